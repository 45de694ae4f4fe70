"""What may be copied, and the record of it, where the best copy is a warped one."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data

from skinpaint_sobolev import replay_fill

from .scenes import disc, error, fill, noise, rms

SHAPE = (160, 200)
ROWS, COLUMNS = np.indices(SHAPE)
HOLE = disc(SHAPE, 20, (80, 65))
HALF = np.tanh(6 * noise((160, 100), 5))
RADII = np.hypot(ROWS - 80, COLUMNS - 110)
PICTURES = {
    "mirror": np.hstack([HALF, HALF[:, ::-1]]) + 0.02 * noise(SHAPE, seed=1),
    "rings": np.sin(RADII**1.3 / 9) + 0.02 * noise(SHAPE, seed=1),
}
pictures = pytest.mark.parametrize("image", PICTURES.values(), ids=PICTURES)


def sources(info):
    return tuple(info.source[info.mask].T)


@pictures
def test_the_source_of_a_warped_pixel_is_the_nearest_one(image):
    out, info = fill(image, HOLE, return_info=True)
    assert error(out, image, HOLE) < 0.1  # which no unturned copy comes near
    assert not HOLE[sources(info)].any()
    assert_array_equal(info.source[~HOLE], np.argwhere(~HOLE))
    half_a_step = np.hypot(*np.gradient(image))[HOLE].mean() / 2
    assert error(replay_fill(image, info), out, HOLE) < half_a_step + 0.03


@pictures
def test_without_blending_each_pixel_is_a_plain_copy(image):
    out, info = fill(image, HOLE, blend=False, return_info=True)
    assert error(out, image, HOLE) < 0.2
    assert not HOLE[sources(info)].any()
    assert_array_equal(out[HOLE], image[sources(info)])
    assert_array_equal(replay_fill(np.where(HOLE, 0, image), info), out)


@pictures
@pytest.mark.parametrize("blend", [True, False])
@pytest.mark.parametrize(
    "barred",
    [disc(SHAPE, 9, (80, 134)), COLUMNS > 120, ROWS % 16 == 0],
    ids=["spot", "side", "rows"],
)
def test_a_warp_reads_nothing_that_source_mask_rules_out(image, barred, blend):
    out, info = fill(image, HOLE, source_mask=~barred, blend=blend, return_info=True)
    assert not (barred | HOLE)[sources(info)].any()
    other = fill(np.where(barred, 50, image), HOLE, source_mask=~barred, blend=blend)
    assert_array_equal(other[HOLE], out[HOLE])


@pictures
@pytest.mark.parametrize("radius", [12, 45])
def test_a_warp_stays_within_the_search_radius(image, radius):
    _, info = fill(image, HOLE, search_radius=radius, return_info=True)
    assert ndimage.distance_transform_edt(~HOLE)[sources(info)].max() <= radius


def test_a_turned_training_image_is_named_and_replayed():
    image = ndimage.gaussian_filter(data.camera()[100:260, 180:380] / 255, 1)
    training = [noise((70, 70)) / 6 + 0.5, ndimage.rotate(image, 5, reshape=False, mode="nearest")]
    out, info = fill(image, HOLE, source=training, blend=False, return_info=True)
    assert error(out, image, HOLE) < rms(np.hypot(*np.gradient(image))[HOLE]) / 2  # half a pixel
    assert (info.source_index[HOLE] == 1).all()
    assert_array_equal(replay_fill(image, info, source=training), out)


@pytest.mark.parametrize("options", [{}, {"average": True}], ids=str)
@pytest.mark.parametrize("collar", [-9999, 3e38, 640])
@pytest.mark.parametrize("radius", [3, 20])
def test_a_collar_that_is_ruled_out_does_not_bleed_in(radius, collar, options):
    heights, outside = 500 + 40 * noise(SHAPE, 6), COLUMNS < 50 + ROWS / 8
    hole = disc(SHAPE, radius, (80, 59 + radius // 2)) & ~outside
    want = fill(heights, hole, source_mask=~outside, **options)
    out = fill(np.where(outside, collar, heights), hole, source_mask=~outside, **options)
    assert_array_equal(out[hole], want[hole])
    assert error(out, heights, hole) < 40


@pytest.mark.parametrize("radius", [4, 20])
def test_a_red_object_that_is_ruled_out_leaves_no_tint(radius):
    grass = (data.grass()[:160, :200, None] * (0.4, 0.8, 0.3)).astype(np.uint8)
    hole, ball = disc(SHAPE, radius), disc(SHAPE, 25, (80, 120 + radius))
    grass[ball] = 250, 10, 10
    red, green, _ = fill(grass, hole, source_mask=~ball)[hole].T.astype(float)
    assert (red - green / 2).max() < 8
