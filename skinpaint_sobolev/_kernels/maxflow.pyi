import numpy as np
from numpy.typing import NDArray

from .memory import Mask, Planes

class Graph:
    def __init__(self, most_nodes: int, ndim: int) -> None: ...

def minimum_cut(neighbours: NDArray[np.int32], capacities: Planes, terminals: Planes) -> Mask: ...
