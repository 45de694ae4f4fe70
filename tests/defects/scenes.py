"""Scans with drawn defects."""

from functools import cache

import numpy as np
from scipy import ndimage
from skimage import data, draw

from ..patches.scenes import noise, scattered

SHAPE = (200, 240)


@cache
def _soft_photo():
    return ndimage.gaussian_filter(data.chelsea() / 255, (0.8, 0.8, 0))


def scan(top=50, left=100, seed=0):
    return _soft_photo()[top:, left:][:200, :240] + 0.01 * noise((*SHAPE, 1), seed=seed)


def grain(std, width=0, shape=SHAPE, seed=0):
    field = blurred(noise(shape, seed=seed), width)
    return std * field / field.std()


def sky(std=0.008, width=0, shape=SHAPE):
    return np.linspace(0.4, 0.6, shape[-1]) + grain(std, width, shape)


def blurred(planes, width):
    return ndimage.gaussian_filter(1.0 * planes, width, axes=(-2, -1))


def spoiled(image, marks, tone=0.98):
    return image + 0.85 * blurred(marks, 0.35)[..., None] * (tone - image)


def dust(seed=0):
    return ndimage.binary_dilation(scattered(SHAPE, 4e-4, seed))


def discs(radius, count=12, shape=SHAPE, seed=0):
    """Discs that lie at random, but well apart."""
    rng, marks = np.random.default_rng(seed), np.zeros(shape, bool)
    cell = np.array(shape) / (3, 4)
    for place in rng.permutation(list(np.ndindex(3, 4)))[:count]:
        marks[draw.disk((place + rng.uniform(0.3, 0.7, 2)) * cell, radius)] = True
    return marks


def hair():
    marks = np.zeros(SHAPE, bool)
    marks[draw.bezier_curve(20, 30, 150, 60, 170, 200, 1)] = True
    return marks


def far_from(marks, steps=4):
    return ~ndimage.maximum_filter(marks, 2 * steps + 1, axes=(-2, -1))
