"""Bad input gets an error that names the cause."""

import pickle
import threading
import time
import warnings

import numpy as np
import pytest

from skinpaint_sobolev import inpaint_sobolev, replay_fill
from skinpaint_sobolev._core.messages import Message, named
from skinpaint_sobolev._core.threads import Work
from skinpaint_sobolev.cli._main import as_flags

IMAGE = np.random.default_rng(0).random((20, 30))
COLOUR = np.dstack([IMAGE] * 3)
MASK = np.pad(np.ones((4, 4), bool), ((8, 8), (13, 13)))
CROSS = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]])


@pytest.mark.parametrize(
    ("name", "values"),
    {
        "method": ["fast", None, ["exact"]],
        "norm": ["L2", 2],
        "priority": ["random"],
        "patch_size": [4, 1, 0, -3, 3.0, True, "3", (3, 4), (1, 1), (3, 3, 3), (), 257],
        "order": [-1, 9, 1.5, None],
        "structure_weight": [-1, np.nan, np.inf, "1"],
        "max_iter": [0, 2.5, 10**30],
        "search_radius": [0, -4, 2.5, -np.inf, np.nan, "all"],
        "joint_channels": ["no", None],
        "update_trust": [2],
        "blend": ["yes"],
        "n_trials": [0, 1.5, 1025, 10**9],
        "seed": [-1, "1", 0.5],
        "average": ["yes"],
        "channel_axis": [2, -3, "last", (0, 1)],
        "preserve_range": [None],
        "workers": [0, 1.5],
        "progress": ["bar"],
        "return_info": ["yes"],
    }.items(),
)
def test_wrong_values(name, values):
    for value in values:
        with pytest.raises(ValueError, match=name):
            inpaint_sobolev(IMAGE, MASK, **{name: value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"footprint": CROSS}, "takes no footprint"),
        ({"average_ties": True}, "cannot average"),
        ({"method": "exact", "blend": True}, "does not blend"),
        ({"method": "exact", "footprint": CROSS, "patch_size": 3}, "only one of them"),
        ({"method": "exact", "footprint": np.ones((2, 3))}, "must be odd"),
        ({"method": "exact", "footprint": np.ones(3)}, "footprint has 1 axes"),
        ({"method": "exact", "footprint": np.pad([[1]], 1)}, "no neighbour"),
        ({"method": "exact", "footprint": CROSS / 2}, "True and False"),
        ({"method": "exact", "n_trials": 2}, "takes no n_trials"),
        ({"method": "exact", "seed": 1}, "takes no seed"),
        ({"method": "exact", "average": True}, "takes no average"),
        ({"average": True, "blend": False}, "mixes values"),
        ({"patch_size": 255, "order": 8}, "terms"),
        ({"source": []}, "training set is empty"),
        ({"source": IMAGE * np.nan}, "training set is empty"),
        ({"source_mask": MASK}, "training set is empty"),
        ({"source_mask": IMAGE < 0}, "training set is empty"),
        ({"source_mask": np.indices(MASK.shape)[1] < 2, "search_radius": 3}, "search_radius"),
        (
            {"ignore_mask": ~MASK & (np.indices(MASK.shape)[1] > 1), "search_radius": 3},
            "in ignore_mask",
        ),
        ({"source_mask": MASK.T}, r"source_mask has shape \(30, 20\)"),
        ({"source": [IMAGE, IMAGE], "source_mask": [MASK]}, "2 images"),
        ({"source": COLOUR}, "different numbers of axes"),
    ],
)
def test_options_that_cannot_be_honoured(options, message):
    with pytest.raises(ValueError, match=message):
        inpaint_sobolev(IMAGE, MASK, **options)


@pytest.mark.parametrize(
    ("image", "mask", "axis", "message"),
    [
        (IMAGE, MASK[1:], None, r"shape \(19, 30\).*shape \(20, 30\)"),
        (IMAGE, MASK.T, None, "swapped"),
        (COLOUR, MASK.T, -1, "swapped"),
        (COLOUR, MASK, None, "pass channel_axis=-1"),
        (np.moveaxis(COLOUR, -1, 0), MASK, -1, "pass channel_axis=0"),
        (IMAGE, np.dstack([MASK] * 3), None, "seems to have channels"),
        (IMAGE, np.ones_like(MASK), None, "covers the whole image"),
        (IMAGE * np.nan, None, None, "covers the whole image"),
        (IMAGE > 0.5, None, None, "no mask"),
        ("photo.png", MASK, None, "dtype"),
        (IMAGE, "mask.png", None, "dtype"),
        (IMAGE[:0], MASK[:0], None, "each side"),
        (np.float64(1), True, None, "0 axes"),
        (np.ones((2, 2, 2, 2)), np.ones((2, 2, 2, 2)), None, "covers the whole image"),
        (np.broadcast_to(0.0, 2**30 + 1), None, None, "each side"),
    ],
)
def test_wrong_arrays(image, mask, axis, message, method):
    with pytest.raises(ValueError, match=message):
        inpaint_sobolev(image, mask, channel_axis=axis, method=method)


def test_different_channel_counts():
    with pytest.raises(ValueError, match=r"3 channels.*has 2"):
        inpaint_sobolev(COLOUR, MASK, source=COLOUR[..., :2], channel_axis=-1)


def test_a_grey_layer_replayed_with_a_channel_axis():
    _, info = inpaint_sobolev(IMAGE, MASK, return_info=True)
    with pytest.raises(ValueError, match="channel_axis=None"):
        replay_fill(IMAGE, info, channel_axis=-1)


def test_an_inverted_mask_warns():
    with pytest.warns(UserWarning, match="inverted") as caught:
        inpaint_sobolev(IMAGE, ~MASK)
    assert caught[0].filename == __file__


def test_an_image_beyond_memory_is_refused():
    with pytest.raises(MemoryError, match="dask"):
        inpaint_sobolev(np.broadcast_to(0.0, (10**7, 10**7)))


def test_banks_beyond_memory_are_refused(method, monkeypatch):
    monkeypatch.setattr("skinpaint_sobolev._core.limits.free_memory", lambda: 2**28)
    image = np.zeros((9, 9, 9, 200), np.uint8)
    source = np.broadcast_to(np.uint8(0), (70, 70, 70, 200))
    with pytest.raises(MemoryError, match="bank"):
        inpaint_sobolev(
            image, np.pad([[[1]]], 4), source=source, channel_axis=-1, order=8, method=method
        )


@pytest.mark.parametrize("radius", [10**30, 10**400, 1e30, np.inf, np.float32("inf")])
@pytest.mark.parametrize("wrap_axes", [None, (0, 1)])
def test_a_radius_beyond_the_image_is_everywhere(method, radius, wrap_axes):
    options = {"method": method, "wrap_axes": wrap_axes}
    np.testing.assert_array_equal(
        inpaint_sobolev(IMAGE, MASK, search_radius=radius, **options),
        inpaint_sobolev(IMAGE, MASK, search_radius=100, **options),
    )


def test_negative_counts_go_back_from_the_usable_cores(monkeypatch):
    monkeypatch.setattr("skinpaint_sobolev._core.threads.usable_cores", lambda: 1)

    def threads(workers):
        def task(_):
            time.sleep(0.01)
            return threading.get_ident()

        with Work(workers) as work:
            return len(set(work.map(task, range(12))))

    assert threads(-1) == threads(-5) == 1
    assert threads(3) > 1


def test_an_error_carries_its_parameter_through_a_pickle():
    with pytest.raises(ValueError) as caught:
        inpaint_sobolev(IMAGE, MASK, order=9)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (type(error), str(error)) == (
        ValueError,
        "order=9 is not valid. Give an int from 0 to 8.",
    )
    assert as_flags(error) == "--order 9 is not valid. Give an int from 0 to 8."


def test_only_a_mention_of_a_parameter_becomes_a_flag():
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.warn(Message("my_seed=1/patch_size.png needs ", named("seed")), stacklevel=1)
    assert as_flags(caught[0].message) == "my_seed=1/patch_size.png needs --seed"
