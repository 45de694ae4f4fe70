import numpy as np
from numpy.typing import NDArray

from .memory import Floats, Indices, Planes

def cross_sections(
    planes: Planes,
    weight: Planes,
    places: Floats,
    along: Floats,
    across: Floats,
    length: int,
    half_width: int,
) -> tuple[Floats, Floats]: ...
def best_rays(
    slopes: Planes, slots: NDArray[np.int32], starts: Indices, rays: Indices, directions: Floats
) -> tuple[Planes, Indices, Planes]: ...
def distinct_edges(places: Floats, normals: Floats, rises: Floats, most: int) -> Indices: ...
