from .._grid import Planes
from .._multiscale._scans import Order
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
def inherit_order(coarse_order: Order, parents: Order, order: Order) -> None: ...
