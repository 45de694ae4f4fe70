"""A second exposure, recording or scan of the same thing holds the answer."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data

from .scenes import disc, error, fill, noise, rms, strategy

SCENE = ndimage.gaussian_filter(data.camera()[60:316, 130:386].astype(float), 0.8)
EXPOSURES = {  # each with the most error, over that of pasting
    "the same": (lambda scene: scene, 1.2),
    "dimmer": (lambda scene: 0.8 * scene + 9, 1.2),
    "moved": (lambda scene: ndimage.shift(scene, (6.4, -9.7), mode="nearest"), 1.6),
    "turned": (lambda scene: ndimage.rotate(scene, 4, reshape=False, mode="nearest"), 1.6),
}


@pytest.mark.parametrize("radius", [10, 30])
@pytest.mark.parametrize("name", EXPOSURES)
def test_a_second_exposure_is_found_and_keeps_its_noise(name, radius):
    change, most = EXPOSURES[name]
    first, second = (SCENE + 3 * noise(SCENE.shape, seed=seed) for seed in (1, 2))
    hole = disc(SCENE.shape, radius)
    dimming = 0.8 if name == "dimmer" else 1
    out = fill(first, hole, source=change(SCENE) + dimming * (second - SCENE))
    assert error(out, first, hole) < most * error(second, first, hole)
    assert rms((out - SCENE)[hole]) == pytest.approx(3, rel=0.2)


COLOURED = data.astronaut()[20:276, 100:356].astype(float)


@pytest.mark.parametrize("degrees", [0, 11, 47, 180])
@pytest.mark.parametrize("gains", [1 / 30, 4, (1.3, 1, 0.7)], ids=["short", "long", "warm"])
def test_a_second_exposure_is_found_at_any_turn_and_in_any_light(gains, degrees):
    first, second = 3 * noise((2, *COLOURED.shape))
    turned = ndimage.rotate(COLOURED, degrees, reshape=False, mode="reflect")
    hole = disc(COLOURED.shape[:2], 26)
    out = fill(COLOURED + first, hole, source=(turned + second) * gains, channel_axis=-1)
    assert rms((out - COLOURED)[hole]) < 1.5 * 3


@pytest.mark.parametrize(("shape", "radius"), [((2000,), 40), ((48, 48, 48), 8)])
@pytest.mark.parametrize("seed", range(3))
def test_a_stronger_recording_of_a_signal_or_volume_is_found(shape, radius, seed):
    truth, hole = noise(shape, 2, seed), disc(shape, radius)
    source = 5 * (np.roll(truth, 3) + 0.05 * noise(shape, seed=9))
    assert error(fill(truth, hole, source=source), truth, hole) < 0.1


@pytest.mark.parametrize("fraction", [0.15, 0.3, 0.6])
def test_a_shift_is_not_pulled_towards_whole_pixels(fraction):
    grain = noise((128, 128), 1.1)
    moved = np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(grain), (4 + fraction, -fraction))).real
    hole = disc(grain.shape, 20)
    assert error(fill(grain, hole, source=moved), grain, hole) < 0.013


def test_a_second_exposure_is_copied_whole_though_a_speck_spoils_its_seam():
    hole, first = disc(SCENE.shape, 30), SCENE + 0.5 * noise(SCENE.shape)
    first[98, 124:132] = 255 - first[98, 124:132]
    assert error(fill(first, hole, source=SCENE), SCENE, hole) < 2
    assert strategy(first, hole, source=SCENE) == "copy"


ROWS, COLUMNS = np.indices(SCENE.shape)
SHARP = data.camera()[60:316, 130:386].astype(float)


def swayed(scene):
    places = ROWS + 2 * np.sin(COLUMNS / 35), COLUMNS + 2 * np.cos(ROWS / 30)
    return ndimage.map_coordinates(scene, places, mode="reflect")


OTHER_WAYS = {  # each with the most error, over the noise
    "bent": (swayed(SCENE), 1.3),
    "sharper": (SHARP, 3),
    "softer": (ndimage.gaussian_filter(SCENE, 0.9), 4.5),
    "another curve": (SCENE * (0.6 + SCENE / 300), 1.5),
    "lit from one side": (SCENE * (0.5 + COLUMNS / 256), 1.4),
}


@pytest.mark.parametrize("name", OTHER_WAYS)
def test_a_second_exposure_takes_on_the_shape_focus_and_tones_of_the_first(name):
    (source, most), hole = OTHER_WAYS[name], disc(SCENE.shape, 28)
    first, second = noise((2, *SCENE.shape))
    assert error(fill(SCENE + first, hole, source=source + second), SCENE, hole) < most


@pytest.mark.parametrize("blend", [False, True])
def test_a_bent_copy_names_the_nearest_source_pixels(blend):
    hole, source = disc(SCENE.shape, 28), swayed(SCENE)
    out, info = fill(SCENE, hole, source=source, blend=blend, return_info=True)
    rows, columns = info.source[hole].T
    places = rows + 2 * np.sin(columns / 35), columns + 2 * np.cos(rows / 30)
    assert np.abs(np.subtract(places, np.nonzero(hole))).max() < 0.8
    if not blend:
        assert_array_equal(out[hole], source[rows, columns])


def test_an_average_from_a_second_exposure_has_less_noise_than_either():
    first, second = SCENE + 8 * noise((2, *SCENE.shape))
    hole = disc(SCENE.shape, 28)
    assert error(fill(first, hole, source=second, average=True), SCENE, hole) < 0.6 * 8


def test_what_a_plain_ring_teaches_does_not_blur_the_hole():
    scene = np.where(abs(COLUMNS - 110) < 40, 128, SHARP)
    first, second = scene + 3 * noise((2, *scene.shape))
    hole = COLUMNS > 125
    assert error(fill(first, hole, source=second, average=True), scene, hole) < 1.2 * 3


@pytest.mark.parametrize(("degrees", "shift"), [(0, (2.5, -1.4, 0.6)), (3, (0, 0, 0))])
def test_a_second_scan_is_aligned_between_voxels(degrees, shift):
    truth, hole = noise((48, 48, 48), 1.5), disc((48, 48, 48), 8)
    turned = ndimage.rotate(truth, degrees, reshape=False, mode="reflect")
    source = ndimage.shift(turned, shift, mode="reflect")
    assert error(fill(truth, hole, source=source), truth, hole) < 0.03


def test_a_recording_with_a_drifting_clock_is_aligned():
    truth, times = noise((3000,), 3), np.arange(3000)
    source = ndimage.map_coordinates(truth, [times * 1.006 - 5], mode="reflect")
    hole = disc(truth.shape, 60)
    assert error(fill(truth, hole, source=source), truth, hole) < 0.02


def test_the_other_view_of_a_stereo_pair_beats_the_picture_alone():
    left, right, _ = data.stereo_motorcycle()
    shares = []
    for centre in itertools.product((130, 330), (200, 400, 600)):
        hole = disc(left.shape[:2], 24, centre)
        with_it, alone = (error(fill(left, hole, source=s), left, hole) for s in (right, None))
        shares.append(with_it / alone)
    assert np.median(shares) < 0.65
