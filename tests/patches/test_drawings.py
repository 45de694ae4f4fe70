"""A drawing is finished by the lines and arcs that enter its hole."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skinpaint_sobolev._kernels.edges import grow
from skinpaint_sobolev._patches.drawing import trace

from .scenes import disc, drawn, error, fill, noise, rms, strategy
from .stages import Stages

SHAPE = (224, 224)
HOLE = disc(SHAPE, 36)


def things(y, x):
    ring = abs(np.hypot(y - 36, x + 30) - 24) < 2
    return (np.hypot(y + 44, x + 8) < 28) | ring | (abs(x + 0.1 * y - 24) < 2)


FIGURES = {
    "a disc, a ring and a line": things,
    "a pole before a horizon": lambda y, x: np.where(abs(x - 3) < 6, 0, np.where(y > 2, 0.5, 1)),
    "the corner of a frame": lambda y, x: (y > -4) & (x > -6) & ~((y > 1) & (x > -1)),
    "a junction": lambda y, x: (abs(y) < 3) | ((abs(x) < 3) & (y > 0)),
    "a junction beside arcs": lambda y, x: things(y, x) | ((abs(y - 0.1 * x) < 2) & (x > 24)),
    "a wedge": lambda y, x: y > 2 * abs(x) - 8,
    "a blunt corner": lambda y, x: y > 0.3 * abs(x) - 3,
    "three fields": lambda y, x: np.where(y > 0, 0, np.where(x > 0, 0.5, 1)),
}


@pytest.mark.parametrize("degrees", [0, 23, 131])
@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_is_finished_to_within_its_noise(name, degrees):
    image = drawn(FIGURES[name], degrees)
    assert error(fill(image, HOLE), image, HOLE) < 0.02


@pytest.mark.parametrize("length", [24, 120])
@pytest.mark.parametrize(
    "figure",
    [lambda y, x: y > 1, lambda y, x: abs(y) < 1, lambda y, x: np.hypot(y - 70, x) < 71],
    ids=["an edge", "a line", "an arc"],
)
def test_a_figure_is_finished_where_it_runs_along_a_scratch(figure, length):
    rows, columns = np.indices(SHAPE) - 112
    image, scratch = drawn(figure, 9), (abs(rows) < 4) & (abs(columns) < length / 2)
    assert error(fill(image, scratch), image, scratch) < 0.035


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize("slope", [0.03, 0.45, 0.9])
@pytest.mark.parametrize("ink", [-0.4, 0.4])
def test_a_hairline_runs_the_length_of_a_scratch(ink, slope, soft):
    rows, columns = np.indices(SHAPE) - 112
    gaps = abs(rows - slope * columns - 0.213)
    line = np.clip(1 - gaps, 0, 1) if soft else gaps < 0.5
    scratch = (abs(rows - (slope + 0.04) * columns) < 5) & (abs(columns) < 50)
    out = (fill(0.5 + ink * line + 0.004 * noise(SHAPE), scratch) - 0.5) / ink
    assert (out * (gaps < 1)).max(0).min() > 0.35
    assert abs(out[gaps > 2]).max() < 0.1


@pytest.mark.parametrize("average", [False, True])
def test_an_arc_stays_round_under_strong_noise(average):
    clean = drawn(lambda y, x: np.hypot(y - 60, x) < 70, 30)
    out = fill(clean + 0.04 * noise(SHAPE, seed=1), HOLE, average=average)
    assert error(out, clean, HOLE) == pytest.approx(0 if average else 0.04, abs=0.012)


def test_the_spread_of_a_drawing_is_its_noise():
    image = drawn(things, 10) + 0.02 * noise(SHAPE, seed=1)
    _, info = fill(image, HOLE, average=True, return_info=True)
    assert_allclose(info.spread[HOLE], 0.021, rtol=0.25)


def test_colours_of_one_brightness_beside_a_channel_of_noise_and_a_constant_one():
    grey = drawn(things, 40)
    image = np.dstack([grey, 1 - grey, 0.5 + 0.006 * noise(SHAPE, seed=1), np.ones(SHAPE)])
    out = fill(image, HOLE)
    assert error(out, image, HOLE) < 0.02
    assert_array_equal(out[..., 3], 1)


def test_without_blending_a_drawing_is_made_of_plain_copies():
    image = drawn(things, 70)
    out, info = fill(image, HOLE, blend=False, return_info=True)
    sources = tuple(np.moveaxis(info.source, -1, 0)[:, HOLE])
    assert not HOLE[sources].any()
    assert_array_equal(out[HOLE], image[sources])
    assert rms((out - image)[HOLE]) < 0.04


@pytest.mark.parametrize("strength", [0.008, 0.04])
@pytest.mark.parametrize("tile", [[[1, -1], [-1, 1]], [[1], [-1]], [[1, 0, -1]]], ids=str)
def test_a_fine_pattern_on_a_drawing_is_not_redrawn_as_noise(tile, strength):
    pattern = np.tile(tile, SHAPE)[:224, :224]
    clean = drawn(lambda y, x: y > 5, 20) - 0.005 * noise(SHAPE)
    assert strategy(clean, HOLE) == "drawing"
    assert strategy(clean + strength * pattern, HOLE) != "drawing"


def test_shading_between_hard_edges_is_not_redrawn_as_noise():
    rows, columns = np.indices(SHAPE)
    bars = 1.0 * ((rows + 0.6 * columns) % 40 < 14)
    assert trace(Stages(bars, HOLE).boundary) is not None
    assert trace(Stages(bars + 0.06 * noise(SHAPE, 5), HOLE).boundary) is None


@pytest.mark.parametrize("degrees", range(0, 45, 5))
def test_a_chequer_is_not_drawn_from_its_rim(degrees):
    chequer = drawn(lambda y, x: (y // 13 + x // 13) % 2, degrees)
    assert trace(Stages(chequer, HOLE).boundary) is None


def test_a_hole_among_many_dots_gets_more_than_those_that_it_cuts():
    places = np.mgrid[-110:111:22, -110:111:22].reshape(2, -1).T + 2 * noise((121, 2))
    image = drawn(lambda y, x: np.any([np.hypot(y - a, x - b) < 7 for a, b in places], 0), 0)
    assert np.mean(fill(image, HOLE)[disc(SHAPE, 22)] > 0.5) > 0.15


@pytest.mark.parametrize("radius", [12, 300])
def test_a_circle_grows_from_two_ends_past_other_points(radius):
    angles = np.r_[-30:-10, 10:30] / max(radius, 40)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    circle = np.hstack([(5, 8) + radius * normals, normals])
    points = np.vstack([circle, circle * (1, 1, -1, -1), np.add(circle, (3, 0, 0, 0))])
    curve, held = grow(points, np.isin(range(120), [17, 18, 19, 20, 21, 22, 0, 39]), 0.9, True)
    assert_array_equal(np.flatnonzero(held), range(40))
    assert_allclose(curve, np.array([1, -10, -16, 89 - radius**2]) / (2 * radius), rtol=1e-6)


def test_two_points_make_no_curve():
    points = np.array([[0.0, 0, 1, 0], [0, 1, 1, 0], [0, 2, 1, 0]])
    assert not grow(points, np.array([True, True, False]), 0.9, True)[1].any()
