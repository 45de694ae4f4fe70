"""Holes, noise and measures that the tests of the fill share."""

import numpy as np
from scipy import ndimage

from skinpaint_sobolev import inpaint_sobolev


def disc(shape, radius, centre=None):
    """A round hole, in the middle unless a `centre` is given."""
    centre = np.array(shape) // 2 if centre is None else centre
    squares = ((axis - at) ** 2 for axis, at in zip(np.indices(shape), centre, strict=True))
    return sum(squares) < radius**2


def noise(shape, grain=0, seed=0):
    """Noise of deviation 1, blurred over `grain` pixels."""
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), grain)
    return values / values.std()


def scattered(shape, share, seed=0):
    return np.random.default_rng(seed).random(shape) < share


def fill(truth, mask, **options):
    """Fill a picture whose hole has been wiped, in the picture's own dtype and range."""
    damaged = truth.copy()
    damaged[mask] = 0
    if truth.ndim > mask.ndim:
        options["channel_axis"] = -1
    return inpaint_sobolev(damaged, mask, **{"preserve_range": True, "workers": 1} | options)


def strategy(truth, mask, **options):
    """The name of the plan that fills a picture's one hole."""
    (name,) = fill(truth, mask, return_info=True, **options)[1].strategy
    return name


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def error(out, truth, mask):
    return rms(out[mask].astype(float) - truth[mask])


def nearest(values, mask):
    """Each hole pixel from the nearest known one."""
    return values[tuple(ndimage.distance_transform_edt(mask, return_indices=True)[1])]


def drawn(figure, degrees, side=224):
    """A figure of the coordinates about the middle, turned, with soft edges and a little noise."""
    y, x = (np.indices((3 * side, 3 * side)) - 1) / 3 - side / 2
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    fine = figure(cos * y + sin * x, cos * x - sin * y)
    return 0.25 + 0.5 * fine.reshape(side, 3, -1, 3).mean((1, 3)) + 0.006 * noise((side, side))
