"""Sequences whose hidden parts are known."""

import numpy as np
from skimage import data

from ..patches.scenes import noise

PHOTO = data.astronaut() / 255
SHAKES = [(0, 9), (6, 3), (13, 8), (17, 15), (9, 19), (2, 14)]


def shot(corners, top=290, left=100, grain=0.004):
    """Frames of 64 x 80 that a camera takes at some corners."""
    frames = np.array([PHOTO[top + y :, left + x :][:64, :80] for y, x in corners])
    return frames + grain * noise(frames.shape)


def logo():
    mask = np.zeros((64, 80), bool)
    mask[28:38, 30:52] = True
    return mask


def sea(length=36, side=32):
    """A mean, a season and a mode of random strength."""
    t, shape = np.arange(length)[:, None, None], (side, side)
    season = (4 + noise(shape, 4, 1)) * np.sin(t * np.pi / 6)
    mode = noise(shape, 3, 2) * noise((length,), seed=3)[:, None, None]
    return 3 * noise(shape, 3) + season + mode + 0.1 * noise((length, *shape), seed=4)


def clouds(shape):
    return np.array([noise(shape[1:], 4, 10 + t) > 0.5 for t in range(shape[0])])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
