"""The user's guide, in each interface."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data, transform

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev

from .scenes import disc, error, noise

PHOTO, HOLE = data.astronaut()[280:408, 80:208], disc((128, 128), 24)
DRAFT = transform.downscale_local_mean(PHOTO, (4, 4, 1))


def fill(image=PHOTO, **options):
    return inpaint_sobolev(image, HOLE, channel_axis=-1, preserve_range=True, **options)


def grain(image):
    return np.abs(ndimage.laplace(image.mean(-1)))[HOLE].mean()


def test_a_draft_gives_the_shapes_and_the_picture_the_grain():
    out = 1.0 * fill(guide=DRAFT)
    assert error(out, PHOTO, HOLE) < 0.7 * error(1.0 * fill(), PHOTO, HOLE)
    assert grain(out) > 0.7 * grain(PHOTO)


def test_a_draft_of_floats_in_any_memory_order():
    outs = [fill(PHOTO / 255, guide=np.array(DRAFT / 255, order=order)) for order in "CF"]
    assert_array_equal(*outs)
    assert error(outs[0], PHOTO / 255, HOLE) < 0.7 * error(fill() / 255, PHOTO / 255, HOLE)


def test_a_thin_line_stays_thin():
    wall = 0.7 + 0.03 * noise((128, 128), 1)
    wall[20:23] = wall[95:] = 0.15
    guide = np.full(wall.shape, np.nan)
    guide[63:66] = 0.15
    dark = inpaint_sobolev(wall, HOLE, guide=guide)[41:88, 48:80] < 0.42
    assert dark[22:25].mean() > 0.9
    assert dark.sum(0).mean() < 5


def test_a_guide_that_says_nothing_or_cannot_be_followed_changes_nothing():
    for colour in (np.nan, (0, 255, 0)):
        assert_array_equal(fill(guide=np.broadcast_to(colour, PHOTO.shape)), fill())


def test_nan_masks_and_transparency_agree():
    unsaid = np.indices(PHOTO.shape)[0] > 60
    want = fill(guide=np.where(unsaid, np.nan, PHOTO))
    assert_array_equal(fill(guide=np.ma.MaskedArray(PHOTO, unsaid)), want)
    assert_array_equal(fill(guide=np.dstack([PHOTO, ~unsaid[..., 0] * np.uint8(255)])), want)


@settings(max_examples=6)
@given(
    st.integers(0, 99), st.sampled_from([{}, {"average": True}, {"blend": False}, {"wrap_axes": 1}])
)
def test_no_hidden_value_or_thread_matters(seed, options):
    junk = np.where(HOLE[..., None], np.uint8(seed), PHOTO)
    options = options | {"guide": DRAFT, "seed": seed}
    assert_array_equal(fill(junk, workers=3, **options), fill(workers=1, **options))


@pytest.mark.parametrize("shape", [(600,), (32, 32, 32)])
def test_signals_and_volumes(shape):
    truth, hole = noise(shape, 3), disc(shape, 30 if len(shape) == 1 else 11)
    guided = inpaint_sobolev(truth, hole, guide=transform.downscale_local_mean(truth, 2))
    assert error(guided, truth, hole) < 0.6 * error(inpaint_sobolev(truth, hole), truth, hole)


def test_the_estimator_takes_one_guide_or_one_for_each():
    model, want = SobolevInpainter(channel_axis=-1, preserve_range=True), fill(guide=DRAFT)
    assert_array_equal(model.fit_transform(PHOTO, mask=HOLE, guide=DRAFT), want)
    outs = model.transform([PHOTO, PHOTO], mask=HOLE, guide=[DRAFT, None])
    assert_array_equal(outs, [want, fill()])


@pytest.mark.parametrize("chunks", [50, 128])
@pytest.mark.parametrize("guide", [DRAFT, PHOTO], ids=["draft", "full"])
def test_dask_gives_the_same_bytes(guide, chunks):
    lazy = pytest.importorskip("skinpaint_sobolev.dask")
    image, options = lazy.da.from_array(PHOTO, chunks), {"channel_axis": -1, "preserve_range": True}
    assert_array_equal(
        lazy.inpaint_sobolev(image, HOLE, guide=guide, **options),
        fill(guide=guide, split_into_regions=True),
    )
    with pytest.raises(ValueError, match="image's units"):
        lazy.inpaint_sobolev(image, HOLE, guide=guide / 255, **options).compute()


@pytest.mark.parametrize(
    ("image", "options", "cure"),
    [
        (PHOTO, {"guide": DRAFT / 255}, "image's units"),
        (PHOTO / 255, {"guide": DRAFT}, "image's units"),
        (PHOTO, {"guide": DRAFT[..., 0]}, "axes and channels"),
        (PHOTO, {"guide": DRAFT[:16]}, "by one factor"),
        (PHOTO, {"guide": data.astronaut()}, "its size or smaller"),
        (PHOTO, {"guide": DRAFT, "method": "exact"}, "takes no guide"),
    ],
)
def test_bad_guides_name_the_cure(image, options, cure):
    with pytest.raises(ValueError, match=cure):
        fill(image, **options)
