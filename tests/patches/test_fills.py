"""What the default method makes of textures, science data and awkward masks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data, draw

from skinpaint_sobolev import inpaint_sobolev, replay_fill


def ball(shape, centre, radius):
    return (
        sum((axis - at) ** 2 for axis, at in zip(np.indices(shape), centre, strict=True))
        < radius**2
    )


def noise(shape, grain=0, seed=0):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), grain)
    return values / values.std()


def fill(image, mask, **options):
    return inpaint_sobolev(np.where(mask, np.nan, image), **options)


@pytest.mark.parametrize("grain", [0, 1])
@pytest.mark.parametrize(
    ("shape", "radius"), [((4000,), 300), ((200, 200), 12), ((200, 200), 35), ((48, 48, 48), 9)]
)
def test_mean_and_noise_level_are_kept(shape, radius, grain):
    mask = ball(shape, np.array(shape) // 2, radius)
    # Several pictures, since the true mean of a small hole in a grain itself strays by about 1.
    fills = np.array([fill(100 + 5 * noise(shape, grain, seed), mask)[mask] for seed in range(4)])
    assert abs(fills.mean(1) - 100).mean() < 1.5
    assert fills.std(1) == pytest.approx(5, rel=0.15)


@pytest.mark.parametrize("width", [1, 3, 7, 14])
def test_the_noise_level_is_kept_in_scratches(width):
    image = noise((200, 200))
    mask = np.indices(image.shape)[0] % 50 - 20 == np.arange(width)[:, None, None]
    mask = mask.any(0)
    assert fill(image, mask)[mask].std() == pytest.approx(1, rel=0.1)


ROWS, COLUMNS = np.indices((220, 240))
SURFACES = {
    "slope": 0.9 * ROWS + 0.2 * COLUMNS,
    "vignette": 200 - 0.006 * ((ROWS - 110) ** 2 + (COLUMNS - 120) ** 2),
    "lens": 200 * np.cos(np.hypot(ROWS - 110, COLUMNS - 120) / 260) ** 4,
    "hills": 0.8 * ROWS + 25 * np.sin(COLUMNS / 18),
}


@pytest.mark.parametrize("hole", ["band", "disc"])
@pytest.mark.parametrize("name", SURFACES)
def test_a_slope_or_vignette_gets_no_step_or_sag(name, hole):
    surface = SURFACES[name]
    mask = abs(ROWS - 110) < 25 if hole == "band" else ball(surface.shape, (110, 120), 32)
    error = fill(surface + 2 * noise(surface.shape), mask) - surface
    broad = ndimage.gaussian_filter(error, 4)
    assert np.sqrt((broad[mask] ** 2).mean()) < (4 if name == "hills" else 1)
    assert (error - broad)[mask].std() == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize("hole", ["band", "disc"])
@pytest.mark.parametrize("width", [50, 80])
def test_a_hilltop_rises_above_all_known_heights(width, hole):
    hill = 200 * np.exp(-((ROWS - 110) ** 2 + (COLUMNS - 120) ** 2) / 2 / width**2)
    mask = abs(ROWS - 110) < 20 if hole == "band" else ball(hill.shape, (110, 120), 30)
    error = fill(hill + 2 * noise(hill.shape), mask) - hill
    broad = ndimage.gaussian_filter(error, 4)
    assert np.sqrt((broad[mask] ** 2).mean()) < 3.5
    assert (error - broad)[mask].std() == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize("pit", [False, True])
def test_a_slope_stops_at_the_end_of_its_dtype(pit):
    hill = np.minimum(1.15 * np.exp(-((ROWS - 110) ** 2 + (COLUMNS - 120) ** 2) / 5000), 1)
    image = (255 * (1 - hill if pit else hill)).astype(np.uint8)
    out = inpaint_sobolev(image, ball(image.shape, (110, 120), 30))
    assert (out.min() == 0) if pit else (out.max() == 1)


def test_a_coarse_grain_is_kept_in_a_volume():
    volume = noise((96, 96, 96), 2)
    mask = ball(volume.shape, (48, 48, 48), 18)
    steps = np.diff(fill(volume, mask), axis=0)[mask[1:]]
    assert steps.std() == pytest.approx(np.diff(volume, axis=0).std(), rel=0.15)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("where", ["everywhere", "a flat exemplar"])
def test_a_slope_is_followed_without_taking_a_trend_off(where, seed):
    mask, grain = abs(ROWS - 110) < 30, noise(ROWS.shape, seed=seed)
    options = {"search_radius": None} if where == "everywhere" else {"source": grain[::-1]}
    error = fill(2 * ROWS + grain, mask, **options) - 2 * ROWS
    assert np.abs(error.mean(1)).max() < 3  # of a rise of 120
    assert error[mask].std() == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("end", [(60, 119), (119, 119), (90, 119), (77, 119)])
@pytest.mark.parametrize("sigma", [0, 0.01])
def test_a_thin_line_continues(end, sigma):
    line = np.zeros((120, 120), bool)
    line[draw.line(120 - end[0] - (end[0] == 119), 0, *end)] = True
    out = fill(line + sigma * noise(line.shape), ball(line.shape, (60, 60), 18))
    assert ndimage.distance_transform_edt(out < 0.4)[line].max() < 2
    assert (out[ndimage.distance_transform_edt(~line) > 3] < 0.2).all()


@pytest.mark.parametrize("value", [0, 0.1, -3e30])
@pytest.mark.parametrize("density", [0, 0.6])
def test_a_constant_image_stays_constant(value, density, method):
    mask = ball((60, 60), (30, 20), 14) | (np.random.default_rng(0).random((60, 60)) < density)
    assert (fill(np.full(mask.shape, value), mask, method=method) == value).all()


def test_a_blank_hole_gets_no_object_from_elsewhere():
    image = np.zeros((100, 100))
    image[10::30, 10::37] = image[12, 14] = 1
    mask = ball(image.shape, (55, 65), 9)
    assert not fill(image, mask)[mask].any()


def test_dust_is_recovered_from_a_framed_copy():
    image = data.astronaut()[:200, :200, 0]
    mask = np.random.default_rng(0).random(image.shape) < 0.02
    source = np.pad(image, ((3, 3), (5, 5)))
    assert_array_equal(
        inpaint_sobolev(image * ~mask, mask, source=source, preserve_range=True), image
    )


def test_a_noisy_lattice_keeps_its_period():
    rows, columns = np.indices((200, 200))
    bricks = (rows % 13 < 2) | ((columns + 15 * (rows // 13)) % 30 < 2)
    mask = ball(bricks.shape, (100, 100), 36)
    out = fill(bricks + 0.1 * noise(bricks.shape), mask)
    assert ((out > 0.5) == bricks)[mask].mean() > 0.98


def test_the_radius_suits_each_hole():
    image = np.hstack([data.gravel()[:256, :256], data.camera()[60:316, 150:406]])
    places = {"texture": ((128, 110), 28), "scene": ((110, 384), 28), "speck": ((240, 490), 2)}
    holes = {name: ball(image.shape, *place) for name, place in places.items()}
    _, info = inpaint_sobolev(image, sum(holes.values()), return_info=True)
    radius = {name: info.search_radius[hole].max() for name, hole in holes.items()}
    assert radius["speck"] < min(radius["scene"], radius["texture"])
    distance = ndimage.distance_transform_edt(~info.mask)[tuple(info.source[info.mask].T)]
    assert (distance <= info.search_radius[info.mask]).all()


def test_an_explicit_radius_and_patch_are_kept():
    image = data.camera()[:200, :200]
    mask = ball(image.shape, (100, 120), 30)
    _, info = inpaint_sobolev(image, mask, search_radius=9, patch_size=(3, 9), return_info=True)
    assert ndimage.distance_transform_edt(~mask)[tuple(info.source[mask].T)].max() <= 9
    assert (info.patch_size[mask] == (3, 9)).all()
    assert (info.search_radius[mask] == 9).all()


def test_holes_of_very_different_sizes():
    image = ndimage.gaussian_filter(data.moon() / 255, 2)
    specks = np.random.default_rng(0).random(image.shape) < 0.002
    large = ball(image.shape, (300, 300), 70)
    error = np.abs(fill(image, specks | large) - image)
    assert error[specks & ~large].mean() < 0.002
    assert error[large].mean() < 0.03


def test_a_long_scratch_is_cut_into_pieces_that_meet():
    rows, columns = np.indices((700, 900))
    image = np.sin(rows / 9) * np.cos(columns / 14) + rows / 700
    mask = abs(rows - 0.7 * columns - 30) < 3
    out, info = fill(image, mask, return_info=True)
    assert_allclose(out, image, atol=0.05 * np.ptp(image))
    assert_array_equal(np.sort(info.fill_order[mask]), np.arange(mask.sum()))


def test_a_small_training_image_is_all_that_is_copied():
    image, source = data.camera()[:160, :160], np.array([[3, 250, 7], [100, 9, 200]], np.uint8)
    mask = ball(image.shape, (80, 80), 45)
    out = inpaint_sobolev(image, mask, source=source, blend=False, preserve_range=True)
    assert np.isin(out[mask], source).all()


def test_replay_on_labels_and_on_training_layers():
    rng = np.random.default_rng(0)
    image, sources = rng.random((40, 40)), [rng.random((30, 20)), rng.random((25, 35))]
    mask = ball(image.shape, (20, 20), 6)
    out, info = inpaint_sobolev(image, mask, source=sources, blend=False, return_info=True)

    def layer(values):
        return np.stack([values > 0.5, values < 0.2]).astype(np.int16)

    replayed = replay_fill(layer(image), info, source=[*map(layer, sources)], channel_axis=0)
    assert_array_equal(replayed, layer(out), strict=True)
    with pytest.raises(ValueError, match="companion layer of each training image"):
        replay_fill(image, info)
    with pytest.raises(ValueError, match="smaller than its training image"):
        replay_fill(image, info, source=[s[:2, :2] for s in sources])
    with pytest.raises(ValueError, match=r"shape \(40, 40\)"):
        replay_fill(image[1:], info, source=sources)


def test_replay_refuses_separate_channels():
    image, mask = np.random.default_rng(0).random((20, 20, 2)), ball((20, 20), (9, 9), 3)
    _, info = inpaint_sobolev(image, mask, channel_axis=-1, joint_channels=False, return_info=True)
    with pytest.raises(ValueError, match="joint_channels=True"):
        replay_fill(image[..., 0], info)
