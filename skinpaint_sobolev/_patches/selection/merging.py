"""Merging the best fields into one fill that has their common shapes and all their contrast.

A plain mean is nearer to the truth than any one field, but blurred. So the mean is taken in each
wavelet band, and then scaled back to the local contrast that the fields have in that band.
Where the fields have nothing in common their mean is a mush, and the winner stays as it is.
"""

from collections.abc import Sequence

import numpy as np

from ..._core.threads import Work
from ..._kernels.memory import Floats, Planes
from ..._numerics.basics import VISIBLE
from ..blending.wavelets import Surroundings, smoothed
from ..field import Field
from ..hole import Hole

_MOST_GAIN = 3  # where the fields cancel out, what is left of them means little
_AMPLE = 1.3  # of the power that the mean loses: fields are a little flatter than the truth
_ALIKE = 0.3  # the correlation from which fields are merged in full
_TONE = 0.2  # of the range: a larger difference is another object, which would leave a smudge
_MASKED = 2.0  # times the texture feature, which hides a smaller one; on a plain any is a ghost


def merge(hole: Hole, fields: Sequence[Field], weights: Floats) -> None:
    """Give the first of some fields at one level the merged values. Where they agree, it stays."""
    first, level = fields[0].target, fields[0].level
    fills = np.array([field.target.values() for field in fields])
    around = Surroundings(hole, level, first.grid.inner(first.slot) >= 0)
    shares, change = weights.astype(np.float32), np.zeros_like(fills[0])
    by_chance = np.square(shares).sum()  # the share of their power that unrelated fields keep
    details = np.array([around.bands(fill)[0] for fill in fills])
    for scale, detail in enumerate(details.swapaxes(0, 1)):
        mean = weighted_mean(detail, shares)
        powers = weighted_mean(np.square(detail).sum(1), shares), np.square(mean).sum(0)
        wanted, left = (_local(around, power, scale, hole.work) for power in powers)
        gain = np.minimum(np.sqrt(1 + _AMPLE * np.maximum(wanted / left - 1, 0)), _MOST_GAIN)
        share = np.clip((left / wanted - by_chance) / (_ALIKE * (1 - by_chance)), 0, 1)
        change += share * (gain * mean - detail[0])
    hidden = np.minimum(_MASKED * first.planes[-1].take(first.flat), _TONE)
    change /= 1 + np.square(
        np.square(change).mean(0) / (hidden * hidden + np.float32(VISIBLE / 10))
    )
    first.planes[: first.n_channels, first.flat] += change
    first.correction += change.T


def _local(around: Surroundings, power: Planes, scale: int, work: Work) -> Planes:
    """The power of a band round each hole pixel, where known pixels count as 0."""
    box = np.zeros_like(around.known)
    box.reshape(-1)[around.flat] = power
    for step in range(max(scale - 1, 0), scale + 1):
        box = smoothed(box, 1 << step, work)
    return around.inside(box) + np.float32(VISIBLE / 10)


def weighted_mean(arrays: Planes, shares: Planes) -> Planes:
    """A weighted mean along the first axis, which is exact where all are equal."""
    total = arrays[0].copy()
    for array, share in zip(arrays[1:], shares[1:], strict=True):
        total += share * (array - arrays[0])
    return total
