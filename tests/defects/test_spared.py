"""What belongs to the picture is left alone."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from skinpaint_sobolev import find_defects

from ..patches.scenes import scattered
from .scenes import SHAPE, blurred, discs, grain, sky


def page(size):
    sheet = Image.new("L", (12 * size + 80, 7 * size + 80))
    for n, line in enumerate(["Take 0.5 ml; it is mild.", "Net ...... 12,40 - 3", "      7"]):
        place = (40, 40 + 2.5 * size * n)
        ImageDraw.Draw(sheet).text(place, line, 255, ImageFont.load_default(size))
    return np.array(sheet) / 255


@pytest.mark.parametrize("size", [8, 15, 32, 60])
def test_print_stays(size):
    ink = page(size)
    for image in 1.0 * (ink < 0.5), ink, 0.9 - 0.7 * blurred(ink, 0.8) + grain(0.01, 0, ink.shape):
        assert not find_defects(image).any()


def test_dust_goes_from_a_page_whose_print_stays():
    ink = page(45)
    specks = scattered(ink.shape, 1e-4) & (blurred(ink, 6) < 1e-3)
    found = find_defects(0.9 - 0.7 * ink - 0.3 * specks + grain(0.005, 0, ink.shape))
    assert found[specks].mean() > 0.8
    assert not found[ink > 0.1].any()


@pytest.mark.parametrize(("slope", "period", "width"), [(0, 60, 1), (0.01, 25, 2), (0.3, 45, 3)])
@pytest.mark.parametrize("crossed", [False, True])
def test_lines_that_recur_stay(slope, period, width, crossed):
    rows, columns = np.indices(SHAPE)
    lines = (columns - slope * rows + 10) % period < width
    lines |= crossed & ((rows + 10) % period < width)
    assert not find_defects(sky() + 0.3 * blurred(lines, 0.5)).any()


def test_a_row_of_rivets_stays():
    image = sky()
    image[100:103, 30:210] -= 0.3 * (np.arange(180) % 20 < 3)
    assert not find_defects(image).any()


@pytest.mark.parametrize("width", [0, 0.7, 1.5, 4])
def test_grain_stays(width):
    assert not find_defects(sky(0.03, width)).any()


@pytest.mark.parametrize("name", ["astronaut", "coffee", "page", "brick"])
def test_clean_pictures_keep_nearly_all_their_pixels(name):
    image = np.atleast_3d(getattr(data, name)())
    assert find_defects(image, channel_axis=-1).mean() < 4e-4


def test_stars_stay_and_hot_pixels_among_them_go():
    rng, hot = np.random.default_rng(0), discs(0.7)
    stars = blurred(scattered(SHAPE, 1.5e-3) * 2000 * rng.pareto(1, SHAPE), 1.2)
    found = find_defects(rng.poisson(100 + stars) + 2000 * hot)
    assert found[hot].mean() > 0.7
    assert found[(stars > 30) & ~hot].mean() < 0.01
