"""Options, containers and missing values."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skinpaint_sobolev import SobolevInpainter, find_defects
from skinpaint_sobolev._defects.finding import search

from ..patches.scenes import disc, scattered
from .scenes import SHAPE, discs, dust, far_from, scan, sky, spoiled


def test_polarity_chooses_a_side():
    light, dark = discs(2), discs(2, seed=1) & far_from(discs(2), 15)
    for polarity, wanted in ("light", light), ("dark", dark), ("both", light | dark):
        found = find_defects(sky() + 0.3 * light - 0.3 * dark, polarity=polarity)
        assert found[wanted].all()
        assert not found[far_from(wanted, 3)].any()


def test_sensitivity_and_size_widen_the_search():
    image = scan().mean(-1) + 0.22 * dust()
    counts = [find_defects(image, sensitivity=s).sum() for s in (0, 0.5, 1)]
    assert counts[0] < counts[1] < counts[2]
    blot = disc(SHAPE, 8)
    assert not find_defects(sky() - 0.3 * blot).any()
    assert find_defects(sky() - 0.3 * blot, max_size=18)[blot].all()


def test_units_and_layout_change_nothing():
    image = np.rint(255 * spoiled(scan(), dust()).clip(0, 1)).astype(np.uint8)
    want = find_defects(image, channel_axis=-1)
    other = find_defects(np.moveaxis(image * 7.0 - 300, -1, 0), channel_axis=0)
    assert np.mean(other != want) < 1e-4
    assert_array_equal(find_defects(np.asfortranarray(image), channel_axis=-1), want)
    assert_array_equal(find_defects([image] * 2, channel_axis=-1), [want] * 2)


@pytest.mark.parametrize("gaps", [disc(SHAPE, 30), scattered(SHAPE, 0.03, 5)], ids=["one", "many"])
def test_missing_values_are_not_marked_and_hide_nothing(gaps):
    marks = dust()
    image, gaps = spoiled(scan(), marks).mean(-1), gaps & ~marks
    found = find_defects(np.asfortranarray(np.where(gaps, np.nan, image)))
    assert not found[gaps].any()
    assert np.mean((found != find_defects(image))[~gaps]) < 1e-3
    assert found[marks].mean() > 0.85
    assert_array_equal(find_defects(np.ma.array(image + 9 * gaps, mask=gaps)), found)
    assert_array_equal(find_defects(np.where(gaps, np.inf, image)), found)


@pytest.mark.parametrize(
    "flat",
    [np.zeros((1, 1)), np.full((60, 60), np.nan), np.ones(50, bool), np.ones((9, 9), complex)],
)
def test_blank_images_have_no_defects(flat):
    assert_array_equal(find_defects(flat), np.zeros(flat.shape, bool), strict=True)


def test_progress_rises_to_its_total():
    calls = []
    search(sky(), progress=lambda *call: calls.append(call))
    done = [call[0] for call in calls]
    assert done == sorted(done)
    assert len(set(done)) > 4
    assert calls[-1] == (sky().size, sky().size)


def test_a_pipeline_repairs_a_scan():
    clean = scan()
    dirty = spoiled(clean, dust())
    pair = FunctionTransformer(lambda image: (image, find_defects(image, channel_axis=-1)))
    out = make_pipeline(pair, SobolevInpainter(channel_axis=-1)).fit_transform(dirty)
    assert np.square(out - clean).sum() < 0.1 * np.square(dirty - clean).sum()


@pytest.mark.parametrize(
    "options", [{"max_size": 0}, {"sensitivity": 2}, {"polarity": "white"}, {"time_axis": 0}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        find_defects(np.zeros((9, 9)), **options)
