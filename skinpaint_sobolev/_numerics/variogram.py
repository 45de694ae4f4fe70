"""Ordinary kriging of an image, under a variogram that the pixels round the hole choose.

The Markov field of `kriging` sees 4 x 4 pixels, so it knows the edges beside a hole but not how far
the data stay correlated, nor how smooth they are beyond that. Here the image is a nested structure
[1]: a sum of stationary fields whose ranges double, each round or drawn out in one of 8 directions.
Their variances are fitted to the mean squares of finite differences of orders 1, 2 and 4, by the
multiplicative updates for the Itakura-Saito divergence [2]. So the variogram is always valid, and
it spans noise, rough terrain, stripes and band-limited fields.

References
----------
.. [1] J.-P. Chilès and P. Delfiner, "Geostatistics: modeling spatial uncertainty", 1999.
.. [2] C. Févotte, N. Bertin and J.-L. Durrieu, "Nonnegative matrix factorization with the
       Itakura-Saito divergence", Neural Computation, 2009.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.threads import Work
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._kernels.variogram import increment_powers, semivariances, superposed
from .estimate import Estimate
from .gaussian import Gaussian

_DIFFERENCES = ((1.0, -1.0), (1.0, -2.0, 1.0), (1.0, -4.0, 6.0, -4.0, 1.0))
_STEPS = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])  # of a difference, times each lag
_AXES = ((1, 0), (2, 1), (1, 1), (1, 2), (0, 1), (-1, 2), (-1, 1), (-2, 1))  # of drawn-out fields
_ELONGATION = 6  # their range along the axis, over that across it
_FIRST_SHARE = 0.2  # their first guess, over that of a round field
_N_UPDATES = 80
_N_MEASURED = 1500  # known pixels at which the differences are taken
_FEWEST = 20  # differences that make a mean, and known pixels that make an estimate
_N_OBSERVED = (130, 250)  # known pixels that a tile is estimated from, at a depth of 3 and of 15
_N_PROBES = 24  # pixels of a tile whose variance is worked out
_R2 = (0.7548776662, 0.5698402910)  # multiples of these spread evenly over the unit square


@dataclass(frozen=True, eq=False)
class Variogram:
    """Half the variance of a step: see `_kernels.variogram` for its `forms` and `weights`."""

    forms: Floats
    weights: Floats

    @classmethod
    def fit(cls, values: Planes, known: Mask, points: Indices, depth: int) -> "Variogram | None":
        """The variogram of `values` (channel, row, column) at some `points` (n, 2), if any shows.

        Its ranges go up to a few times the `depth` of the hole.
        """
        n_octaves = max((3 * depth).bit_length(), 5)
        steps, forms, first, responses = _basis(n_octaves)
        found = [increment_powers(values, known, points, steps, np.array(d)) for d in _DIFFERENCES]
        powers, counts = np.concatenate(found, 1)
        seen = (counts >= _FEWEST) & (powers > 0)
        if not seen[len(steps) :].any():  # steps alone, as between wells, do not tell smoothness
            return None
        # Each mean square is 1 in these units.
        shares, counts = responses[seen] / powers[seen, None], counts[seen]
        weights = first / np.sqrt(np.square(shares).mean(0)) / len(first)
        for _ in range(_N_UPDATES):
            model = np.einsum("ij,j->i", shares, weights)
            pull = counts / model
            weights *= np.einsum("ij,i->j", shares, pull / model)
            weights /= np.einsum("ij,i->j", shares, pull)
        kept = (shares * weights).max(0) > 1e-3
        return cls(forms[kept], weights[kept])

    def table(self, shape: tuple[int, ...]) -> Floats:
        """The variogram at each step within a box of some `shape`, with no step in the middle."""
        rows, columns = np.indices((shape[0], 2 * shape[1] - 1), float).reshape(2, -1)
        half = semivariances(self.forms, self.weights, rows, columns - (shape[1] - 1))
        half = half.reshape(shape[0], -1)
        return np.vstack([half[:0:-1, ::-1], half])


@functools.cache
def _basis(n_octaves: int) -> tuple[Indices, Floats, Floats, Floats]:
    """The steps of the differences; the fields' forms and first shares; and their responses.

    A response, by (difference and step, field), is the mean square in a field of variance 1.
    """
    shapes = [np.array([1.0, 0, 1])]
    for y, x in _AXES:
        along = np.array([y * y, 2 * y * x, x * x]) / (y * y + x * x)
        shapes.append(shapes[0] - (1 - 1 / _ELONGATION**2) * along)
    nugget = shapes[0] * 1e4
    forms = np.array([nugget, *(shape / 4**k for k in range(n_octaves) for shape in shapes)])
    first = np.array([1.0, *([1, *[_FIRST_SHARE] * len(_AXES)] * n_octaves)])
    steps = np.concatenate([_STEPS << k for k in range(n_octaves + 1)])
    responses = np.zeros((len(_DIFFERENCES), len(steps), len(forms)))
    for field, lag in itertools.product(range(len(forms)), range(1, 5)):
        rows, columns = (lag * steps.T).astype(float, "C")
        gamma = semivariances(forms[field : field + 1], np.ones(1), rows, columns)
        for taps, response in zip(_DIFFERENCES, responses, strict=True):
            products = sum(a * b for a, b in zip(taps, taps[lag:], strict=False))
            response[:, field] -= 2 * products * gamma
    return steps, forms, first, responses.reshape(-1, len(forms)).clip(1e-18)


def krige_stationary(values: Planes, known: Mask, hole: Mask, depth: int, work: Work) -> Estimate:
    """Estimate `values` (channel, row, column) at the pixels of a `hole`, from the `known` ones.

    The hole is cut into tiles of a few times its `depth`. Each is estimated from a sample of the
    known pixels, which is dense at the boundary. Where they tell nothing, the variance is infinite.
    """
    from scipy.ndimage import distance_transform_edt

    points, margin = np.argwhere(hole), 2 * depth + 12
    n = len(points)
    estimate = Estimate(np.zeros((len(values), n), np.float32), np.full(n, np.inf, np.float32))
    outside, inside = distance_transform_edt(~hole), distance_transform_edt(~known)
    # Pixels are drawn in the order of this jitter, times how little they matter.
    rows, columns = np.ogrid[: hole.shape[0], : hole.shape[1]]
    jitter = ((rows - points[0, 0]) * _R2[0] + (columns - points[0, 1]) * _R2[1]) % 1 + 0.02
    measured = _first(known, jitter * np.square(1 + outside / depth), _N_MEASURED)
    variogram = Variogram.fit(values, known, measured, depth)
    if variogram is None:
        return estimate
    low, extent = points.min(0), np.ptp(points, 0) + 1
    sides = np.ceil(extent / np.ceil(extent / (3 * depth + 8))).astype(int)
    table = variogram.table(tuple(np.minimum(sides + 2 * margin, hole.shape)))
    tiles = ((points - low) // sides * [len(points), 1]).sum(1)
    order, rank = np.argsort(tiles, kind="stable"), jitter * outside * np.sqrt(outside)
    count = round(np.interp(depth, (3, 15), _N_OBSERVED))

    def krige_tile(members: Indices) -> None:
        wanted = points[members]
        first, last = wanted.min(0), wanted.max(0)
        start = (first - margin).clip(0)
        box: Any = tuple(map(slice, start, last + margin + 1))
        y, x = rows[box[0]], columns[:, box[1]]
        y, x = y - y.clip(first[0], last[0]), x - x.clip(first[1], last[1])  # from the tile
        observed = start + _first(known[box], rank[box] * (depth**2 + y * y + x * x), count)
        if len(observed) >= _FEWEST:
            found = _ordinary(table, values[:, *observed.T], observed, wanted, inside[*wanted.T])
            estimate.mean[:, members], estimate.variance[members] = found
        work.advance()

    work.map(krige_tile, np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1))
    return estimate


def _first(mask: Mask, ranks: Floats, count: int) -> Indices:
    """The `count` points (n, 2) of a `mask` that have the lowest `ranks`, the lowest first."""
    flat = np.flatnonzero(mask)
    ranks = ranks[mask]
    if len(flat) > count:
        kept = ranks <= np.partition(ranks, count)[count]
        flat, ranks = flat[kept], ranks[kept]
    return np.column_stack(np.divmod(flat[np.argsort(ranks, kind="stable")], mask.shape[1]))


def _ordinary(
    table: Floats, values: Planes, observed: Indices, wanted: Indices, distances: Floats
) -> tuple[Floats, Floats]:
    """The mean (channel, m) and variance (m,) at the `wanted` points, by a variogram's `table`.

    `values` (channel, n) are those at the `observed` points. The field's level is unknown, so all
    are taken as steps from the first. The variance is worked out at a few points, and interpolated
    by the `distances` from the known pixels.
    """
    origin, *others = observed[:, 0] * table.shape[1] + observed[:, 1]
    seen, sought = np.array(others), wanted[:, 0] * table.shape[1] + wanted[:, 1]

    def gamma(steps: Indices) -> Floats:
        return table.take(steps + table.size // 2)

    def covariance(places: Indices) -> Floats:
        own = gamma(seen - origin)[:, None] + gamma(places - origin)
        return own - gamma(seen[:, None] - places)

    gaussian = Gaussian(covariance(seen))
    coef = gaussian.solve((values[:, 1:] - values[:, :1].astype(float)).T).T.copy()
    # In dual form, the mean is a level plus a multiple of the variogram round each observed point.
    level = values[:, :1] + (coef * gamma(seen - origin)).sum(1, keepdims=True)
    coef = np.hstack([coef.sum(1, keepdims=True), -coef])
    mean = level + superposed(table.ravel(), np.r_[origin, seen], coef, sought)
    ranks = np.arange(_N_PROBES + 1) * (len(sought) - 1) // _N_PROBES
    probes = np.argsort(distances, kind="stable")[ranks]
    variances = gaussian.variance(covariance(sought[probes]), 2 * gamma(sought[probes] - origin))
    levels, kinds = np.unique(distances[probes], return_inverse=True)
    typical = np.bincount(kinds, np.sort(variances)) / np.bincount(kinds)
    return mean, np.interp(distances, levels, typical)
