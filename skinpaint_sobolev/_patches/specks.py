"""Fill a batch of specks: each gets its window's kriging estimate, plus one whole copy's grain."""

import math

import numpy as np

from .._core.boxes import whole
from .._core.job import Fill, Job
from .._core.options import Options
from .._core.region import paint_runs
from .._core.threads import Work
from .._kernels import specks as kernels
from .._kernels.memory import Indices, Mask, Planes
from .._numerics.alignment import Samples
from .._numerics.basics import TINY
from .._numerics.estimate import grain_share
from .._numerics.kriging import StackKriging
from .._numerics.pyramid import scaled
from .corrections import specks_in_noise, whole_numbers
from .estimates import surface_share
from .mixing import draws_error, true_share

_OVERFIT = 1.2  # a norm that is learned from one small window foretells it too well
_SIDES = (5, 5)  # of the patch that a single pixel's copy is matched on


def fill_specks(job: Job, options: Options, work: Work) -> Fill:
    """Fill the batch of specks that is a job's region."""
    batch, stack, scale, average = job.region.batch, job.stack, job.scale, options.average
    assert batch is not None
    assert stack is not None
    box = whole(stack.holes.shape)
    known, specks = stack.known(box), paint_runs(batch.runs, 0, box)
    # As an image with a window in each row, whose rows are then worth a loop.
    rows = stack.pixels.reshape(1, len(known), -1, stack.n_channels)
    planes = scaled(rows, known.reshape(rows.shape[:3]), scale, work).values[:-1].copy()
    predictor = StackKriging(planes.reshape(-1, *known.shape), known, work)
    predicted, flat = predictor.estimate, np.flatnonzero(specks)
    points = np.transpose(np.unravel_index(flat, specks.shape))
    shifts, errors, misfits, levels = kernels.best_shifts(predicted.mean, known, specks)
    errors, levels = errors[points[:, 0]], levels[:, points[:, 0]]
    sources = _sources(points, shifts, known)
    values, copied = (predicted.mean[:, *where.T] for where in (points, sources))
    grain = grain_share(predictor.gaps[flat], predicted.noise_share.take(flat))
    grain = np.maximum(grain, true_share(misfits)[points[:, 0]])
    grain[np.isinf(errors)] = 0
    if grain.any() and not average:
        copy = predictor.krige(kernels.shifted(predicted.mean, shifts))
        values += grain * (copied - copy[:, *points.T])
    deviations = np.sqrt(_OVERFIT * predicted.variance.take(flat)) * (errors > 0) * np.isnan(levels)
    if options.seed and not average and draws_error(len(values)):
        draws = np.random.default_rng(options.seed).standard_normal(len(known), np.float32)
        draws *= surface_share(_variogram_ratios(predicted.mean))
        values += deviations * draws[points[:, 0]]
    values = np.where(errors == 0, copied, np.where(levels == levels, levels, values))
    fill = _make_fill(job, batch.placed(points), batch.placed(sources), errors)
    fill.correction = scale.correction(values.T, copied.T)
    if (
        level := specks_in_noise(
            scale, predicted.mean, known, points[:, 0], values, whole_numbers(scale, options)
        )
    ) is not None:
        fill.correction = level - scale.expanded(copied.T)
    if average:
        fill.spread = scale.widths(values.T, deviations.T)
    work.advance(len(flat))
    return fill


def _variogram_ratios(stack: Planes) -> Planes:
    """By window, how much the variance of a typical step grows when the step doubles."""
    near, far = (np.abs(stack[..., lag:] - stack[..., :-lag]).mean((0, 2, 3)) for lag in (1, 2))
    return np.square(far / (near + np.float32(TINY)))


def _sources(points: Indices, shifts: Samples, known: Mask) -> Indices:
    """Where each point is copied from. If its speck has no shift, any known pixel must do."""
    sources = points + np.pad(shifts, ((0, 0), (1, 0)))[points[:, 0]]
    lost = ~known[*sources.T]
    first = known[points[lost, 0]].reshape(-1, known[0].size).argmax(1)
    sources[lost, 1], sources[lost, 2] = np.divmod(first, known.shape[2])
    return sources


def _make_fill(job: Job, points: Samples, sources: Samples, errors: Planes) -> Fill:
    n_terms = (math.prod(_SIDES) - 1) * job.picture.n_channels
    energy = np.minimum(np.sqrt(errors.astype(float) / n_terms), 1)
    box, nnf = whole(job.picture.holes.shape), np.pad(sources, ((0, 0), (1, 0)))
    order, totals = np.arange(len(points), dtype=np.int32), [float(energy.sum())]
    fill = Fill(box, points, nnf, np.empty(0), energy, 1 - energy, order, totals, _SIDES)
    fill.limits, fill.strategy = (job.scale.low, job.scale.high), "specks"
    return fill
