"""`inpaint_sobolev` beside `inpaint_biharmonic`."""

import inspect
import subprocess
import sys

import numpy as np
import pytest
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


def test_the_function_does_not_import_scikit_learn():
    code = (
        "from skinpaint_sobolev import inpaint_sobolev; import sys; print('sklearn' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
