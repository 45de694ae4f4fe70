"""The bounds of a picture's values, as far as its known pixels show any.

An extreme that several pixels share is a plateau: the data are cut off there, as highlights are at
white and counts at zero. A fill may rise above the highest known pixel, but not above a plateau.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels.filters import dilate
from .._kernels.memory import Mask
from .boxes import Box
from .picture import Picture

_FEWEST = 3  # pixels of a plateau
_CLEARANCE = 3  # pixels from any hole, since the rim of a round hill's hole has equal heights too


class Plateaus(NamedTuple):
    """The least and the greatest value of each channel, and which of them are plateaus."""

    ends: NDArray[Any]  # of shape (2, channels), in the picture's dtype
    firm: Mask  # of the same shape


def find_plateaus(picture: Picture, box: Box) -> Plateaus:
    """The plateaus among the usable pixels of a box."""
    usable, shape = picture.usable(box), (2, picture.n_channels)
    found = Plateaus(np.zeros(shape, picture.array.dtype), np.zeros(shape, bool))
    clear = ~dilate(np.ascontiguousarray(picture.holes[box]), _CLEARANCE)[usable]
    for channel in range(picture.n_channels if usable.any() else 0):
        values = picture.pixels[box][..., channel][usable]
        for side, end in enumerate((values.min(), values.max())):
            found.ends[side, channel] = end
            found.firm[side, channel] = np.count_nonzero(clear & (values == end)) >= _FEWEST
    return found
