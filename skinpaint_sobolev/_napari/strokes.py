"""Painted pixels, and changes to an array, as lists of points.

Boxes and points have an entry for each axis of the picture, channels aside. A *frame* is the box
of one slice or volume that is filled in one piece.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.boxes import Box, extent, origin

Points = NDArray[np.int32]  # (n_axes, n_pixels)


class Scope(Enum):
    """What is filled in a stack."""

    SLICE = "This slice"
    PAINTED = "Each painted slice"
    EVERY = "Every slice, same mask"
    VOLUME = "As a volume"


@dataclass(frozen=True)
class Frames:
    """The frames in a picture of `shape`. Each spans `axes`, and the sliders are at `position`."""

    shape: tuple[int, ...]
    axes: tuple[int, ...]
    scope: Scope
    position: tuple[int, ...]

    def at(self, position: Sequence[int]) -> Box:
        """Return the frame through a point."""
        return tuple(
            slice(0, side) if axis in self.axes else slice(step, step + 1)
            for axis, (side, step) in enumerate(zip(self.shape, position, strict=True))
        )

    def in_view(self) -> Box:
        """Return the frame at the sliders' position, or raise if the picture has none there."""
        frame = self.at(self.position)
        if not all(0 <= part.start < side for part, side in zip(frame, self.shape, strict=True)):
            raise ValueError("The image has no slice here. Move the slider to one that it has.")
        return frame

    def read(self, paint: NDArray[np.uint8]) -> "Strokes":
        """Return a copy of the paint that applies to these frames."""
        if self.scope is Scope.PAINTED:
            points = nonzero_points(paint)
        else:
            frame = self.in_view()
            points = nonzero_points(paint[frame]) + origin(frame)[:, None].astype(np.int32)
        return Strokes(points, paint[tuple(points)], self)


@dataclass(frozen=True, eq=False)
class Strokes:
    """Painted `points` with their `labels`, (n_pixels,), as `frames` has read them."""

    points: Points
    labels: NDArray[np.uint8]
    frames: Frames

    def __len__(self) -> int:
        return len(self.labels)

    def painted_frames(self) -> list[Box]:
        """Return each frame that the paint applies to."""
        frames = self.frames
        if frames.scope is Scope.EVERY:
            steps = [range(1 if a in frames.axes else n) for a, n in enumerate(frames.shape)]
            return [frames.at(position) for position in itertools.product(*steps)]
        across = [axis not in frames.axes for axis in range(len(frames.shape))]
        if frames.scope is Scope.PAINTED:
            return [frames.at(p) for p in np.unique(self.points.T * across, axis=0).tolist()]
        return [frames.in_view()]

    def on(self, frame: Box) -> tuple[Points, NDArray[np.uint8]]:
        """Return the points that apply to a frame, along its own axes only, and their labels."""
        here: Any = lie_within(self.points, frame) if self.frames.scope is Scope.PAINTED else ...
        return self.points[list(self.frames.axes)][:, here], self.labels[here]

    def erasure(self, paint: NDArray[np.uint8]) -> "Change":
        """Return the change that takes these strokes off `paint`."""
        return Change(self.points, paint[tuple(self.points)], np.zeros_like(self.labels))


@dataclass(frozen=True, eq=False)
class Change:
    """The values at `points` `before` and `after` an edit, each (n_pixels[, n_channels])."""

    points: Points
    before: NDArray[Any]
    after: NDArray[Any]

    @classmethod
    def between(cls, old: NDArray[np.uint8], new: NDArray[np.uint8]) -> "Change":
        """Return the change that turns the paint `old` into `new`."""
        points = nonzero_points(old != new)
        return cls(points, old[tuple(points)], new[tuple(points)])

    def inverse(self) -> "Change":
        """Return the change that undoes this one."""
        return Change(self.points, self.after, self.before)

    def apply(self, array: NDArray[Any], box: Box | None = None) -> None:
        """Write the new values into `array`, which is the whole picture or else its `box`."""
        if box is None:
            array[tuple(self.points)] = self.after
        else:
            space, channels = box[: len(self.points)], box[len(self.points) :]
            here = lie_within(self.points, space)
            points = self.points[:, here] - origin(space)[:, None]
            array[tuple(points)] = self.after[here][(slice(None), *channels)]


def nonzero_points(array: NDArray[Any]) -> Points:
    """Return the points of an array that are not 0. Empty rows, which most are, cost little."""
    rows = np.nonzero(array.any(-1))
    row, columns = np.nonzero(array[rows])
    return np.array([*(index[row] for index in rows), columns], np.int32)


def lie_within(points: Points, box: Box) -> NDArray[np.bool_]:
    """Return which points lie in a box, (n_pixels,)."""
    low = origin(box)[:, None]
    return ((points >= low) & (points < low + np.array(extent(box))[:, None])).all(0)


def bounding_box(points: Points) -> Box:
    """Return the smallest box that holds some points."""
    return tuple(map(slice, points.min(1).tolist(), (points.max(1) + 1).tolist()))
