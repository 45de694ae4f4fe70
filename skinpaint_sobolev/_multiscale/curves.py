"""The edges that enter a hole in an image, paired as circles and straight lines.

`_kernels.circles` says how curves and the points on edges are held.
"""

import numpy as np

from .._kernels.circles import grow
from .._kernels.memory import Floats, Mask, Planes

_BOLD, _ABOVE_GRAIN = 0.12, 6  # an edge's least slope, over the steepest and the lower quartile
_END, _END_WIDTH = 7, 2  # half the sides of the piece of an edge that is paired
_ALIGNED = 0.9  # the cosine between normals that agree
_TWIST = 0.3  # the most by which two ends' normals may miss those of a common circle
_MOST_ENDS, _MOST_CURVES = 48, 20
_MOST_STRAYS = 0.2  # the share of the points at the rim that may lie on no curve


def find_edges(grey: Planes, usable: Mask) -> Floats:
    """The points where a plane is steepest, to a fraction of a pixel.

    Each `usable` pixel must have two more on all sides.
    """
    padded = np.pad(grey, 1, "edge")
    down, across = padded[2:] - padded[:-2], padded[:, 2:] - padded[:, :-2]
    down = 3 * (down[:, :-2] + down[:, 2:]) + 10 * down[:, 1:-1]  # Scharr's weights
    across = 3 * (across[:-2] + across[2:]) + 10 * across[1:-1]
    sizes = np.sqrt(np.square(down[usable]) + np.square(across[usable]))
    ranked = np.sort(np.append(sizes, 0))
    steep = sizes > max(_BOLD * ranked[-1], _ABOVE_GRAIN * ranked[len(ranked) // 4])
    pixels = np.array(np.nonzero(usable))[:, steep]
    normals = np.array([down[*pixels], across[*pixels]], float) / sizes[steep]
    steps = np.eye(2, dtype=int)[:, np.abs(normals).argmax(0)]
    # Along the normal, so that the other side of a thin line is not mistaken for this one.
    before, here, after = (
        np.maximum(down[*at] * normals[0] + across[*at] * normals[1], 0)
        for at in (pixels - steps, pixels, pixels + steps)
    )
    ridge = (here > before) & (here >= after)
    offsets = (after - before)[ridge] / (2 * (2 * here - before - after)[ridge])
    return np.vstack([pixels[:, ridge] + offsets * steps[:, ridge], normals[:, ridge]]).T.copy()


def pair_edges(points: Floats, at_rim: Mask, may_bend: bool) -> list[Floats]:
    """Curves through the points `at_rim`, the best supported first; or none, if no few will do."""
    ends = _ends(points, at_rim)
    if not 0 < len(ends) <= _MOST_ENDS:
        return []
    pairs = _may_join(np.array([points[end].mean(0) for end in ends]))
    found = [grow(points, ends[one] | ends[other], _ALIGNED, may_bend) for one, other in pairs]
    curves, left = [], np.ones_like(at_rim)
    for curve, held in sorted(found, key=lambda pair: -np.count_nonzero(pair[1])):
        fresh = held & left
        if 2 * np.count_nonzero(fresh) > np.count_nonzero(held) and fresh[at_rim].any():
            curves.append(curve)
            left &= ~held
    return curves if len(curves) <= _MOST_CURVES and left[at_rim].mean() <= _MOST_STRAYS else []


def distances(curve: Floats, places: Floats) -> Floats:
    """The signed distances from a curve of some places, which are by axis."""
    values = curve[0] * np.square(places).sum(0) + (curve[1:3, None] * places).sum(0) + curve[3]
    return 2 * values / (1 + np.sqrt(np.maximum(1 + 4 * curve[0] * values, 0)))


def _ends(points: Floats, at_rim: Mask) -> list[Mask]:
    """The points of each edge where it meets the hole; the list stops once it is too long."""
    places, normals = points.T[:2].copy(), points.T[2:].copy()
    ends: list[Mask] = []
    left = at_rim.copy()
    while left.any() and len(ends) <= _MOST_ENDS:
        seed = left.argmax()
        arms, normal = places - places[:, seed, None], normals[:, seed, None]
        end = (np.square(arms).sum(0) < _END**2) & (np.abs((arms * normal).sum(0)) < _END_WIDTH)
        end &= (normals * normal).sum(0) > _ALIGNED
        left &= ~end
        if np.count_nonzero(end) > 2:
            ends.append(end)
    return ends


def _may_join(middles: Floats) -> list[list[int]]:
    """The pairs of ends that mirror one another, as those of one circle do; and each end alone."""
    places, normals = middles[:, None, :2], middles[:, None, 2:]
    chords = places - places[:, 0]
    along = (normals * chords).sum(2) / (np.square(chords).sum(2) + 1e-9)
    twists = np.square(normals - 2 * along[..., None] * chords - normals[:, 0]).sum(2)
    return np.argwhere(np.triu(twists < _TWIST**2)).tolist()
