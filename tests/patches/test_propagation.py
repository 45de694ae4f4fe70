"""What enters a hole and leaves it again goes through the fill."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

from skinpaint_sobolev import replay_fill
from skinpaint_sobolev._kernels.sections import cross_sections
from skinpaint_sobolev._patches.bridges import find_bridges

from .scenes import disc, drawn, fill, noise, strategy
from .stages import Stages

SHAPE = (200, 200)
ROWS, COLUMNS = np.indices(SHAPE) - 100
GROUNDS = [data.gravel()[:200, :200], data.grass()[:200, :200], data.moon()[100:300, 50:250]]
# How far inside each thing a pixel lies, from its place along and across, and the hole's radius.
THINGS = {
    "wire": lambda along, across, _: 0.8 - abs(across - along**2 / 900),
    "pole": lambda along, across, _: 2 + along / 200 - abs(across),
    "rails": lambda along, across, _: 1.2 - abs(abs(across) - 6),
    "trunk": lambda along, across, r: 3 + (abs(along) - 0.6 * r).clip(0, 25) / 5 - abs(across),
}


def scene(thing, ground, degrees, radius):
    """A dark thing before a ground, the pixels of its middle, and the way along it."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    along, across = cos * ROWS + sin * COLUMNS, cos * COLUMNS - sin * ROWS
    inside = THINGS[thing](along, across, radius)
    ground = 0.65 + 0.07 * (ground - ground.mean()) / ground.std()
    return ground + (0.15 - ground) * (inside + 0.5).clip(0, 1), inside > 0.3, along


def goes_through(out, core, along, hole):
    """Whether one connected dark thing holds a thing's middle on both sides of a hole.

    It may step aside by a pixel.
    """
    labels, _ = ndimage.label(ndimage.maximum_filter(out < 0.42, 2), np.ones((3, 3)))
    before, after = (set(labels[core & ~hole & side]) for side in (along < 0, along > 0))
    return before == after


@pytest.mark.parametrize("thing", THINGS)
def test_thin_things_go_through(thing):
    cases = itertools.product(GROUNDS, [(20, 20), (65, 45)])
    for number, (ground, (degrees, radius)) in enumerate(cases):
        image, core, along = scene(thing, ground, degrees + 17 * number, radius)
        hole = disc(SHAPE, radius)
        assert goes_through(fill(image, hole), core, along, hole), number


def test_a_joined_wire_is_copied_from_itself_without_blending():
    image, core, along = scene("wire", GROUNDS[0], 65, 45)
    hole = disc(SHAPE, 45)
    out, info = fill(image, hole, blend=False, return_info=True)
    assert goes_through(out, core, along, hole)
    assert_array_equal(replay_fill(image * ~hole, info), out)


def test_a_wire_that_may_not_be_copied_is_not_drawn():
    image, core, _ = scene("wire", GROUNDS[0], 65, 45)
    hole, allowed = disc(SHAPE, 45), ~ndimage.binary_dilation(core, iterations=4)
    assert fill(image, hole, source_mask=allowed)[disc(SHAPE, 35)].min() > 0.35


def test_a_wire_that_does_not_come_out_again_is_not_drawn_across():
    image, _, along = scene("wire", GROUNDS[2], 65, 45)
    image = np.where(along < 0, image, image[::-1, ::-1].clip(0.55))
    assert not find_bridges(Stages(image, disc(SHAPE, 45)).hole)


@pytest.mark.parametrize(("degrees", "flare"), [(0, 0.3), (35, 0.5), (100, 0.4)])
def test_a_drawn_pole_that_flares_at_both_ends_is_not_drawn_to_two_tips(degrees, flare):
    image = drawn(lambda y, x: abs(x) < 2.5 + flare * (abs(y) - 26).clip(0), degrees)
    hole, axis = disc(image.shape, 34), drawn(lambda y, x: abs(x) < 1, degrees) > 0.6
    assert strategy(image, hole) == "drawing"
    assert fill(image, hole)[axis].min() > 0.65


def test_a_rough_edge_in_hue_alone_is_a_bridge():
    height = ROWS - 0.15 * COLUMNS - noise(200, 3)
    land = (height / 3 + 0.5).clip(0, 1)[..., None]
    image = (0.3, 0.4, 0.7) + land * (0.2, 0.2, -0.4) + 0.03 * noise(SHAPE, 1)[..., None]
    hole = Stages(image, disc(SHAPE, 40)).hole
    places = find_bridges(hole)[0].at_zoom(1).places(np.linspace(0, 1, 9))
    rows, columns = (places + [part.start - 100 for part in hole.box[1:]]).T
    assert np.ptp(columns) > 70
    assert abs(rows - 0.15 * columns).max() < 4


def test_cross_sections_are_means_of_bilinear_samples():
    planes = np.float32([noise((20, 30), seed=seed) for seed in range(2)])
    weight = np.ones((20, 30), np.float32)
    weight[:, 24:] = 0
    places, along = np.array([[9.3, 11.6], [9, 25]]), np.array([[0.8, 0.6], [1, 0]])
    across = along[:, ::-1] * (1, -1)
    means, variances = cross_sections(planes, weight, places, along, across.copy(), 5, 1)
    grid = places[0] + np.arange(-2, 3)[:, None, None] * along[0] + [[-1], [0], [1]] * across[0]
    samples = np.array([ndimage.map_coordinates(plane, grid.T, order=1) for plane in planes])
    assert_allclose(means[0], samples.mean(2), atol=1e-5)
    assert variances[0] == pytest.approx(samples.var(2).sum(0).mean(), 1e-4)
    assert np.isnan(means[1]).all()
