"""The kriging kernels, against the same model in dense linear algebra."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from skinpaint_sobolev._kernels.gmrf import Gmrf
from skinpaint_sobolev._kernels.kriging import KrigingSystem
from skinpaint_sobolev._numerics import kriging

from .scenes import noise


def precision_of(values, known, sides):
    """The precision matrix of all pixels, under the GMRF of one tile."""
    n, points = np.prod(sides), np.indices(sides).reshape(3, -1).T
    places = sliding_window_view(np.arange(values.size).reshape(values.shape), sides).reshape(-1, n)
    patches = values.ravel()[places[known.ravel()[places].all(1)]].astype(float)
    patches -= patches.mean(1, keepdims=True)
    sums = patches.T @ patches
    sums = (sums + sums[::-1, ::-1]) / 2
    prior, curvature = kriging._prior(points)
    weight = kriging._PRIOR_COUNT * (sums * curvature).sum() / len(patches)
    form = np.linalg.pinv((sums + weight * prior) / (len(patches) + kriging._PRIOR_COUNT), 1e-9)
    matrix = np.zeros((values.size, values.size))
    for own in places:
        matrix[np.ix_(own, own)] += form / n
    return matrix, places[known.ravel()[places].all(1), 0]


@pytest.mark.parametrize(
    ("shape", "sides"),
    [
        ((1, 1, 200), (1, 1, 8)),
        ((1, 24, 21), (1, 4, 4)),
        ((1, 60, 5), (1, 4, 4)),
        ((1, 90, 2), (1, 4, 2)),
        ((1, 3, 70), (1, 3, 4)),
        ((8, 9, 10), (3, 3, 3)),
    ],
)
def test_the_conditional_mean_and_the_innovation(shape, sides):
    rng = np.random.default_rng(0)
    values = (noise(shape, 1.5) + 0.1 * rng.normal(size=shape)).astype(np.float32)
    known = rng.random(shape) > 0.02
    known.flat[[0, 1, -1]] = known[:, -3:-1, :2] = False
    matrix, starts = precision_of(values, known, sides)
    flat, rest = np.flatnonzero(~known), np.flatnonzero(known)
    mean = np.linalg.solve(matrix[np.ix_(flat, flat)], -matrix[flat][:, rest] @ values.flat[rest])

    planes, weight = (values * known).reshape(1, -1), np.zeros(values.size, np.float32)
    weight[starts] = 1
    gmrf = Gmrf(planes, weight, shape, kriging._patch(sides), shape, 0)
    system = KrigingSystem(gmrf, planes, flat, None, None)
    system.assemble(0, len(flat))
    assert system.iterate(100, 1e-5)
    system.apply()
    assert_allclose(planes[0, flat], mean, atol=2e-3)
    assert_allclose(system.innovation, 1 / np.diag(matrix)[flat], 2e-3)
