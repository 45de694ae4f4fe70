"""The fill is of the data's own kind: classes stay classes, and counts keep their sum."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage
from skimage import data, transform

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._core.reading import read_picture
from skinpaint_sobolev._core.sample import Sample

from ..patches.scenes import disc, noise, scattered
from .test_units import lazily

SHAPE = (96, 96)
HOLE, RNG = disc(SHAPE, 14), np.random.default_rng(0)
CELLS = np.argmax([noise(SHAPE, 4, seed) for seed in range(24)], 0)
PHOTO = data.coffee()[100:196, 200:296]
DITHERED = Image.fromarray(PHOTO).quantize(palette=Image.fromarray(PHOTO).quantize(8))

CLASSES = {
    "codes": np.array([11, 21, 41, 82, 90], "u1")[CELLS % 5],
    "consecutive codes": CELLS % 4,
    "instances": CELLS.astype("u2"),
    "two classes": CELLS % 2 > 0,
    "noisy classes": np.where(scattered(SHAPE, 0.1), RNG.integers(5, size=SHAPE), CELLS % 5),
    "classes as floats": 10.0 * (CELLS % 6),
    "colours": RNG.integers(0, 256, (24, 3), "u1")[CELLS],
    "a dithered palette": np.array(DITHERED.convert("RGB")),
    "pixel art": RNG.integers(0, 256, (6, 3), "u1")[RNG.integers(6, size=(32, 32))]
    .repeat(3, 0)
    .repeat(3, 1),
}
OTHERS = {
    **{f"counts of {rate}": RNG.poisson(rate, SHAPE) for rate in (0.02, 0.2, 1, 8)},
    "counts with a gain": 2.5 * RNG.poisson(0.7, SHAPE),
    "counts of a blob": RNG.poisson(3.0 * disc(SHAPE, 30)),
    "terraced heights": np.rint(3 * noise(SHAPE, 12)).astype("i2"),
    "a slow ramp": np.indices(SHAPE).sum(0) // 12,
    "a photo": PHOTO,
    "a grey photo": data.camera()[:96, :96],
    "an enlarged photo": data.camera()[100:148, 200:248].repeat(2, 0).repeat(2, 1),
    "an antialiased drawing": transform.downscale_local_mean(1.0 * (noise((384, 384), 20) > 0), 4),
    "a blurred map": ndimage.uniform_filter(40 * (CELLS % 5), 3),
}


def axis_of(image):
    return -1 if np.ndim(image) == 3 else None


@pytest.mark.parametrize("name", CLASSES)
def test_classes_get_only_their_own_values(name):
    image = CLASSES[name]
    out = inpaint_sobolev(image, HOLE, channel_axis=axis_of(image), preserve_range=True)
    own = set(map(tuple, image[~HOLE].reshape(np.count_nonzero(~HOLE), -1)))
    assert set(map(tuple, out[HOLE].reshape(np.count_nonzero(HOLE), -1))) <= own


@pytest.mark.parametrize("name", OTHERS)
def test_counts_slopes_and_pictures_are_no_classes(name):
    picture = read_picture(OTHERS[name], HOLE, channel_axis=axis_of(OTHERS[name]))
    assert Sample.of(picture).holds_classes() is False


def test_a_palette_that_is_declared_needs_no_evidence():
    indexed = Image.fromarray(PHOTO).quantize(200)
    out = inpaint_sobolev(indexed, HOLE, channel_axis=-1, preserve_range=True)
    assert set(map(tuple, out[HOLE])) <= set(map(tuple, np.array(indexed.convert("RGB"))[~HOLE]))


def test_blend_overrules_the_classes_and_chunks_do_not():
    image, options = CLASSES["codes"], {"preserve_range": True}
    assert not np.isin(inpaint_sobolev(image, HOLE, blend=True, **options), image).all()
    want = inpaint_sobolev(image, HOLE, blend=False, split_into_regions=True, **options)
    assert_array_equal(lazily(image, HOLE, **options), want)


def test_the_exact_method_averages_no_ties_without_a_blend():
    bits, options = scattered((24, 24), 0.5), {"method": "exact", "order": 0, "max_iter": 1}
    assert not np.isin(inpaint_sobolev(bits, disc(bits.shape, 5), **options), (0, 1)).all()
    assert np.isin(inpaint_sobolev(bits, disc(bits.shape, 5), blend=False, **options), (0, 1)).all()


@pytest.mark.parametrize("call", [inpaint_sobolev, lazily])
@pytest.mark.parametrize("rate", [0.2, 1.4])
@pytest.mark.parametrize("mask", [disc(SHAPE, 20), np.indices(SHAPE).prod(0) % 49 == 1])
def test_the_mean_of_integer_counts_keeps_its_sum(call, rate, mask):
    counts = np.random.default_rng(1).poisson(rate, SHAPE).astype("i2")
    means = call(1.0 * counts, mask, average=True)[mask]
    rounded = call(counts, mask, average=True, preserve_range=True)[mask]
    assert np.abs(rounded - means).max() < 1
    assert abs(rounded.sum() - means.sum()) < 0.03 * means.sum() + np.sqrt(len(means))
