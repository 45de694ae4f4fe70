from collections.abc import Sequence

from .memory import Floats, Planes
from .tables import Prior

def inverse(matrix: Floats) -> Floats: ...

class Norm:
    def __init__(
        self,
        planes: Planes,
        weight: Planes,
        shape: Sequence[int],
        prior: Prior,
        tile: Sequence[int],
        pooling: float,
    ) -> None: ...
