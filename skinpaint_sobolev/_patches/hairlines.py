"""Filling hairlines and dead pixels by kriging alone, with no bank and no search.

Nearly all round each such pixel is known, so a copy would add nothing but the grain of any noise,
which any pixel close by can give. This filler declines a region that needs more than that.
"""

import numpy as np

from .._core.boxes import grown, neighbourhood
from .._core.job import Fill, Job
from .._core.options import Options
from .._core.threads import Work
from .._kernels.kriging import gap_shares
from .._kernels.memory import Indices, Mask, Planes
from .._numerics.estimate import grain_share
from .._numerics.kriging import krige, local_variance
from .estimates import surface_share
from .finalize import find_limits
from .specks import variogram_ratios

MOST_DEPTH, LEAST_SIZE = 2, 500  # a smaller region is searched in no time
MARGIN = 12  # the pixels round it that the Markov field is learned from
_MOST_THICK, _MOST_NOISY = 0.1, 0.6  # of the mean `grain_share`, for thickness and for noise
_N_PROBES, _PROBE = 4, 4  # stretches of a row that are sought elsewhere, and their pixels
_STEPS = neighbourhood((0, 3, 3))  # to a source, in the order in which they are tried


def fill_hairlines(job: Job, known: Mask, options: Options, work: Work) -> Fill | None:
    """Fill a job's region from the `known` pixels of its one source's box.

    Returns None if the region is thick, or lies in mere noise, or if its surroundings recur.
    """
    picture, scale, box = job.picture, job.scale, job.sources[0].box
    inside = job.region.within(0, box)
    flat = np.flatnonzero(inside)
    gaps = gap_shares(known, flat)
    if grain_share(gaps, 0).mean() > _MOST_THICK:
        return None
    planes = np.empty((picture.n_channels, *known.shape), np.float32)
    scale.write(picture.pixels[box], known, 0, planes, work)
    points = np.transpose(np.unravel_index(flat, known.shape))
    sources = _sources(points, known, options.seed)
    if sources is None or _recurs(job, planes[0, 0], known[0]):
        return None
    kriged = krige(planes, known[None].astype(np.float32), 2, work)
    planes, estimate = kriged.mean, kriged.at(flat)
    grain = grain_share(0, estimate.noise_share)
    if grain.mean() > _MOST_NOISY:
        return None

    values, std = estimate.mean, np.sqrt(estimate.variance)
    if not options.average and len(noisy := np.flatnonzero(grain)):
        noise = _noise_at(planes, sources[noisy]).clip(-2 * std[noisy], 2 * std[noisy])
        values[:, noisy] += np.square(grain[noisy]) * noise
    correction = scale.correction(values.T, planes[:, *sources.T].T)
    nnf = np.hstack([0 * sources[:, :1], sources]).astype(np.int32)
    energy, order = np.minimum(std, 1, dtype=float), np.arange(len(flat), dtype=np.int32)
    found = points.astype(np.int32), nnf, correction, energy, 1.0 - gaps.astype(float), order
    fill = Fill(box, *found, [float(energy.sum())], (3, 3), strategy="kriging")
    is_surface = surface_share(variogram_ratios(planes))[0] > 0.5
    fill.limits = find_limits(job, box, known, values if is_surface else None, work)
    if options.average:
        rough = local_variance(planes, known | inside, flat)
        fill.spread = scale.widths(values.T, np.sqrt(np.maximum(estimate.variance, rough)).T)
    work.advance(len(flat))
    return fill


def _sources(points: Indices, known: Mask, seed: int) -> Indices | None:
    """A known pixel close to each of some `points` (n, 3), or None if one of them has none."""
    sources, left = points.copy(), np.arange(len(points))
    for step in np.roll(_STEPS, -(seed % len(_STEPS)), 0):
        sources[left] = (points[left] + step).clip(0, np.subtract(known.shape, 1))
        if not len(left := left[~known[*sources[left].T]]):
            return sources
    return None


def _noise_at(planes: Planes, points: Indices) -> Planes:
    """What some `points` (n, 3) have beyond the mean of their neighbours, scaled as white noise."""
    (_, rows, columns), image = points.T, planes[:, 0]
    above, below = np.clip([rows - 1, rows + 1], 0, image.shape[1] - 1)
    before, after = np.clip([columns - 1, columns + 1], 0, image.shape[2] - 1)
    around = image[:, [above, below, rows, rows], [columns, columns, before, after]].mean(1)
    return np.asarray((image[:, rows, columns] - around) / np.float32(np.sqrt(1.25)))


def _recurs(job: Job, plane: Planes, known: Mask) -> bool:
    """Whether any of the boldest stretches in a job's box stands twice within its radius.

    `plane` is the box's first channel. If none does, no exact repeat can fill the region.
    """
    if min(plane.shape) < max(_PROBE, _N_PROBES):
        return True
    n = plane.shape[1] - _PROBE + 1
    contrast = np.abs(plane[:, 1:][:, :n] - plane[:, 2:][:, :n]) + 1
    for column in range(_PROBE):
        contrast *= known[:, column:][:, :n]
    picture = job.picture
    ring = grown(job.region.box, job.radius or 0, picture.holes.shape)
    pixels = picture.pixels[job.sources[0].box][0, ..., 0]
    line, usable = picture.pixels[ring][..., 0].ravel(), picture.known(ring).ravel()
    for rows in np.array_split(np.arange(len(plane)), _N_PROBES):
        row, column = divmod(int(contrast[rows[0] : rows[-1] + 1].argmax()) + rows[0] * n, n)
        if not contrast[row, column]:  # these rows have no stretch that is known
            return True
        probe = pixels[row, column : column + _PROBE]
        starts = np.flatnonzero(line[: 1 - _PROBE] == probe[0])
        places = starts[:, None] + np.arange(_PROBE)
        if ((line[places] == probe) & usable[places]).all(1).sum() > 1:
            return True
    return False
