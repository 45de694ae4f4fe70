from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .memory import Bank, Grid, Indices, Mask, Order, Planes

class Banks:
    def __init__(self, banks: Iterable[Bank]) -> None: ...
    def __len__(self) -> int: ...

class Canvas:
    grid: Grid
    def __init__(
        self,
        grid: Grid,
        planes: Planes,
        weight: Planes,
        slot: Order,
        points: NDArray[np.int32],
        flat: Indices,
        nnf: NDArray[np.int32],
        energy: NDArray[np.float64],
        correction: Planes,
        given: Planes | None,
    ) -> None: ...

class Search: ...

def number(holes: Mask, grid: Grid) -> tuple[Order, NDArray[np.int32], Indices]: ...
