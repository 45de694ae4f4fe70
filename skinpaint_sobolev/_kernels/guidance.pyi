from .query import Query
from .state import Banks

class GuideTerm:
    def __init__(
        self, query: Query, banks: Banks, shift: int, weight: float, is_fine: bool, leads: bool
    ) -> None: ...
