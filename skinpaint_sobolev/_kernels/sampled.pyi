from .._multiscale._scans import Order, Sampling
from .query import Query
from .state import Banks, Search

class SampledSearch(Search):
    def __init__(self, query: Query, banks: Banks, sampling: Sampling, seed: int) -> None: ...
    def refill(self, pixels: Order, effort: int) -> int: ...
