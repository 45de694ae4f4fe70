from .memory import Planes
from .state import Banks, Canvas

class PoissonSystem:
    def __init__(
        self,
        canvas: Canvas,
        banks: Banks,
        means: Planes | None,
        screening: float,
        boundary_weight: float,
        boundary_depth: int,
        tolerance: float,
        shrinkage: float,
    ) -> None: ...
    def measure(self, start: int, stop: int) -> None: ...
    def relax(self, n_sweeps: int, overshoot: float, start: int, stop: int) -> None: ...
    def apply(self, start: int, stop: int) -> None: ...
