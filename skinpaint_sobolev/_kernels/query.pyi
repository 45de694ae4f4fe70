from .state import Canvas
from .tables import Colours, Energy, Strips

class Query:
    def __init__(
        self, canvas: Canvas, energy: Energy, strips: Strips, colours: Colours | None
    ) -> None: ...
