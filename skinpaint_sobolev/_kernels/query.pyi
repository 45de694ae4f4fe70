from .state import Banks, Canvas
from .tables import Colours, Energy, Strips

class Query:
    def __init__(
        self, canvas: Canvas, energy: Energy, strips: Strips, colours: Colours | None
    ) -> None: ...

class Sieve:
    def __init__(self, query: Query, gap_penalty: float) -> None: ...

class GuideTerm:
    def __init__(
        self, query: Query, banks: Banks, shift: int, weight: float, is_fine: bool, leads: bool
    ) -> None: ...
