"""Holes of the size that people paint, and extended canvases."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data, feature

from skinpaint_sobolev import inpaint_sobolev

from .scenes import disc, fill, noise


@pytest.mark.parametrize("strip", [2, 4])
def test_a_strip_beside_the_frame_gives_no_streaks(strip):
    image = data.coffee()[90:330, :299:-1] / 255
    mask = np.zeros(image.shape[:2], bool)
    mask[50:190, strip:150] = True
    grey = inpaint_sobolev(image, mask, channel_axis=-1).mean(-1)
    fine = (grey - ndimage.gaussian_filter(grey, 3))[50:190, 5:35].reshape(7, 20, 30)
    assert (fine.mean(2).var(1) / fine.var((1, 2))).max() < 0.3


def test_an_enlarged_texture_keeps_to_its_tones():
    sample = 0.2 * data.gravel()[:64, :64] / 255 + np.indices((64, 64)).sum(0) / 500
    tones = ndimage.uniform_filter(inpaint_sobolev(np.pad(sample, 90, constant_values=np.nan)), 15)
    assert sample.min() - 0.03 < tones.min() < tones.max() < sample.max() + 0.03


@pytest.mark.parametrize(("top", "left"), [(60, 90), (70, 100), (80, 110)])
def test_an_extended_sky_gets_no_copy_of_the_subject(top, left):
    margins = [(top,) * 2, (left,) * 2, (0, 0)]
    photo = np.pad(data.rocket()[::2, ::2] / 255, margins, constant_values=np.nan)
    assert (inpaint_sobolev(photo, channel_axis=-1)[top : top + 140, :left, 0] > 0.6).sum() < 20


def test_linear_light_gets_no_colour_that_neither_side_has():
    window = ndimage.gaussian_filter(1.0 * (np.indices((120, 120))[1] > 66), 0.6)[..., None]
    wall = (data.grass()[:120, :120, None] / 255) ** 2.2 * [0.6, 0.5, 0.4] + 0.002
    sky = (6 + noise((120, 120), 3)[..., None]) * [0.8, 1, 1.2]
    hole = disc((120, 120), 18)
    out = inpaint_sobolev(wall + window * sky, hole, channel_axis=-1)[hole]
    assert np.mean(abs(np.log(out[:, ::2] / out[:, 1:2])) > 0.5) < 0.01


def test_smooth_data_get_no_crease():
    image, hole = (
        np.dstack([noise((140, 140), 2.5, seed) for seed in range(3)]),
        disc((140, 140), 26),
    )
    rim = ndimage.binary_dilation(hole) & ~ndimage.binary_erosion(hole)
    bends = [
        ndimage.laplace(x[..., 0])[rim].std()
        for x in (inpaint_sobolev(image, hole, channel_axis=-1), image)
    ]
    assert bends[0] < 1.4 * bends[1]


def test_other_seeds_copy_from_other_sides():
    image, hole = data.chelsea()[100:300, 100:300], disc((200, 200), 24)
    sides = []
    for seed in range(1, 5):
        _, info = inpaint_sobolev(image, hole, channel_axis=-1, seed=seed, return_info=True)
        sides.append((info.source[hole] - np.argwhere(hole)).mean(0))
    assert np.std(sides, 0).min() > 3


@pytest.mark.parametrize("board", [0, 7])
def test_a_horizon_or_a_skirting_board_stays_level(board):
    rows, columns = np.indices((200, 260))
    image = np.where(rows > 95, 0.15 + 0.3 * data.gravel()[:200, :260] / 255, 0.7)
    image[96 : 96 + board] = 0.95
    hole = abs((rows - 100) / 60) ** 3 + abs((columns - 130) / 45) ** 3 < 1
    out = inpaint_sobolev(image + 0.01 * noise(image.shape), hole)
    assert abs((out > 0.58).sum(0) - 96 - board).max() <= 1


def test_an_erased_emblem_does_not_come_back_mirrored_from_the_next_frame():
    rows, columns = np.indices((140, 400))
    scene = np.where(abs(rows - 70) < 15, 0.15, 0.95 - 0.5 * (rows > 70))
    for left in -8, 108:
        scene[57:84, max(left, 0) : left + 84] += 0.5
        scene[63:77, left + 14 : left + 70] -= 0.4 * np.tril(np.ones((14, 14))).repeat(4, 1)
    scene = ndimage.gaussian_filter(scene, 0.6) + 0.008 * noise(rows.shape)
    out = fill(scene, (abs(rows - 70) < 11) & (abs(columns - 150) < 47))
    mirrored = scene[61:79, 4:64][:, ::-1]
    assert feature.match_template(out[55:86, 90:205], mirrored).max() < 0.5
