"""Finding the very place of a hole in another picture, such as a second exposure."""

from .._inputs.options import Options
from .layouts.warped import FoundWarps, choose_warps
from .poses import SHIFT, VIEWS, Match, match_rim
from .registration import Registration
from .rim import Rim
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
        rim, survey, level = self.rim, self.survey, self.shifts.level
        if not survey.has_others or any(m.error <= _SURE * rim.variance for m in rough):
            return []
        if survey.ndim != 2:
            level = next((k for k in range(level) if self._is_small(k)), level)
            return match_rim(rim, level, rim.all_points(level), SHIFT, _N_SHIFTS, other=True)
        level = min(rim.level + 1, survey.top)
        size = sum(bank.grid.size for bank in survey.banks(level)[survey.n_own :])
        poses = VIEWS[: max(_MOST_VIEWED // size, _FEWEST_VIEWS)]
        found = match_rim(rim, level, rim.points(level), poses, 1, other=True)
        return [match._replace(turned=False) for match in found[:_N_VIEWS]]

    def _turned(self) -> list[Match]:
        return []


def find_place(options: Options, rim: Rim) -> FoundWarps:
    """The warps that fit a wide rim."""
    found = WideRegistration(options, rim, thorough=True)
    if found.warps and _is_decisive(found.warps[0], rim):
        return FoundWarps(found.shifts, [found.warps[:1]], True, True, rim)
    noise = found.warps[0].noise if found.warps else 0
    most = min(_MOST_LEFT * rim.variance, _BEYOND_NOISE * rim.variance + _NOISES * noise * noise)
    return choose_warps(options, found, most)


def _is_decisive(warp: Warp, rim: Rim) -> bool:
    """Whether a warp fits so well that a poor seam can only be chance."""
    most = min(_DECISIVE * rim.variance, _DECISIVE_SLIP * rim.slip)
    return bool(warp.covered.all() and warp.error < most)
