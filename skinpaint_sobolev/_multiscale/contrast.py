"""Giving a pieced fill the local contrast that its rim predicts.

Seams and blends leave such a fill dull in places, and a piece of some other thing is too bold in
others. The truth seldom is either: in each octave, its contrast runs on from the rim.
"""

import numpy as np

from .._kernels.memory import Planes
from .octaves import Surroundings, smoothed
from .pyramid import interpolated
from .recipes import THIN_DEPTH
from .rim import Samples
from .survey import Survey

_RATE = 0.8
_LIFT = 0.08  # a fill is a little flatter than its rim
_LEAST_GAIN, _MOST_GAIN = -0.3, 0.5  # an edge must stay crisp, and a plain part plain
_BOLD = 0.08
_RESTORED = 1.3
_FAINT = np.float32(5e-5)  # a squared contrast too low to see


def even_out(
    survey: Survey, points: Samples, values: Planes, share: Planes, lost: Planes | float
) -> Planes:
    """The values of a hole's `points`, with a `share` of the change that their contrast needs.

    They have `lost` a share of their grain, which the finest octaves get back.
    """
    around = Surroundings(survey, 0, points)
    details, sizes = [], []
    for octave, detail in enumerate(around.octaves(values, 3 if survey.depth > THIN_DEPTH else 2)):
        details.append(around.inside(detail))
        power = np.square(detail, out=detail).mean(0)
        sizes.append(np.sqrt(smoothed(power, 1 << octave) + _FAINT))
        survey.work.advance()
    found = np.array(sizes)
    wanted = interpolated(found, around.known, survey.work)
    has, needs = np.square(around.inside(found)), np.square(around.inside(wanted))
    gains = share * (_RATE * (needs - has) / (needs + has) + _LIFT)
    gains = gains.clip(_LEAST_GAIN / (1 + np.square(has / _BOLD**2)), _MOST_GAIN) + _RESTORED * lost
    for gain, detail in zip(gains, details, strict=True):
        values = values + gain * detail
    return values
