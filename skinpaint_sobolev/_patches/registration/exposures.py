"""Matching a wide boundary band against other pictures in any view, for a second exposure."""

from collections.abc import Sequence

from ..analysis.boundary import Boundary
from ..analysis.noise import reliable_error
from .matching import SHIFT, VIEWS, Match, is_small, match_boundary

_MOST_VIEWED, _FEWEST_VIEWS = 2**21, 7  # pixels of the banks times views; and views
_N_KEPT = 5


def match_views(boundary: Boundary, level: int, shifts: Sequence[Match]) -> list[Match]:
    """The best matches under any rotation and gain, unless one of some `shifts` is reliable.

    Signals and volumes are only shifted, at the finest cheap level up to `level`.
    """
    hole = boundary.hole
    enough = reliable_error(boundary.shift_error, boundary.noise, boundary.variance / 4)
    if not hole.has_others or any(match.error <= enough for match in shifts):
        return []
    if hole.ndim != 2:
        level = next((finer for finer in range(level) if is_small(hole, finer)), level)
        return match_boundary(boundary, level, boundary.all_points(level), SHIFT, 2, other=True)
    level = min(boundary.level + 1, hole.top)
    size = sum(bank.grid.size for bank in hole.banks(level)[hole.n_own :])
    views = VIEWS[: max(_MOST_VIEWED // size, _FEWEST_VIEWS)]
    found = match_boundary(boundary, level, boundary.points(level), views, 1, other=True)
    return [match._replace(rotated=False) for match in found[:_N_KEPT]]
