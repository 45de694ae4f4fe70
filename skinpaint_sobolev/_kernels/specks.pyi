from typing import Any

import numpy as np
from numpy.typing import NDArray

from .memory import Floats, Indices, Mask, Planes

def read(pixels: NDArray[Any], known: Mask, out: Planes) -> Floats: ...
def best_shifts(
    values: Planes, known: Mask, specks: Mask, blind: Mask, good: float
) -> tuple[NDArray[np.int32], Planes, Planes, Mask, Indices]: ...
def shift_windows(values: Planes, shifts: NDArray[np.int32], out: Planes) -> None: ...
