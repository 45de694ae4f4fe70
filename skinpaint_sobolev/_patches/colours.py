"""How much an error in hue counts against one in brightness.

The channels of a picture mostly rise and fall together, so a plain distance is nearly all
brightness. Yet it is the hue that tells one thing from another. So the channels are partly
whitened: an error across their principal axis counts for more, the less they vary across it.
"""

import math

import numpy as np

from .._kernels.memory import Planes
from .._kernels.regression import principal_axis
from .._kernels.tables import Colours

_MOST_GAIN = 10.0  # in trials on photos, 5 to 30 did about equally well; more would match noise


def find_colours(values: Planes) -> Colours | None:
    """The weights of the channels, from samples by channel; None unless they vary together."""
    if len(values) < 2 or not values.size:
        return None
    centred = np.subtract(values, values.mean(1, float, keepdims=True), order="C")
    axis, along = principal_axis(centred)
    across = (np.square(centred).sum() - along) / (len(values) - 1)
    if not along > across:
        return None
    return Colours(axis.tolist(), math.sqrt(along / max(across, along / _MOST_GAIN**2)))
