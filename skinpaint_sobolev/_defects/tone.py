"""The grey plane that is searched, on a scale where noise is about even."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._kernels.marks import sample
from .._kernels.memory import Planes
from .marks import SQUARE, quantile, strips

_N_SAMPLES = 2**16
_N_TONES = 8  # classes of equal count, in each of which the noise is measured
_UNEVEN = 3  # the noise of highlights over that of shadows, from which values count as linear
_FINEST = 1 / 400  # of the range of tones: a smaller difference is no evidence


def grey_of(pixels: NDArray[Any]) -> Planes:
    """The mean over the channels of (rows, columns, channels) `pixels`, which may be masked.

    A pixel with a masked, NaN or infinite channel is NaN.
    """
    grey = np.empty(pixels.shape[:2], np.float32)
    for rows, _, _ in strips(len(grey)):
        part, total = pixels[rows], grey[rows]
        total[:] = 0
        with np.errstate(invalid="ignore", over="ignore"):
            for channel in np.moveaxis(abs(part) if part.dtype.kind == "c" else part, -1, 0):
                total += np.ma.filled(channel.astype(np.float32), np.nan)
        total[np.isinf(total)] = np.nan
    grey /= pixels.shape[2]
    return grey


def bridge_gaps(plane: Planes) -> None:
    """Give each NaN that has five known neighbours their median, so that it splits no mark."""
    for rows, wider, inner in strips(len(plane), 1):
        gaps = np.flatnonzero(np.isnan(plane[rows]))
        near = sample(plane[wider], gaps + inner.start * plane.shape[1], SQUARE)
        lone = np.count_nonzero(near == near, axis=1) >= 5
        plane[rows].flat[gaps[lone]] = quantile(near[lone], 0.5)


@dataclass(frozen=True)
class Tone:
    """A scale of grey.

    In a linear scan, grain and dust both grow with the light, and the dense parts would hide them.
    The inverse hyperbolic sine is a logarithm that bears values below `black`.

    Attributes
    ----------
    least : the smallest difference on this scale that is evidence
    black, toe : values become ``asinh((value - black) / toe)``; they stay if `toe` is 0
    """

    least: float
    black: float = 0
    toe: float = 0

    @classmethod
    def of(cls, pixels: NDArray[Any]) -> "Tone":
        """The scale for (..., rows, columns, channels) `pixels`, from some of their rows."""
        n_rows = int(np.prod(pixels.shape[:-2]))
        picked = np.arange(0, n_rows, max(n_rows * pixels.shape[-2] // _N_SAMPLES, 1))
        lines = pixels[np.unravel_index(picked, pixels.shape[:-2])]
        grey, levels = grey_of(lines), np.unique(grey_of(lines[..., :1]))
        if np.isnan(grey).all():
            return cls(1)
        ends = np.nanquantile(grey, [0.01, 0.99])
        # The step between levels shows 8 bits in any dtype, unless the levels are very few.
        step = np.fmin.reduce(np.diff(levels), initial=np.ptp(ends) / 16)
        rounding = 1 if pixels.dtype.kind in "biu" else 1e-5 * np.abs(ends).max() + 1e-30
        if curve := _noise_line(grey):
            black, toe = curve
            return cls(_FINEST * float(np.ptp(np.arcsinh((ends - black) / toe))), black, toe)
        return cls(float(max(step, rounding, _FINEST * np.ptp(ends))))

    def plane(self, pixels: NDArray[Any]) -> Planes:
        """The grey of (rows, columns, channels) `pixels` on this scale, with lone NaN bridged."""
        plane = grey_of(pixels)
        bridge_gaps(plane)
        if self.toe:
            plane -= self.black
            plane /= self.toe
            np.arcsinh(plane, out=plane)
        return plane


def _noise_line(lines: Planes) -> tuple[float, float] | None:
    """The `black` and `toe` of some rows whose noise rises steadily with their tone, or None."""
    tones = (lines[:, :-2] + lines[:, 1:-1] + lines[:, 2:]) / 3
    noise, tones = abs(lines[:, 1:-1] - tones)[tones == tones], tones[tones == tones]
    if len(tones) < 256 * _N_TONES:
        return None
    classes = np.argsort(tones, kind="stable")[: len(tones) // _N_TONES * _N_TONES]
    classes = classes.reshape(_N_TONES, -1)
    tone, noise = quantile(tones[classes], 0.5), quantile(noise[classes], 0.25)
    if not 0 < _UNEVEN * noise[0] < noise[-1] or (np.diff(noise) < 0).any() or tone[0] == tone[-1]:
        return None
    above_black = float(noise[0] * (tone[-1] - tone[0]) / (noise[-1] - noise[0]))
    return float(tone[0]) - above_black, above_black / 4
