"""`inpaint_sobolev` beside `inpaint_biharmonic`."""

import inspect
import warnings

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from skimage.restoration import inpaint_biharmonic

from skinpaint_sobolev import inpaint_sobolev


def test_the_signature_extends_biharmonics():
    ours = inspect.signature(inpaint_sobolev).parameters
    theirs = inspect.signature(inpaint_biharmonic).parameters
    assert list(ours)[:2] == list(theirs)[:2]
    for name, parameter in list(theirs.items())[2:]:
        assert (ours[name].kind, ours[name].default) == (parameter.kind, parameter.default)


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "u2", "i2", "u4", "i4", "i8", "f2", "f4", "f8"])
@pytest.mark.parametrize("axis", [None, 0, -1])
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_dtype_shape_and_scale_agree(dtype, axis, ndim, method):
    dtype = np.dtype(dtype)
    ramp = 0.6 + 0.1 * np.indices((12,) * ndim).mean(0) / 11
    mask = np.zeros(ramp.shape, np.uint8)
    mask[(slice(5, 7),) * ndim] = 1
    image = ramp if axis is None else np.stack([ramp, 1 - ramp], axis)
    if dtype.kind in "iu":
        image = image * np.iinfo(dtype).max * (-1 if dtype.kind == "i" else 1)
    image = image > 0.5 if dtype.kind == "b" else image.astype(dtype)
    known = np.broadcast_to(mask if axis is None else np.expand_dims(mask, axis), image.shape) == 0
    for split in (False, True):
        theirs = inpaint_biharmonic(image, mask, channel_axis=axis, split_into_regions=split)
        ours = inpaint_sobolev(
            image, mask, channel_axis=axis, split_into_regions=split, method=method
        )
        assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
        assert_array_equal(ours[known], theirs[known])
        assert_allclose(ours, theirs, atol=0.05)


def test_a_blend_stays_in_the_range_of_the_image():
    image = np.clip(data.camera()[100:220, 150:280] / 128 - 0.3, 0, 1)
    mask = np.pad(np.ones((50, 50), bool), ((35, 35), (40, 40)))
    out = inpaint_sobolev(image, mask)
    assert (out.min(), out.max()) == (0, 1)


def test_split_holes_depend_on_their_own_surroundings_only(method):
    image = data.camera()[:150, :400]
    first, both = np.zeros((2, *image.shape), bool)
    first[70:76, 100:106] = both[70:76, 100:106] = both[80:85, 230:236] = True
    options = {"method": method, "split_into_regions": True}
    out = inpaint_sobolev(image, both, **options)
    alone = inpaint_sobolev(image[3:, 11:200], first[3:, 11:200], **options)
    assert_array_equal(out[3:, 11:200], alone)


@st.composite
def biharmonic_calls(draw):
    """Arguments of every kind that `inpaint_biharmonic` may accept."""
    shape = draw(npst.array_shapes(max_dims=5, max_side=4))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    axis = draw(st.none() | st.integers(-len(shape) - 1, len(shape)))
    full = list(shape)
    if axis is not None:
        full.insert(axis % (len(shape) + 1), draw(st.integers(1, 3)))
        axis = draw(st.sampled_from([axis, np.int8(axis), (axis,), [axis], np.array([axis])]))
    dtype = draw(st.sampled_from([*"?bBhHiIlLefdgFD", ">f4", ">u2"]))
    image = (rng.random(full) * draw(st.sampled_from([1, 100]))).astype(dtype)
    mask = rng.random(shape) < draw(st.sampled_from([0, 0.3, 0.8]))
    if draw(st.booleans()):
        mask[0] = True
    mask = np.where(mask, draw(st.sampled_from([1, -1, 255])), 0)
    mask = mask.astype(draw(st.sampled_from(["?", "u1", "i8", "f2", "c8", "O"])))
    layout = draw(st.sampled_from([np.asarray, np.asfortranarray, np.flip]))
    split = draw(st.sampled_from([False, True, 0, 1, None, np.True_, "yes"]))
    return layout(image), layout(mask), {"channel_axis": axis, "split_into_regions": split}


@given(biharmonic_calls(), st.sampled_from(["multiscale", "exact"]))
def test_each_call_that_biharmonic_accepts_works(call, method):
    image, mask, options = call
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            theirs = inpaint_biharmonic(image, mask, **options)
        except Exception:
            reject()
        ours = inpaint_sobolev(image, mask, method=method, **options)
    assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
    assert np.isfinite(ours).all()
    if options["channel_axis"] is not None:
        axis = np.ravel(options["channel_axis"])[0]
        ours, theirs = (np.moveaxis(out, axis, -1) for out in (ours, theirs))
    assert_array_equal(ours[~mask.astype(bool)], theirs[~mask.astype(bool)])


def test_axes_of_one_change_nothing(method):
    image, mask = data.camera()[200:240, 200:240], np.pad(np.ones((8, 8), bool), 16)
    out = inpaint_sobolev(image[None, :, None], mask[None, :, None], method=method)
    assert_array_equal(out[0, :, 0], inpaint_sobolev(image, mask, method=method))


def test_four_axes_with_a_whole_volume_missing():
    volume = np.random.default_rng(0).integers(1, 99, (5, 6, 7, 2))
    image, mask = np.stack([volume] * 3), np.zeros((3, 5, 6, 7), bool)
    mask[1] = mask[0, 2, 3, 3] = True
    land, calls = np.broadcast_to(np.arange(7) == 6, mask.shape), []
    options = {"channel_axis": -1, "preserve_range": True, "method": "exact", "wrap_axes": 2}
    out = inpaint_sobolev(
        image * ~mask[..., None],
        mask,
        ignore_mask=land,
        progress=lambda *c: calls.append(c),
        **options,
    )
    assert_array_equal(out[~mask], image[~mask])
    assert_array_equal(out.all(-1), ~(mask & land))
    assert calls[-1] == ((mask & ~land).sum(),) * 2
    with pytest.raises(ValueError, match=r"more than 3 axes .* no return_info"):
        inpaint_sobolev(image, mask, return_info=True, **options)


def test_four_axes_with_an_empty_band():
    image = np.ones((2, 3, 3, 3, 3))
    image[0] = image[1, 1, 1, 1, 1] = np.nan
    with pytest.warns(UserWarning, match=r"channels \[0\] are missing"):
        out = inpaint_sobolev(image, channel_axis=0)
    assert np.isnan(out[0]).all() and (out[1] == 1).all()


def test_a_mean_meets_the_error_bound_that_biharmonic_is_held_to():
    image, mask = data.astronaut()[:64, :64] / 255, np.zeros((64, 64), bool)
    mask[8:16, :16] = True
    out = inpaint_sobolev(image * ~mask[..., None], mask, channel_axis=-1, average=True)
    assert np.square(out - image).sum() < 0.01 * np.square(image[mask]).sum()
