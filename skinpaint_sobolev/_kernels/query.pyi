from .state import Canvas
from .tables import Energy, Strips

class Query:
    def __init__(self, canvas: Canvas, energy: Energy, strips: Strips) -> None: ...
