import numpy as np
from numpy.typing import NDArray

from .memory import Indices, Planes

def dilation(plane: Planes, radius: int, sign: float = 1) -> Planes: ...
def components(mask: NDArray[np.uint8], seeds: Indices) -> tuple[Indices, Indices]: ...
def highest_around(
    plane: Planes,
    pixels: Indices,
    bounds: Indices,
    probes: Indices,
    probe_bounds: Indices,
    gap: int,
    radius: int,
) -> Planes: ...
def sample(plane: Planes, flat: Indices, steps: Indices) -> Planes: ...
