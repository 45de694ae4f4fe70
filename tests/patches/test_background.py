"""A uniform background stays uniform, unless there is evidence of an object."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from .scenes import disc, error, fill, noise

PAPER, INK = 0.9, 0.1
SHAPE = (240, 240)
ROWS, COLUMNS = np.indices(SHAPE)


def written(places, seed=0):
    """A sheet with a random word at each (row, column)."""
    rng, sheet = np.random.default_rng(seed), Image.new("L", SHAPE)
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(14)
    for row, column in places:
        pen.text((column, row), "".join(rng.choice(list("acehknorsuvxz"), 5)), 255, font)
    return PAPER + (INK - PAPER) * np.asarray(sheet) / 255


def box(top, left, height, width):
    return (top <= ROWS) & (top + height > ROWS) & (left <= COLUMNS) & (left + width > COLUMNS)


def page():
    places = [(row, column) for row in range(0, 240, 20) for column in range(2, 240, 48)]
    return written(places), box(102, 97, 15, 44)


def table():
    sheet = written([(row + 6, column + 8) for row in range(0, 240, 30) for column in (0, 80, 160)])
    sheet[::30] = sheet[:, ::80] = INK
    return sheet, box(124, 84, 23, 72)


def bubble():
    panel = data.astronaut()[:240, 100:340, 1] / 255
    panel[disc(SHAPE, 70)] = INK
    inside = disc(SHAPE, 67)
    panel[inside] = written([(100, 95), (120, 100)])[inside]
    return panel, disc(SHAPE, 62) & (abs(ROWS - 120) < 45)


@pytest.mark.parametrize(
    ("sigma", "options"),
    [(0, {}), (0.004, {}), (0.02, {}), (0.004, {"n_trials": 1}), (0.02, {"blend": False})],
    ids=str,
)
@pytest.mark.parametrize("scene", [page, table, bubble])
def test_erased_words_become_paper(scene, sigma, options):
    clean, hole = scene()
    out = fill(clean + sigma * noise(SHAPE), hole, **options)[hole]
    assert abs(out - PAPER).max() <= 5 * sigma + 1e-12
    assert out.std() == pytest.approx(sigma, rel=0.25, abs=1e-12)


LIGHTS = {
    "a vignette": 1 - ((ROWS - 60) ** 2 + (COLUMNS - 40) ** 2) / 150_000,
    "a steep slope": 1 - 0.4 / (1 + np.exp((120 - COLUMNS) / 20)),
    "a fold": 0.9 + 0.06 * np.cos((COLUMNS + ROWS - 230) / 14),
}


@pytest.mark.parametrize("sigma", [0, 0.004])
@pytest.mark.parametrize("light", LIGHTS.values(), ids=LIGHTS)
def test_erased_words_become_paper_in_uneven_light(light, sigma):
    sheet, _ = page()
    for top, left in itertools.product((62, 102, 162), (49, 97, 145)):
        hole = box(top, left, 15, 44)
        out = fill(sheet * light + sigma * noise(SHAPE), hole)
        assert (out / light)[hole].min() > 0.85 * PAPER


def test_words_that_are_erased_within_a_halo_become_paper():
    for seed in range(6):
        sheet = written(itertools.product(range(0, 240, 30), range(2, 240, 60)), seed)
        sheet[box(120, 118, 19, 50)] = 0.7
        hole = box(122, 120, 15, 46)
        assert abs(fill(sheet, hole)[hole] - PAPER).max() < 0.01


def test_a_gap_in_a_quiet_stretch_of_a_signal_gets_no_spike():
    places = np.arange(3000)
    for seed in range(20):
        times = np.random.default_rng(seed).integers(0, 3000, 60)
        times = times[abs(times - 1500) > 140]
        spikes = np.exp(-((places - times[:, None]) ** 2) / 8).sum(0)
        gap = abs(places - 1500) < 80
        assert fill(spikes + 0.03 * noise(gap.shape, seed=seed), gap)[gap].max() < 0.2


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_a_true_lattice_gives_its_object(sigma):
    dots = np.hypot(ROWS % 24 - 12, COLUMNS % 24 - 12) < 5
    image, hole = np.where(dots, INK, PAPER) + sigma * noise(SHAPE), disc(SHAPE, 9, (108, 132))
    assert_array_equal(fill(image, hole) < 0.5, dots)


@pytest.mark.parametrize("sigma", [0, 0.01])
@pytest.mark.parametrize("scene", [page, table, bubble])
def test_a_training_image_of_the_very_place_gives_its_words(scene, sigma):
    clean, hole = scene()
    first, second = (clean + sigma * noise(SHAPE, seed=seed) for seed in (1, 2))
    assert error(fill(first, hole, source=second), clean, hole) <= 1.3 * sigma + 1e-6


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_a_training_image_of_another_page_gives_no_words(sigma):
    clean, hole = page()
    other = written([(r, c) for r in range(0, 240, 20) for c in range(2, 240, 48)], seed=1)
    first, second = clean + sigma * noise(SHAPE), other + sigma * noise(SHAPE, seed=1)
    assert fill(first, hole, source=second)[hole].min() > 0.8


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_a_rule_that_crosses_the_rim_continues(sigma):
    sheet, _ = table()
    hole = box(114, 130, 13, 24)
    assert error(fill(sheet + sigma * noise(SHAPE), hole), sheet, hole) < 0.03


@pytest.mark.parametrize("options", [{}, {"average": True}, {"n_trials": 1}], ids=str)
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_a_channel_that_is_constant_round_a_hole_stays_so(dtype, options):
    alpha = 255 * disc(SHAPE, 80)
    image = np.dstack([data.chelsea()[:240, 100:340], alpha]).astype(dtype)
    holes = disc(SHAPE, 24, (120, 172)) | box(206, 60, 24, 110) | box(120, 44, 2, 30)
    assert_array_equal(fill(image, holes, **options)[..., 3], alpha)
