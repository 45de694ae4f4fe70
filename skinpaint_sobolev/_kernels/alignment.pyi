import numpy as np
from numpy.typing import NDArray

from .memory import Floats, Mask, Planes
from .state import Banks

class Aligner:
    def __init__(
        self,
        banks: Banks,
        points: NDArray[np.int32],
        values: Planes,
        inside: NDArray[np.int32],
        centre: Floats,
        radius: float,
    ) -> None: ...
    def refine(
        self, bank: int, matrix: Floats, n_steps: int, n_free: int, gain: float
    ) -> Floats: ...
    def assess(self, bank: int, matrix: Floats) -> tuple[Planes, Planes, Floats, float, Mask]: ...
