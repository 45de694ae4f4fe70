from .memory import Indices, Mask, Planes
from .tables import Colours

class Neighbours:
    def __init__(
        self, planes: Planes, trusted: Mask, colours: Colours, least: float, slack: float
    ) -> None: ...
    def outliers(self, flat: Indices, steps: Indices) -> Mask: ...
