import numpy as np
from numpy.typing import NDArray

from .memory import Order, Planes
from .state import Banks, Canvas

def upsample(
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
def copied(banks: Banks, sites: NDArray[np.int32], n_channels: int) -> Planes: ...
def upsample_order(coarse_order: Order, parents: Order) -> Order: ...
def by_slab(
    order: Order, points: NDArray[np.int32], axis: int, low: int, thickness: int, n_slabs: int
) -> tuple[Order, Order]: ...
