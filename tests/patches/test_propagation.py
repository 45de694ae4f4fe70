"""Straight edges are propagated across a hole in a photo."""

import numpy as np
import pytest

from skinpaint_sobolev._patches.curves import StructureLines

from .scenes import noise
from .stages import Stages

ROWS, COLUMNS = np.indices((200, 260))
HEIGHT = ROWS - 113 + 0.1 * COLUMNS
HOLE = (abs(ROWS - 100) < 22) & (abs(COLUMNS - 130) < 50)


def shore(above, below):
    """Two colours, of which the lower is grainy."""
    land = np.clip(HEIGHT + 0.5, 0, 1)[..., None]
    grain = (0.004 + 0.03 * land) * noise(HOLE.shape, 1)[..., None]
    return above + land * np.subtract(below, above) + grain


def propagated_length(image):
    """The width, at full size, of the pixels that get a first guess."""
    hole = Stages(image, HOLE).hole
    level = hole.selection_level
    target = hole.target(level).copy()
    StructureLines(hole).draw(target, level)
    columns = target.points[target.weight[target.flat] > 0, 2] << level
    return np.ptp(columns) if len(columns) else 0


def test_an_edge_in_hue_alone_is_propagated():
    assert propagated_length(shore((0.3, 0.4, 0.7), (0.5, 0.6, 0.3))) > 80


@pytest.mark.parametrize(("faded", "propagated"), [(0.45, True), (0.3, False)])
def test_the_ends_of_an_edge_may_differ_somewhat(faded, propagated):
    step = np.where(COLUMNS < 130, 0.6, 0.6 * faded)[..., None]
    assert (propagated_length(shore(0.2, 0.2 + step)[..., 0]) > 80) == propagated
