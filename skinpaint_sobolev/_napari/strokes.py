"""A snapshot of what is painted, and the slices or the volume that it lies on.

Boxes and points have an entry for each axis of the layer, channels aside.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import Box, extent, origin

Points = NDArray[np.int32]  # a row for each axis, and a column for each pixel


class Scope(Enum):
    """What is filled in a stack."""

    SLICE = "This slice"
    PAINTED = "Each painted slice"
    EVERY = "Every slice, same mask"
    VOLUME = "As a volume"


@dataclass(frozen=True, eq=False)
class Strokes:
    """Painted pixels. A *frame* is the box of one slice or volume, which spans `axes`."""

    points: Points
    shape: tuple[int, ...]
    axes: tuple[int, ...]
    scope: Scope
    position: tuple[int, ...]  # of the viewer's sliders

    @classmethod
    def read(
        cls, labels: NDArray[Any], axes: Sequence[int], scope: Scope, position: Sequence[int]
    ) -> "Strokes":
        """Copy the paint within `scope`."""
        spanned = range(labels.ndim) if scope is Scope.PAINTED else axes
        box = _frame(labels.shape, spanned, position)
        if not all(0 <= part.start < side for part, side in zip(box, labels.shape, strict=True)):
            raise ValueError("The image has no slice here. Move the slider to one that it has.")
        lines = np.nonzero(labels[box].any(-1))
        rows, columns = np.nonzero(labels[box][lines])
        points = np.array([*(line[rows] for line in lines), columns]) + origin(box)[:, None]
        return cls(points.astype(np.int32), labels.shape, tuple(axes), scope, tuple(position))

    def frames(self) -> list[Box]:
        """The slices, or the volume, to fill."""
        if self.scope is Scope.EVERY:
            steps = [range(1 if a in self.axes else side) for a, side in enumerate(self.shape)]
            places = list(itertools.product(*steps))
        elif self.scope is Scope.PAINTED:
            across = [axis not in self.axes for axis in range(len(self.shape))]
            places = np.unique(self.points.T * across, axis=0).tolist()
        else:
            places = [self.position]
        return [_frame(self.shape, self.axes, place) for place in places]

    def on(self, frame: Box) -> Points:
        """The paint that applies to a frame, along `axes` only."""
        points = self.points
        if self.scope is Scope.PAINTED:
            points = points[:, lie_within(points, frame)]
        return points[list(self.axes)]


def _frame(shape: Sequence[int], axes: Sequence[int], position: Sequence[int]) -> Box:
    return tuple(
        slice(0, side) if axis in axes else slice(step, step + 1)
        for axis, (side, step) in enumerate(zip(shape, position, strict=True))
    )


def lie_within(points: Points, box: Box) -> NDArray[np.bool_]:
    """Which points lie in a box."""
    low = origin(box)[:, None]
    return ((points >= low) & (points < low + np.array(extent(box))[:, None])).all(0)


def bounding_box(points: Points) -> Box:
    """The smallest box that holds some points."""
    return tuple(map(slice, points.min(1).tolist(), (points.max(1) + 1).tolist()))
