"""A fine pattern keeps its phase, even where the coarse levels average it away."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from .scenes import disc, error, fill, noise

SHAPE = (224, 224)
ROWS, COLUMNS = np.indices(SHAPE)
HOLES = {
    "disc": disc(SHAPE, 30, (105, 118)),
    "box": (abs(ROWS - 121) < 26) & (abs(COLUMNS - 100) < 41),
    "scratch": abs(ROWS - 0.4 * COLUMNS - 60) < 3,
}
holes = pytest.mark.parametrize("hole", HOLES.values(), ids=HOLES)
PHOTO = data.chelsea()[40:264, 120:344] / 255


@pytest.mark.parametrize(
    ("period", "degrees", "name"),
    [
        (6, 0, "box"),
        (6, 0, "scratch"),
        (5.7, 45, "disc"),
        (5.7, 45, "scratch"),
        (7.3, 15, "disc"),
        (7.3, 15, "box"),
    ],
)
def test_a_fading_dot_screen(period, degrees, name):
    hole = HOLES[name]
    y, x = np.indices(np.multiply(SHAPE, 3)) / 3
    cos, sin = (
        2 * np.pi / period * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    )
    wave = np.cos(cos * y + sin * x) + np.cos(cos * x - sin * y)
    screen = (wave < (y - 112) / 140).reshape(224, 3, 224, 3).mean((1, 3))
    assert np.mean(abs(fill(screen, hole) - screen)[hole] > 0.5) < 0.01


@holes
@pytest.mark.parametrize(
    "tone", [0.2 + ROWS / 400, 0.3 + (ROWS + COLUMNS) / 1100], ids=["down", "aslant"]
)
def test_ordered_dither(tone, hole):
    two = np.array([[0, 2], [3, 1]])
    matrix = np.tile(4 * two, (2, 2)) + np.kron(two, np.ones((2, 2)))
    image = (tone > (matrix[ROWS % 4, COLUMNS % 4] + 0.5) / 16).astype(float)
    # A tone that is wrong by one level swaps a sixteenth of the pixels, and a slip far more.
    assert np.mean(abs(fill(image, hole) - image)[hole] > 0.5) < 1 / 16


def agreement(out, truth, hole, carrier):
    """A fill's strength in a carrier round each hole pixel, as a share of the truth's."""
    ours, true = (ndimage.gaussian_filter(image * carrier, 2) for image in (out, truth))
    return (ours / true)[hole]


@holes
@pytest.mark.parametrize("strength", [0.03, 0.1])
def test_interlacing(strength, hole):
    lines = (-1.0) ** ROWS
    image = PHOTO[..., 1] + strength * lines + 0.004 * noise(SHAPE)
    # Against the lines alone, as the fur all but cancels them in some places of the truth.
    outs = [fill(image, hole, seed=seed) for seed in range(6)]
    assert np.mean([agreement(out, strength * lines, hole, lines) > 0.5 for out in outs]) > 0.98


@holes
@pytest.mark.parametrize("corner", [0, 1])
def test_a_mosaic_over_a_photo(corner, hole):
    colour = (ROWS + corner) % 2 + COLUMNS % 2
    raw = np.take_along_axis((0.15 + PHOTO) * (1, 0.8, 0.5), colour[..., None], 2)[..., 0]
    out = fill(raw, hole)
    for carrier in (-1.0) ** ROWS, (-1.0) ** COLUMNS:
        assert np.mean(agreement(out, raw, hole, carrier) > 0.3) > 0.98


@pytest.mark.parametrize("degrees", [22, 33])
def test_a_scratch_keeps_in_step_with_a_slanted_dot_screen(degrees):
    y, x = np.indices((224, 224)) - 112
    cos, sin = 1.1 * np.cos(np.radians(degrees)), 1.1 * np.sin(np.radians(degrees))
    screen = 0.6 * (np.cos(cos * x + sin * y) + np.cos(cos * y - sin * x) > 0.3)
    screen += 0.02 * noise(screen.shape)
    scratch = (abs(y - 0.3 * x - 8 * np.sin(x / 30)) < 3) & (abs(x) < 90)
    assert error(fill(screen, scratch), screen, scratch) < 0.45 * screen.std()


@pytest.mark.parametrize(
    "hole",
    [
        abs(0.8 * ROWS + 0.6 * COLUMNS - 150) < 1,
        abs(0.8 * ROWS + 0.6 * COLUMNS - 150) < 3,
        (ROWS % 41 > 37) & (COLUMNS % 39 > 35),
    ],
    ids=["a hair", "a scratch", "dust"],
)
def test_a_thin_hole_in_a_noisy_dither_is_copied_and_not_predicted(hole):
    tile = [[1, 0, 1, 0], [0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1]]
    clean = 0.2 + 0.6 * np.tile(tile, (56, 56))
    assert error(fill(clean + 0.01 * noise(SHAPE), hole), clean, hole) < 0.02
