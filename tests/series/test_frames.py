"""Sequences that move, and those that stand still."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._series import shots

from ..patches.scenes import noise
from .scenes import PHOTO, SHAKES, clouds, logo, rms, sea, shot


def fill(frames, mask=None, **options):
    return inpaint_sobolev(frames, mask, time_axis=0, channel_axis=-1, **options)


def test_what_other_frames_show_comes_back():
    frames = shot(SHAKES)
    out, info = fill(frames * ~logo()[..., None], logo(), return_info=True)
    assert rms((out - frames)[:, logo()]) < 0.012
    assert_array_equal(out[:, ~logo()], frames[:, ~logo()])
    assert set(info.strategy) == {"motion"}
    assert not logo()[*info.source[info.mask].T[1:]].any()


def test_several_exposures_with_holes_of_their_own_serve_as_sources():
    frames = shot(SHAKES * 2, grain=0.006)
    seen = np.where(logo()[..., None], np.nan, frames)
    out = inpaint_sobolev(seen[3], source=[*seen[:3], *seen[4:9]], channel_axis=-1)
    assert rms((out - frames[3])[logo()]) < 0.02


def test_what_no_frame_shows_is_carried_along():
    frames = shot([(0, 2 * t) for t in range(5)], grain=0)
    out = fill(frames, logo())
    assert rms(out[1:, 28:38, 30:50] - out[:-1, 28:38, 32:52]) < 0.003


def test_a_lost_frame_comes_back_sharp_with_an_honest_spread():
    frames = shot([(0, 4 * t) for t in range(7)])
    seen = frames.copy()
    seen[3] = np.nan
    assert rms(fill(seen)[3] - frames[3]) < 0.015
    out, info = fill(seen, average=True, return_info=True)
    assert np.mean(abs(out - frames)[3] <= 2 * info.spread[3]) > 0.9


def test_nothing_leaks_across_a_cut():
    frames = np.concatenate([shot(SHAKES), shot(SHAKES, 60, 180)])
    _, info = fill(frames, logo(), return_info=True)
    assert info.source[:6, ..., 0].max() < 6 <= info.source[6:, ..., 0].min()


def test_a_source_is_the_frame_before():
    frames = shot([(0, 0), (0, 0), (0, 0)])
    out = fill(frames[1:], logo(), source=PHOTO[290:354, 100:180])
    assert rms((out - frames[1:])[:, logo()]) < 0.012


def test_clouds_are_filled_from_the_modes():
    truth = sea(side=48)
    gaps = clouds(truth.shape)
    seen = np.where(gaps, np.nan, truth)
    out, info = inpaint_sobolev(seen, time_axis=0, average=True, return_info=True)
    table = np.where(gaps, 0, truth).reshape(len(truth), -1)
    for rank in np.repeat([1, 2, 3], 20):  # DINEOF, which is told the true rank
        u, s, v = np.linalg.svd(table, full_matrices=False)
        table = np.where(gaps.reshape(table.shape), u[:, :rank] * s[:rank] @ v[:rank], table)
    assert rms((out - truth)[gaps]) < 1.1 * rms((table.reshape(truth.shape) - truth)[gaps])
    assert np.mean(abs(out - truth)[gaps] <= 2 * info.spread[gaps]) > 0.9


def test_lost_months_follow_the_season():
    truth = sea()
    seen = truth.copy()
    seen[14:20] = np.nan
    out, info = inpaint_sobolev(seen, time_axis=0, average=True, return_info=True)
    climatology = (truth[2:8] + truth[26:32]) / 2
    assert rms((out - truth)[14:20]) < 1.1 * rms(climatology - truth[14:20])
    assert np.mean((abs(out - truth) <= 2 * info.spread)[14:20]) > 0.9


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize("options", [{}, {"average": True}, {"blend": False}, {"seed": 3}])
def test_hidden_values_threads_and_the_place_of_the_axis_change_nothing(moving, options):
    frames = shot(SHAKES[:4] if moving else [(0, 0)] * 4)[..., 0]
    mask, land = clouds(frames.shape), np.zeros(frames.shape[1:], bool)
    land[:6] = True
    want = inpaint_sobolev(frames, mask, ignore_mask=land, time_axis=0, workers=1, **options)
    junk = np.where(mask | land, 1e6, frames).transpose(1, 2, 0)
    out = inpaint_sobolev(
        junk, mask.transpose(1, 2, 0), ignore_mask=land, time_axis=-1, workers=3, **options
    )
    assert_array_equal(out.transpose(2, 0, 1)[:, 6:], want[:, 6:])


@pytest.mark.parametrize("shape", [(12, 40), (6, 8, 9, 10), (1, 30, 30), (2, 5, 5)])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32, np.complex128])
def test_frames_of_any_axes_and_dtype(shape, dtype):
    frames = np.broadcast_to(np.indices(shape[1:]).sum(0) * 3, shape).astype(dtype)
    mask = np.random.default_rng(0).random(shape) < 0.1
    options = {"time_axis": 0, "preserve_range": True, "return_info": True}
    out, _ = inpaint_sobolev(frames * ~mask, mask, **options)
    assert out.dtype == dtype
    assert rms(abs(out.astype(complex) - frames)[mask]) < 2


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"time_axis": -1}, "Give the axis of its frames"),
        ({"time_axis": 7}, "Give the axis of its frames"),
        ({"time_axis": 0.5}, "Give the axis of the frames"),
        ({"time_axis": 0, "method": "exact"}, "out to fill a volume"),
        ({"time_axis": 0, "wrap_axes": 0}, "Leave it out of wrap_axes"),
        ({"time_axis": 0, "source_mask": logo()}, "into ignore_mask"),
        ({"time_axis": 0, "source": PHOTO}, "of the same size"),
        ({"time_axis": 0, "guide": PHOTO}, "Leave guide out"),
    ],
)
def test_bad_input_names_the_cure(options, cure):
    with pytest.raises(ValueError, match=cure):
        inpaint_sobolev(shot(SHAKES), logo(), channel_axis=-1, **options)


def test_no_blend_makes_no_new_value_and_the_info_changes_nothing():
    steady = np.array([shot([(0, 0)], grain=0)[0, ..., 0]] * 4) + 0.02 * noise((4, 64, 80))
    for frames in steady, shot(SHAKES[:4])[..., 0]:
        mask = clouds(frames.shape) | logo()
        mask[2] = True
        options = {"time_axis": 0, "blend": False, "preserve_range": True}
        out, info = inpaint_sobolev(np.where(mask, 9, frames), mask, return_info=True, **options)
        assert np.isin(out, frames[~mask]).all()
        assert_array_equal(out, frames[*np.moveaxis(info.source, -1, 0)])
        assert_array_equal(inpaint_sobolev(frames, mask, **options), out)


def test_a_class_map_keeps_its_classes():
    classes = np.array([0, 10, 200], np.uint8)[np.digitize(noise((5, 40, 40), 4), [-0.4, 0.4])]
    out = inpaint_sobolev(classes, clouds(classes.shape), time_axis=0, preserve_range=True)
    assert set(out.ravel()) == {0, 10, 200}


@pytest.mark.parametrize(
    ("image_white", "options"), [(255, {"preserve_range": True}), (255, {}), (1, {})]
)
def test_a_source_of_another_dtype_is_read_in_the_image_s_unit(image_white, options):
    plate = (255 * PHOTO[290:354, 100:180, 0]).astype(np.uint8)
    truth = np.array([plate / 255 * image_white] * 3)
    out = inpaint_sobolev(truth, logo(), source=plate, time_axis=0, **options)
    assert abs(out - truth).max() < 1e-3 * image_white


def test_a_lost_channel_follows_the_others():
    first = sea(24, 12) + 3 * noise((24, 1, 1), seed=8)
    truth = np.stack([first, 280 - 2 * first], -1)
    seen = truth.copy()
    seen[9:14, ..., 1] = np.nan
    assert rms((fill(seen, average=True) - truth)[9:14, ..., 1]) < 0.2


def test_frames_of_one_pixel_are_filled_in_time():
    truth = np.sin(np.arange(40)[:, None, None] / 6 + np.arange(3))
    mask = np.arange(40)[:, None, None] % 7 == [2, 3, 5]
    assert abs(fill(np.where(mask, np.nan, truth), average=True) - truth).max() < 0.05


def test_a_large_frame_that_moves_is_copied_exactly(monkeypatch):
    monkeypatch.setattr(shots, "_THUMBNAIL", 2**14)
    frames = np.array([PHOTO[3 * t :, 7 * t :][:200, :300, 0] for t in range(4)])
    mask = np.zeros((200, 300), bool)
    mask[90:100, 60:70] = mask[30:32, 200:202] = True
    assert abs(inpaint_sobolev(frames * ~mask, mask, time_axis=0) - frames).max() < 1e-5


@pytest.mark.parametrize("speed", [0, 4])
def test_memory_follows_the_holes(speed):
    scene = np.tile((255 * PHOTO[..., :1]).astype(np.uint8), (2, 3, 1))
    frames = np.array([scene[:768, speed * t :][:, :1280] for t in range(12)])
    mask = np.zeros(frames.shape[1:3], bool)
    mask[100:110, 100:112] = mask[-60:-50, -90:-78] = True
    fill(frames[:2, :200, :200], mask[:200, :200])  # the imports
    tracemalloc.start()
    try:
        fill(frames, mask, preserve_range=True, average=True, workers=1)
        assert tracemalloc.get_traced_memory()[1] < 2 * frames.nbytes
    finally:
        tracemalloc.stop()


def test_the_progress_moves_through_a_still_shot():
    truth, shares = sea(8, 24), []
    report = lambda done, total: shares.append(done / total)  # noqa: E731
    inpaint_sobolev(truth, clouds(truth.shape), time_axis=0, average=True, progress=report)
    assert np.diff([0, *shares]).max() < 0.1


def test_lost_frames_beyond_the_reach_of_a_pan_are_filled():
    seen = shot([(0, 12 * t) for t in range(11)], left=0)[:, :32, :40, 0]
    seen[:7] = np.nan
    out = inpaint_sobolev(seen, time_axis=0, n_trials=1)
    assert np.nanmin(seen) <= out.min() <= out.max() <= np.nanmax(seen)
