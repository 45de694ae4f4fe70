"""Edges, lines, curves and perspective continue through a hole."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data, draw
from skimage.restoration import inpaint_biharmonic

from .scenes import disc, drawn, error, fill, noise

SHAPE = (224, 224)


@pytest.mark.parametrize("vertical", [False, True])
@pytest.mark.parametrize(
    ("offset", "tones"),
    [(0, (0, 255)), (13, (200, 60)), (-31, (90, 110)), (7, ((200, 30, 30), (20, 90, 160)))],
)
def test_a_straight_two_tone_edge_comes_back_exactly(vertical, offset, tones):
    side = np.indices((256, 256))[int(vertical)] > 128 + offset
    image = np.array(tones, np.uint8)[side.astype(int)]
    assert_array_equal(fill(image, disc(side.shape, 50)), image)


def check_line(degrees, length, dark=False):
    angle = np.radians(degrees)
    reach = np.rint(length / 2 * np.array([np.sin(angle), np.cos(angle)])).astype(int)
    line = np.zeros((700, 700), bool)
    line[draw.line(*350 - reach, *350 + reach)] = True
    line = line[250:450, 250:450]
    out = fill((line ^ dark).astype(float), disc(line.shape, 25))
    drawn = (1 - out if dark else out) > 0.4
    assert ndimage.label(drawn, np.ones((3, 3)))[1] == 1
    assert ndimage.distance_transform_edt(~line)[drawn].max() < 2


@pytest.mark.parametrize("degrees", [7, 22, 38, 61, 80, 103, 130, 149])
@pytest.mark.parametrize("dark", [False, True])
def test_a_slanted_line_of_one_pixel_gets_no_gap(degrees, dark):
    check_line(degrees, 600, dark)


@pytest.mark.parametrize("degrees", [7, 22, 130, 149])
def test_the_end_of_a_line_is_not_copied_into_its_middle(degrees):
    check_line(degrees, 190)


def floor(y, x):
    distance = 260 / (y + 190)
    return (np.floor(x * distance / 26 + 0.3) + np.floor(distance * 9)) % 2


FIGURES = {  # each with the least mean PSNR, in dB
    "edge": (lambda y, x: y > 5, 34),
    "pole": (lambda y, x: abs(x - 3) < 5, 34),
    "corner": (lambda y, x: (y > -4) & (x > -6), 28),
    "crossing": (lambda y, x: (abs(y - 2) < 5) | (abs(x + 3) < 4), 28),
    "arc": (lambda y, x: np.hypot(y - 70, x) < 75, 28),
    "fan": (lambda y, x: np.sin(22 * np.arctan2(x, y + 170)) > 0, 28),
    "floor": (floor, 28),
}


@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_continues(name):
    (figure, least), hole = FIGURES[name], disc(SHAPE, 28)
    images = [drawn(figure, degrees) for degrees in (0, 17, -34)]
    assert np.mean([-20 * np.log10(error(fill(i, hole), i, hole)) for i in images]) > least


def test_most_dense_fans_continue_though_no_shift_fits_their_whole_rim():
    hole = disc(SHAPE, 40)
    images = [
        drawn(lambda y, x: np.sin(160 * np.arctan2(x, y + 255)) > 0, degrees)
        for degrees in range(5, 90, 15)
    ]
    assert np.median([error(fill(image, hole), image, hole) for image in images]) < 0.04


def receding(pattern):
    return lambda y, x: pattern(60000 / (y + 220), 260 * x / (y + 220))


STEEP = {
    "floor": floor,
    "bricks": receding(lambda u, v: (u % 20 < 2.5) | ((v + u // 20 * 17) % 34 < 2.5)),
    "dots": receding(lambda u, v: np.hypot(u % 28 - 14, v % 24 - 12) < 7),
}


@pytest.mark.parametrize("name", STEEP)
def test_most_noisy_patterns_in_a_steep_perspective_continue_through_a_wide_hole(name):
    hole, grain = disc(SHAPE, 44), 0.02 * noise(SHAPE, seed=1)
    images = [drawn(STEEP[name], degrees) for degrees in range(3, 180, 37)]
    assert np.median([error(fill(image + grain, hole), image, hole) for image in images]) < 0.06


def test_faint_courses_of_bricks_stay_in_line_through_a_wide_hole():
    rows, columns = np.indices((260, 340))
    course, hole, middle = (rows / 9.4).astype(int), disc(rows.shape, 70), np.s_[80:180, 135:205]
    likeness = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        along = columns / 22 + rng.random(40)[course]
        bricks = rng.uniform(0.1, 0.7, (40, 40))[course, along.astype(int)]
        wall = np.where((rows % 9.4 < 1.5) | (along % 1 < 0.08), 0.8, bricks)
        wall += 0.15 * noise(rows.shape, 1)
        likeness.append(np.corrcoef(fill(wall, hole)[middle].mean(1), wall[middle].mean(1))[0, 1])
    assert np.mean(likeness) > 0.58


def test_a_lattice_tower_in_a_photo_continues():
    photo = data.rocket()
    hole = disc(photo.shape[:2], 30, (280, 80))
    smooth = error(255 * inpaint_biharmonic(photo, hole, channel_axis=-1), photo, hole)
    assert error(fill(photo, hole), photo, hole) < 0.7 * smooth


@pytest.mark.parametrize("name", ["arc", "fan", "floor"])
def test_a_resampled_copy_keeps_the_noise_level(name):
    clean, hole = drawn(FIGURES[name][0], 11), disc(SHAPE, 28)
    image = clean + 0.02 * noise(SHAPE, seed=1)
    flat = ndimage.maximum_filter(clean, 5) - ndimage.minimum_filter(clean, 5) < 0.1
    ours, true = (ndimage.laplace(each)[hole & flat] for each in (fill(image, hole), image))
    assert np.median(abs(ours)) == pytest.approx(np.median(abs(true)), rel=0.2)


@pytest.mark.parametrize(
    ("shape", "grain", "centre", "radius"),
    [((1200,), 4, (480,), 40), ((160, 160), 4, (80, 50), 18), ((40, 40, 64), 3, (20, 20, 19), 7)],
    ids=["signal", "image", "volume"],
)
def test_a_mirror_image_is_found(shape, grain, centre, radius):
    half = np.sign(noise((*shape[:-1], shape[-1] // 2), grain))
    whole = np.concatenate([half, half[..., ::-1]], -1) + 0.02 * noise(shape, seed=1)
    hole = disc(shape, radius, centre)
    assert error(fill(whole, hole, search_radius=None), whole, hole) < 0.1


@pytest.mark.parametrize(
    ("shape", "periods", "radius"),
    [((2000,), (47.3,), 70), ((48, 48, 48), (11.3, 17.1, 13.7), 9)],
    ids=["signal", "volume"],
)
def test_a_wave_continues(shape, periods, radius):
    phase = sum(axis / period for axis, period in zip(np.indices(shape), periods, strict=True))
    wave, hole = np.sin(2 * np.pi * phase) + 0.03 * noise(shape), disc(shape, radius)
    assert error(fill(wave, hole), wave, hole) < 0.1


@pytest.mark.parametrize("max_iter", [None, 1])
def test_a_skyline_that_runs_along_its_hole_stays_straight(max_iter):
    rows, columns = np.indices((200, 260))
    height = rows - 126 + 0.2 * columns
    hole = (abs(height + 4) < 16) & (abs(columns - 130) < 60)
    misses = []
    for seed in range(4):
        roof = 0.3 - columns / 1300 + 0.08 * noise(hole.shape, 1, seed)
        sky = 0.9 - rows / 900 + 0.01 * noise(hole.shape, 0, seed)
        image = sky + (roof - sky) * np.clip(height + 0.5, 0, 1)
        wrong = (fill(image, hole, n_trials=4, max_iter=max_iter) < 0.55) != (image < 0.55)
        misses.append(wrong.sum(0).max())
    assert max(misses) <= 2
