"""Small filters of float32 planes, which stay in the cache when the planes are tiles."""

from collections.abc import Callable

import numpy as np

from .._kernels.memory import Planes
from .._kernels.wavelets import smooth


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
    """The mean of the square round each pixel. It is wrong within `radius` of the plane's edge."""
    side, width = 2 * radius + 1, plane.shape[1]
    sums = _sums(_sums(plane.ravel(), side, 1), side, width)
    out, first = np.zeros_like(plane), radius * (width + 1)
    np.multiply(sums, np.float32(1 / side**2), out=out.reshape(-1)[first : first + len(sums)])
    return out


def finest_band(plane: Planes) -> Planes:
    """What the filter 1 2 1 takes from a plane."""
    return plane - _smoothed(plane, 1)


def second_band(plane: Planes) -> Planes:
    """What the same filter, at twice the step, takes from the rest."""
    rest = _smoothed(plane, 1)
    return rest - _smoothed(rest, 2)


def _smoothed(plane: Planes, step: int) -> Planes:
    out = np.empty_like(plane)
    smooth(plane[None], step, out[None], None, 0, len(plane))
    return out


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


def _sums(line: Planes, count: int, stride: int) -> Planes:
    """The sums of so many values, a `stride` apart. Each binary digit of the count is a step."""
    sums, length = line, 1
    for digit in f"{count:b}"[1:]:
        sums, length = sums[: -length * stride] + sums[length * stride :], 2 * length
        if digit == "1":
            sums, length = sums[:-stride] + line[length * stride :], length + 1
    return sums
