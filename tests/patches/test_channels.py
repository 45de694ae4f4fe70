"""A pixel's known channels guide its missing ones."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from .scenes import disc, error, fill, noise, scattered

SHAPE = (128, 128)
ROWS, COLUMNS = np.indices(SHAPE)
GAPS = {
    "scan lines": np.dstack([(ROWS + COLUMNS // 9 + 7 * band) % 24 < 4 for band in range(3)]),
    "dead elements": scattered((*SHAPE, 3), 0.05),
    "a disc in one band": disc(SHAPE, 22)[..., None] & np.array([False, True, False]),
}


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("gaps", GAPS.values(), ids=GAPS)
def test_known_bands_cut_the_error(gaps, average):
    image = data.chelsea()[80:208, 120:248].astype(float)
    out = fill(image, gaps, channel_axis=-1, average=average)
    apart = fill(image, gaps, channel_axis=-1, average=average, joint_channels=False)
    assert_array_equal(out[~gaps], image[~gaps])
    assert error(out, image, gaps) < 0.6 * error(apart, image, gaps)


def test_a_dead_element_of_a_spectral_cube():
    spectra = np.random.default_rng(0).random((3, 12))
    cube = np.dstack([noise((64, 64), 0.7, seed) for seed in range(3)]) @ spectra
    cube += 0.01 * noise(cube.shape)
    dead = np.zeros(cube.shape, bool)
    dead[:, 20, 3] = dead[:, 41:43, 7] = True
    assert error(fill(cube, dead, channel_axis=-1), cube, dead) < 0.05


@pytest.mark.parametrize("options", [{}, {"seed": 1}, {"average": True}, {"blend": False}], ids=str)
@pytest.mark.parametrize(
    "depths", [(0.8, 0.5, 0.2), (0.8, 0.2, 0.8), (0.5, 0.9, 0.1)], ids=["linear", "folded", "mixed"]
)
def test_a_picture_shows_the_depth_of_objects_inside_a_hole(depths, options):
    kinds = np.zeros(SHAPE, int)
    for number, centre in enumerate(
        [(64, 54), (62, 74), (28, 40), (30, 90), (98, 92), (100, 38), (66, 20), (60, 108)]
    ):
        kinds[disc(SHAPE, 7, centre)] = 1 + number % 2
    layers = np.dstack([np.take((0.1, 0.5, 0.9), kinds), np.take(depths, kinds)])
    layers += 0.01 * noise(layers.shape)
    hole = disc(SHAPE, 22)
    out = fill(layers, np.dstack([np.zeros_like(hole), hole]), channel_axis=-1, **options)
    wrong = abs(out - layers)[..., 1] > 0.15
    for kind in range(3):
        assert wrong[hole & (kinds == kind)].mean() < 0.1
