import numpy as np
from numpy.typing import NDArray

from .memory import Order, Planes
from .state import Banks, Canvas

def inherit(
    coarse: Canvas,
    fine: Canvas,
    banks: Banks,
    weight: float,
    parents: Order,
    guide: Planes,
    start: int,
    stop: int,
) -> None: ...
def copy_whole(canvas: Canvas, banks: Banks, shift: NDArray[np.int32], weight: float) -> None: ...
def inherit_order(coarse_order: Order, parents: Order, order: Order) -> None: ...
