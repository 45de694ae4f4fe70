"""A pieced fill gets the local contrast of its rim, and a true copy stays as it is."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from skinpaint_sobolev._multiscale import mixing

from .scenes import disc, fill, noise, rms


def without_evening(monkeypatch, *args, **options):
    monkeypatch.setattr(mixing, "even_out", lambda survey, points, values, *_: values)
    return fill(*args, **options)


@pytest.mark.parametrize("scale", [0.4, 2.0])
def test_the_contrast_moves_towards_that_of_the_rim(scale, monkeypatch):
    image, hole, even_out = noise((128, 128)), disc((128, 128), 20), mixing.even_out

    def spoiled(survey, points, values, share, lost):
        wrong = values.mean() + scale * (values - values.mean())
        sizes.extend([wrong.std(), even_out(survey, points, wrong, 1, lost).std()] / values.std())
        return values

    sizes = []
    monkeypatch.setattr(mixing, "even_out", spoiled)
    # One pixel widens the range, so that the noise is a grain and not a set of bold edges.
    image[40, 40] = 60
    fill(image, hole)
    before, after = np.abs(np.log(sizes))
    assert after < 0.8 * before


def test_a_small_hole_in_a_volume_keeps_more_of_its_grain(monkeypatch):
    volume, hole = noise((40, 40, 40)), disc((40, 40, 40), 5)
    ours, plain = fill(volume, hole), without_evening(monkeypatch, volume, hole)
    assert abs(rms(ours[hole]) - 1) < abs(rms(plain[hole]) - 1) - 0.03


def test_a_close_copy_of_a_pattern_stays_as_it_is(monkeypatch):
    image = np.tile(data.brick()[:16, :16], (8, 8)) + 0.5 * noise((128, 128))
    hole = disc(image.shape, 20)
    ours = fill(image, hole, n_trials=1)
    assert_array_equal(ours, without_evening(monkeypatch, image, hole, n_trials=1))
