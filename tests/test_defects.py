"""Finding defects with no mask given."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data, draw
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skinpaint_sobolev import SobolevInpainter, find_defects

from .patches.scenes import disc, noise, scattered

SHAPE = (200, 240)


def scan(top=50, left=100, seed=0):
    soft = ndimage.gaussian_filter(data.chelsea() / 255, (0.8, 0.8, 0))
    return soft[top:, left:][:200, :240] + 0.01 * noise((*SHAPE, 1), seed=seed)


def spoiled(image, marks, tone=0.98):
    cover = ndimage.gaussian_filter(1.0 * marks, 0.35)[..., None]
    return image + 0.85 * cover * (tone - image)


def dust(seed=0):
    return ndimage.binary_dilation(scattered(SHAPE, 4e-4, seed))


def hair():
    marks = np.zeros(SHAPE, bool)
    marks[draw.bezier_curve(20, 30, 150, 60, 170, 200, 1)] = True
    return marks


@pytest.mark.parametrize(
    "marks", [dust(), hair(), scattered(SHAPE, 1e-3)], ids=["dust", "hair", "hot"]
)
def test_defects_are_marked_and_little_else(marks):
    found = find_defects(spoiled(scan(), marks), channel_axis=-1)
    assert found[marks].mean() > 0.85
    assert found[~ndimage.maximum_filter(marks, 5)].mean() < 5e-4


def test_eyes_whiskers_print_grain_and_stars_stay():
    stars = ndimage.gaussian_filter(scattered(SHAPE, 2e-3) * noise(SHAPE) ** 2, 1.4)
    for image in scan().mean(-1), data.page(), noise(SHAPE), stars + 0.003 * noise(SHAPE, seed=1):
        assert find_defects(image).mean() < 5e-4


def test_polarity_size_and_sensitivity():
    light, dark = dust(), scattered(SHAPE, 5e-4, 1)
    image = spoiled(spoiled(scan(), light), dark, 0)
    found = find_defects(image, polarity="dark", channel_axis=-1)
    assert found[dark].mean() > 0.8
    assert found[light].mean() < 0.05
    counts = [find_defects(image, sensitivity=s, channel_axis=-1).sum() for s in (0, 0.5, 1)]
    assert counts[0] < counts[1] < counts[2]
    blot = disc(SHAPE, 5)
    sky = spoiled(np.linspace(0.3, 0.7, 240)[:, None] + 0.01 * noise((*SHAPE, 1)), blot, 0)[..., 0]
    assert find_defects(sky)[blot].mean() < 0.3
    assert find_defects(sky, max_size=16)[blot].mean() > 0.9


def test_dtype_units_layout_and_missing_values():
    image = np.rint(255 * spoiled(scan(), dust()).clip(0, 1)).astype(np.uint8)
    want = find_defects(image, channel_axis=-1)
    assert (
        np.mean(find_defects(np.moveaxis(image * 7.0 - 300, -1, 0), channel_axis=0) != want) < 1e-4
    )
    assert_array_equal(find_defects([image] * 2, channel_axis=-1), [want] * 2)
    gaps = np.where(disc(SHAPE, 30)[..., None], np.nan, image)
    found = find_defects(gaps, channel_axis=-1)
    assert not found[disc(SHAPE, 30)].any()
    assert np.mean((found != want)[~disc(SHAPE, 34)]) < 5e-4
    for flat in (
        np.zeros((1, 1)),
        np.full((9, 9), np.nan),
        np.ones(50, bool),
        np.ones((9, 9), complex),
    ):
        assert_array_equal(find_defects(flat), np.zeros(flat.shape, bool), strict=True)


@pytest.mark.parametrize("lasting", [False, True])
def test_other_frames_make_faint_dust_sure(lasting):
    marks = np.array([dust(0 if lasting else t) for t in range(5)])
    frames = np.array([scan(50 + 5 * t, 100 - 7 * t, t) for t in range(5)])
    frames += 0.2 * ndimage.gaussian_filter(1.0 * marks, (0, 0.8, 0.8))[..., None]
    alone, found = (find_defects(frames, time_axis=t, channel_axis=-1) for t in (None, 0))
    assert found[marks].mean() > max(alone[marks].mean() + 0.2, 0.6)
    assert found[~ndimage.maximum_filter(marks, (1, 5, 5))].mean() < 1e-3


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
