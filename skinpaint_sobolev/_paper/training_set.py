"""The pixels of the training set T_S (the paper's section 7): a picture, or a ring round a hole."""

import numpy as np

from .._core.boxes import Box, extent, grown, whole
from .._core.picture import Picture
from .._core.region import Region
from .._kernels.memory import Mask

Excerpt = tuple[Picture, Box, Mask]  # a box of a picture, and its usable pixels


def whole_window(picture: Picture) -> Excerpt:
    """The smallest window that holds all that may be copied from a picture."""
    box = whole(picture.holes.shape)
    if picture.allowed is not None and picture.allowed.any():
        lines = [np.flatnonzero(picture.allowed.any(axes)) for axes in ((1, 2), (0, 2), (0, 1))]
        box = tuple(slice(int(line[0]), int(line[-1]) + 1) for line in lines)
    return picture, box, picture.usable(box)


def ring_window(picture: Picture, region: Region, radius: int) -> Excerpt:
    """The window of what may be copied within `radius` of a region."""
    box = grown(region.box, radius, picture.holes.shape)
    usable = picture.usable(box)
    if radius**2 < sum(side**2 for side in extent(box)):
        usable &= region.within(radius, box)
    return picture, box, usable
