"""Dead pixels and hairlines, which are filled by kriging alone."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data
from skimage.restoration import inpaint_biharmonic

from skinpaint_sobolev import inpaint_sobolev, replay_fill
from skinpaint_sobolev._patches import method

from .scenes import noise

PHOTO = data.astronaut()[:192, 128:320] / 255
ROWS, COLUMNS = np.indices(PHOTO.shape[:2])
DEAD = np.random.default_rng(0).random(ROWS.shape) < 0.05
masks = pytest.mark.parametrize("mask", [DEAD, COLUMNS % 23 == 0], ids=["pixels", "columns"])


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(method, "fill_hole", lambda *_: pytest.fail("A hole was searched."))


@masks
@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize("average", [False, True])
def test_they_err_less_than_biharmonic_and_have_known_sources(mask, average):
    damaged = np.where(mask[..., None], np.nan, PHOTO)
    out, info = inpaint_sobolev(damaged, channel_axis=-1, average=average, return_info=True)
    smooth = inpaint_biharmonic(PHOTO, mask, channel_axis=-1)
    assert np.square(out - PHOTO).sum() < np.square(smooth - PHOTO).sum()
    assert not replay_fill(mask, info).any()
    if average:
        assert 0.85 < (np.abs(out - PHOTO) <= 2 * info.spread)[mask].mean() < 0.999


@pytest.mark.usefixtures("no_search")
def test_a_noisy_part_of_a_picture_keeps_its_noise():
    image, is_noisy = noise(ROWS.shape, 3), COLUMNS < 70
    image[is_noisy] = np.random.default_rng(1).normal(0, 0.3, is_noisy.sum())
    out = inpaint_sobolev(image, DEAD)
    assert out[DEAD & (COLUMNS < 50)].std() == pytest.approx(0.3, rel=0.25)
    assert np.abs(out - image)[COLUMNS > 90].max() < 0.02


@pytest.mark.usefixtures("no_search")
def test_the_top_of_a_hill_may_be_a_dead_pixel():
    hill = (
        500 * np.exp(-((ROWS - 90.2) ** 2 + (COLUMNS - 80.1) ** 2) / 900) + ROWS / 7 - COLUMNS / 9
    )
    mask = DEAD | (hill == hill.max())
    assert inpaint_sobolev(hill, mask).max() == pytest.approx(hill.max(), abs=0.05)


@masks
@pytest.mark.parametrize("period", [(30, 25), (45, 38), (40, 40), (64, 64)])
def test_a_tiled_photo_is_recovered_exactly(mask, period):
    image = PHOTO[ROWS % period[0] + 60, COLUMNS % period[1] + 60]
    assert_array_equal(inpaint_sobolev(image, mask, channel_axis=-1), image)


def test_a_repeat_under_the_mask_does_not_count():
    mask = (ROWS % 8 == 0) & (ROWS < 60) | (COLUMNS == 7)
    image = PHOTO.copy()
    image[10] = (
        np.random.default_rng(0).random((len(PHOTO), 1)).round() / 2 + COLUMNS[0, :, None] / 400
    )
    hidden = np.where(mask[..., None], image[10], image)
    assert_array_equal(*(inpaint_sobolev(own, mask, channel_axis=-1) for own in (image, hidden)))
