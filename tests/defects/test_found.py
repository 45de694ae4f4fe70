"""What is found in one picture, whole and with its soft edge."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from skinpaint_sobolev import find_defects

from ..patches.scenes import noise, scattered
from .scenes import SHAPE, blurred, discs, dust, far_from, grain, hair, scan, sky, spoiled


@pytest.mark.parametrize("marks", [discs(1.2), discs(3), hair()], ids=["small", "large", "hair"])
@pytest.mark.parametrize("blur", [0, 1.3])
@pytest.mark.parametrize(
    ("contrast", "std", "width"), [(0.05, 0.003, 0), (-0.4, 0.002, 0), (0.4, 0.015, 1.5)]
)
def test_defects_on_calm_ground_leave_no_ghost(marks, blur, contrast, std, width):
    cover = blurred(marks, blur) / blurred(marks, blur).max()
    found = find_defects(sky(std, width) + contrast * cover)
    assert found[cover > 0.3].mean() > 0.95
    assert found[far_from(marks, 7)].mean() < 1e-3


@pytest.mark.parametrize("marks", [dust(), scattered(SHAPE, 1e-3)], ids=["dust", "hot"])
def test_dust_on_calm_ground_vouches_for_that_on_fur(marks):
    found = find_defects(spoiled(scan(), marks), channel_axis=-1)
    assert found[marks].mean() > 0.85
    assert found[far_from(marks, 2)].mean() < 5e-4


def test_dust_in_the_dense_parts_of_a_linear_scan():
    density = 0.3 + 2 * blurred(data.camera()[100:300, 150:390] / 255, 1.5) + grain(0.02)
    marks = discs(2)
    linear = (65535 * 10**-density * (1 - 0.9 * blurred(marks, 0.6))).astype(np.uint16)
    found = find_defects(linear, polarity="dark")
    assert found[marks & (density > 1.4)].mean() > 0.85
    assert found[far_from(marks)].mean() < 1e-3


def test_hot_pixels_of_one_colour_in_a_sharp_photo():
    photo, hot = 0.6 * data.astronaut()[:200, 100:340], scattered(SHAPE, 6e-4)
    photo[hot, np.arange(hot.sum()) % 3] = 255
    found = find_defects(photo, channel_axis=-1)
    assert found[hot].mean() > 0.9
    assert found[far_from(hot, 2)].mean() < 1e-3


def test_shadows_on_a_sensor():
    centres = discs(0.8, shape=(450, 600))
    shade = blurred(centres, 6) / blurred(centres, 6).max()
    photo = np.rint(255 * sky(0.004, shape=shade.shape) * (1 - 0.15 * shade)).astype(np.uint8)
    found = find_defects(photo, polarity="dark", max_size=30)
    assert found[shade > 0.2].mean() > 0.9
    assert not found[shade < 1e-6].any()


@pytest.mark.parametrize(("contrast", "slope", "turned"), [(0.1, 0, False), (-0.1, 0.01, True)])
def test_a_scratch_across_the_frame(contrast, slope, turned):
    rows, columns = np.indices(SHAPE)
    cover = np.exp(-((columns - 70 - slope * rows) ** 2))
    image = scan().mean(-1) + contrast * cover
    found = find_defects(image.T).T if turned else find_defects(image)
    assert found[cover > 0.5].mean() > 0.95
    assert found[cover < 1e-4].mean() < 1e-3


@pytest.mark.parametrize("n_colours", [1, 3])
def test_an_infrared_plane_decides(n_colours):
    photo, marks = data.astronaut()[200:400, :240, :n_colours] / 255, dust() | discs(5, 3)
    clean = np.dstack([photo, 0.7 + 0.1 * photo[..., 0]]) + 0.004 * noise((*SHAPE, n_colours + 1))
    dirty = clean * (1 - 0.4 * blurred(marks, 0.7)[..., None])
    found = find_defects(dirty, channel_axis=-1)
    assert found[ndimage.binary_dilation(marks)].mean() > 0.95
    assert not found[far_from(marks)].any()


def test_a_speck_that_infrared_does_not_show_is_in_the_picture():
    photo = spoiled(scan(), dust())
    assert not find_defects(np.dstack([photo, 0.8 + grain(0.004)]), channel_axis=-1).any()


def test_opacity_is_no_infrared_plane():
    photo = spoiled(scan(), dust())
    want = find_defects(photo, channel_axis=-1)
    for alpha in np.ones(SHAPE), 1.0 - discs(2):
        assert np.array_equal(find_defects(np.dstack([photo, alpha]), channel_axis=-1), want)
