from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .._bank import Bank
from .._grid import Grid, Indices
from .._target import Target

class Banks:
    def __init__(self, banks: Iterable[Bank]) -> None: ...
    def __len__(self) -> int: ...

class Canvas:
    grid: Grid
    def __init__(self, target: Target) -> None: ...

class Search: ...

def points(flat: Indices, grid: Grid) -> NDArray[np.int32]: ...
