"""Scenes that lead the default method to each of its strategies."""

from dataclasses import dataclass, field

import numpy as np
from skimage import data

from ..patches.scenes import disc, drawn, noise, scattered

SHAPE = (112, 112)
ROWS, COLUMNS = np.indices(SHAPE)
BLOB = disc(SHAPE, 13)
PHOTO = data.astronaut()[330:442, 110:222] / 255


@dataclass
class Route:
    truth: np.ndarray
    mask: np.ndarray
    options: dict = field(default_factory=dict)


def routes(seed):
    """By strategy, a scene whose noise depends on the seed."""
    grain = 0.004 * noise(PHOTO.shape, seed=seed)
    photo = PHOTO + grain
    tiles = np.tile(np.random.default_rng(seed).random((7, 8)), (16, 14))
    return {
        "repeat": Route(tiles, BLOB),
        "copy": Route(photo, BLOB, {"source": 0.8 * PHOTO[3:, 5:]}),
        "drawing": Route(drawn(lambda y, x: y > 0, 20, 112) + grain[..., 0], BLOB),
        "specks": Route(np.tile(photo, (2, 2, 1)), scattered((224, 224), 0.002, seed)),
        "kriging": Route(noise(SHAPE, 3, seed), COLUMNS == 50),
        "thin": Route(photo, (abs(ROWS - 56) < 4) & (abs(COLUMNS - 56) < 30)),
        "scene": Route(photo, BLOB),
        "margin": Route(photo, ROWS < 14),
        "texture": Route(noise(SHAPE, 0.8, seed), BLOB),
        "surface": Route(noise(SHAPE, 9, seed) + 0.1 * noise(SHAPE, 3, seed + 1), BLOB),
    }


STRATEGIES = list(routes(0))
SEARCHING = ["thin", "scene", "margin", "texture", "surface"]


def stripes(strategy, seed):
    """Columns of random tones. From a narrow ring, only a search can carry them across a hole."""
    tones = noise(SHAPE[1:], 9 if strategy == "surface" else 0.5, seed)
    if strategy not in ("surface", "texture"):
        tones *= (1.1 + np.sin(COLUMNS[0] / 4)) ** 2
    return np.tile(tones / tones.std(), (SHAPE[0], 1))
