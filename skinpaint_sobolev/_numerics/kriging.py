"""Kriging: the conditional mean of a hole under a GMRF that is learned from its surroundings.

Biharmonic inpainting minimises one fixed Sobolev norm. Here the norm is the inverse covariance of
the known patches of each tile, so it knows which way the edges run there and how noisy the data
are. Small patches know nothing of large shapes, so the inside of a deep hole is estimated at a
coarser level, and each finer one solves only a band along the boundary.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._core.threads import EFFORT, Work
from .._kernels.filters import dilate
from .._kernels.kriging import Gmrf, KrigingSystem
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._kernels.regression import inverse
from .._kernels.tables import Prior
from .basics import TASK
from .estimate import Estimate
from .pyramid import Level, box_sum, interpolated

_PATCH = {1: 8, 2: 4, 3: 3}  # its side, by number of axes
_TILE = {1: 256, 2: 12, 3: 8}
_POOLING = 0.3
_PRIOR_COUNT = 8.0
_BAND = 6
_MOST_STEPS, _TOLERANCE = 100, 0.003
_FEW_WHOLE = 0.1  # with a smaller share of whole patches, the GMRF is learned from a first fill
_GUESSED = 0.1


@dataclass(frozen=True, eq=False)
class Kriged(Estimate):
    """An estimate whose `variance` is for all channels, with one more figure for each pixel.

    `noise_share` is the share of a patch's variance that is left with all neighbours known.
    """

    noise_share: Planes

    def at(self, flat: Indices) -> "Kriged":
        """The estimate at some `flat` indices of its box."""
        mean = self.mean.reshape(len(self.mean), -1).take(flat, 1)
        return Kriged(mean, self.variance.take(flat), self.noise_share.take(flat))


def krige(values: Planes, weight: Planes, ndim: int, work: Work) -> Kriged:
    """Estimate the values of no `weight`, which has one plane for all channels or one for each."""
    if len(weight) == 1:
        guess = interpolated(values, weight[0], work)
    else:
        pairs = zip(values[:, None], weight, strict=True)
        guess = np.concatenate([interpolated(plane, known, work) for plane, known in pairs])
    return _krige(guess, weight, ndim, work)


def _krige(values: Planes, weight: Planes, ndim: int, work: Work) -> Kriged:
    """Improve the guesses in `values`, in place."""
    # A cell counts as known if as much of it is as of most others, however little that is.
    typical = weight.sum((1, 2, 3)) / np.maximum([np.count_nonzero(p > 0) for p in weight], 1)
    known = weight >= np.maximum(0.9 * typical, 1e-30).astype(np.float32)[:, None, None, None]
    near = np.array([dilate(plane, _BAND) | ~plane.any() for plane in known])
    result = Kriged(values, *np.zeros((2, *values.shape[1:]), np.float32))
    if not near.all():
        level = Level.of(np.concatenate([values, weight]), np.ones_like(weight[0]))
        both = level.halved(work).values.copy()
        coarse = _krige(both[: len(values)], both[len(values) :], ndim, work)
        np.copyto(values, _doubled(coarse.mean, values.shape), where=~known)
        np.copyto(
            result.variance, _doubled(coarse.variance[None], values.shape)[0], where=~known.all(0)
        )
    unknown = ~known.all(0) & near.any(0)
    if unknown.any() and known.any():
        _solve(result, known, unknown, ndim, work)
    return result


def _doubled(values: Planes, shape: tuple[int, ...]) -> Planes:
    """Planes at the next finer level, by cubic interpolation."""
    for axis in (3, 2, 1):
        if shape[axis] > 1:
            n = values.shape[axis]
            lines = values.swapaxes(0, axis)[np.arange(-2, n + 2).clip(0, n - 1)]
            a, b, c, d, e = (lines[k : k + n] - lines[2:-2] for k in range(5))
            c += lines[2:-2]
            fine = np.empty((2 * n, *lines.shape[1:]), np.float32)
            fine[0::2] = c + (-5 * a + 35 * b - 7 * d) / 128
            fine[1::2] = c + (-5 * e + 35 * d - 7 * b) / 128
            values = fine[: shape[axis]].swapaxes(0, axis)
    return values


def _solve(result: Kriged, known: Mask, unknown: Mask, ndim: int, work: Work) -> None:
    """Solve for some pixels of a level."""
    shape, flat, whole = unknown.shape, np.flatnonzero(unknown), np.asarray(known.all(0))
    planes = result.mean.reshape(len(result.mean), -1)
    prior = _prior(tuple(min(_PATCH[ndim], side) for side in shape))
    missing = precision = None
    if len(known) > 1:
        missing = np.ascontiguousarray(~known[:, unknown].T)
        precision = inverse(channel_covariance(result.mean, whole))
    counts = _patch_counts(whole, prior.sides).ravel()
    weights = [(counts == math.prod(prior.sides)).astype(np.float32)]
    if weights[0].mean() < _FEW_WHOLE:
        weights.append(np.maximum(weights[0], _GUESSED * (counts > 0), dtype=np.float32))
    for weight in weights:
        gmrf = Gmrf(planes, weight, shape, prior, (_TILE[ndim],) * 3, _POOLING)
        system = _minimised(gmrf, planes, flat, work, missing, precision)
    gaps = box_sum((~whole).astype(np.float32), 2, work).take(flat) / 5**ndim
    variance, result.noise_share.reshape(-1)[flat] = _errors(system, gaps)
    result.variance.reshape(-1)[flat] += variance


def _minimised(
    gmrf: Gmrf,
    planes: Planes,
    flat: Indices,
    work: Work,
    missing: Mask | None = None,
    precision: Floats | None = None,
) -> KrigingSystem:
    """Give some pixels of flat planes their conditional means, in place."""
    system = KrigingSystem(gmrf, planes, flat, missing, precision)
    for start in range(0, len(flat), TASK):
        system.assemble(start, min(start + TASK, len(flat)))
        work.advance()
    at_once = max(EFFORT // (8 * len(planes) * len(flat)), 1)
    for done in range(0, _MOST_STEPS, at_once):
        if system.iterate(min(at_once, _MOST_STEPS - done), _TOLERANCE):
            break
        work.advance()
    system.apply()
    return system


def _errors(system: KrigingSystem, gaps: Planes) -> tuple[Planes, Planes]:
    """The variance and the noise share of a system's pixels, given the `gaps` round each."""
    innovation, variance = np.asarray(system.innovation), np.asarray(system.variance)
    return innovation + gaps * gaps * gaps * variance, innovation / variance


def krige_windows(
    values: Planes, n_learned: int, known: Mask, wanted: Mask, work: Work
) -> tuple[Kriged, Planes]:
    """Krige a stack of small windows, each on its own and under its own GMRF.

    Parameters
    ----------
    values : (channel, window, row, column), with a guess at each unknown pixel; it is overwritten
    n_learned : the number of channels, from the first on, that the GMRFs are learned from
    known, wanted : (window, row, column), the known pixels and those to estimate

    Returns
    -------
    The estimate at the wanted pixels, and the share of unknown pixels in the 5 x 5 round each.
    """
    prior, size = _prior((1, _PATCH[2], _PATCH[2])), known[0].size
    planes, targets = values.reshape(len(values), -1), np.flatnonzero(wanted)
    # An unknown pixel that shares no patch with a wanted one keeps its guess.
    reach = dilate(np.pad(wanted, ((0, 0), (0, 3), (0, 0))).reshape(1, -1, known.shape[2]), 3)
    flat = np.flatnonzero(~known & reach.reshape(len(known), -1, known.shape[2])[:, :-3])
    whole = (_patch_counts(known, prior.sides) == math.prod(prior.sides)).astype(np.float32)
    gmrf = Gmrf(planes[:n_learned], whole.ravel(), known.shape, prior, (1, *known.shape[1:]), 0)
    system = KrigingSystem(gmrf, planes, flat, None, None)
    system.assemble(0, len(flat))
    system.solve_apart(flat.searchsorted(np.arange(len(known) + 1) * size), _MOST_STEPS, _TOLERANCE)
    system.apply()
    work.advance()
    windows, rows, columns = np.unravel_index(flat, known.shape)
    padded, steps = np.pad(~known, ((0, 0), (2, 2), (2, 2))), np.arange(5)
    corners = np.ravel_multi_index((windows, rows, columns), padded.shape)
    near = corners[:, None] + (steps[:, None] * padded.shape[2] + steps).ravel()
    gaps = padded.take(near).sum(1, np.uint8) / np.float32(25)
    own = flat.searchsorted(targets)
    variance, noise_share = _errors(system, gaps)
    return Kriged(planes.take(targets, 1), variance[own], noise_share[own]), gaps[own]


def channel_covariance(values: Planes, known: Mask) -> Floats:
    """The channels' covariance in the steps between known neighbours, made safe to invert."""
    steps = []
    for axis in range(3):
        lines, flags = values.swapaxes(1, axis + 1), known.swapaxes(0, axis)
        steps.append((lines[:, 1:] - lines[:, :-1])[:, flags[1:] & flags[:-1]])
    sample = np.concatenate(steps, 1)
    sample = sample[:, :: sample.shape[1] // 16384 | 1].astype(float)
    products = np.array([(sample * line).sum(1) for line in sample])
    return products + np.diag(
        np.diag(products) * (1e-4 + len(sample) / (sample.shape[1] + 1)) + 1e-9
    )


def _patch_counts(mask: Mask, sides: tuple[int, ...]) -> NDArray[np.uint8]:
    """The pixels of a `mask` in the patch that starts at each pixel; 0 if that leaves the box."""
    counts, stride = mask.astype(np.uint8), mask.size
    for axis, side in enumerate(sides):
        stride //= mask.shape[axis]
        line, counts = counts.ravel(), counts.copy()
        for step in range(stride, side * stride, stride):
            counts.reshape(-1)[:-step] += line[step:]
        counts.swapaxes(0, axis)[mask.shape[axis] - side + 1 :] = 0
    return counts


@functools.cache
def _prior(sides: tuple[int, ...]) -> Prior:
    """The prior of a patch: a fractional Brownian surface, between a membrane and a thin plate.

    Its variogram is the distance to the power of 15/8.
    """
    points = np.indices(sides).reshape(3, -1).T
    squares = np.square(points[:, None] - points).sum(2).astype(float)
    roots = np.sqrt(np.sqrt(np.sqrt(np.sqrt(np.maximum(squares, 1)))))
    covariance = -squares / roots
    for axis in (0, 1):
        covariance = covariance - covariance.mean(axis, keepdims=True)
    # All that is left of a patch without its mean and its slopes.
    curvature = np.eye(len(points)) - 1 / len(points)
    for line in (points - points.mean(0)).T:
        curvature -= line[:, None] * line / (np.square(line).sum() or 1)
    return Prior(
        sides, covariance / max((covariance * curvature).sum(), 1e-9), curvature, _PRIOR_COUNT
    )
