from .memory import Floats, Order
from .query import GuideTerm, Query
from .state import Banks, Search
from .tables import SearchSettings

class PatchMatch(Search):
    def __init__(
        self,
        query: Query,
        banks: Banks,
        settings: SearchSettings,
        seed: int,
        guide: GuideTerm | None = None,
    ) -> None: ...
    def rate(self, pixels: Order) -> Floats: ...
    def refill(self, pixels: Order, effort: int) -> int: ...
