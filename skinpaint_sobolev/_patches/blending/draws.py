"""What makes the fills of several seeds an ensemble: a draw of the broad error of a surface.

On a surface, every fill has the broad shape that kriging gives, so all seeds would err alike.
Seed 0 keeps that shape, which is the likeliest. Any other adds a smooth random field of the size of
its error, as in conditional simulation [1].

References
----------
.. [1] A. Journel, "Geostatistics for conditional simulation of ore bodies", Economic Geology, 1974.
"""

import zlib

import numpy as np

from ..._kernels.memory import Planes
from ..._numerics.basics import TINY, ramp
from ..._numerics.pyramid import variogram_ratio
from ..presets import THIN_DEPTH
from .mixing import Mixer

# Over this range of the typical pixel's variogram ratio, a picture becomes a surface. Nine in ten
# grey photos lie below its middle, and nine in ten terrains above.
_SURFACE = (2.5, 2.9)
_LEVELLING = 0.6  # by which a surface's ratio may fall as the lag doubles; a grain's falls further
_SIZE = 1.45  # of the error, over a copy's departure from the estimate


def surface_share(ratio: Planes | float, n_channels: int) -> Planes:
    """How much of its broad error a fill is given, in data of some variogram ratio.

    A colour picture gets none, as it would show as a blotch.
    """
    return ramp(ratio, *_SURFACE) * (n_channels < 3)


def normal_draws(seed: int, values: Planes, count: int) -> Planes:
    """Standard normal numbers that depend on a seed and on some values, so on no place."""
    return np.random.default_rng([seed, zlib.crc32(values.tobytes())]).standard_normal(
        count, np.float32
    )


def broad_error(mixer: Mixer, copy: Planes, seed: int) -> Planes | float:
    """A smooth field by channel and hole pixel, which fades out towards the known pixels."""
    hole = mixer.hole
    target = hole.target(hole.level_of(THIN_DEPTH))
    ratio = min(variogram_ratio(target, 1 << k, 1) + k * _LEVELLING for k in range(3))
    share = surface_share(ratio, hole.n_channels)
    if not share:
        return 0
    radius, ones = max(hole.depth // 2, 1), np.ones_like(copy[:1])
    whole, inside = np.ones(hole.context.shape, np.float32), hole.touched[0].astype(np.float32)
    field = mixer.means(normal_draws(seed, copy, copy.shape[1])[None], radius, inside)
    field /= np.sqrt(np.square(field).mean()) + TINY
    sizes = np.sqrt(
        mixer.means(np.square(copy - mixer.estimate.values), 2 * radius, inside).clip(0)
    )
    return share * _SIZE * sizes * ramp(mixer.means(ones, radius, whole), 0.4, 0.9) * field
