"""Sparse specks, each in a small window of an image, stacked so that they are filled at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._kernels.memory import Indices
from .picture import Picture


@dataclass(frozen=True, eq=False)
class SpeckBatch:
    """Square windows of one `side`, a speck in each."""

    side: int
    corners: Indices  # the (row, column) of each window in the picture
    runs: Indices  # (window, row, start, stop) of the specks, within their windows

    def cut(self, picture: Picture) -> Picture:
        """The windows as the planes of a picture."""

        def stack(array: NDArray[Any]) -> NDArray[Any]:
            shape = (self.side, self.side, *array.shape[3:])
            windows = sliding_window_view(array[0], shape)[*self.corners.T]
            return windows.reshape(-1, *shape)

        ignored = None if picture.ignored is None else stack(picture.ignored)
        holes = np.ascontiguousarray(stack(picture.holes))
        return Picture(stack(picture.pixels), -1, holes, ignored=ignored)

    def placed(self, points: Indices) -> NDArray[np.int32]:
        """Points of the stack as points of the picture."""
        out = np.zeros(points.shape, np.int32)
        out[:, 1:] = points[:, 1:] + self.corners[points[:, 0]]
        return out
