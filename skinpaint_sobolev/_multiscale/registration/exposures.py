"""Finding the very place of a hole in another picture, such as a second exposure."""

from ..._inputs.options import Options
from ..analysis.boundary import Boundary
from ..field import Field
from ..search.patchmatch import Searcher
from .composite import choose_warps, whole_copy
from .matching import SHIFT, VIEWS, Match, match_boundary
from .transforms import Effort, Registration
from .warps import Warp

# These are errors, as shares of the rim's variance.
_SURE = 0.08  # with a worse match, other pictures are tried in other views
_MOST_LEFT = 0.3  # a wide rim is hard to match by luck
_BEYOND_NOISE = 0.03  # more is parallax, which the narrow rim and its layouts follow better
_DECISIVE = 0.1
_DECISIVE_SLIP = 0.1  # as a share of the error that a slip by one pixel would make
_NOISES = 4  # times the variance of the noise: that of both pictures, and as much to spare
_MOST_VIEWED, _FEWEST_VIEWS = 2**21, 7  # pixels of the banks times views; and views
_N_SHIFTS, _N_VIEWS = 2, 5  # that are fitted


class WideRegistration(Registration):
    """What a wide rim matches. Only other pictures are turned: all the way round, in any light."""

    def _instead(self, rough: list[Match]) -> list[Match]:
        boundary, hole, level = self.boundary, self.hole, self.shifts.level
        if not hole.has_others or any(m.error <= _SURE * boundary.variance for m in rough):
            return []
        if hole.ndim != 2:
            level = next((k for k in range(level) if self._is_small(k)), level)
            return match_boundary(
                boundary, level, boundary.all_points(level), SHIFT, _N_SHIFTS, other=True
            )
        level = min(boundary.level + 1, hole.top)
        size = sum(bank.grid.size for bank in hole.banks(level)[hole.n_own :])
        initials = VIEWS[: max(_MOST_VIEWED // size, _FEWEST_VIEWS)]
        found = match_boundary(boundary, level, boundary.points(level), initials, 1, other=True)
        return [match._replace(rotated=False) for match in found[:_N_VIEWS]]

    def _turned(self) -> list[Match]:
        return []


def find_place(options: Options, boundary: Boundary, effort: Effort) -> Field | None:
    """The warps that fit a wide rim."""
    found = WideRegistration(options, boundary, effort._replace(thorough=True))
    if found.warps and _is_decisive(found.warps[0], boundary):
        return whole_copy(Searcher(options, boundary.hole), found.warps[:1])
    noise = found.warps[0].noise if found.warps else 0
    most = min(
        _MOST_LEFT * boundary.variance, _BEYOND_NOISE * boundary.variance + _NOISES * noise * noise
    )
    return choose_warps(options, found, most).copy


def _is_decisive(warp: Warp, boundary: Boundary) -> bool:
    """Whether a warp fits so well that a poor seam can only be chance."""
    most = min(_DECISIVE * boundary.variance, _DECISIVE_SLIP * boundary.shift_error)
    return bool(warp.covered.all() and warp.error < most)
