"""Defects in a film."""

import numpy as np
import pytest
from skimage import draw

from skinpaint_sobolev import find_defects

from .scenes import SHAPE, blurred, discs, dust, far_from, grain, scan


def film(speed=0, n_frames=5):
    return np.array([scan(50 + speed * t, 100 - speed * t, t).mean(-1) for t in range(n_frames)])


@pytest.mark.parametrize("lasting", [False, True])
def test_other_frames_make_faint_dust_sure(lasting):
    marks = np.array([dust(0 if lasting else t) for t in range(5)])
    frames = film(6) + 0.25 * blurred(marks, 0.8)
    alone, found = (find_defects(frames, time_axis=axis) for axis in (None, 0))
    assert found[marks].mean() > max(alone[marks].mean() + 0.2, 0.6)
    assert found[far_from(marks)].mean() < 1e-3


def test_blots_are_marked_whole_up_to_their_size():
    frames, blots = film(2), discs(8, 4)
    frames[2] *= 1 - blurred(blots, 1)
    found = find_defects(frames, max_size=20, time_axis=0)
    assert found[2][blurred(blots, 1) > 0.2].mean() > 0.98
    assert found.sum() == found[2][~far_from(blots)].sum()
    assert not find_defects(frames, time_axis=0).any()


def test_a_scratch_that_stays_through_a_clip():
    frames = film(5, 7)
    frames[..., 90] += 0.06
    found = find_defects(frames, time_axis=0)
    assert found[..., 90].all()
    assert found[..., :86].mean() < 1e-4


@pytest.mark.parametrize(("radius", "speed"), [(3, 2), (3, 14), (2, 30), (40, 7)])
def test_things_that_move_stay(radius, speed):
    frames, texture = film(), 0.8 + grain(0.1, 1)
    for t, frame in enumerate(frames):
        rows, columns = draw.disk((70 + t * speed // 3, 50 + t * speed), radius)
        frame[rows, columns] = texture[rows - rows.min(), columns - columns.min()]
    assert find_defects(frames, time_axis=0).sum() == 0


def test_coarse_grain_and_flicker_stay():
    frames = (film() + grain(0.03, 1.5, (5, *SHAPE))) * np.c_[[1, 0.9, 1.1, 1, 0.8]][..., None]
    assert find_defects(frames, time_axis=0).mean() < 1e-4


@pytest.mark.parametrize("blank", [0, np.nan])
def test_a_blank_frame_changes_nothing_in_the_others(blank):
    frames, marks = film(2), dust()
    frames[1] += 0.3 * marks
    frames[2] = blank
    found = find_defects(np.moveaxis(frames, 0, -1), time_axis=-1)
    assert found[..., 1][marks].mean() > 0.8
    assert found.sum() == found[..., 1][~far_from(marks)].sum()
