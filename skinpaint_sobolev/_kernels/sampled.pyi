from .._multiscale._scans import Order
from .._multiscale._searches import Sampling
from .._multiscale._styles import Pass, Style
from .query import Query
from .state import Banks, Search

class SampledSearch(Search):
    def __init__(
        self,
        query: Query,
        banks: Banks,
        style: Style,
        settings: Pass,
        sampling: Sampling,
        unit: float,
        seed: int,
    ) -> None: ...
    def refill(self, pixels: Order, effort: int) -> int: ...
