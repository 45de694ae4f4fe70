"""Sequences in the estimator and in Dask."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev
from skinpaint_sobolev._series import filling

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
