"""No tone crosses an edge."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from skinpaint_sobolev._core.companding import fit_curves

from .scenes import disc, fill, noise
from .stages import Stages

SHAPE = (200, 200)
ROWS, COLUMNS = np.indices(SHAPE)


@pytest.mark.parametrize("seed", range(3))
def test_two_shaded_grounds_are_no_surface(seed):
    below = ROWS - 100 - 0.15 * (COLUMNS - 100) - noise(200, 8, seed)
    share = (0.5 + below / 6).clip(0, 1)[..., None]
    green, brown = (
        (130 + 10 * noise(SHAPE, 14, seed + k) + 7 * noise(SHAPE, 0.7, k))[..., None] * tint
        for k, tint in ((5, [0.75, 1.1, 0.6]), (9, [1.25, 1.05, 0.9]))
    )
    image, hole = share * green + (1 - share) * brown, disc(SHAPE, 45)
    assert Stages(image, hole).stats.smoothness < 0.1
    out = fill(image, hole)
    hue = (out[..., 0] / out[..., 1])[hole & (abs(below) > 7)]
    assert np.mean((hue > 0.76) & (hue < 1.11)) < 0.01


@pytest.mark.parametrize("light", [1, 3, 30])
def test_a_window_of_any_brightness_does_not_tint_its_wall(light):
    window = ndimage.gaussian_filter(1.0 * (COLUMNS + ROWS / 9 > 118), 0.6)[..., None]
    wall = (data.gravel()[:200, :200, None] / 255) ** 2.2 * [0.6, 0.5, 0.4]
    skies = (light * (1 + 0.2 * noise(SHAPE, 3, n)[..., None]) * [0.8, 1, 1.2] for n in range(4))
    hole = disc(SHAPE, 18)
    out = np.vstack([fill(wall * (1 - window) + sky * window, hole)[hole] for sky in skies])
    assert np.mean(abs(np.log(out[:, ::2] / out[:, 1:2])) > 0.5) < 0.015


def test_channels_of_nearly_one_range_are_compressed_together():
    heights = np.linspace(0, 1, 999)[:, None] ** [2.8, 3.1, 1]
    assert [bool(curve) for curve in fit_curves(heights)] == [True, True, False]
    assert not fit_curves(heights[:, ::2])
