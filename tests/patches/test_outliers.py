"""What a tight mask leaves of an object does not spread into the hole."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data

from skinpaint_sobolev._patches.outliers import without_halo, without_remnants

from .scenes import disc, error, fill, noise
from .stages import Stages

SHAPE = (160, 160)
ROWS, COLUMNS = np.indices(SHAPE)
HOLE = disc(SHAPE, 26)
WATER = np.dstack([0.04 * noise(SHAPE, (0.7, 2)) + tone for tone in (0.2, 0.4, 0.7)])
WATER += 0.05 * noise(SHAPE, 20, seed=1)[..., None]
RED = np.array([0.9, 0.2, 0.1])


def painted(image, where, colour=RED):
    image = image.copy()
    image[where] = colour
    return image


def excluded(image, mask, without=without_halo):
    """The number of known pixels that are taken for outliers."""
    hole = Stages(image, mask).hole
    return np.count_nonzero(hole.context & ~without(hole).context)


def redness(image):
    return image[..., 0] - image[..., 2]


@pytest.mark.parametrize("options", [{}, {"n_trials": 1}, {"blend": False}, {"average": True}])
@pytest.mark.parametrize("width", [1, 2])
def test_a_halo_stays_out_of_the_hole(width, options):
    image = painted(WATER, ndimage.distance_transform_edt(~HOLE) <= width)
    out = fill(image, HOLE, **options)
    assert redness(out)[HOLE].max() < redness(WATER).max() + 0.02
    assert error(out, WATER, HOLE) < 1.3 * error(fill(WATER, HOLE, **options), WATER, HOLE)
    assert_array_equal(out[~HOLE], image[~HOLE])


@pytest.mark.parametrize("options", [{}, {"blend": False}, {"search_radius": None}])
def test_a_remnant_stays_out_of_the_hole(options):
    remnant = disc(SHAPE, 27.5) & (abs(COLUMNS - 80) < 6) & (ROWS < 80)
    out = fill(painted(WATER, remnant), HOLE, **options)
    assert redness(out)[HOLE].max() < redness(WATER).max() + 0.02


def test_a_pale_halo_does_not_tint_a_wall_that_has_its_tone():
    wall = data.brick()[:160, :160] / 255
    image = painted(wall, ndimage.binary_dilation(HOLE), np.quantile(wall, 0.95))
    assert abs(fill(image, HOLE)[HOLE].mean() - wall.mean()) < 0.3 * wall.std()


def test_the_soft_edge_of_a_thin_stroke_is_not_continued():
    gaps = abs(ROWS - 80 - 20 * np.sin(COLUMNS / 20))
    ink = np.clip(3 - gaps, 0, 1)[..., None]
    stroke = gaps < 2
    out = fill(WATER + ink * (RED - WATER), stroke)
    assert redness(out)[stroke].mean() < redness(WATER).mean() + 0.05


def test_paper_stays_plain_within_the_outline_of_a_stamp():
    paper = 0.9 + 0.01 * noise(SHAPE)
    page = painted(paper, disc(SHAPE, 27) | (ROWS % 70 < 4) & (abs(COLUMNS - 80) > 45), 0.1)
    assert fill(page, HOLE)[HOLE].min() > 0.85


def test_a_thin_line_of_the_scene_is_no_remnant():
    line = ROWS == 75
    out = fill(painted(WATER, line), HOLE)
    assert (redness(out)[73:78].max(0) > 0).mean() > 0.95


@pytest.mark.parametrize(("radius", "width"), [(3, 2), (26, 20)])
def test_the_foot_of_a_peak_is_no_halo(radius, width):
    peak = np.exp(-(np.hypot(ROWS - 80, COLUMNS - 80) ** 2) / (2 * width**2))
    image, hole = peak + 0.002 * noise(SHAPE), disc(SHAPE, radius)
    assert not excluded(image, hole)


def test_a_halo_is_copied_where_nothing_else_may_be():
    image = painted(WATER, ndimage.binary_dilation(HOLE))
    assert (fill(image, HOLE, search_radius=1, blend=False)[HOLE] == RED).all()


def test_a_fill_meets_the_tone_beyond_a_halo():
    shaded = 0.25 + 0.5 * np.exp(-(np.hypot(ROWS - 80, COLUMNS - 80) ** 2) / 1500)
    truth, hole = shaded + 0.03 * noise(SHAPE, 0.7), disc(SHAPE, 10)
    out = fill(painted(truth, ndimage.distance_transform_edt(~hole) <= 2, 0), hole)
    assert abs(out[hole].mean() - truth[hole].mean()) < 0.025


@pytest.mark.parametrize("scene", [ROWS > 83, abs(ROWS - 80) <= 3, ROWS == 83])
def test_an_edge_along_a_hole_is_no_halo(scene):
    image = scene + 0.01 * noise(SHAPE)
    hole = (abs(ROWS - 80) <= 2) & (abs(COLUMNS - 80) < 50)
    assert not excluded(image, hole)


def test_the_tip_of_an_inlet_is_no_remnant():
    image = painted(WATER, ROWS > 86)
    inlet = 2 * abs(COLUMNS - 80) < ROWS - 76
    hole = (abs(ROWS - 80) < 30) & (abs(COLUMNS - 80) < 40) & ~inlet
    assert not excluded(image, hole, without_remnants)
