import numpy as np
from numpy.typing import NDArray

from .memory import Indices, Order, Planes
from .state import Banks, Canvas
from .tables import Colours

class DataTerm:
    def __init__(
        self,
        descriptors: Banks,
        corners: NDArray[np.int32],
        wanted: Planes,
        weights: Planes,
        per_tolerance: float,
        costs: Planes,
        uses: NDArray[np.int32],
        reuse_penalty: float,
    ) -> None: ...

class Seams:
    def __init__(
        self,
        canvas: Canvas,
        banks: Banks,
        colours: Colours,
        structure_weight: float,
        boundary_weight: float,
    ) -> None: ...
    def find(self, start: int, stop: int) -> tuple[Order, NDArray[np.int32], Indices]: ...

class Cutter:
    def __init__(self, seams: Seams, start: int, stop: int) -> None: ...
    def offer(
        self, origins: NDArray[np.int32], lifts: Planes, boxes: NDArray[np.int32], data: DataTerm
    ) -> None: ...
    def recut(self, width: int) -> None: ...
