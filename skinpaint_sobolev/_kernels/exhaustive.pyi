import numpy as np
from numpy.typing import ArrayLike, NDArray

from .memory import Indices
from .state import Banks, Canvas, Search
from .tables import Energy

class ExhaustiveSearch(Search):
    n_ties: ArrayLike
    def __init__(
        self,
        canvas: Canvas,
        banks: Banks,
        energy: Energy,
        reach: Indices,
        unit: float,
        average_ties: bool,
        fewest: int,
    ) -> None: ...
    def revisit(self, pixels: NDArray[np.int32], effort: int, refill: bool) -> int: ...
    def total_energy(self) -> float: ...
