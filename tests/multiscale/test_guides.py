"""Straight edges are pencilled in across a hole in a photo."""

import numpy as np
import pytest

from skinpaint_sobolev._multiscale import pipeline
from skinpaint_sobolev._multiscale.layouts.guided import Guides

from .scenes import fill, noise

ROWS, COLUMNS = np.indices((200, 260))
HEIGHT = ROWS - 113 + 0.1 * COLUMNS
HOLE = (abs(ROWS - 100) < 22) & (abs(COLUMNS - 130) < 50)


@pytest.fixture
def pencilled(monkeypatch):
    """For each layout that guides are drawn on, the full-size places of its pencilled pixels."""
    found, pencil = [], Guides.pencil

    def recording(self, target, level):
        pencil(self, target, level)
        found.append(target.points[target.weight[target.flat] > 0, 1:] << level)

    monkeypatch.setattr(Guides, "pencil", recording)
    # Such simple scenes would be drawn, or copied whole.
    monkeypatch.setattr(pipeline, "trace", lambda rim: None)
    monkeypatch.setattr(pipeline, "find_warps", lambda options, rim: pipeline.NO_WARPS)
    return found


def shore(above, below):
    """Two colours, of which the lower is grainy."""
    land = np.clip(HEIGHT + 0.5, 0, 1)[..., None]
    grain = (0.004 + 0.03 * land) * noise(HOLE.shape, 1)[..., None]
    return above + land * np.subtract(below, above) + grain


def length(pencilled):
    assert pencilled
    return max((np.ptp(places[:, 1]) for places in pencilled if len(places)), default=0)


def test_an_edge_in_hue_alone_is_guided(pencilled):
    fill(shore((0.3, 0.4, 0.7), (0.5, 0.6, 0.3)), HOLE, n_trials=3)
    assert length(pencilled) > 80


@pytest.mark.parametrize(("faded", "guided"), [(0.45, True), (0.3, False)])
def test_the_ends_of_a_guide_may_differ_somewhat(faded, guided, pencilled):
    step = np.where(COLUMNS < 130, 0.6, 0.6 * faded)[..., None]
    fill(shore(0.2, 0.2 + step)[..., 0], HOLE, n_trials=3)
    assert (length(pencilled) > 80) == guided
