"""The index of a training set, and channels that only the training set has."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data
from sklearn.linear_model import LinearRegression

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev

from ..patches.scenes import disc, error, noise

HOLE = disc((112, 112), 20)
TEXTURES = [data.brick(), data.grass(), data.gravel()]
PHOTOS = [data.camera(), data.moon(), data.astronaut()[..., 0], data.coins(), data.text()]
LIBRARY = [picture[:200, :200] for picture in TEXTURES + PHOTOS]
LIBRARY += [picture[:300:2, :400:2] for picture in PHOTOS]


@pytest.mark.parametrize("number", range(3))
def test_a_texture_is_filled_from_its_own_kind(number):
    crop = TEXTURES[number][300:412, 60:172]
    info = inpaint_sobolev(crop, HOLE, source=LIBRARY, return_info=True)[1]
    assert np.mean(info.source_index[HOLE] == number) > 0.8


@pytest.mark.parametrize("number", range(3))
def test_so_it_is_in_one_large_exemplar(number):
    mosaic = np.hstack([picture[:290] for picture in TEXTURES + PHOTOS[:3]])
    crop = TEXTURES[number][300:412, 200:312]
    info = inpaint_sobolev(crop, HOLE, source=mosaic, return_info=True)[1]
    assert np.mean(info.source[HOLE][:, 1] // 512 == number) > 0.8


@pytest.mark.parametrize("angle", [0, 30])
def test_a_second_exposure_is_found_among_many(angle):
    scene = ndimage.rotate(data.camera()[:400, 50:450], angle, reshape=False)
    truth = 0.7 * scene[110:222, 150:262] / 255 + 0.005 * noise((112, 112))
    out, info = inpaint_sobolev(
        truth, HOLE, source=[*LIBRARY[:3], *LIBRARY[4:8], data.camera()], return_info=True
    )
    assert info.strategy == ("copy",)
    assert error(out, truth, HOLE) < 0.02


@pytest.mark.parametrize("shape", [(300_000,), (600, 700), (70, 70, 70)])
def test_a_crop_of_a_large_exemplar_comes_back_exactly(shape):
    exemplar, side = noise(shape, 1.5), {1: 900, 2: 64, 3: 30}[len(shape)]
    crop = exemplar[tuple(slice(n // 2 + 1, n // 2 + 1 + side) for n in shape)]
    mask = np.pad(np.ones((side - 2 * (3 * side // 8),) * len(shape), bool), 3 * side // 8)
    assert_array_equal(inpaint_sobolev(crop, mask, source=exemplar), crop)


def test_threads_and_hidden_values_change_nothing():
    crop = TEXTURES[1][300:412, 60:172]
    want = SobolevInpainter().fit(LIBRARY).transform((crop, HOLE))
    assert_array_equal(
        SobolevInpainter(n_jobs=3).fit(LIBRARY).transform((crop * ~HOLE, HOLE)), want
    )


def test_a_copy_that_differs_by_rounding_is_the_training_image():
    image = np.where(HOLE, np.nan, TEXTURES[2][:112, :112] / 255)
    model = SobolevInpainter().fit([image, noise((40, 40))])
    outs, infos = model.transform_with_info([image, image + 1e-9])
    assert (infos[1].source_index[HOLE] == -1).mean() > 0.5
    assert_allclose(outs[1], outs[0], atol=1e-3)


def test_an_absent_channel_is_learned():
    slide = data.immunohistochemistry() / 255
    train, truth = slide[:200, :200], slide[300:396, 100:196]
    seen = truth.copy()
    seen[..., 1] = seen[40:46, 40:46] = np.nan
    line = LinearRegression().fit(train[..., ::2].reshape(-1, 2), train[..., 1].ravel())
    peer = line.predict(truth[..., ::2].reshape(-1, 2)).reshape(96, 96)
    model = SobolevInpainter(channel_axis=-1, average=True).fit(train)
    (out, info), known = model.transform_with_info(seen), np.isfinite(seen[..., 0])
    assert np.isfinite(out).all()
    assert_array_equal(out[known][:, ::2], truth[known][:, ::2])
    assert error(out[..., 1], truth[..., 1], known) < error(peer, truth[..., 1], known)
    assert info.mask[1].all()
    assert np.mean(np.abs(out - truth)[..., 1] <= 2 * info.spread[..., 1]) > 0.8
