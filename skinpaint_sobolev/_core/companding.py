"""Compressing a high dynamic range, so that errors beside a star count as ratios.

The curve is the 16th root: nearly a logarithm, but made of square roots, which unlike `log` round
alike on every CPU.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A channel is compressed if its range is this many times the span of its background, which is the
# quarter of its values at one end. Stars, diffraction rings and windows in linear light are above.
_HIGH_RANGE = 60
# Beside such a channel, this is enough: colours that were corrected on unlike scales would stain.
_ALSO_HIGH = 20
_FEW_LEVELS = 32  # 8 bits hold fewer in any background that is narrow enough
_LEAST_KNEE = 1e-7
_KNEE = 2.0  # the curve is straight up to this many spans of the background


@dataclass(frozen=True)
class Compander:
    """A curve through 0 and 1 that is steep near one end, where the background lies."""

    knee: float
    falling: bool  # whether that end is 1

    def compress(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values on the curve."""
        heights = self._flipped(values.astype(float))
        return self._flipped(np.copysign(self._root(np.abs(heights)) / self._root(1.0), heights))

    def expand(self, values: NDArray[Any]) -> NDArray[Any]:
        """The inverse of `compress`."""
        heights = self._flipped(values)
        power = 1 + np.abs(heights) * self._root(1.0)
        for _ in range(4):
            power = power * power
        return self._flipped(np.copysign((power - 1) * self.knee, heights))

    def _flipped(self, values: NDArray[Any]) -> NDArray[Any]:
        return 1 - values if self.falling else values

    def _root(self, heights: Any) -> Any:
        return np.sqrt(np.sqrt(np.sqrt(np.sqrt(1 + heights / self.knee)))) - 1


def fit_curves(values: NDArray[Any]) -> tuple[Compander | None, ...]:
    """A curve or None for each channel of `values` (sample, channel), which run from 0 to 1.

    The tuple is empty if no channel needs one.
    """
    low, high = np.array([(_background(v), _background(1 - v[::-1])) for v in np.sort(values.T)]).T
    # A background at both ends is a drawing in two tones.
    spans = np.where(np.maximum(low, high) * _ALSO_HIGH > 1, np.minimum(low, high), 1)
    if spans.min() * _HIGH_RANGE > 1:
        return ()
    return tuple(
        Compander(max(_KNEE * span, _LEAST_KNEE), falling) if span * _ALSO_HIGH <= 1 else None
        for span, falling in zip(spans.tolist(), (high < low).tolist(), strict=True)
    )


def _background(heights: NDArray[Any]) -> float:
    """The span of the lowest quarter of some ascending `heights`.

    A quarter of few levels may be a clipped sky, or low counts that are mostly 0. Then the median
    stands for the background, or failing that the ninth decile.
    """
    quartile, *higher = heights[len(heights) * np.array([5, 10, 18]) // 20]
    if np.count_nonzero(np.diff(heights[: len(heights) // 4 + 1])) > _FEW_LEVELS:
        return float(np.float32(quartile))
    return float(np.float32(next((height for height in higher if height > 1e-12), 1)))
