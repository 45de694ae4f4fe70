"""Sparse specks, which are filled in batches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data
from skimage.restoration import inpaint_biharmonic

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev, replay_fill

PHOTO = data.astronaut()


def specks(count, radius, shape=PHOTO.shape[:2]):
    seeds = np.zeros(shape, bool)
    seeds[tuple(np.random.default_rng(count).integers(0, shape, (count, 2)).T)] = True
    seeds[0, 0] = seeds[-1, -1] = seeds[0, 200] = True
    return ndimage.binary_dilation(seeds, iterations=radius) if radius else seeds


def batched(*args, **options):
    """A fill and its info, once that shows that specks were filled in a batch."""
    out, info = inpaint_sobolev(*args, return_info=True, **options)
    assert "specks" in info.strategy
    return out, info


@pytest.mark.parametrize(("count", "radius"), [(400, 0), (150, 1), (80, 3)])
def test_specks_have_less_error_than_biharmonic(count, radius):
    mask = specks(count, radius)
    damaged = PHOTO * ~mask[..., None]
    out, _ = batched(damaged, mask, channel_axis=-1, average=True)
    smooth = inpaint_biharmonic(damaged, mask, channel_axis=-1)
    assert np.square(out - PHOTO / 255).sum() < np.square(smooth - PHOTO / 255).sum()
    assert_array_equal(out[~mask], smooth[~mask])


@pytest.mark.parametrize("radius", [0, 2])
def test_the_noise_level_is_kept(radius):
    noise, mask = (
        np.random.default_rng(0).normal(size=(600, 600)),
        specks(150 if radius else 1000, radius, (600, 600)),
    )
    assert batched(noise, mask)[0][mask].std() == pytest.approx(1, rel=0.2)


def test_the_info_covers_specks_and_other_holes():
    mask = specks(200, 1)
    mask[300:330, 300:330] = True
    out, info = batched(PHOTO, mask, channel_axis=-1, average=True)
    assert_array_equal(np.sort(info.fill_order[mask]), np.arange(mask.sum()))
    assert not replay_fill(mask, info).any()
    steps = np.linalg.norm(info.source[mask] - np.argwhere(mask), axis=1)
    assert (steps <= info.search_radius[mask]).mean() > 0.95
    assert not info.spread[~mask].any()
    assert 0.75 < (np.abs(out - PHOTO / 255) <= 2 * info.spread + 1e-9)[mask].mean() < 0.995


def test_the_same_bytes_in_each_interface_and_on_any_threads():
    pair = PHOTO, specks(700, 0)
    expected, _ = batched(*pair, channel_axis=-1, workers=1)
    assert_array_equal(inpaint_sobolev(*pair, channel_axis=-1, workers=3), expected)
    assert_array_equal(SobolevInpainter(channel_axis=-1).fit_transform(pair), expected)


def test_what_is_masked_ignored_or_infinite_is_never_read():
    mask, ignored = specks(300, 1), np.indices(PHOTO.shape[:2]).sum(0) % 97 < 2
    image = PHOTO[..., 0] / 255
    expected, _ = batched(image, mask, ignore_mask=ignored)
    out, _ = batched(np.where(mask | ignored, np.inf, image), mask, ignore_mask=ignored)
    assert_array_equal(out[~ignored], expected[~ignored])


def test_a_period_longer_than_a_window_is_recovered():
    image = np.tile(np.random.default_rng(0).random((17, 19)), (30, 27))
    mask = specks(200, 0, image.shape)
    assert_array_equal(inpaint_sobolev(image * ~mask, mask), image)


def test_a_channel_that_is_constant_round_a_speck_stays_so():
    alpha = np.where(np.indices(PHOTO.shape[:2])[1] % 40 < 20, 0.3, 0.9)
    image, mask = np.dstack([PHOTO / 255, alpha]), specks(400, 0)
    plain = ndimage.maximum_filter(alpha, 13) == ndimage.minimum_filter(alpha, 13)
    out, _ = batched(image, mask, channel_axis=-1)
    assert_allclose(out[..., 3][plain], alpha[plain], atol=1e-7)


def test_a_chain_of_specks_is_taken_apart_but_a_word_is_not():
    mask = specks(60, 1)
    mask[90:130], mask[290:330] = False, False
    for left in range(100, 150, 6):
        mask[110:113, left : left + 3] = True  # dots, each within the gap of the next
        mask[304:316, left : left + 3] = True  # strokes
    _, info = batched(PHOTO, mask, channel_axis=-1)
    assert (
        info.search_radius[111, 101] == info.search_radius[111, 149] < info.search_radius[310, 101]
    )
    assert "thin" in info.strategy
