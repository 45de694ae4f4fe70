"""Threads, forks, progress and interruption."""

import _thread
import multiprocessing
import signal
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data

from skinpaint_sobolev import inpaint_sobolev
from skinpaint_sobolev._kernels import simd

IMAGE = data.astronaut()
ROWS, COLUMNS = np.indices(IMAGE.shape[:2])
BIG = np.hypot(ROWS - 300, COLUMNS - 250) < 110
MANY = (ROWS % 60 < 11) & (COLUMNS % 70 < 12)


def fill(mask, **options):
    return inpaint_sobolev(IMAGE, mask, channel_axis=-1, **options)


@pytest.mark.parametrize("mask", [BIG, MANY], ids=["big", "many"])
def test_threads_and_simd_levels_give_the_same_bytes(mask):
    want = fill(mask, workers=1)
    assert_array_equal(fill(mask, workers=2), want)
    simd.use("portable")
    assert_array_equal(fill(mask, workers=5), want)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_work_after_a_fork():
    want = fill(MANY, workers=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(fill, [MANY], {"workers": 2}).get(120), want)


@pytest.mark.parametrize("joint", [True, False])
def test_progress_rises_to_the_total(joint, method):
    calls, mask = [], MANY & (ROWS < 100)
    fill(mask, method=method, joint_channels=joint, progress=lambda *call: calls.append(call))
    done, totals = np.array(calls).T
    assert (totals == mask.sum() * (1 if joint else 3)).all()
    assert (np.diff(done) >= 0).all()
    assert 0 < done[0] < done[-1] == totals[0]
    assert done[-2] >= totals[0] - 1


def test_a_progress_bar(capsys):
    fill(MANY, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.fixture
def _ctrl_c():
    """A shell's background jobs start with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_ctrl_c")
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("mask", [BIG, MANY], ids=["big", "many"])
def test_ctrl_c_stops_the_work_and_its_threads(mask, workers, method):
    seen = []

    def interrupt(done, total):
        seen.append(done / total)
        if len(seen) == 1:
            _thread.interrupt_main()

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        fill(mask, method=method, workers=workers, progress=interrupt)
    for thread in set(threading.enumerate()) - before:  # one that was just starting up
        thread.join(60)
    assert max(seen) < 0.9
    assert set(threading.enumerate()) <= before


def test_an_error_on_another_thread_reaches_the_caller():
    def fail(done, total):
        if threading.current_thread() is not threading.main_thread():
            raise LookupError("from a helper")

    with pytest.raises(LookupError, match="from a helper"):
        fill(MANY, workers=4, progress=fail)


def test_an_unknown_simd_level():
    with pytest.raises(ValueError, match="not available"):
        simd.use("mmx")
