"""Non-rigid registration, for parallax, a lens, a drifting clock or a slight rotation.

The flow is a polynomial of the box's coordinates. Robust Gauss-Newton steps fit it, coarse to fine.
Its terms are held back in proportion to the error that is left, so only a true match deforms.
"""

import functools
from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from ..._kernels.matrices import rescaled
from ..._kernels.memory import Floats, Indices, Planes
from ..._kernels.regression import combined, least_squares
from ..._kernels.warping import sample
from ..._numerics.basics import WORTHWHILE
from ..analysis.boundary import Boundary, Samples
from .fitting import robust_roots, shared_noise
from .warps import Warp

_DEGREE = {1: 6, 2: 5, 3: 2}  # by number of axes
_STIFFNESS = 10.0  # the cost of a term of one pixel, in squared errors and for each squared degree
_MOST_STEPS, _SETTLED = 4, 0.01  # at each level; in pixels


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
