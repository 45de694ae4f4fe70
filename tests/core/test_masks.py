"""Ignored pixels, masks of single values, and channels that are missing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from skinpaint_sobolev import inpaint_sobolev

PHOTO = data.astronaut()[100:140, 180:222]
ROWS, COLUMNS = np.indices(PHOTO.shape[:2])
HOLE = np.hypot(ROWS - 20, COLUMNS - 18) < 7
LAND = COLUMNS + ROWS // 4 > 26
SEA_HOLE = HOLE & ~LAND


@pytest.mark.parametrize("wrap_axes", [None, 1])
@pytest.mark.parametrize("radius", ["auto", None])
@pytest.mark.parametrize("value", [np.nan, np.inf, -1e30, 0.5])
def test_ignored_pixels_are_neither_read_nor_filled(value, radius, wrap_axes, method):
    options = {"ignore_mask": LAND, "channel_axis": -1, "method": method, "return_info": True}
    options |= {"search_radius": radius, "wrap_axes": wrap_axes}
    want, _ = inpaint_sobolev(PHOTO / 255, SEA_HOLE, **options)
    image = np.where(LAND[..., None], value, PHOTO / 255)
    out, info = inpaint_sobolev(image, HOLE, **options)
    assert_array_equal(out[LAND], image[LAND])
    assert_array_equal(out[~LAND], want[~LAND])
    assert_array_equal(info.mask, SEA_HOLE)
    assert not LAND[tuple(info.source[SEA_HOLE].T)].any()


def test_ignored_pixels_do_not_move_the_average_or_its_spread():
    options = {"ignore_mask": LAND, "average": True, "return_info": True}
    (first, one), (second, other) = (
        inpaint_sobolev(np.where(LAND, value, PHOTO[..., 0]), HOLE, **options)
        for value in (np.nan, 1e9)
    )
    assert_array_equal(first[~LAND], second[~LAND])
    assert_array_equal(one.spread, other.spread)
    assert not one.spread[~SEA_HOLE].any()


def test_all_ignored_gives_a_copy_and_all_else_missing_raises():
    image = np.where(HOLE, np.nan, ROWS)
    assert_array_equal(inpaint_sobolev(image, ignore_mask=np.ones_like(HOLE)), image)
    with pytest.raises(ValueError, match="all that is not ignored"):
        inpaint_sobolev(image, ignore_mask=~HOLE)
    with pytest.raises(ValueError, match=r"ignore_mask has shape .* any\(channel_axis\)"):
        inpaint_sobolev(PHOTO, HOLE, ignore_mask=PHOTO > 9, channel_axis=-1)


@pytest.mark.parametrize("joint", [True, False])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_a_mask_of_the_whole_shape_acts_as_nan(axis, joint, method):
    mask = np.stack([ROWS // 3 == 4, HOLE, HOLE & LAND], axis)
    image = np.moveaxis(PHOTO, -1, axis) / 255
    options = {"channel_axis": axis, "joint_channels": joint, "method": method}
    out = inpaint_sobolev(image * ~mask, mask, **options)
    assert_array_equal(out, inpaint_sobolev(np.where(mask, np.nan, image), **options))
    assert_array_equal(out[~mask], image[~mask])
    assert np.abs(out - image)[mask].mean() < 0.2


def test_a_mask_that_is_alike_in_all_channels_marks_pixels(method):
    outs = [
        inpaint_sobolev(PHOTO, mask, channel_axis=-1, method=method)
        for mask in (HOLE, np.dstack([HOLE] * 3))
    ]
    assert_array_equal(*outs)


@pytest.mark.parametrize("joint", [True, False])
def test_a_band_that_is_missing_everywhere(joint, method):
    image = np.where(HOLE[..., None], np.nan, PHOTO / 255)
    options = {"channel_axis": -1, "joint_channels": joint, "method": method}
    with pytest.warns(UserWarning, match=r"channels \[1\] are missing everywhere") as caught:
        out, info = inpaint_sobolev(np.insert(image, 1, np.nan, -1), return_info=True, **options)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isnan(out[..., 1]).all()
    assert_array_equal(np.delete(out, 1, -1), inpaint_sobolev(image, **options))
    assert_array_equal(info.mask, HOLE if joint else [HOLE, HOLE & False, HOLE, HOLE])


def test_no_pixel_has_all_its_channels(method):
    truth = np.dstack([np.sin(ROWS / 9), np.cos(COLUMNS / 8), np.sin((ROWS + COLUMNS) / 14)])
    bayer = (ROWS % 2 + COLUMNS % 2)[..., None] != np.arange(3)
    out, info = inpaint_sobolev(
        truth * ~bayer, bayer, channel_axis=-1, method=method, return_info=True
    )
    assert_allclose(out, truth, atol=0.4)
    assert np.abs(out - truth)[bayer].mean() < 0.1
    assert_array_equal(info.mask, np.moveaxis(bayer, -1, 0))


@pytest.mark.parametrize("kind", ["scattered", "lattice", "lines"])
def test_sparse_samples_are_not_taken_for_an_inverted_mask(kind, recwarn):
    known = {
        "scattered": np.random.default_rng(0).random(ROWS.shape) < 0.04,
        "lattice": (ROWS % 5 == 2) & (COLUMNS % 5 == 2),
        "lines": ROWS == 20,
    }[kind]
    assert np.isfinite(inpaint_sobolev(np.where(known, COLUMNS, np.nan), ~known)).all()
    assert not recwarn.list


def test_infinite_values_warn_unless_they_are_filled_or_ignored():
    image = np.where(HOLE, -np.inf, ROWS)
    with pytest.warns(UserWarning, match=r"add np.isinf\(image\) to the mask") as caught:
        assert_array_equal(inpaint_sobolev(image), image)
    assert caught[0].filename == __file__
    assert np.isfinite(inpaint_sobolev(image, np.isinf(image))).all()
    assert_array_equal(inpaint_sobolev(image, ignore_mask=HOLE), image)
