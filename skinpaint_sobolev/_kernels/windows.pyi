import numpy as np
from numpy.typing import NDArray

from .memory import Planes
from .state import Banks

class WindowMatcher:
    def __init__(
        self,
        banks: Banks,
        planes: Planes,
        weight: Planes,
        tone_share: float,
        gap_penalty: float,
        distance_penalty: float,
    ) -> None: ...
    def search(
        self,
        boxes: NDArray[np.int32],
        centres: NDArray[np.int32],
        radius: int,
        errors: Planes,
        shifts: NDArray[np.int32],
    ) -> None: ...
    def refine(
        self,
        boxes: NDArray[np.int32],
        centres: NDArray[np.int32],
        errors: Planes,
        shifts: NDArray[np.int32],
        lifts: Planes,
    ) -> None: ...
