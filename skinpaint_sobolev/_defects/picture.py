"""The defects that one picture shows by itself, with no infrared plane and no other frame."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.threads import Work
from .._kernels.memory import Mask, Planes
from .dust import Criteria, find_dust
from .marks import strips, top_hat
from .scratches import find_scratches
from .tone import Tone

HOT_SIZE = 3  # pixels, over which demosaicing spreads one hot photosite
_HOT_CAUTION = 1.5  # times the caution, as small coloured lights look the same


def find_in_picture(pixels: NDArray[Any], tone: Tone, criteria: Criteria, work: Work) -> Mask:
    """The defects of (rows, columns, channels) `pixels`. `work` advances by their number."""
    plane = tone.plane(pixels)
    hot_pixels = np.empty(0, np.intp)
    if pixels.shape[2] == 3 and 1 in criteria.signs:
        hot = Criteria(
            min(criteria.max_size, HOT_SIZE),
            (1,),
            _HOT_CAUTION * criteria.caution,
            photosites=True,
        )
        hot_pixels = np.flatnonzero(
            find_dust(_in_one_colour(pixels, tone), tone.least, hot, work.silent())
        )
        if len(hot_pixels):  # Left in, they would pass for a sample of dust.
            plane.flat[hot_pixels] -= top_hat(plane, 2).take(hot_pixels)
    found = find_dust(plane, tone.least, criteria, work)
    found |= find_scratches(plane, tone.least, criteria)
    found.flat[hot_pixels] = True
    return found


def _in_one_colour(pixels: NDArray[Any], tone: Tone) -> Planes:
    """How far the light detail of one of the three channels of `pixels` exceeds twice the others'.

    A picture's fine detail shows in all channels, and a hot photosite in one.
    """
    excess = np.empty(pixels.shape[:2], np.float32)
    for rows, wider, inner in strips(len(excess), 4):
        a, b, c = (top_hat(tone.plane(pixels[wider, :, k : k + 1]), 2)[inner] for k in range(3))
        middle = np.clip(c, np.minimum(a, b), np.maximum(a, b))
        excess[rows] = (np.maximum(np.maximum(a, b), c) - 2 * middle).clip(0)
    return excess
