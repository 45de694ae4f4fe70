from .memory import Order, Planes
from .state import Banks, Canvas

def inherit(
    coarse: Canvas,
    fine: Canvas,
    banks: Banks,
    weight: float,
    parents: Order,
    means: Planes,
    start: int,
    stop: int,
) -> None: ...
def place(canvas: Canvas, banks: Banks, weight: float) -> None: ...
def inherit_order(coarse_order: Order, parents: Order, order: Order) -> None: ...
