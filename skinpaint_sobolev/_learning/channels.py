"""Predicting the channels that a picture lacks everywhere, from training pixels that have them.

The prediction is a linear regression on the pixel's other channels and their local means. The
training pixels that are nearest in those channels then add the mean of what it misses in them.
"""

from collections.abc import Sequence

import numpy as np

from .._core.boxes import whole
from .._core.job import Fill, Job, Source
from .._core.options import Options
from .._core.picture import Picture
from .._core.region import make_region
from .._core.scale import Scale
from .._core.threads import Work
from .._kernels.memory import Indices, Mask, Planes
from .._numerics.basics import MANY, TASK, TINY, subsample
from .._numerics.pyramid import box_sum, scaled
from .._numerics.regression import combined, least_squares
from .index import Neighbours

_N_SAMPLES = 10 * MANY  # training pixels
_N_NEIGHBOURS = 16
_RIDGE = 1e-6  # for each sample, where the range is 1


def predict_channels(
    picture: Picture,
    pictures: Sequence[Picture],
    offered: Indices,
    scale: Scale,
    options: Options,
    work: Work,
) -> tuple[Job, Fill]:
    """Fill the absent channels of a `picture` from the `offered` training `pictures`."""
    assert picture.missing is not None
    absent, box = np.asarray(picture.missing.any((0, 1, 2))), whole(picture.holes.shape)
    numbers, nnf, taught, truths = _samples(pictures, offered, scale, absent, work)
    readable = picture.holes & np.isfinite(picture.pixels[..., ~absent]).all(-1)
    terms = _terms(picture, readable, absent, scale, work)[0][:, picture.holes]
    factors = least_squares(taught, truths[absent], _RIDGE * len(nnf))
    missed = truths[absent] - combined(factors, taught)
    present = slice(1, 1 + np.count_nonzero(~absent))
    known = taught[present].T
    tree = Neighbours(known, known - known.mean(0), _RIDGE)

    def predict(start: int) -> tuple[Indices, Planes, Planes]:
        some = terms[:, start : start + TASK]
        nearest = tree.query(some[present].T, _N_NEIGHBOURS)[1]
        values, spread = truths[:, nearest[:, 0]], np.zeros((len(absent), len(nearest)), np.float32)
        values[absent] = combined(factors, some) + missed[:, nearest].mean(2)
        spread[absent] = np.sqrt(np.square(missed[:, nearest]).mean(2))
        return nearest[:, 0], values.T, spread.T

    parts = work.map(predict, range(0, terms.shape[1], TASK))
    nearest, values, spread = map(np.concatenate, zip(*parts, strict=True))
    correction = scale.correction(values, truths.T[nearest]) * options.blend
    energy = np.sqrt(np.square(known[nearest] - terms[present].T, dtype=float).mean(1))
    found = np.argwhere(picture.holes).astype(np.int32), nnf[nearest], correction, energy
    order, sides = np.arange(len(energy), dtype=np.int32), (3,) * picture.ndim
    fill = Fill(
        box, *found, np.ones(len(order)), order, [energy.sum()], sides, strategy="regression"
    )
    fill.limits = scale.low, scale.high
    fill.spread = scale.widths(values, spread) if options.average else None
    sources = [Source(n, pictures[n], whole(pictures[n].holes.shape), ()) for n in numbers]
    return Job(picture, make_region(picture.runs(), 1), sources, scale, None), fill


def _samples(
    pictures: Sequence[Picture], offered: Indices, scale: Scale, absent: Mask, work: Work
) -> tuple[list[int], np.typing.NDArray[np.int32], Planes, Planes]:
    """Some training pictures; and of some of their pixels, the sites, the terms and the values."""
    numbers, sites, terms, values = (
        subsample(offered, MANY // 4).tolist(),
        [],
        [],
        [],
    )
    for index, number in enumerate(numbers):
        picture = pictures[number]
        usable = picture.usable(whole(picture.holes.shape))
        flat = subsample(np.flatnonzero(usable), _N_SAMPLES // len(numbers) + 1)
        points = np.array(np.unravel_index(flat, usable.shape))
        own_terms, own_values = _terms(picture, usable, absent, scale, work)
        sites.append(np.column_stack([np.full(len(flat), index), *points]))
        terms.append(own_terms[:, *points])
        values.append(own_values[:, *points])
    return numbers, np.vstack(sites).astype(np.int32), np.hstack(terms), np.hstack(values)


def _terms(
    picture: Picture, known: Mask, absent: Mask, scale: Scale, work: Work
) -> tuple[Planes, Planes]:
    """The planes of 1, the present channels and their local means; and those of all channels."""
    level = scaled(picture.pixels, known, scale, work)
    present = level.values[:-1][~absent]
    count = box_sum(level.weight, 1, work) + np.float32(TINY)
    means = [box_sum(plane, 1, work) / count for plane in present]
    return np.array([np.ones_like(count), *present, *means]), level.values[:-1]
