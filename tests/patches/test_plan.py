"""What the planner makes of a hole."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from .scenes import disc, noise
from .stages import Stages

SHAPE = (256, 256)
ROWS, COLUMNS = np.indices(SHAPE)
PHOTO, TEXTURE = data.astronaut()[200:456, 20:276], data.gravel()[:256, :256]
LATTICE = np.sin(ROWS / 1.7) * np.sin(COLUMNS / 2.1) + 0.3 * noise(SHAPE, 1)


def n_restarts(image, hole):
    return len(Stages(image, hole).plan.restarts)


@pytest.mark.parametrize(
    ("image", "radius", "several"),
    [(PHOTO, 28, False), (PHOTO, 50, False), (TEXTURE, 28, True), (TEXTURE, 4, False)],
)
def test_only_deep_holes_in_textures_get_several_restarts(image, radius, several):
    assert (n_restarts(image, disc(SHAPE, radius)) > 1) == several


@pytest.mark.parametrize(
    ("radius", "options", "sought"), [(28, {}, True), (6, {}, False), (28, {"n_trials": 1}, False)]
)
def test_bridges_are_sought_in_a_thick_hole_and_not_in_haste(radius, options, sought):
    assert Stages(PHOTO, disc(SHAPE, radius), **options).planner.seeks_bridges == sought


@pytest.mark.parametrize(("image", "coarser"), [(PHOTO, True), (TEXTURE, False)])
def test_a_single_trial_hurries_a_scene_but_not_a_texture(image, coarser):
    one, two = (Stages(image, disc(SHAPE, 28), n_trials=n).plan.restarts[0] for n in (1, 2))
    assert (one.preset.search.depth < two.preset.search.depth) == coarser


def blocks(degrees):
    """Shaded boxes of many sizes and tones, of which no two are alike."""
    rng, image = np.random.default_rng(0), np.zeros((400, 400))
    for top, left, height, width in rng.integers((0, 0, 8, 8), (380, 380, 70, 70), (300, 4)):
        image[top : top + height, left : left + width] = rng.random()
    turned = ndimage.rotate(image, degrees, reshape=False)[72:328, 72:328]
    return turned + 0.3 * noise(SHAPE, 30) + 0.04 * noise(SHAPE, seed=1)


@pytest.mark.parametrize("degrees", [0, 20, 45])
def test_edges_in_a_few_directions_get_several_restarts_at_any_turn(degrees):
    assert n_restarts(blocks(degrees), disc(SHAPE, 28)) > 1


@pytest.mark.parametrize(("length", "several"), [(14, True), (60, False)])
def test_a_thin_hole_with_order_gets_several_restarts_unless_it_is_long(length, several):
    photo = data.rocket()
    rows, columns = np.indices(photo.shape[:2])
    assert (
        n_restarts(photo, (abs(rows - 280) < 7) & (abs(columns - 80) < length / 2)) > 1
    ) == several


def test_a_margin_is_filled_once_and_finer_than_a_scene():
    stages = Stages(PHOTO, ROWS < 30)
    (restart,) = stages.plan.restarts
    assert stages.hole.level_of(restart.preset.search.depth) < stages.hole.selection_level


@pytest.mark.parametrize(("image", "several"), [(TEXTURE, False), (LATTICE, True)])
def test_a_margin_gets_several_restarts_only_with_order(image, several):
    assert (n_restarts(image, ROWS < 30) > 1) == several


@pytest.mark.parametrize(("shading", "several"), [(0, True), (3, False)])
def test_a_grain_is_a_texture_unless_it_is_shaded(shading, several):
    assert (
        n_restarts(noise(SHAPE, 1.5) + shading * noise(SHAPE, 25, seed=1), disc(SHAPE, 28)) > 1
    ) == several


def test_a_thin_lattice_gets_several_restarts_though_it_matches_loosely():
    mast = data.rocket()[150:310, 90:303]
    hole = np.zeros(mast.shape[:2], bool)
    hole[45:105, 80:130] = True
    assert n_restarts(mast, hole) > 1


@pytest.mark.parametrize(("image", "expects"), [(blocks(20), False), (PHOTO, True)])
def test_a_smooth_interpolation_is_no_guide_amid_straight_edges(image, expects):
    small, large = (Stages(image, disc(SHAPE, radius)).plan.restarts[0] for radius in (28, 34))
    assert not small.preset.search.expectation_weight
    assert (large.preset.search.expectation_weight > 0) == expects
