"""The best estimate beats simple ones, and its spread holds where the fill is bright."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

from skinpaint_sobolev._core.threads import Work
from skinpaint_sobolev._numerics.variogram import krige_stationary

from .scenes import disc, error, fill, nearest, noise, rms

SHAPE = (96, 96)
ROWS, COLUMNS = np.indices(SHAPE)


def kriged(field, hole, depth):
    return krige_stationary(np.float32(field * ~hole)[None], ~hole, hole, depth, Work())


@pytest.mark.parametrize("grain", [0, 1, 3])
def test_the_variogram_knows_its_own_error(grain):
    hole, scores = disc(SHAPE, 9), []
    for seed in range(6):
        field = noise(SHAPE, grain, seed) + 0.01 * noise(SHAPE, seed=seed + 9)
        estimate = kriged(field, hole, 9)
        scores.append((estimate.mean[0] - field[hole]) / np.sqrt(estimate.variance))
    assert rms(scores) == pytest.approx(1, abs=0.3)


def test_the_variogram_finds_the_direction_of_a_grain():
    field, hole = noise(SHAPE, (1, 12)), disc(SHAPE, 7)
    assert rms(kriged(field, hole, 7).mean[0] - field[hole]) < 0.3


def test_a_level_is_kept_and_a_flat_field_has_no_variogram():
    hole = disc(SHAPE, 7)
    assert_allclose(kriged(5 + 1e-3 * noise(SHAPE), hole, 7).mean, 5, atol=2e-3)
    assert np.isinf(kriged(np.ones(SHAPE), hole, 7).variance).all()


def test_a_band_limited_field_is_recovered_across_a_wide_gap():
    field, gap = noise((60, 200), 9), np.tile(abs(np.arange(200) - 99.5) < 5, (60, 1))
    seen = field + 0.002 * noise(field.shape, seed=1)
    smooth = error(inpaint_biharmonic(seen, gap), field, gap)
    assert error(fill(seen, gap, average=True), field, gap) < min(0.01, smooth / 2)


@pytest.mark.parametrize("hole", [disc(SHAPE, 14), ROWS < 14], ids=["void", "edge"])
def test_the_mean_of_a_surface_beats_the_simple_interpolators(hole):
    ratios = []
    for seed in range(3):
        field = noise(SHAPE, 5, seed) + 0.003 * noise(SHAPE, seed=seed + 9)
        best = min(error(f(field, hole), field, hole) for f in (nearest, inpaint_biharmonic))
        ratios.append(error(fill(field, hole, average=True), field, hole) / best)
    assert np.mean(ratios) < 0.9


@pytest.mark.parametrize("defect", ["columns", "dust"])
def test_the_spread_holds_on_stars(defect):
    rng, shape = np.random.default_rng(2), (300, 300)
    points = (rng.random(shape) < 0.004) * 10 ** rng.uniform(3.2, 5, shape)
    counts = rng.poisson(100 + ndimage.gaussian_filter(points, 1.2)).astype(float)
    bad = np.indices(shape)[1] % 20 == 9
    if defect == "dust":
        bad = ndimage.binary_dilation((np.indices(shape) % 15 == 7).all(0))
    out, info = fill(counts, bad, average=True, return_info=True)
    holds = abs(out - counts) <= 2 * info.spread
    assert holds[bad & (out > 200)].mean() > 0.9
    assert holds[info.spread > np.quantile(info.spread[bad], 0.95)].mean() > 0.9
    # A normal error's median is 0.67 deviations, so the spread is not twice too wide.
    assert np.median(abs(out - counts)[bad] / info.spread[bad]) > 0.67 / 2
