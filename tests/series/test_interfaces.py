"""Sequences in the estimator and in Dask."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev
from skinpaint_sobolev._series import filling

from ..patches.scenes import noise
from .scenes import SHAKES, clouds, logo, rms, sea, shot


def test_the_estimator_gives_what_the_function_does():
    frames, options = shot(SHAKES), {"time_axis": 0, "channel_axis": -1}
    model = SobolevInpainter(**options)
    want = inpaint_sobolev(frames, logo(), **options)
    assert_array_equal(model.fit_transform(frames, mask=logo()), want)
    assert_array_equal(pickle.loads(pickle.dumps(model)).transform([(frames, logo())])[0], want)


def test_a_training_sequence_comes_before_the_one_to_fill():
    truth = sea()
    gaps = clouds(truth.shape)[-2:]
    seen, model = np.where(gaps, np.nan, truth[-2:]), SobolevInpainter(time_axis=0, average=True)
    alone, after = model.fit_transform(seen), model.fit(truth[:-2]).transform(seen)
    assert rms((after - truth[-2:])[gaps]) < 0.4 * rms((alone - truth[-2:])[gaps])


@pytest.fixture
def lazy(monkeypatch):
    monkeypatch.setattr(filling, "_LONGEST", 8)
    return pytest.importorskip("skinpaint_sobolev.dask")


def test_dask_gives_the_same_bytes_and_spread(lazy):
    truth = sea(20, 16)
    seen, land = np.where(clouds(truth.shape), np.nan, truth), np.eye(16, dtype=bool)
    options = {"time_axis": 0, "average": True, "return_info": True, "ignore_mask": land}
    want, info = inpaint_sobolev(seen, **options)
    out, later = lazy.inpaint_sobolev(lazy.da.from_array(seen, (3, 9, 16)), **options)
    assert out.chunksize == (3, 9, 16)
    out, spread = lazy.da.compute(out, later.spread)
    assert_array_equal(out, want)
    assert_array_equal(spread, info.spread)


def test_dask_reads_a_block_only_once_the_last_is_filled(lazy, monkeypatch):
    events, step = [], filling.FrameFiller.fill

    def read(chunk, block_id=None):
        events.append(block_id[0])
        return chunk

    def fill(*arguments):
        events.append("filled")
        return step(*arguments)

    monkeypatch.setattr(filling.FrameFiller, "fill", fill)
    frames = lazy.da.from_array(sea(40, 8), (4, 8, 8)).map_blocks(read, meta=np.empty((0, 0, 0)))
    lazy.inpaint_sobolev(frames, np.eye(8), time_axis=0).compute(num_workers=4)
    survey, first = events[:10], events[10 : events.index("filled")]
    assert [chunk // 2 for chunk in survey] == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]
    assert sorted(first) == [0, 1, 2]


@pytest.mark.parametrize("chunks", [20, 64])
def test_dask_gives_the_spread_of_an_image_too(lazy, chunks):
    seen = np.where(logo()[:, :64], np.nan, shot(SHAKES)[0, :, :64, 0])
    options = {"average": True, "return_info": True, "split_into_regions": True}
    _, info = lazy.inpaint_sobolev(lazy.da.from_array(seen, chunks), **options)
    assert_array_equal(info.spread.compute(), inpaint_sobolev(seen, **options)[1].spread)


def both_ways(lazy, image, *arguments, **options):
    """The function's result, once Dask is seen to give the same."""
    want = inpaint_sobolev(image, *arguments, **options)
    chunked = image.chunk(5) if hasattr(image, "dims") else lazy.da.from_array(image, 5)
    out = lazy.inpaint_sobolev(chunked, *arguments, **options).compute(scheduler="sync")
    assert out.dtype == want.dtype
    assert_array_equal(out, want)
    return np.asarray(want)


def test_a_channel_that_starts_beyond_the_first_blocks_is_filled(lazy):
    first = np.sin(np.arange(26))[:, None, None] + np.eye(4)
    truth = np.stack([first, 2 * first + 280])
    mask = np.zeros(truth.shape, bool)
    mask[1, :18] = True
    options = {"time_axis": 1, "channel_axis": 0, "average": True}
    assert rms((both_ways(lazy, np.where(mask, -9999, truth), mask, **options) - truth)[mask]) < 0.2


def test_frames_that_are_lost_beyond_the_first_blocks_are_filled(lazy):
    seen = sea(20, 4)
    seen[:14] = np.nan
    assert np.isfinite(both_ways(lazy, seen, time_axis=0)).all()


@pytest.mark.parametrize("container", ["plain", "masked", "labelled", "classes", "no data"])
def test_dask_decides_what_the_numbers_mean_as_the_function_does(lazy, container):
    xr = pytest.importorskip("xarray")
    counts, mask = (100 + 5 * sea(11, 10)).astype(np.uint8), np.eye(10, dtype=bool)
    image, source = {
        "plain": (counts[1:], counts[0] / 255),
        "masked": (np.ma.masked_equal(counts, 100), None),
        "labelled": (xr.DataArray(counts[1:], dims=("t", "y", "x")), counts[0] * 1.0),
        "classes": (np.where(np.indices(counts.shape).sum(0) % 16 < 8, 7.0, 50), None),
        "no data": (np.where(counts == 100, -3.4028235e38, counts), None),
    }[container]
    out = both_ways(lazy, image, mask, source=source, time_axis=0, average=container != "classes")
    low, high = {"plain": (0.1, 0.7), "classes": (7, 50)}.get(container, (30, 170))
    assert low <= out[:, mask].min() <= out[:, mask].max() <= high
    assert container != "classes" or set(out.ravel()) == {7, 50}


def test_dates_space_lost_frames(lazy):
    xr = pytest.importorskip("xarray")
    days = np.cumsum([1, 1, 9, 1, 1, 1, 7, 1, 1, 1, 1, 8, 1, 1])
    truth = np.sin(days[:, None] / 12 + np.arange(6))
    seen = truth.copy()
    seen[[2, 5, 10]] = np.nan

    def fill(times):
        dated = xr.DataArray(seen, {"time": times}, ("time", "x"))
        return both_ways(lazy, dated, time_axis=0, average=True)

    plain = inpaint_sobolev(seen, time_axis=0, average=True)
    assert rms(fill(days.astype("M8[D]").astype("M8[ns]")) - truth) < 0.1 * rms(plain - truth)
    assert_array_equal(fill(np.arange(14, dtype=np.float32) / 10), plain)


def test_a_smooth_field_neither_moves_nor_is_cut_after_a_long_wait():
    xr = pytest.importorskip("xarray")
    days = np.cumsum([1, 1, 1, 1, 1, 20, 20] * 2)
    truth = noise((days[-1] + 1, 32, 32), (12, 4, 4))[days]
    seen = xr.DataArray(truth.copy(), {"time": days}, ("time", "y", "x"))
    seen[[2, 5, 9]] = np.nan
    out, info = inpaint_sobolev(seen, time_axis=0, average=True, return_info=True)
    assert set(info.strategy) == {"series"}
    assert rms(out - truth) < 1.1 * rms(seen.interpolate_na("time").values - truth)


def test_dates_place_a_lost_frame_of_a_pan():
    xr = pytest.importorskip("xarray")
    times = np.array([0, 1, 2, 3, 7, 8, 9])
    frames = shot([(0, 2 * t) for t in times])[..., 0]
    seen = xr.DataArray(frames.copy(), {"time": times}, ("time", "y", "x"))
    seen[3] = np.nan
    assert rms(inpaint_sobolev(seen, time_axis=0)[3] - frames[3]) < 0.015
