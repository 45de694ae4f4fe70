"""Warnings about a hole that is probably not what the user meant."""

import numpy as np

from .._io import Raster, warn
from .._io.colours import screen_levels

_BOLD = 60  # of 255: a codec's ringing round a step of this height can be seen
_RINGING = 6  # pixels that it reaches, as a rule


def warn_if_inverted(selected: np.ndarray) -> None:
    """Warn of a mask that selects most of a picture and all of its border."""
    axes = range(max(selected.ndim - 2, 0), selected.ndim)
    if 0.5 < selected.mean() < 0.99 and all(selected.take([0, -1], axis).all() for axis in axes):
        warn(
            f"the mask selects {selected.mean():.0%} of the image and all of its border; "
            "if its black part is what should go, pass --invert-mask"
        )


def warn_of_ringing(shown: Raster, hole: np.ndarray, dilation: int) -> None:
    """Warn if a bold thing in a lossy picture lies so near the rim that its ringing stays."""
    if not shown.lossy or len(shown.shape) != 2 or dilation >= _RINGING or not hole.any():
        return
    from scipy import ndimage

    inside = np.asarray(hole.any(axis=-1))
    (box,) = ndimage.find_objects(inside.view(np.uint8))
    near = tuple(slice(max(side.start - 2, 0), side.stop + 2) for side in box)
    levels, inside = screen_levels(shown)[near].astype(np.int16), inside[near]
    if inside.all():
        return
    depth, nearest = ndimage.distance_transform_edt(inside, return_indices=True)
    rim = np.rint(depth) == _RINGING - dilation - (dilation < _RINGING - 1)
    steps = np.abs(levels[rim] - levels[*nearest[:, rim]]).max(axis=-1)
    if len(steps) and np.median(steps) > _BOLD:
        warn(
            "lossy compression leaves ripples round a bold thing, which may stay as its outline; "
            f"if they do, pass --dilate {_RINGING + 2}"
        )
