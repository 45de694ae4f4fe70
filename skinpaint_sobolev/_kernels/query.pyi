from .._energy import Energy
from .._multiscale._searches import Strips
from .state import Canvas

class Query:
    def __init__(self, canvas: Canvas, energy: Energy, strips: Strips) -> None: ...
