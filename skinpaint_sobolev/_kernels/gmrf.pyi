from collections.abc import Sequence

from .memory import Planes
from .tables import Prior

class Gmrf:
    def __init__(
        self,
        planes: Planes,
        weight: Planes,
        shape: Sequence[int],
        prior: Prior,
        tile: Sequence[int],
        pooling: float,
    ) -> None: ...
