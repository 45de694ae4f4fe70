from .memory import Planes
from .state import Banks, Canvas

class Blender:
    def __init__(
        self,
        canvas: Canvas,
        banks: Banks,
        means: Planes | None,
        screening: float,
        rim_weight: float,
        rim_depth: int,
        tolerance: float,
        shrinkage: float,
    ) -> None: ...
    def measure(self, start: int, stop: int) -> None: ...
    def relax(self, n_sweeps: int, overshoot: float, start: int, stop: int) -> None: ...
    def apply(self, start: int, stop: int) -> None: ...
