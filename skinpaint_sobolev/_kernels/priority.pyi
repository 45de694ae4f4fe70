from numpy.typing import ArrayLike

from .memory import Indices
from .state import Search

RULES: dict[str, int]

class CausalFill:
    trust: ArrayLike
    priority: ArrayLike
    order: ArrayLike
    n_filled: int
    def __init__(
        self,
        search: Search,
        patch: Indices,
        reach: Indices,
        rule: str,
        update_trust: bool,
        unit: float,
        edge_trust: float = 0,
        eager: bool = False,
    ) -> None: ...
    def advance(self, effort: int) -> bool: ...
