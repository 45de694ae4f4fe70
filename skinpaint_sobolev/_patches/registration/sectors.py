"""Warps of a pattern whose period changes so fast that only a part of the band matches a shift.

Each is fitted to one sector of the boundary band, and then to more and more of it.
"""

import numpy as np

from .fitting import Fitter
from .matching import SHIFT, match_boundary
from .warps import Warp

_N_SECTORS, _N_FITTED = 7, 2
_GROWING = (0.1, 0.22, 0.5)  # shares of the band


def grow_warps(fitter: Fitter, level: int) -> list[Warp]:
    """The best warps that grow from the sectors' matches at a level."""
    boundary, found = fitter.boundary, []
    points = boundary.all_points(0)
    for start in points[:: len(points) // _N_SECTORS + 1]:
        near = points[np.argsort(np.square(points - start).sum(1), kind="stable")] >> level
        parts = [near[: int(share * len(near)) : 2].copy() for share in _GROWING]
        for match in match_boundary(boundary, level, parts[0], SHIFT, 1):
            found.append(fitter.roughly(fitter.widened(match, parts)))
    best = sorted(found, key=lambda match: match.error)[:_N_FITTED]
    return [fitter.fully(match) for match in best if match.error < np.inf]
