"""Fitting another exposure of the same place to a hole's surroundings: its flow, and its tones.

The flow, for parallax, a lens or a drifting clock, is a polynomial of the box's coordinates. Robust
Gauss-Newton steps fit it from coarse to fine. Its terms are held back in proportion to the error
that is left, so only a true match deforms.

Round the hole, both pictures are known. What the copy lacks there in focus, tone curve and light is
regressed on the copy itself: on its second differences, on powers of its values, and on the place.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

from .._core.boxes import neighbourhood
from .._kernels.filters import extend
from .._kernels.memory import Bank, Floats, Indices, Mask, Planes
from .._kernels.warping import rescaled, sample
from .._numerics.alignment import Samples
from .._numerics.basics import TASK, TINY, WORTHWHILE, span, subsample
from .._numerics.regression import combined, least_squares
from .boundary import Boundary, unshaded
from .hole import Hole
from .matching import robust_roots, shared_noise
from .warps import Warp, resampled

_DEGREE = {1: 6, 2: 5, 3: 2}  # by number of axes
_STIFFNESS = 10.0  # the cost of a term of one pixel, in squared errors and for each squared degree
_MOST_STEPS, _SETTLED = 4, 0.01  # at each level; in pixels
_RING = 16  # the width that is learned from, in an image
_REACH = 3  # of the second differences
_WHOLE = 0.9  # the coverage of a pixel that is learned from
_FEWEST = 100  # samples of the ring
# A term that is so much bolder in the hole than in the ring, in its mean square, is held back, or
# what a plain ring teaches would spoil bold things. Each further time costs as so many samples.
_BOLDER, _CAUTION = 4, 1000
_UNRELATED = 0.5  # a true match leaves less than this share of what a mere shading leaves
_GRAIN = 2.5  # deviations of the noise: half of such a change of focus is made


def with_flow(boundary: Boundary, warp: Warp) -> Warp:
    """A warp with the flow that fits a boundary band best, if that is clearly better than none."""
    hole, points = boundary.hole, boundary.points(0)
    factors = np.zeros((3, len(_degrees(hole.ndim))))
    for level in range(min(hole.top, 1), -1, -1):
        factors = _refined(boundary, warp, level, factors)
    shifts = combined(factors, _polynomials(boundary, points))
    errors = np.square(
        boundary.values(0, points).T - _seen(boundary, warp, 0, points, shifts)
    ).mean(0)
    both = np.isfinite(errors + warp.errors)
    after, before = errors[both].sum(), warp.errors[both].sum()
    if not after < WORTHWHILE * before:
        return warp
    noise = shared_noise(errors, len(warp.gains), warp.noise)
    error, flow = warp.error * after / before, _field(boundary, factors)
    return replace(warp, errors=errors.astype(float), error=error, noise=noise, flow=flow, banks={})


def _refined(boundary: Boundary, warp: Warp, level: int, factors: Floats) -> Floats:
    """Better factors of a flow, by axis and polynomial, from the samples of a level."""
    ndim, points, zoom = boundary.hole.ndim, boundary.all_points(level), 2**level
    polynomials = _polynomials(boundary, (points + 0.5) * zoom - 0.5)
    tones, halves = boundary.values(level, points).mean(1), np.eye(3)[3 - ndim :, :, None] / 2

    def grey(shifts: Floats) -> Planes:
        return _seen(boundary, warp, level, points, shifts / zoom).mean(0)

    for number in range(_MOST_STEPS):
        shifts = combined(factors, polynomials)
        seen = grey(shifts)
        if number % 2 == 0:  # slopes change little
            ahead, behind = (
                np.array([grey(shifts + h) for h in s * halves]) for s in (zoom, -zoom)
            )
            slopes, curvature = (ahead - behind) / zoom, ahead + behind - 2 * seen
        # Another light or focus must not pass for a shift.
        others = np.vstack([seen, seen * seen, polynomials[: ndim + 1], curvature])
        found = _step(tones - seen, slopes, shifts[3 - ndim :], polynomials, others)
        before, factors = factors, np.vstack([factors[: 3 - ndim], found])
        boundary.hole.work.advance()
        if np.abs(factors - before).max() < _SETTLED * zoom:
            break
    return factors


def _step(
    errors: Planes, slopes: Floats, shifts: Floats, polynomials: Floats, others: Floats
) -> Floats:
    """The factors that remove some `errors` best, as far as slopes tell, beside `others` terms."""
    ndim, unbent = len(slopes), errors + (slopes * shifts).sum(0)
    usable = np.isfinite(unbent + others.sum(0))
    if not usable.any():
        return np.zeros((ndim, len(polynomials)))
    roots, scale = robust_roots(errors[usable])
    moving = (slopes[:, None] * polynomials).reshape(-1, len(errors))
    stiffness = np.tile(_STIFFNESS * np.square(_degrees(ndim).sum(1) + 0.1), ndim)
    ridge = np.append(stiffness * scale, np.zeros(len(others)))
    terms = np.vstack([moving, others])[:, usable]
    (factors,) = least_squares(terms * roots, unbent[None, usable] * roots, ridge)
    return np.reshape(factors[: len(moving)], (ndim, -1))


def _seen(boundary: Boundary, warp: Warp, level: int, points: Samples, shifts: Floats) -> Planes:
    """By channel, what a warp with some further `shifts` puts at some points, or NaN."""
    banks, matrix = boundary.hole.kernel_banks(level), rescaled(warp.matrix, level)
    values = sample(banks, warp.source, matrix, points, shifts, len(warp.gains))
    return values * warp.gains[:, None] + warp.offsets[:, None]


@functools.cache
def _degrees(ndim: int) -> Indices:
    """The degree of each polynomial along each axis, the lowest first."""
    degrees = np.indices((1,) * (3 - ndim) + (_DEGREE[ndim] + 1,) * ndim).reshape(3, -1).T
    degrees = degrees[np.argsort(degrees.sum(1), kind="stable")]
    return degrees[degrees.sum(1) <= _DEGREE[ndim]]


def _polynomials(boundary: Boundary, places: Floats | Samples) -> Floats:
    """The value of each polynomial at some places."""
    ndim, sides = boundary.hole.ndim, np.array(boundary.hole.context.shape)
    table = legendre.legvander(((2 * places + 1) / sides - 1).T, _DEGREE[ndim])
    return np.prod([axis.T[own] for axis, own in zip(table, _degrees(ndim).T, strict=True)], 0)


def _field(boundary: Boundary, factors: Floats) -> Planes:
    """The flow of some factors, at each pixel of the box."""
    degrees = _degrees(boundary.hole.ndim)
    table = np.zeros((*degrees.max(0) + 1, 3), np.float32)
    table[*degrees.T] = factors.T
    sides = boundary.hole.context.shape
    planes, rows, columns = (
        (2 * np.arange(side, dtype=np.float32) + 1) / side - 1 for side in sides
    )
    return np.asarray(legendre.leggrid3d(planes, rows, columns, table), np.float32)


@dataclass(frozen=True, eq=False)
class ToneModel:
    """The regression of what a warped bank's channel `lacks` in a `ring` round a hole."""

    bank: Bank
    channel: int
    ring: Indices
    lacks: Planes
    inside: Indices  # samples of the hole
    noise: float  # a change of focus that is as small would only remove it

    def change(self, points: Indices) -> Floats:
        """The correction of the channel at some points."""
        return self._change(*self._terms(points))

    @property
    def left(self) -> Floats:
        """What the ring still lacks after the change."""
        return self.lacks - self._change(*self._ring_terms)

    def _change(self, focus: Planes, tone: Floats) -> Floats:
        (refocused,) = combined(self._factors[:, : len(focus)], focus)
        (toned,) = combined(self._factors[:, len(focus) :], tone)
        strength = np.square(np.square(refocused / (_GRAIN * self.noise + TINY)))
        return np.asarray(refocused * strength / (1 + strength) + toned)

    @functools.cached_property
    def _factors(self) -> Floats:
        terms, left = np.vstack(self._ring_terms, dtype=float), self.lacks.astype(float)
        here, there = (np.square(t).mean(1) for t in (terms, np.vstack(self._terms(self.inside))))
        ridge = here + _CAUTION * np.square(np.maximum(there - _BOLDER * here, 0)) / (here + 1e-20)
        for _ in range(2):
            roots, _ = robust_roots(left)
            factors = least_squares(terms * roots, self.lacks[None] * roots, ridge)
            left = self.lacks - combined(factors, terms)[0]
        return factors

    @functools.cached_property
    def _ring_terms(self) -> tuple[Planes, Floats]:
        return self._terms(self.ring)

    @functools.cached_property
    def _tones(self) -> Planes:
        """The ring's least, mean and greatest value. The tone curve is straight beyond them."""
        values = self.bank.grid.inner(self.bank.features[self.channel])[*self.ring.T]
        return np.array([values.min(), values.mean(), values.max()])

    def _terms(self, points: Indices) -> tuple[Planes, Floats]:
        """The terms for focus and the terms for tone, each by term and point."""
        grid, plane = self.bank.grid, self.bank.features[self.channel]
        flat, apart = grid.offsets(points) + grid.first, grid.offsets(_steps(grid.pad))[:, None]
        value, (low, mean, high) = plane.take(flat), self._tones
        focus = plane.take(flat + apart) + plane.take(flat - apart) - 2 * value
        tone = value.clip(low, high) - mean
        curve = np.ones_like(value), value - mean, tone * tone, tone * tone * tone
        places = (points - self.ring.mean(0)).T[3 - grid.ndim :] / max(grid.shape)
        return focus, np.vstack([*curve, places, places * tone])


def corrected(hole: Hole, warp: Warp, denoise: bool) -> Warp:
    """A warp whose full-size bank is corrected. Unless it is to `denoise`, the grain stays."""
    width, grid = span(_RING, hole.ndim), hole.grid(0)
    warp = replace(warp, noise=0) if denoise else warp
    bank = resampled(
        hole, warp, 0, True, hole.near(max(width, *grid.pad) + span(_REACH, hole.ndim))
    )
    extend(grid.boxed(bank.features), grid.pad)
    warp, channels = replace(warp, banks={0: bank}), grid.inner(bank.features[:-1])
    whole = grid.inner(np.asarray(bank.coverage)) > _WHOLE
    ring, inside = _some(hole.near(width) & hole.context & whole), _some(hole.touched[0])
    if len(ring) < _FEWEST:
        return warp
    tones = hole.levels[0].values[:-1][:, *ring.T]
    lacks = tones - channels[:, *ring.T]
    models = [ToneModel(bank, k, ring, own, inside, warp.noise) for k, own in enumerate(lacks)]

    def changes(points: Indices) -> Floats:
        hole.work.advance()
        return np.array([model.change(points) for model in models])

    before, after = np.square(lacks).mean(), np.square([model.left for model in models]).mean()
    if not after < min(before, _UNRELATED * np.square(unshaded(tones, ring)).mean()):
        return warp
    points = np.argwhere(hole.near(max(grid.pad)))
    parts = np.array_split(points, len(points) // TASK + 1)
    channels[:, *points.T] += np.hstack([changes(part) for part in parts])
    left = after / before
    return replace(warp, errors=warp.errors * left, error=warp.error * left)


@functools.cache
def _steps(pad: tuple[int, ...]) -> Indices:
    """One of each two opposite steps within reach, as far as a grid's padding allows."""
    reach = span(_REACH, sum(map(bool, pad)))
    steps = neighbourhood(tuple(min(side, reach) for side in pad))
    steps = steps[np.square(steps).sum(1) <= reach * reach]
    return steps[: len(steps) // 2]


def _some(pixels: Mask) -> Indices:
    return subsample(np.argwhere(pixels))
