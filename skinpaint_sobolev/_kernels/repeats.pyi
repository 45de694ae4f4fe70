import numpy as np
from numpy.typing import NDArray

from .memory import Indices
from .state import Banks, Canvas

def most_telling_first(canvas: Canvas, context: Indices) -> tuple[Indices, int]: ...

class Repeats:
    n_covered: int
    def __init__(
        self,
        canvas: Canvas,
        banks: Banks,
        context: Indices,
        points: NDArray[np.int32],
        n_edges: int,
        least_overlap: float,
        least_cover: int,
        own_origin: list[int] | None,
    ) -> None: ...
    def search(self, bank: int) -> None: ...
