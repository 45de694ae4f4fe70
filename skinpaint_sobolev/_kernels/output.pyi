from typing import Any

import numpy as np
from numpy.typing import NDArray

from .memory import Floats, Planes

def corrected(
    pixels: NDArray[Any],
    sources: NDArray[np.int32],
    correction: Planes,
    gain: Floats,
    low: Floats,
    high: Floats,
) -> Floats: ...
def store(values: Floats, factor: float, points: NDArray[np.int32], out: NDArray[Any]) -> None: ...
