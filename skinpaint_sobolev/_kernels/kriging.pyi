from .gmrf import Gmrf
from .memory import Floats, Indices, Mask, Planes

class KrigingSystem:
    innovation: Planes
    variance: Planes
    def __init__(
        self,
        gmrf: Gmrf,
        planes: Planes,
        flat: Indices,
        missing: Mask | None,
        precision: Floats | None,
    ) -> None: ...
    def assemble(self, start: int, stop: int) -> None: ...
    def iterate(self, n_steps: int, tolerance: float) -> bool: ...
    def apply(self) -> None: ...
