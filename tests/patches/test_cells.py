"""Shallow holes, which are filled by block matching."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageDraw
from skimage import data

from skinpaint_sobolev import inpaint_sobolev, replay_fill
from skinpaint_sobolev._patches import plan

from .stages import Stages

PHOTO = data.astronaut()[200:400, 20:220]
ROWS, COLUMNS = np.indices(PHOTO.shape[:2])
WIRE = np.abs((ROWS - 0.6 * COLUMNS) % 50 - 25) < 2.6
HALF = np.random.default_rng(0).random(WIRE.shape) < 0.5


def lettering():
    page = Image.new("L", WIRE.shape)
    for top in range(0, len(WIRE), 28):
        ImageDraw.Draw(page).text((0, top), "Sphinx of black quartz, judge", 255, font_size=18)
    return np.array(page) > 0


MASKS = {"wire": WIRE, "half": HALF, "text": lettering()}


def fill(mask, **options):
    return inpaint_sobolev(PHOTO * ~mask[..., None], mask, channel_axis=-1, **options)


def scores(mask):
    """The mean squared error of the fill, and the mean size of its gradient."""
    out = fill(mask)
    return np.square(out - PHOTO / 255)[mask].mean(), np.hypot(*np.gradient(out.mean(2)))[
        mask
    ].mean()


def test_it_errs_about_as_the_causal_search_does_and_keeps_as_much_detail(monkeypatch):
    assert all(Stages(PHOTO, mask).plan.cells for mask in MASKS.values())
    by_cells = np.array([scores(mask) for mask in MASKS.values()])
    monkeypatch.setattr(plan.Planner, "_cells", lambda *_: None)
    errors, details = (by_cells / [scores(mask) for mask in MASKS.values()]).T
    assert errors.mean() < 1.06
    assert details.min() > 0.95


@pytest.mark.parametrize("mask", MASKS.values(), ids=MASKS)
def test_each_pixel_has_a_known_source_and_a_step_of_its_own(mask):
    _, info = fill(mask, return_info=True)
    assert not replay_fill(mask, info).any()
    assert_array_equal(np.sort(info.fill_order[mask]), np.arange(mask.sum()))
    assert np.isfinite(info.energy).all()


def test_a_pixel_with_nothing_usable_close_by_is_searched_for():
    mask = (np.abs(ROWS - 100) < 2) & (COLUMNS > 3)
    ignored = (np.abs(ROWS - 100) < 30) & (COLUMNS > 100) & ~mask
    _, info = fill(mask, ignore_mask=ignored, return_info=True)
    assert not (mask | ignored)[*info.source[mask].T].any()


@pytest.mark.parametrize(
    "options",
    [
        {"priority": "criminisi"},
        {"update_trust": False},
        {"max_iter": 2},
        {"patch_size": 7},
        {"blend": False},
    ],
)
def test_the_options_of_the_search_get_a_search(options):
    assert not Stages(PHOTO, WIRE, **options).plan.cells


def test_a_texture_is_searched_far_and_wide():
    assert not Stages(data.gravel()[:200, :200], WIRE).plan.cells


def test_another_seed_gives_another_fill():
    assert (fill(WIRE, seed=1) != fill(WIRE))[WIRE].any(1).mean() > 0.5
