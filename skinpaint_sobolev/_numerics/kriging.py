"""Kriging: the conditional mean of a hole under a Gaussian Markov random field (GMRF) [1].

Biharmonic inpainting minimises one fixed Sobolev norm. Here the norm is the inverse covariance of
the known patches of each tile, so it knows which way the edges run there and how noisy the data
are. Small patches know nothing of large shapes, so the inside of a deep hole is estimated at a
coarser level, and each finer one solves only a band along the boundary.

References
----------
.. [1] H. Rue and L. Held, "Gaussian Markov random fields: theory and applications", 2005.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._core.threads import EFFORT, Work
from .._kernels.filters import dilate
from .._kernels.gmrf import Gmrf
from .._kernels.kriging import KrigingSystem, gap_shares, roughness
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._kernels.tables import GmrfPatch
from .basics import TASK
from .estimate import Estimate
from .pyramid import Level, box_sum, interpolated
from .regression import inverse

_PATCH = {1: 8, 2: 4, 3: 3}  # the side of a patch, by number of axes
_TILE = {1: 256, 2: 12, 3: 8}  # the side of a tile, by number of axes
_POOLING = 0.3  # the weight of the next tile's patches in a tile's covariance
_PRIOR_COUNT = 8.0  # the number of patches that the prior is worth
_AMPLE = 24  # a wider window has patches enough in every other row
_ROUGHNESS = 0.075  # the variance for each unit of the squared Laplacian, as fitted to errors
_BAND = 6  # the pixels from the boundary that one level solves for
_MOST_STEPS, _TOLERANCE = 100, 0.003  # of conjugate gradients, as a share of the first residual
_LOOSE_TOLERANCE = 0.03  # for grain, and for each of two solutions in a row
_FEW_WHOLE = 0.1  # with a smaller share of whole patches, the GMRF is learned from a first fill
_GUESSED = 0.1  # the weight of a patch that holds pixels of that fill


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
    """Estimate `values` (channel, plane, row, column) where their `weight` is 0.

    `weight` has one box for all channels, or one for each. The data have `ndim` axes.
    """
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
    """Solve for the `unknown` pixels of one level, in place in `result`."""
    shape, flat, whole = unknown.shape, np.flatnonzero(unknown), np.asarray(known.all(0))
    planes = result.mean.reshape(len(result.mean), -1)
    patch = _patch(tuple(min(_PATCH[ndim], side) for side in shape))
    missing = precision = None
    if len(known) > 1:
        missing = np.ascontiguousarray(~known[:, unknown].T)
        precision = inverse(channel_covariance(result.mean, whole))
    counts = _patch_counts(whole, patch.sides).ravel()
    weights = [(counts == math.prod(patch.sides)).astype(np.float32)]
    if weights[0].mean() < _FEW_WHOLE:
        weights.append(np.maximum(weights[0], _GUESSED * (counts > 0), dtype=np.float32))
    for weight in weights:
        gmrf = Gmrf(planes, weight, shape, patch, (_TILE[ndim],) * 3, _POOLING)
        system = KrigingSystem(gmrf, planes, flat, missing, precision)
        _minimise(system, planes, flat, _TOLERANCE if len(weights) == 1 else _LOOSE_TOLERANCE, work)
    gaps = box_sum((~whole).astype(np.float32), 2, work).take(flat) / 5**ndim
    variance, noise_share = _errors(
        np.asarray(system.innovation), np.asarray(system.variance), gaps
    )
    result.noise_share.reshape(-1)[flat] = noise_share
    result.variance.reshape(-1)[flat] += variance


def _minimise(
    system: KrigingSystem, planes: Planes, flat: Indices, tolerance: float, work: Work
) -> None:
    """Solve the `system` of some `flat` pixels of `planes`, which get their conditional means."""
    for start in range(0, len(flat), TASK):
        system.assemble(start, min(start + TASK, len(flat)))
        work.advance()
    at_once = max(EFFORT // (8 * len(planes) * len(flat)), 1)
    for done in range(0, _MOST_STEPS, at_once):
        if system.iterate(min(at_once, _MOST_STEPS - done), tolerance):
            break
        work.advance()
    system.apply()


def _errors(innovation: Planes, variance: Planes, gaps: Planes) -> tuple[Planes, Planes]:
    """The error variance and the noise share of a `KrigingSystem`'s pixels, given their `gaps`."""
    return np.asarray(innovation + gaps * gaps * gaps * variance), innovation / variance


class WindowKriging:
    """The kriging of a stack of small windows, each on its own and under its own GMRF.

    Parameters
    ----------
    values : (channel, window, row, column), with a guess at each unknown pixel, which is improved
    known : (window, row, column)
    wanted : the flat indices of some unknown pixels, ascending

    Attributes
    ----------
    estimate : at the wanted pixels
    gaps : the share of unknown pixels in the 5 x 5 round each of them
    """

    def __init__(self, values: Planes, known: Mask, wanted: Indices) -> None:
        patch, (n, _, side) = _patch((1, _PATCH[2], _PATCH[2])), known.shape
        self._wanted, self._starts = wanted, np.arange(n + 1) * side * side
        whole = _patch_counts(known, patch.sides) == math.prod(patch.sides)
        if side > _AMPLE:
            whole[:, 1::2] = False
        planes, flat = values.reshape(len(values), -1), np.flatnonzero(~known)
        weight = whole.ravel().astype(np.float32)
        self._gmrf = Gmrf(planes, weight, known.shape, patch, (1, side, side), 0)
        system, own = self._solve(planes, flat, _TOLERANCE), flat.searchsorted(wanted)
        self.gaps = gap_shares(known, wanted)
        innovation, variance = np.asarray(system.innovation)[own], np.asarray(system.variance)[own]
        self.estimate = Kriged(planes.take(wanted, 1), *_errors(innovation, variance, self.gaps))

    def residuals(self, values: Planes) -> Planes:
        """What the same GMRFs miss at the wanted pixels of other windows, which are overwritten."""
        planes = values.reshape(len(values), -1)
        before = planes.take(self._wanted, 1)
        self._solve(planes, self._wanted, _LOOSE_TOLERANCE)
        return before - planes.take(self._wanted, 1)

    def _solve(self, planes: Planes, flat: Indices, tolerance: float) -> KrigingSystem:
        system = KrigingSystem(self._gmrf, planes, flat, None, None)
        system.assemble(0, len(flat))
        system.solve_apart(flat.searchsorted(self._starts), _MOST_STEPS, tolerance)
        system.apply()
        return system


def local_variance(values: Planes, valid: Mask, flat: Indices) -> Planes:
    """The error variance (channel, index) that the roughness round some filled pixels implies.

    A GMRF has one variance for a whole tile, which is too low on a star and beside an edge.
    `values` (channel, plane, row, column) hold the fill, and are read where they are `valid`.
    """
    return _ROUGHNESS * roughness(values, valid, flat)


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
def _patch(sides: tuple[int, ...]) -> GmrfPatch:
    """The layout and the prior of patches of some `sides`."""
    points = np.indices(sides).reshape(3, -1).T
    index = np.arange(len(points))
    parts, sign = np.minimum(index, index[::-1]), np.sign(index[::-1] - index)
    folding = np.array([np.ones(len(index)), sign]) / np.sqrt(1 + np.abs(sign))
    basis = folding[:, None] * (parts == np.arange(parts.max() + 1)[:, None])  # (2, h, n)
    covariance, curvature = (
        np.einsum("pai,ij,pbj->pab", basis, form, basis, order="C") for form in _prior(points)
    )
    pitch, reach = 4 * math.ceil((2 * sides[2] - 1) / 4), np.subtract(sides, 1)
    lines = np.indices((*(2 * reach[:2] + 1), 1)).reshape(3, -1).T - reach
    return GmrfPatch(
        sides,
        points,
        parts,
        folding.astype(np.float32),
        basis[0].sum(1) / math.sqrt(len(points)),
        covariance,
        curvature,
        _PRIOR_COUNT,
        pitch,
        lines,
        points.dot([(2 * sides[1] - 1) * pitch, pitch, 1]),
    )


def _prior(points: Indices) -> tuple[Floats, Floats]:
    """The prior covariance of a patch's `points` (n, 3), and the form that measures its curvature.

    The prior is a fractional Brownian surface, between a membrane and a thin plate. Its variogram
    is the distance to the power of 15/8.
    """
    squares = np.square(points[:, None] - points).sum(2).astype(float)
    roots = np.sqrt(np.sqrt(np.sqrt(np.sqrt(np.maximum(squares, 1)))))
    covariance = -squares / roots
    for axis in (0, 1):
        covariance = covariance - covariance.mean(axis, keepdims=True)
    # All that is left of a patch without its mean and its slopes.
    curvature = np.eye(len(points)) - 1 / len(points)
    for line in (points - points.mean(0)).T:
        curvature -= line[:, None] * line / (np.square(line).sum() or 1)
    return covariance / max((covariance * curvature).sum(), 1e-9), curvature
