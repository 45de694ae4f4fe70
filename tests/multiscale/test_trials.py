"""Which holes get several layouts, and what merging those may do."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data

from skinpaint_sobolev._multiscale import judge, pipeline, rounds

from .scenes import disc, fill, noise

SHAPE = (256, 256)
ROWS, COLUMNS = np.indices(SHAPE)
PHOTO, TEXTURE = data.astronaut()[200:456, 20:276], data.gravel()[:256, :256]
LATTICE = np.sin(ROWS / 1.7) * np.sin(COLUMNS / 2.1) + 0.3 * noise(SHAPE, 1)


@pytest.mark.parametrize(
    ("image", "radius", "several"),
    [(PHOTO, 28, False), (PHOTO, 50, True), (TEXTURE, 28, True), (TEXTURE, 4, False)],
)
def test_only_textures_and_large_holes_get_several_layouts(image, radius, several, layouts):
    fill(image, disc(SHAPE, radius))
    assert layouts
    assert (len(layouts) > 1) == several


def blocks(degrees):
    """Shaded boxes of many sizes and tones, of which no two are alike."""
    rng, image = np.random.default_rng(0), np.zeros((400, 400))
    for top, left, height, width in rng.integers((0, 0, 8, 8), (380, 380, 70, 70), (300, 4)):
        image[top : top + height, left : left + width] = rng.random()
    turned = ndimage.rotate(image, degrees, reshape=False)[72:328, 72:328]
    return turned + 0.3 * noise(SHAPE, 30) + 0.04 * noise(SHAPE, seed=1)


@pytest.mark.parametrize("degrees", [0, 20, 45])
def test_edges_in_a_few_directions_get_several_layouts_at_any_turn(degrees, layouts):
    fill(blocks(degrees), disc(SHAPE, 28))
    assert len(layouts) > 1


@pytest.mark.parametrize(("length", "several"), [(14, True), (60, False)])
def test_a_thin_hole_with_order_gets_several_layouts_unless_it_is_long(length, several, layouts):
    photo = data.rocket()
    rows, columns = np.indices(photo.shape[:2])
    fill(photo, (abs(rows - 280) < 7) & (abs(columns - 80) < length / 2))
    assert layouts
    assert (len(layouts) > 1) == several


def test_an_open_margin_is_laid_out_once_at_full_resolution(layouts):
    fill(PHOTO, ROWS < 30)
    assert layouts == [0]


@pytest.mark.parametrize(("image", "several"), [(TEXTURE, False), (LATTICE, True)])
def test_a_margin_gets_several_layouts_only_with_order(image, several, layouts):
    fill(image, ROWS < 30)
    assert layouts
    assert (len(layouts) > 1) == several


@pytest.mark.parametrize(("shading", "several"), [(0, True), (3, False)])
def test_a_grain_is_a_texture_unless_it_is_shaded(shading, several, layouts):
    fill(noise(SHAPE, 1.5) + shading * noise(SHAPE, 25, seed=1), disc(SHAPE, 28))
    assert layouts
    assert (len(layouts) > 1) == several


def test_a_thin_lattice_gets_several_layouts_though_it_matches_loosely(layouts):
    mast = data.rocket()[150:310, 90:303]
    hole = np.zeros(mast.shape[:2], bool)
    hole[45:105, 80:130] = True
    fill(mast, hole)
    assert len(layouts) > 1


@pytest.mark.parametrize(
    ("image", "guided"),
    [(blocks(20), True), (np.tile(blocks(20)[:37, :41], (7, 7))[:256, :256], False)],
    ids=["boxes", "a pattern of them"],
)
def test_built_things_get_guides_unless_they_repeat(image, guided, monkeypatch):
    made = []
    monkeypatch.setattr(pipeline, "Guides", made.append)
    fill(image + 0.1 * noise(SHAPE, 3, seed=2), disc(SHAPE, 28), n_trials=3)
    assert bool(made) == guided


def test_merging_puts_no_ghost_on_the_plain_parts_of_the_winner(monkeypatch):
    centres = np.random.default_rng(0).integers(0, 256, (40, 2))
    image = np.where(np.any([disc(SHAPE, 9, centre) for centre in centres], 0), 0.2, 0.9)
    hole, merges, merge = disc(SHAPE, 28), [], rounds.merge

    def recording(survey, layouts, weights):
        target = layouts[0].target
        plain, before = target.planes[-1, target.flat] == 0, target.values()
        others = np.ptp([layout.target.values() for layout in layouts], 0)
        merge(survey, layouts, weights)
        merges.append((others[:, plain].max(), abs(target.values() - before)[:, plain].max()))

    monkeypatch.setattr(rounds, "merge", recording)
    monkeypatch.setattr(judge, "rate", lambda _, layouts, drawn: np.zeros(len(layouts)))
    fill(image, hole, n_trials=4)
    ((disagreement, change),) = merges
    assert disagreement > 0.5
    assert change < 1 / 255


def test_the_second_round_can_overturn_the_first(monkeypatch):
    def winner(*marks):
        scores = iter(marks)
        monkeypatch.setattr(judge, "rate", lambda *_: np.array(next(scores)))
        return fill(TEXTURE, disc(SHAPE, 20), n_trials=2)

    overturned = winner([0, 0.1], [2, 0])
    assert_array_equal(overturned, winner([2, 0]))
    assert (overturned != winner([0, 2])).any()


def test_in_a_drawing_the_judge_prefers_fewer_lines(monkeypatch):
    signs = dict.fromkeys(judge.WEIGHTS, np.zeros(3)) | {"lines": np.array([0.2, -0.1, 0.0])}
    monkeypatch.setattr(judge, "signs", lambda *_: signs)
    assert judge.rate(None, [], drawn=True).argmin() == 1
    assert_array_equal(judge.rate(None, [], drawn=False), 0)
