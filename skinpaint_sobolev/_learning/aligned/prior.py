"""Learning the prior of aligned images: its stack, its settings, and its own gaps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.picture import Picture
from ..._core.scale import Scale
from ..._core.threads import Work
from ..._kernels.memory import Planes
from ..._numerics.basics import TASK
from .calibration import calibrate, held_out, position_counts
from .process import Evidence, Process, Settings, Sites
from .stack import Stack

_MOST_PIXELS = 10_000  # of a frame in validation; a larger one is thinned out
_N_SEEN = 128  # values that a training image's own gaps are estimated from


class Prior(NamedTuple):
    """The model of aligned training images."""

    stack: Stack
    settings: Settings
    search_within: float = 0  # a training image that is nearer than this is better registered


def fit_prior(pictures: Sequence[Picture], scale: Scale, forced: bool, work: Work) -> Prior | None:
    """The prior of some pictures of one shape, if it is `forced` or position is found to count."""
    first = pictures[0]
    step = math.ceil((first.holes.size / _MOST_PIXELS) ** (1 / first.ndim))
    stack = Stack(pictures, scale, step, work)
    _estimate_gaps(stack, Settings(), work)
    stack.summarise(work, held_out(len(pictures)))
    if not (forced or position_counts(stack, work)):
        return None
    settings = calibrate(stack, work)
    if step > 1:
        stack = Stack(pictures, scale, 1, work)
    _estimate_gaps(stack, settings, work)
    stack.summarise(work)
    return Prior(stack, settings)


def _estimate_gaps(stack: Stack, settings: Settings, work: Work) -> None:
    """Give what each training image lacks its conditional mean."""
    if stack.known is None:
        return
    stack.summarise(work)

    def estimate(image: int) -> Planes | None:
        known, corner = stack.known_in(image), np.zeros(3, np.intp)
        values = np.moveaxis(stack.values[:, image].reshape(*stack.shape, -1), -1, 0)
        seen = np.broadcast_to(known, values.shape)
        evidence = Evidence(stack, values, seen, ~known, corner, _N_SEEN)
        if not len(evidence.images):
            return None
        process, sites = Process(evidence, settings), Sites.at(stack, np.argwhere(~known))
        coefficients = process.coefficients(evidence.seen[:, None])
        parts = (sites[start : start + TASK] for start in range(0, len(sites.index), TASK))
        return np.concatenate([process.mean(part, coefficients) for part in parts]).clip(0, 1)

    images = np.flatnonzero(~stack.known.all(0)).tolist()
    for image, values in zip(images, work.map(estimate, images), strict=True):
        if values is not None:
            stack.values[stack.values_of(np.flatnonzero(~stack.known[:, image])), image] = values[
                :, 0
            ]
