"""Whether a library's pictures are aligned, and if so their prior."""

import itertools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._core.boxes import Box, whole
from ..._core.job import Job
from ..._core.options import Options
from ..._core.region import make_region
from ..._core.threads import Work
from ..._kernels.fields import copied
from ..._kernels.runs import find
from ..._kernels.state import Banks
from ..._numerics.basics import span
from ..._patches.method import Multiscale
from .calibration import held_out, hidden_boxes
from .filling import AlignedHole
from .prior import Prior, fit_prior

_N_BOXES, _WIDEST = 8, 32  # that the search is tried on; and their side in an image
_OUTDONE = 0.55  # the search serves better if it leaves less than this share of the prior's error
_NEAR_COPY = 0.1  # is no further than this share of the variance
_LEEWAY = 4  # times the usual distance of a near copy, within which an image is taken to have one


class Trial(NamedTuple):
    """How a hidden box was filled: both errors, and the distance of the nearest training image."""

    by_prior: float
    by_search: float
    distance: float
    variance: float  # of the values that the distance was measured on


def learn_prior(library: Any, options: Options, forced: bool, work: Work) -> Prior | None:
    """The prior of pictures of one shape, if it is `forced` or predicts their hidden pixels best.

    The frames of a moving camera are much alike in each place, but registering them does better.
    So it does among near copies of aligned images, but only for an image that has such a copy.
    """
    prior = fit_prior(library.pictures, library.scale(work), forced, work)
    if prior is None or forced:
        return prior
    options, stack = options.of_the_fit(), prior.stack
    boxes = itertools.islice(hidden_boxes(stack.shape, stack.n_images), _N_BOXES)
    found = work.map(lambda hidden: _trial(library, prior, options, *hidden, work), boxes)
    by_prior, by_search, distances, variances = np.reshape([*filter(None, found)], (-1, 4)).T
    if by_search.sum() > _OUTDONE * by_prior.sum():
        return prior
    if not len(distances) or np.median(distances - _NEAR_COPY * variances) > 0:
        return None
    return prior._replace(search_within=_LEEWAY * float(np.median(distances)))


def _trial(
    library: Any, prior: Prior, options: Options, image: int, box: Box, work: Work
) -> Trial | None:
    """Fill a box of a training image both ways, if the others show it."""
    picture, scale, stack = library.pictures[image], library.scale(work), prior.stack
    side = span(_WIDEST, picture.ndim)
    box = tuple(slice(part.start, min(part.stop, part.start + side)) for part in box)
    hidden = np.zeros_like(picture.holes)
    hidden[box] = picture.usable(box)
    damaged = replace(picture, holes=picture.holes | hidden, allowed=None, missing=None)
    if not hidden.any() or not damaged.known(whole(hidden.shape)).any():
        return None
    depth = min(part.stop - part.start for part in box[3 - picture.ndim :]) // 2
    region = make_region(find(hidden), max(depth, 1))
    hole = AlignedHole(prior, damaged, region, scale, work, held_out(stack.n_images))
    if not hole.is_covered:
        return None
    nearest = hole.nearest
    sources = [source for number in nearest for source in library.whole(number, work)]
    job = Job(damaged, region, sources, scale, None)
    fill = Multiscale(options, picture.ndim).fill(job, False, Work())
    banks = Banks([source.banks[0] for source in sources])
    searched = scale.expanded(copied(banks, fill.nnf, stack.n_channels).T) + fill.correction
    predicted = scale.expanded(hole.estimate)
    truth = stack.values[stack.values_of(np.flatnonzero(hidden)), image].reshape(searched.shape)
    first, second = np.sqrt(np.square([predicted, searched] - scale.expanded(truth)).mean((1, 2)))
    return Trial(first, second, hole.evidence.distances[0], hole.evidence.seen.var())
