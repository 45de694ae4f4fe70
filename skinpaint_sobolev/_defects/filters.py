"""Small filters of float32 planes, which stay in the cache when the planes are tiles."""

from collections.abc import Callable

import numpy as np

from .._data.work import Work
from .._kernels.memory import Planes
from .._multiscale.blending.wavelets import smoothed
from .._multiscale.pyramid import box_sum


def highest(plane: Planes, radius: int) -> Planes:
    """The greatest value in the square round each pixel."""
    return _running(np.maximum, plane, radius)


def lowest(plane: Planes, radius: int) -> Planes:
    """The least value in the square round each pixel."""
    return _running(np.minimum, plane, radius)


def opened(plane: Planes, radius: int) -> Planes:
    """A plane without its bright marks that are narrower than a square: the grey opening."""
    return highest(lowest(plane, radius), radius)


def mean(plane: Planes, radius: int) -> Planes:
    """The mean of the square round each pixel. It fades within `radius` of the plane's edge."""
    return box_sum(plane[None], radius, Work())[0] * np.float32(1 / (2 * radius + 1) ** 2)


def finest_band(plane: Planes) -> Planes:
    """What the filter 1 2 1 takes from a plane."""
    return plane - smoothed(plane[None], 1)[0]


def second_band(plane: Planes) -> Planes:
    """What the same filter, at twice the step, takes from the rest."""
    smooth = smoothed(plane[None], 1)
    return (smooth - smoothed(smooth, 2))[0]


def _running(pick: Callable[..., Planes], plane: Planes, radius: int) -> Planes:
    """Each step triples the window. Rows run into one another at their ends, which are margins."""
    line = plane.ravel()
    for stride in (1, plane.shape[1]):
        reach = 0
        while reach < radius:
            step = min(2 * reach + 1, radius - reach)
            reach, step, wider = reach + step, step * stride, line.copy()
            pick(wider[step:], line[:-step], out=wider[step:])
            pick(wider[:-step], line[step:], out=wider[:-step])
            line = wider
    return line.reshape(plane.shape)
