import numpy as np
from numpy.typing import NDArray

from .memory import Floats, Indices, Mask, Planes
from .state import Banks

def unwarp(
    nnf: NDArray[np.int32], bank: int, source: int, matrix: Floats, flow: Planes | None
) -> None: ...
def sample(
    banks: Banks,
    bank: int,
    matrix: Floats,
    points: NDArray[np.int32],
    shifts: Floats,
    n_channels: int,
) -> Planes: ...
def resample(
    banks: Banks,
    bank: int,
    matrix: Floats,
    flow: Planes | None,
    gains: Planes,
    offsets: Planes,
    noise: float,
    plain: float,
    wanted: Mask,
    out: Planes,
    coverage: Planes,
    start: int,
    stop: int,
) -> None: ...
def product(*matrices: Floats) -> Floats: ...
def inverted(matrix: Floats) -> Floats: ...
def mapped_steps(matrix: Floats, steps: Indices) -> Indices: ...
def translation(steps: Floats | Indices) -> Floats: ...
def rescaled(matrix: Floats, n_levels: int) -> Floats: ...
def normalised(matrix: Floats, point: Floats) -> Floats: ...
