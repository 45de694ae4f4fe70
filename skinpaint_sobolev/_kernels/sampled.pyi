from .memory import Order
from .query import Query
from .state import Banks, Search
from .tables import Sampling

class SampledSearch(Search):
    def __init__(
        self,
        query: Query,
        banks: Banks,
        sampling: Sampling,
        unit: float,
        seed: int,
    ) -> None: ...
    def refill(self, pixels: Order, effort: int) -> int: ...
