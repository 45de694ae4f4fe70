"""An error in hue counts for more than one in brightness."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skinpaint_sobolev._patches.hole import find_colours

from .scenes import disc, fill, noise

RNG = np.random.default_rng(0)
BRIGHTNESS, HUES = RNG.normal(size=4000), RNG.normal(size=(3, 4000))


@pytest.mark.parametrize("direction", [(1, 1, 1), (1, -1, 0)])
@pytest.mark.parametrize(("deviation", "gain"), [(0, 10), (0.2, 26**0.5), (1, 2**0.5)])
def test_the_gain_is_the_ratio_of_the_deviations_up_to_a_limit(direction, deviation, gain):
    axis = np.divide(direction, np.linalg.norm(direction))
    colours = find_colours(np.outer(axis, BRIGHTNESS) + deviation * HUES)
    assert_allclose([abs(axis @ colours.axis), colours.gain], [1, gain], rtol=0.05)


@pytest.mark.parametrize("values", [HUES[:1], HUES[:, :0], np.ones((3, 9))])
def test_grey_empty_and_constant_samples_have_no_weights(values):
    assert find_colours(values) is None


@pytest.mark.parametrize("n_channels", [2, 4, 6])
@pytest.mark.parametrize("norm", ["l2", "l1"])
def test_a_match_of_another_hue_has_more_energy_than_one_as_much_brighter(n_channels, norm):
    image = 0.5 + 0.002 * noise((64, 64, 1), 2) * np.ones(n_channels)
    hole = disc(image.shape[:2], 3)
    options = {"blend": False, "structure_weight": 0, "max_iter": 1, "return_info": True}

    def energy(signs):
        source = np.full_like(image, 0.5) + 0.04 * np.resize(signs, n_channels)
        source[0], source[-1] = 0, 1  # which gives all channels one range
        _, info = fill(image, hole, source=source, norm=norm, **options)
        return info.energy[hole].max()

    assert_allclose(energy([1, -1]) / energy([1]), 10**0.5 if norm == "l2" else 1, rtol=0.15)
