from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .memory import Indices, Planes
from .state import Banks

class Matcher:
    def __init__(
        self,
        banks: Banks,
        bank: int,
        n_channels: int,
        reach: Sequence[int],
        covered: float,
        any_tone: bool,
    ) -> None: ...
    def best(
        self,
        band: Indices,
        values: Planes,
        weights: Planes,
        inside: Indices,
        count: int,
        every: int,
    ) -> tuple[Planes, NDArray[np.int32]]: ...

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
