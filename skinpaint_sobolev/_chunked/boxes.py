"""Boxes in relation to one another."""

from collections.abc import Sequence

from .._arrays import Box


def inside(box: Box, outer: Box) -> Box:
    """A box in the coordinates of another."""
    pairs = zip(box, outer, strict=True)
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)


def overlap(first: Box, second: Box) -> Box:
    """What two boxes that meet have in common."""
    pairs = zip(first, second, strict=True)
    return tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)


def hull(boxes: Sequence[Box]) -> Box:
    """The smallest box that holds some boxes."""
    return tuple(
        slice(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*boxes, strict=True)
    )
