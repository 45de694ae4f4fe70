"""Measured data: a high dynamic range, little context, dead pixels, and the best estimate."""

import numpy as np
import pytest
from scipy import ndimage, stats
from skimage import data
from skimage.restoration import inpaint_biharmonic

from .scenes import disc, error, fill, nearest, noise, scattered

SHAPE = (160, 160)
ROWS, COLUMNS = np.indices(SHAPE)
RADII = np.hypot(ROWS - 80, COLUMNS - 80)
averages = pytest.mark.parametrize("average", [False, True])


def stars(peak, width=1.8):
    rng, light = np.random.default_rng(0), np.zeros(SHAPE)
    for row, column in 32 * np.argwhere(np.ones((5, 5))) + 16 + rng.uniform(-1, 1, (25, 2)):
        squares = (ROWS - row) ** 2 + (COLUMNS - column) ** 2
        light += peak * rng.uniform(0.2, 1) * np.exp(-squares / 2 / width**2)
    return light


def rings(peak):
    spots = np.exp(noise(SHAPE, 1)) / 5
    return peak * spots * sum(np.exp(-((RADII - radius) ** 2) / 2) for radius in (25, 48, 70))


GAPS = {
    "band": abs(ROWS - 57) < 6,
    "columns": COLUMNS % 32 == 20,
    "disc": disc(SHAPE, 11, (92, 122)),
}


@averages
@pytest.mark.parametrize("gap", GAPS.values(), ids=GAPS)
@pytest.mark.parametrize("scene", [stars, rings])
def test_no_pit_or_glow_beside_a_bright_object(scene, gap, average):
    light = scene(1e5)
    counts = np.random.default_rng(1).poisson(100 + light).astype(float)
    out = fill(counts, gap, average=average)
    sky = out[gap & (light < 1)]
    assert out[gap].min() > 50
    assert np.mean(sky > 200) < 0.03


@averages
@pytest.mark.parametrize("background", [0.05, 3])
@pytest.mark.parametrize("gap", GAPS.values(), ids=GAPS)
def test_counts_do_not_go_negative(gap, background, average):
    counts = np.random.default_rng(1).poisson(background + stars(5e3, 3)).astype(float)
    assert fill(counts, gap, average=average).min() >= 0


@pytest.mark.parametrize(("width", "average"), [(1.8, False), (3, True), (5, False)])
def test_a_saturated_core_is_not_darker_than_its_rim(width, average):
    counts = np.random.default_rng(1).poisson(100 + stars(3e5, width)).astype(float)
    cores = counts > 5e4
    out = fill(counts, cores, average=average)
    labels, count = ndimage.label(cores)
    for core in labels == np.arange(1, count + 1)[:, None, None]:
        assert out[core].min() >= counts[ndimage.binary_dilation(core) & ~core].min()


@averages
@pytest.mark.parametrize(("depth", "sigma"), [(20, 0), (45, 0.005)])
@pytest.mark.parametrize("hole", ["side", "corner"])
def test_context_on_one_side_levels_off(hole, depth, sigma, average):
    along = ROWS if hole == "side" else (ROWS + COLUMNS) / 2
    field = np.tanh((along - depth - 12) / 14) + 0.03 * np.sin(COLUMNS / 17) + sigma * noise(SHAPE)
    mask = along < depth
    out = fill(field, mask, average=average)
    assert error(out, field, mask) < error(nearest(field, mask), field, mask) * 1.1
    rim = field[along == depth].min()
    slope = (np.tanh(-8 / 14) - np.tanh(-12 / 14)) / 4  # at the rim
    assert rim - out.min() < slope * depth / 2  # half way to where the slope would lead


FIELDS = {
    "terrain": noise(SHAPE, 9) + 0.15 * noise(SHAPE, 3, 1),
    "terraces": np.floor(1.5 * noise(SHAPE, 14)) + ROWS / 100,
    "cell": data.cell()[290:450, 350:510].astype(float),
    "photo": data.camera()[100:260, 180:340].astype(float),
}
fields = pytest.mark.parametrize("field", FIELDS.values(), ids=FIELDS)


@fields
def test_a_twentieth_of_a_grid_is_enough(field):
    field, mask = field[32:128, 32:128], ~scattered((96, 96), 0.05)
    best = min(error(f(field, mask), field, mask) for f in (nearest, inpaint_biharmonic))
    assert error(fill(field, mask), field, mask) < 1.35 * best


@pytest.mark.parametrize(
    "mask", [scattered(SHAPE, 0.02), COLUMNS % 23 == 11], ids=["pixels", "columns"]
)
def test_dead_pixels_are_as_exact_as_biharmonic(mask):
    ratios = []
    for name in "astronaut", "camera", "coffee", "brick", "coins":
        image = getattr(data, name)()[100:260, 180:340] / 255
        smooth = inpaint_biharmonic(image, mask, channel_axis=-1 if image.ndim == 3 else None)
        ratios.append(error(fill(image, mask), image, mask) / error(smooth, image, mask))
    assert stats.gmean(ratios) < 1
    assert max(ratios) < 1.05


def test_a_bad_column_through_stars():
    counts = np.random.default_rng(1).poisson(100 + stars(2e4)).astype(float)
    bad = COLUMNS % 32 == 17
    ours, smooth = (
        np.median(abs(f(counts, bad) / counts - 1)[bad & (counts > 300)])
        for f in (fill, inpaint_biharmonic)
    )
    assert ours < smooth


@pytest.fixture(scope="module")
def estimates():
    """For holes in photos: the default's error, the average's errors, and its spread."""
    hole, rows = disc(SHAPE, 20), []
    for name in "astronaut", "camera", "coffee", "chelsea", "gravel", "rocket":
        image = getattr(data, name)()[120:280, 200:360] / 255
        mean, info = fill(image, hole, average=True, return_info=True)
        rows.append(
            (error(fill(image, hole), image, hole), (mean - image)[hole], info.spread[hole])
        )
    return rows


def test_the_average_has_less_error(estimates):
    ratios = [np.sqrt(np.mean(errors**2)) / default for default, errors, _ in estimates]
    assert stats.gmean(ratios) < 0.95


def test_the_spread_foretells_the_error(estimates):
    errors, spreads = (np.concatenate([row[k].ravel() for row in estimates]) for k in (1, 2))
    assert stats.spearmanr(abs(errors), spreads).statistic > 0.5
    assert 0.85 < np.mean(abs(errors) <= 2 * spreads) < 0.99


@pytest.mark.parametrize("n_trials", [None, 1])
@pytest.mark.parametrize(
    ("shape", "radius"), [((900,), 30), ((90, 90), 1), ((90, 90), 14), ((28, 28, 28), 5)]
)
def test_the_spread_is_positive_in_the_hole_and_0_outside(shape, radius, n_trials):
    image, hole = noise(shape, 1.5) + 0.1 * noise(shape, seed=1), disc(shape, radius)
    spread = fill(image, hole, average=True, n_trials=n_trials, return_info=True)[1].spread
    assert (spread[hole] > 0).all()
    assert not spread[~hole].any()


def test_a_copy_from_a_second_exposure_has_a_spread():
    first, second = (FIELDS["photo"] + 3 * noise(SHAPE, seed=seed) for seed in (1, 2))
    hole = disc(SHAPE, 20)
    out, info = fill(first, hole, source=second, average=True, return_info=True)
    assert 0.85 < np.mean(abs(out - first)[hole] <= 2 * info.spread[hole]) < 0.999
