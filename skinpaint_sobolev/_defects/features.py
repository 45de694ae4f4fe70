"""What tells a defect from a detail of the picture.

A candidate is a pixel that stands out from the grey opening or closing [1]. A defect lay on the
film or the sensor, so it is sharper than the optics could draw, nearly black or white, and unlike
its surroundings. A detail is as soft as the picture, and tends to recur near by.

References
----------
.. [1] J. Serra, "Image Analysis and Mathematical Morphology", Academic Press, 1982.
"""

from typing import NamedTuple

import numpy as np

from .._kernels.memory import Indices, Planes
from .filters import finest_band, highest, lowest, mean, opened, second_band

WIDEST = 7  # pixels: a wider defect is found at a coarser level
REACH = 40  # how far the features read
_STANDS_OUT, _VISIBLE = 4, 0.02  # a candidate's height, in deviations of the noise and in ranges
_FINEST = 0.003  # of the range: the least noise that is assumed


def measure_grain(windows: Planes) -> tuple[float, float]:
    """The deviation of the noise in some windows of a picture, and how sharp its edges are.

    That is the logarithm of the finest band's share, at the pixels that are boldest in the next.
    """
    fine = np.abs([finest_band(finest_band(window)) for window in windows])
    broad = np.abs([second_band(window) for window in windows])
    # The quieter windows show the noise, of which this band has a median of a half.
    noise = 2 * float(np.quantile(np.median(fine, (1, 2)), 0.25))
    bold = broad >= np.quantile(broad, 0.9)
    return noise, float(
        np.log((np.median(fine[bold]) + _FINEST / 4) / (np.median(broad[bold]) + _FINEST / 4))
    )


class Tile:
    """The planes that both polarities share, for channels whose usual range is 0 to 1."""

    def __init__(self, channels: Planes, noise: float, sharpness: float) -> None:
        self.sharpness = sharpness
        self.grey, self.noise = channels.mean(0), np.float32(max(noise, _FINEST))
        self.chroma = channels.max(0) - channels.min(0)
        self.band = finest_band(self.grey)
        self.sharp = np.abs(finest_band(self.band))
        self.broad = np.abs(second_band(self.grey))
        self.backgrounds = {s: opened(s * self.grey, WIDEST // 2) for s in (1, -1)}
        self.heights = {s: s * self.grey - self.backgrounds[s] for s in (1, -1)}
        # Geometric means, which a few defects hardly raise.
        fine = np.log(self.sharp + self.noise / 4)
        self.usual_fine = mean(fine, 8), mean(fine, 30)
        self.contrast = mean(np.log(self.heights[1] + self.heights[-1] + self.noise), 12)
        self.sharpest, self.mean_chroma = highest(self.sharp, 1), mean(self.chroma, 5)


class Candidates(NamedTuple):
    """The flat indices of some pixels of a tile, and their features by row."""

    flat: Indices
    features: Planes


def describe(tile: Tile, sign: int) -> Candidates:
    """The pixels of a tile that stand out: light ones for a `sign` of 1, and dark ones for -1."""
    height, background, noise = tile.heights[sign], tile.backgrounds[sign], tile.noise
    flat = np.flatnonzero(height > max(_STANDS_OUT * noise, _VISIBLE))
    values = sign * tile.grey
    narrow, top = values - opened(values, 1), highest(values, 1)
    sizes = [
        height,
        narrow,
        highest(height, 2),
        highest(narrow, 1),
        top - values,
        top - lowest(values, 1),
        highest(values, 5) - values,
        *(mean(height, radius) for radius in (1, 3, 8, 30)),
        *(mean(tile.heights[-sign], radius) for radius in (4, 12)),
        highest(background, 5) - lowest(background, 5),
        tile.sharp,
        tile.sharpest,
        mean(tile.sharp, 3),
        mean(tile.broad, 3),
        mean(tile.broad, 14),
        tile.chroma,
        tile.mean_chroma,
    ]
    found = [np.log(np.abs(plane.take(flat)) + noise / 2) for plane in sizes]
    found += [plane.take(flat) for plane in (*tile.usual_fine, tile.contrast)]
    own = values.take(flat)
    found += [
        np.arcsinh(sign * tile.band.take(flat) / noise) / 2,
        np.arcsinh((own - highest(background, 14).take(flat)) * 10),
        2 * (own + (sign < 0)).clip(0, 1.5),
        np.full_like(own, np.log(noise)),
        np.full_like(own, 2 * tile.sharpness),
        np.full_like(own, sign / 2),
    ]
    return Candidates(flat, np.array(found))


def in_context(tile: Tile, sign: int, flat: Indices, odds: Planes) -> Planes:
    """Features of the log-`odds` round each candidate. A hair is sure where any part of it is."""
    chances, height = np.zeros_like(tile.grey), tile.heights[sign]
    chances.flat[flat] = 1 / (1 + np.exp(-odds.clip(-12, 12)))
    planes = [highest(chances, 1), highest(chances, 3), *(mean(chances, r) for r in (1, 3, 7, 20))]
    found = [np.log(np.abs(plane.take(flat)) + np.float32(1e-3)) / 2 for plane in planes]
    # How far a pixel lies from the tone and the height of the likely defects round it.
    weight = mean(chances, 3).take(flat) + np.float32(1e-7)
    for plane in sign * tile.grey, height:
        gaps = plane.take(flat) - mean(chances * plane, 3).take(flat) / weight
        found += [np.arcsinh(20 * gaps), np.arcsinh(20 * np.abs(gaps))]
    return np.array([odds.clip(-12, 12) / 3, np.log(height.take(flat)), *found])
