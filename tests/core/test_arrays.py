"""Arrays as people have them: the right value, in both methods."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage
from skimage import data

from skinpaint_sobolev import inpaint_sobolev

from ..driver.routes import SEARCHING

CELL = np.random.default_rng(0).permutation(35).reshape(5, 7)
PATTERN = np.tile(CELL, (8, 6))  # each pixel's neighbours determine it
MASK = np.zeros(PATTERN.shape, bool)
MASK[14:25, 12:26] = True
SLIT = MASK & (np.indices(MASK.shape)[0] < 18)
# Beside the slit, in the one row of the cell that it does not hold.
FLAWS = [(13, 10), (13, 19), (13, 27), (18, 10), (18, 17), (18, 27)]
PHOTO = data.astronaut()[100:140, 180:222]


def copying(method):
    return {"method": method, "average_ties" if method == "exact" else "blend": False}


def recovered(truth, method, mask=MASK, **options):
    damaged = truth.copy()
    damaged[mask] = 0
    options |= {"method": method, "preserve_range": True, "return_info": True}
    out, info = inpaint_sobolev(damaged, mask, **options)
    assert_array_equal(out, truth, strict=True)
    return info.strategy


def recovered_by_each_path(truth, method):
    """A pattern comes back exactly: by default as a repeat, and with some flaws by the search."""
    if recovered(truth, method) == ("repeat",):
        flawed = truth.copy()
        for at in FLAWS:
            flawed[at] = next(value for value in truth.flat if value != truth[at])
        assert recovered(flawed, method, SLIT, blend=False)[0] in SEARCHING
    else:
        assert method == "exact"


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"])
@pytest.mark.parametrize("part", ["bottom", "top", "all"])
def test_integers_at_the_ends_of_their_range(code, order, part, method):
    limits = np.iinfo(code)
    step = (limits.max - limits.min) // 34 if part == "all" else 1
    start = limits.max - 34 if part == "top" else limits.min
    recovered_by_each_path((PATTERN.astype(object) * step + start).astype(order + code), method)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [
        ("f2", 1, -20),
        (">f4", 1e-12, 0),
        ("f4", 1e12, 0),
        ("f4", 1e37, -1.7e38),
        ("f8", np.pi, -400),
        (">f8", 1e-6, 1e9),
        ("f8", 1e-300, 0),
        ("f8", 5e306, -1e308),
        (np.longdouble, np.longdouble(1) / 3, 0),
    ],
)
def test_floats_of_any_range_keep_their_precision(dtype, gain, offset, method):
    recovered_by_each_path((PATTERN * gain + offset).astype(dtype), method)


def test_bool(method):
    recovered_by_each_path(PATTERN % 2 == 0, method)


@pytest.mark.parametrize(("gain", "offset"), [(2.0**-40, 0), (2.0**40, 0), (2.0**-10, 2.0**30)])
def test_the_fill_of_a_photo_does_not_depend_on_its_units(gain, offset, method):
    want = inpaint_sobolev(PHOTO * 1.0, MASK, channel_axis=-1, method=method)
    out = inpaint_sobolev(PHOTO * gain + offset, MASK, channel_axis=-1, method=method)
    assert_allclose((out - offset) / gain, want, atol=1e-3)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i8", "u8"])
def test_blended_integers_never_wrap(dtype):
    limits = np.iinfo(dtype)
    rows = np.indices(MASK.shape)[0]
    shades = np.clip(12 * rows - 100 + 60 * np.random.default_rng(0).random(MASK.shape), 0, 255)
    shades = shades.astype(np.uint8)
    step = (limits.max - limits.min) // 255
    image = (shades.astype(object) * step + limits.min).astype(dtype)
    mask = (rows < 12) | (rows > 26)
    out = inpaint_sobolev(image, mask, preserve_range=True)
    want = inpaint_sobolev(shades * 1.0, mask).clip(0, 255)
    assert_allclose((out.astype(float) - limits.min) / step, want, atol=40)


def test_layouts(tmp_path, method):
    want = inpaint_sobolev(PHOTO, MASK, channel_axis=-1, method=method)
    frozen = PHOTO.copy()
    frozen.flags.writeable = False
    np.save(tmp_path / "photo.npy", PHOTO)
    images = [
        np.asfortranarray(PHOTO),
        np.repeat(PHOTO, 2, 1)[:, ::2],
        frozen,
        np.load(tmp_path / "photo.npy", mmap_mode="r"),
        Image.fromarray(PHOTO),
    ]
    for image in images:
        out = inpaint_sobolev(image, np.asfortranarray(MASK), channel_axis=-1, method=method)
        assert type(out) is np.ndarray
        assert_array_equal(out, want)


def test_a_palette_image_is_filled_in_its_colours(method):
    image = Image.fromarray(PHOTO).quantize(32)
    out, want = (
        inpaint_sobolev(i, MASK, channel_axis=-1, method=method)
        for i in (image, image.convert("RGB"))
    )
    assert_array_equal(out, want)


@pytest.mark.parametrize("n_channels", [1, 2, 5, 200])
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_on_any_axis(n_channels, axis, method):
    truth = np.stack([PATTERN * (c + 1) % 37 for c in range(n_channels)], axis)
    holes = np.expand_dims(MASK, axis)
    options = {"method": method, "channel_axis": axis, "preserve_range": True, "max_iter": 1}
    assert_array_equal(inpaint_sobolev(truth * ~holes, MASK, **options), truth)


def test_ways_to_mark_holes(method):
    image = PHOTO[..., 0] / 255
    want = inpaint_sobolev(image, MASK, method=method)
    half = MASK & (np.indices(MASK.shape)[0] < 20)
    pairs = [
        (image, MASK.astype(int)),
        (image, MASK * np.uint8(255)),
        (image, MASK * 0.25),
        (image, MASK.tolist()),
        (image, Image.fromarray(MASK)),
        (np.where(MASK, np.nan, image), None),
        (np.ma.masked_array(image, MASK), None),
        (np.where(half, np.nan, image), MASK & ~half),
    ]
    for pair in pairs:
        assert_array_equal(inpaint_sobolev(*pair, method=method), want)


def test_a_masked_array_of_integers(method):
    out = inpaint_sobolev(
        np.ma.masked_array(PATTERN * ~MASK, MASK), method=method, preserve_range=True
    )
    assert_array_equal(out, PATTERN)


@pytest.mark.parametrize("joint", [True, False])
def test_a_pixel_that_lacks_one_channel_keeps_the_others(joint, method):
    image = PHOTO / 255
    image[MASK, 1] = np.nan
    out = inpaint_sobolev(image, channel_axis=-1, method=method, joint_channels=joint)
    assert_array_equal(out[..., ::2], image[..., ::2])
    assert np.isfinite(out).all()


def test_an_infinite_pixel_never_spreads(method):
    truth = PATTERN * 1.0
    truth[13, 15], truth[3, 3], truth[20, 26] = np.inf, -np.inf, np.inf
    with pytest.warns(UserWarning, match="infinite"):
        recovered(truth, method)


def test_a_hole_ringed_with_infinities(method):
    image = PATTERN * 1.0
    image[ndimage.binary_dilation(MASK, iterations=3)] = np.inf
    with pytest.warns(UserWarning, match="infinite"):
        out = inpaint_sobolev(image, MASK, method=method)
    assert ((out[MASK] >= 0) & (out[MASK] <= 34)).all()


ENDS = [slice(6), slice(17, 23), slice(-6, None), slice(None)]


@pytest.mark.parametrize("rows", ENDS[:3], ids=str)
@pytest.mark.parametrize("columns", ENDS, ids=str)
def test_holes_on_edges_and_corners(rows, columns, method):
    mask = np.zeros_like(MASK)
    mask[rows, columns] = True
    recovered(PATTERN, method, mask)


@pytest.mark.parametrize("shape", [(2,), (1, 2), (2, 1), (1, 1, 2), (2, 1, 1)])
def test_two_pixels(shape, method):
    out = inpaint_sobolev(np.array([0.25, np.nan]).reshape(shape), method=method, patch_size=7)
    assert_array_equal(out, np.full(shape, 0.25))


@pytest.mark.parametrize("width", [1, 2])
def test_an_image_narrower_than_a_patch(width, method):
    mask = np.zeros((40, width), bool)
    mask[18:24] = True
    recovered(PATTERN[:, :width], method, mask)


@pytest.mark.parametrize("pattern", ["half", "most", "checker", "lattice"])
def test_no_whole_patch_is_known(pattern, method):
    rows, columns = np.indices((64, 64))
    truth = np.sin(rows / 11) + np.cos(columns / 13)
    chance = np.random.default_rng(0).random(truth.shape)
    mask = {
        "half": chance < 0.5,
        "most": chance < 0.85,
        "checker": (rows + columns) % 2 == 0,
        "lattice": (rows % 2 | columns % 2) > 0,
    }[pattern]
    error = np.abs(inpaint_sobolev(truth * ~mask, mask, method=method) - truth)[mask]
    assert error.mean() < 0.04 * np.ptp(truth)


def test_dtypes_are_put_on_one_scale(method):
    grey = (PATTERN * 7).astype(np.uint8)
    kinds = [grey, grey / 255, (grey / 255).astype(np.float32), grey * np.uint16(257)]
    for image in kinds:
        for source in [*kinds, [grey[:20], grey[15:] / 255]]:
            out, want = (
                inpaint_sobolev(image * ~MASK, MASK, source=source, method=method),
                grey / 255,
            )
            assert_allclose(out, want, atol=1e-6)


def test_copies_are_source_pixels_bit_for_bit(method):
    image = np.random.default_rng(0).integers(2**63, size=MASK.shape)
    out = inpaint_sobolev(image, MASK, preserve_range=True, **copying(method))
    assert np.isin(out[MASK], image[~MASK]).all()


@pytest.mark.parametrize("mask", [np.zeros(MASK.shape), None])
def test_an_empty_mask_gives_a_copy(mask, method):
    image = PATTERN / 35
    out, info = inpaint_sobolev(image, mask, method=method, return_info=True)
    assert_array_equal(out, image)
    assert not np.shares_memory(out, image)
    assert not info.mask.any()
    assert not len(info.scan_energy)
