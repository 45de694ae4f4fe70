import numpy as np
from numpy.typing import NDArray

from .memory import Indices

def decode(
    data: bytes,
    blocks: NDArray[np.int16],
    units: Indices,
    components: Indices,
    tables: NDArray[np.uint16],
    first: int,
    last: int,
    step: int,
    refines: bool,
) -> bool: ...
def encode(
    blocks: NDArray[np.int16],
    units: Indices,
    components: Indices,
    tables: NDArray[np.uint32],
    first: int,
    last: int,
) -> bytes: ...
