"""Filling a batch of specks: each gets its window's kriging estimate, plus one copy's grain.

The windows are the planes of one array, (channel, window, row, column). Each has its own scale,
Markov field, solver and draws, so a speck's fill depends on its window alone and not on its batch.
"""

import math

import numpy as np

from .._core.boxes import whole
from .._core.companding import Compander
from .._core.job import Fill, Job
from .._core.options import Options
from .._core.region import paint_runs
from .._core.threads import Work
from .._kernels import specks as kernels
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._numerics.alignment import Samples
from .._numerics.basics import TINY
from .._numerics.estimate import Estimate, grain_share
from .._numerics.kriging import WindowKriging, local_variance
from .corrections import sparseness
from .estimates import surface_share
from .mixing import TRUE_MISFIT, broad_share, is_measured, true_share, yielded_share

_OVERFIT = 1.2  # a norm that is learned from one small window foretells it too well
_SIDES = (5, 5)  # of the patch that a single pixel's copy is matched on
_SKY = 0.01  # round a star, most pixels lie in this lowest share of the range
_CURVE = Compander(2 * _SKY, falling=False)  # for a window with a star in it
_PLATEAU = 3  # an extreme value that so many pixels of a window share is a bound
_SHORTER = 1 - 2.0**-23  # shortens a correction, so that rounding takes no value out of its range


def fill_specks(job: Job, options: Options, work: Work) -> Fill:
    """Fill the batch of specks that is a job's region."""
    batch, stack, scale = job.region.batch, job.stack, job.scale
    assert batch is not None
    assert stack is not None
    box, n_channels = whole(stack.holes.shape), stack.n_channels
    known, specks = stack.known(box), paint_runs(batch.runs, 0, box)
    flat = np.flatnonzero(specks)
    points = np.transpose(np.unravel_index(flat, specks.shape))
    windows = points[:, 0]

    # 1. Scale each window, and krige it.
    planes = np.empty((n_channels, *known.shape), np.float32)
    low, high = kernels.read(np.ascontiguousarray(scale.numbers_of(stack.pixels)), known, planes)
    levels, in_counts = _sparse_counts(planes)
    curved = np.zeros(low.shape, bool)
    if scale.dtype.itemsize > 1:  # 8 bits hold no high dynamic range
        curved = _has_star(planes) & ~in_counts
        planes[curved] = _CURVE.compress(planes[curved])
    kriging = WindowKriging(planes, known, flat)
    estimate, surface = kriging.estimate, surface_share(variogram_ratios(planes))
    values, variance = estimate.mean, _OVERFIT * estimate.variance

    # 2. Find each speck's copy. In noise, one that looks like the estimate would be too smooth,
    # and in sparse counts even the best match of the band would hide a bright pixel.
    noise = grain_share(0, estimate.noise_share)
    trust = 1 - np.maximum.reduceat(noise, np.searchsorted(windows, np.arange(len(known))))
    shifts, errors, misfits, is_flat, beside = kernels.best_shifts(
        planes, known, specks, trust, in_counts, TRUE_MISFIT[1]
    )
    sources = _sources(points, shifts, known)
    copied = planes.reshape(n_channels, -1).take(np.ravel_multi_index([*sources.T], known.shape), 1)

    # 3. A mean needs its variance. A draw gets what the same kriging misses in the copy.
    if options.average:
        variance = np.maximum(
            variance, _OVERFIT * local_variance(planes, np.ones_like(known), flat)
        )
    else:
        grain = grain_share(kriging.gaps, 0) * (1 - yielded_share(misfits))[windows]
        grain = np.max([grain, noise, true_share(misfits)[windows]], 0)
        grain *= np.isfinite(errors)[windows]
        if grain.any():
            residual = kriging.residuals(kernels.shifted(planes, shifts))
            broad = broad_share(surface, misfits)[windows]
            residual -= broad * _broad(residual, points, known.shape)
            values = estimate.with_detail(residual, grain)
        if options.seed and is_measured(n_channels):
            draws = _normal_draws(planes, options.seed) * surface
            values = values + np.sqrt(variance) * draws[windows]

    # 4. Where the window tells the answer outright, take that.
    tones = planes.reshape(n_channels, len(known), -1)[:, windows, beside[windows]]
    values = np.where(is_flat[:, windows], tones, np.where(errors[windows] == 0, copied, values))
    variance = variance * ~(is_flat | (errors == 0))[:, windows]
    counted = in_counts[windows]
    values = np.where(counted, levels.mean[:, windows] if options.average else copied, values)
    variance = np.where(counted, levels.variance[:, windows], variance)

    # 5. Go back to the job's scale. Only a star or a surface may leave its window's range.
    units = ((high / 2 - low / 2) * (2 * scale.gain[:, None]))[:, windows]
    heights = (surface > 0.5) & is_measured(n_channels)
    floor = np.where(_is_open(planes, 0, heights & ~curved), -np.inf, 0)[:, windows]
    ceiling = np.where(_is_open(planes, 1, heights | curved), np.inf, 1)[:, windows]
    curved = curved[:, windows]
    fill = _make_fill(job, batch.placed(points), batch.placed(sources), errors[windows])
    change = _expanded(values, curved).clip(floor, ceiling) - _expanded(copied, curved).clip(0, 1)
    fill.correction = (change * units * _SHORTER).T.astype(np.float32)
    if options.average:
        std = np.sqrt(variance)
        widths = _expanded(values + std, curved) - _expanded(values - std, curved)
        fill.spread = (widths / 2 * units).T / scale.gain
    work.advance(len(points))
    return fill


def _sparse_counts(planes: Planes) -> tuple[Estimate, Mask]:
    """The mean and variance by channel and window, and the windows that hold sparse counts."""
    mean, variance, *covariances = kernels.moments(planes)
    # A fine pattern passes for noise at one lag, but not at two.
    half_step = variance - np.abs(covariances).max(0)
    shares = np.where(variance > 0, sparseness(2 * half_step, mean, variance), 1)
    return Estimate(mean, variance.clip(0)), (shares.min(0) > 0.5) & (variance > 0).any(0)


def _has_star(planes: Planes) -> Mask:
    """By channel and window, whether most pixels lie in a sliver at the bottom of the range."""
    some = planes[..., ::3, ::3]
    return np.asarray(np.count_nonzero(some < _SKY, (2, 3)) > some[0, 0].size / 2)


def _is_open(planes: Planes, end: float, wanted: Mask) -> Mask:
    """By channel and window, whether an `end` of the range is `wanted` open and is no plateau."""
    out = wanted.copy()
    if wanted.any():
        out[wanted] = np.count_nonzero(np.abs(planes[wanted] - end) < 1e-6, (1, 2)) < _PLATEAU
    return out


def _broad(values: Planes, points: Indices, shape: tuple[int, ...]) -> Planes:
    """`values` (channel, point) less their fine detail, where a window's other pixels hold 0."""
    n, side = shape[0], shape[1] + 2
    flat = np.ravel_multi_index((points + np.array([0, 1, 1])).T, (n, side, side))
    slots = np.full(n * side * side, len(flat), np.int32)
    slots[flat] = np.arange(len(flat))
    padded = np.zeros((len(values), len(flat) + 1), np.float32)
    padded[:, :-1] = values
    for pair in 2 * [slots.take([flat - stride, flat + stride]) for stride in (1, side)]:
        padded[:, :-1] = (padded[:, :-1] + padded.take(pair[0], 1) + padded.take(pair[1], 1)) / 3
    return padded[:, :-1]


def _expanded(values: Planes, curved: Mask) -> Floats:
    """Values on their windows' linear scales, where those that are `curved` were compressed."""
    out = values.astype(float)
    if curved.any():
        out[curved] = _CURVE.expand(out[curved])
    return out


def variogram_ratios(planes: Planes) -> Planes:
    """By window of some `planes`, how much the variance of a typical step grows as it doubles."""
    rows = planes[0, :, ::3]
    near, far = (
        np.abs(rows[..., k:] - rows[..., :-k]).reshape(len(rows), -1).mean(1) for k in (1, 2)
    )
    return np.square(far / (near + np.float32(TINY)))


def _normal_draws(planes: Planes, seed: int) -> Planes:
    """By window, a nearly normal number that depends on the `seed` and on the window's values."""
    multipliers = np.random.default_rng(seed).integers(2**32, size=planes[0, 0].shape, dtype="u4")
    hashes = (planes[0].view("u4") * multipliers).sum((1, 2), dtype="u4")
    hashes = (hashes ^ (hashes >> 16)) * np.uint32(0x9E3779B1)
    # The sum of four uniform bytes has a mean of 510 and a deviation of 147.8.
    return (hashes.view("u1").reshape(-1, 4).sum(1, np.float32) - 510) / np.float32(147.8)


def _sources(points: Indices, shifts: Samples, known: Mask) -> Indices:
    """Where each point is copied from. If its speck has no shift, any known pixel must do."""
    sources = points.copy()
    sources[:, 1:] += shifts[points[:, 0]]
    if (lost := ~known[*sources.T]).any():
        first = known[points[lost, 0]].reshape(-1, known[0].size).argmax(1)
        sources[lost, 1], sources[lost, 2] = np.divmod(first, known.shape[2])
    return sources


def _make_fill(job: Job, points: Samples, sources: Samples, errors: Planes) -> Fill:
    """A fill that copies `points` from `sources`, whose bands matched with squared `errors`."""
    n_terms = (math.prod(_SIDES) - 1) * job.picture.n_channels
    energy = np.minimum(np.sqrt(errors.astype(float) / n_terms), 1)
    box, nnf = whole(job.picture.holes.shape), np.hstack([0 * sources[:, :1], sources])
    order, totals = np.arange(len(points), dtype=np.int32), [float(energy.sum())]
    fill = Fill(box, points, nnf, np.empty(0), energy, 1 - energy, order, totals, _SIDES)
    # Those of the dtype, as the range of the batch would tie a speck to the others.
    low, high = job.scale.numbers(np.full((2, job.picture.n_channels), [[-np.inf], [np.inf]]))
    fill.limits, fill.strategy = (low, high), "specks"
    return fill
