import numpy as np
from numpy.typing import NDArray

from .memory import Mask, Planes

def best_shifts(
    values: Planes, known: Mask, specks: Mask
) -> tuple[NDArray[np.int32], Planes, Planes, Planes]: ...
def shifted(values: Planes, shifts: NDArray[np.int32]) -> Planes: ...
