from collections.abc import Sequence

from .memory import Planes
from .tables import GmrfPatch

class Gmrf:
    def __init__(
        self,
        planes: Planes,
        weight: Planes,
        shape: Sequence[int],
        patch: GmrfPatch,
        tile: Sequence[int],
        pooling: float,
    ) -> None: ...
