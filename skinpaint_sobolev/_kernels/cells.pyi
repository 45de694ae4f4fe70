from .state import Banks, Canvas
from .tables import CellSettings

class CellSearch:
    def __init__(
        self, canvas: Canvas, banks: Banks, settings: CellSettings, own_origin: list[int], seed: int
    ) -> None: ...
    def fill(self, start: int, effort: int) -> int: ...
