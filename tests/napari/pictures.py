"""Small pictures with a thing to remove."""

import numpy as np
from skimage import data

SPOT = np.s_[38:43, 40:56]
STROKE = ((40, 39), (40, 48), (40, 56))  # covers the spot with a brush of 7


def grass(shape=(80, 96)):
    return data.grass()[: shape[0], : shape[1]] // 2


def spotted(pixels=None, value=255):
    """A picture that is nowhere as bright as its spot."""
    pixels = grass() if pixels is None else pixels.copy()
    pixels[SPOT] = value
    return pixels


def coloured(channels=3):
    grey = grass()
    return np.dstack([grey, grey[::-1], grey[:, ::-1], np.full_like(grey, 255)][:channels])


def stack(n_slices=6):
    """Slices that differ, each with the spot."""
    return np.stack([spotted(np.roll(grass(), step, 1)) for step in range(n_slices)])
