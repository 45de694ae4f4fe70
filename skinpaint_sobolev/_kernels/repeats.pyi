from .memory import Indices
from .state import Banks, Canvas

class Repeats:
    n_covered: int
    def __init__(
        self,
        canvas: Canvas,
        banks: Banks,
        context: Indices,
        least_overlap: float,
        least_cover: int,
        own_origin: list[int] | None,
        periodic: bool,
    ) -> None: ...
    def search(self, bank: int) -> None: ...
