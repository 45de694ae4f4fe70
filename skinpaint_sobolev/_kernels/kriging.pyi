from collections.abc import Sequence

from .memory import Floats, Indices, Mask, Planes
from .tables import PatchPrior

class Gmrf:
    def __init__(
        self,
        planes: Planes,
        weight: Planes,
        shape: Sequence[int],
        prior: PatchPrior,
        tile: Sequence[int],
        pooling: float,
    ) -> None: ...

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
    def solve_apart(self, ends: Indices, n_steps: int, tolerance: float) -> None: ...
    def apply(self) -> None: ...

def gap_shares(known: Mask, flat: Indices) -> Planes: ...
def roughness(values: Planes, valid: Mask, flat: Indices) -> Planes: ...
