"""Compressing a high dynamic range, so that errors beside a star count as ratios.

The curve is the 16th root: nearly a logarithm, but made of square roots, which unlike `log` round
alike on every CPU.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A channel is compressed if its range is this many times the distance from its median to one end.
# Pictures stay below about 50; stars and diffraction rings are far above.
HIGH_RANGE = 100
# So is a colour in linear light, where an error that is nothing beside a window stains a wall. Its
# darkest quarter spans so small a part of the range, in more levels than 8 bits could hold there.
_LINEAR_LIGHT, _LEVELS = 25, 32
_LEAST_KNEE = 1e-7
_KNEE = 2.0  # the curve is straight up to this many times that distance


@dataclass(frozen=True)
class Compander:
    """A curve through 0 and 1 that is steep near one end, where the background lies."""

    knee: float
    falling: bool  # whether that end is 1

    @classmethod
    def fit(cls, values: NDArray[Any], is_colour: bool) -> "Compander | None":
        """The curve for a sample of one channel that runs from 0 to 1, if it needs one."""
        values = np.sort(values)
        shadows = values[: len(values) // 4 + 1]
        if (
            is_colour
            and shadows[-1] * _LINEAR_LIGHT < 1
            and np.count_nonzero(np.diff(shadows)) > _LEVELS
        ):
            return cls(max(_KNEE * float(np.float32(shadows[-1])), _LEAST_KNEE), False)
        falling = bool(values[len(values) // 2] > 0.5)
        heights = 1 - values[::-1] if falling else values
        # Low counts are mostly 0, and then the next level stands for the background.
        typical = heights[len(heights) // 2], heights[len(heights) * 9 // 10]
        background = float(np.float32(next((h for h in typical if h > 1e-12), 1)))
        if background * HIGH_RANGE > 1:
            return None
        return cls(max(_KNEE * background, _LEAST_KNEE), falling)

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
