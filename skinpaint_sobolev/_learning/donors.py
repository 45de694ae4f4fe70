"""What a fill among aligned images takes from single training images: its detail, and its sources.

A sample is the best estimate plus what the process misses in one of the image's analogues, the
*donor*, at the same place. This is conditioning by kriging [1], with a real image for a draw.

References
----------
.. [1] A. G. Journel and C. J. Huijbregts, "Mining Geostatistics", 1978.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._kernels.memory import Floats, Indices, Mask, Planes
from .._numerics.basics import TINY
from .._numerics.estimate import grain_share
from .prior import Prior
from .process import Evidence, Settings
from .samples import Array
from .stack import Stack

_N_SOURCES = 16  # the nearest analogues, which pixels are copied from
N_DONORS = 6  # the nearest, of which one gives the detail
_GAINS = (0.8, 1.4)  # the least and the most by which a donor's detail is multiplied
_SAME = 1e-6  # the most by which the values of a training image and of its copy differ
_FEWEST_SAME = 16  # values that must be the same; fewer may be so by chance


class Copies(NamedTuple):
    """Hole pixels as pixels of training images, with what is added to those, by channel."""

    images: Indices
    pixels: Indices  # flat, in the frame
    correction: Array  # as in a `Fill`
    spread: Array  # likewise
    energy: Floats  # the RMS of the correction, in the prior's values

    def take(self, some: Indices | Mask) -> "Copies":
        """Some of the pixels."""
        return Copies._make(part[some] for part in self)


def grain_shares(rows: Planes, shape: Sequence[int]) -> Planes:
    """The share of a donor's detail that each value of `rows` (n, value) of a `shape` takes.

    As in the patch search, a shallow hole is predicted more than copied.
    """
    known = np.asarray(~np.isnan(rows).reshape(len(rows), *shape, -1).all(-1))
    near = ndimage.uniform_filter(
        np.float32(1) * known, (1, *np.where(np.greater(shape, 1), 5, 1)), mode="constant"
    )
    return grain_share(1 - near, 0).reshape(len(rows), -1).repeat(rows.shape[1] // known[0].size, 1)


def draw_donors(
    evidence: Evidence, settings: Settings, seed: int
) -> tuple[Indices, Evidence, Planes, Planes]:
    """By row: its donor's rank, evidence and estimate (n, targets), and the gain of its detail.

    Near images tend to be calm ones, so the gain (n, 1) matches a donor's contrast to the row's.
    """
    own = evidence.moments(settings)
    ranks = _donor_ranks(evidence, own.mean, seed)
    donors = evidence.of_donors(ranks)
    theirs = donors.moments(settings)
    return ranks, donors, theirs.mean, np.sqrt(own.scale / theirs.scale).clip(*_GAINS)


def _donor_ranks(evidence: Evidence, estimate: Planes, seed: int) -> Indices:
    """By row, the rank of the analogue that gives the detail.

    For seed 0 it is the one whose wanted values correlate best with their `estimate` (n, targets),
    since by distance a blurred image would be nearest to a mean. Other seeds draw it.
    """
    images, coverage = evidence.images[:, :N_DONORS], evidence.coverage[:, :N_DONORS]
    lots = np.random.default_rng(seed).random((2**10, images.shape[1]))[images[:, 0] % 2**10]
    if seed:
        return np.asarray((lots * coverage).argmax(1))
    wanted = evidence.wanted[:, None]
    counts = np.maximum(wanted.sum(2, keepdims=True), 1)
    own = evidence.design.stack.values[evidence.design.targets.rows, images[..., None]]
    own, estimate = (
        (part - (part * wanted).sum(2, keepdims=True) / counts) * wanted
        for part in (own, estimate[:, None])
    )
    sizes = np.sqrt(np.square(own).sum(2) * np.square(estimate).sum(2)) + TINY
    return np.asarray(((1 + (own * estimate).sum(2) / sizes) * coverage).argmax(1))


def find_copies(evidence: Evidence, sites: Indices, rows: Planes) -> Mask:
    """Whether each of `rows` (n, sites) is a training image, which has what is wanted of it.

    The next analogue must differ where a row is known, or else agree on what is wanted.
    """
    values, images = evidence.design.stack.values, evidence.images[:, :2]
    is_copy = (evidence.distances[:, 0] <= _SAME**2) & (evidence.coverage[:, 0] == 1)
    for row in np.flatnonzero(is_copy):
        known = ~np.isnan(rows[row])
        gaps = np.abs(values[sites[known, None], images[row]] - rows[row, known, None])
        same = images[row, (gaps <= _SAME).all(0) & (evidence.coverage[row, :2] == 1)]
        wanted = values[evidence.design.targets.rows[evidence.wanted[row], None], same]
        is_first = images[row, 0] in same and known.sum() >= _FEWEST_SAME
        is_copy[row] = is_first and np.ptp(wanted, axis=1).max() <= _SAME
    return is_copy


def as_copies(
    prior: Prior,
    evidence: Evidence,
    first: Indices,
    is_copy: Mask,
    owners: Indices,
    pixels: Indices,
    values: Planes,
    std: Planes,
    *,
    blend: bool,
) -> Copies:
    """Hole pixels with `values` and `std` (pixel, channel), as copies from analogues.

    Each is one of the flat `pixels` of the frame, in one of the evidence's rows, its `owners`. It
    is copied from the analogue of rank `first` if that has it, and else from the nearest that has.
    Without `blend` it is copied unchanged from the analogue that is most like its values, and if
    its row `is_copy` of a training image, from that.
    """
    stack, is_copy = evidence.design.stack, is_copy[owners]
    rows = pixels[:, None] * stack.n_channels + np.arange(stack.n_channels)
    images = evidence.images[owners, np.where(is_copy, 0, first[owners])]
    doubtful = np.zeros(len(pixels), bool) if blend else ~is_copy
    if stack.known is not None:
        doubtful |= ~stack.known[rows[:, 0], images]
    if len(doubtful := np.flatnonzero(doubtful)):
        choices = evidence.images[owners[doubtful], :_N_SOURCES]
        costs = np.zeros(choices.shape, np.float32)
        for own, wanted in zip(rows[doubtful].T, values[doubtful].T, strict=True):
            if not blend:
                costs += np.square(stack.values[own[:, None], choices] - wanted[:, None])
            if stack.known is not None:
                costs[~stack.known[own[:, None], choices]] = np.inf
        images[doubtful] = choices[np.arange(len(choices)), costs.argmin(1)]
        if len(lacking := doubtful[np.isinf(costs).all(1)]):
            pixels = pixels.copy()
            images[lacking], pixels[lacking] = _nearest_known(stack, pixels[lacking])
    sources = pixels[:, None] * stack.n_channels + np.arange(stack.n_channels)
    copied = stack.values[sources, images[:, None]]
    values = np.where(np.isnan(values), copied, values)
    is_changed = ~is_copy[:, None] & blend
    correction = prior.units.correction(values, rows, copied, sources) * is_changed
    energy = np.sqrt(np.square(values - copied, dtype=float).mean(1)) * ~is_copy
    spread = prior.units.spread(values, std, rows) * ~is_copy[:, None]
    return Copies(images, pixels, correction, spread, energy)


def _nearest_known(stack: Stack, pixels: Indices) -> tuple[Indices, Indices]:
    """For some flat `pixels`: the first image that has each or the nearest to it, and that one."""
    assert stack.known is not None
    known = stack.known[:: stack.n_channels]
    nearest = ndimage.distance_transform_edt(~known.any(1).reshape(stack.shape), None, False, True)
    pixels = np.ravel_multi_index(tuple(nearest), stack.shape).take(pixels)
    return known[pixels].argmax(1), pixels
