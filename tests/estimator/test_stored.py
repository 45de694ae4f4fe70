"""Pickles: what they hold, and that old ones keep working.

The files in tests/data are never made again. If a test on them fails, the code is wrong.
"""

import copy
import dataclasses
import io
import pickle
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev, replay_fill
from skinpaint_sobolev._estimator import stored as storage

from ..driver.routes import SEARCHING

DATA = Path(__file__).parents[1] / "data"


def damaged(seed=0, dtype=float):
    image = np.random.default_rng(seed).integers(0, 256, (24, 26, 2)).astype(dtype)
    return image, np.pad(np.ones((6, 6), bool), ((9, 9), (10, 10)))


@pytest.mark.parametrize("method", ["exact", "multiscale"])
def test_stored_models_give_the_same_fill(method):
    model = pickle.loads((DATA / f"format1_{method}.pkl").read_bytes())
    assert model.method == method
    with np.load(DATA / f"format1_{method}.npz") as case:
        out = model.transform((case["image"], case["mask"]))
        assert_array_equal(out, case["expected"], strict=True)


def test_a_stored_model_searches_as_a_fresh_one_does():
    model = pickle.loads((DATA / "format1_multiscale.pkl").read_bytes())
    training = [
        (each["pixels"], each["holes"][0]) for each in model.__getstate__()["fit"]["training"]
    ]
    with np.load(DATA / "format1_multiscale.npz") as case:
        image, mask = case["image"], case["mask"]
    image = np.random.default_rng(0).permuted(image, axis=1)
    out, info = model.transform_with_info((image, mask))
    assert set(info.strategy) <= set(SEARCHING)
    assert_array_equal(out, clone(model).fit(training).transform((image, mask)))


@pytest.mark.parametrize("how", ["pickle", "deepcopy", "joblib"])
@pytest.mark.parametrize("dtype", [np.float32, ">f8"])
@pytest.mark.parametrize("joint", [True, False])
def test_round_trip(how, dtype, joint, tmp_path):
    batch = [damaged(0, dtype), damaged(1, dtype)]
    batch[0][0][2:5, 2:5, 1] = np.nan
    model = SobolevInpainter(channel_axis=-1, joint_channels=joint, search_radius=5)
    model.fit(batch[0], source_mask=batch[1][0][..., 0] > 9)
    if how == "joblib":
        joblib.dump(model, tmp_path / "model")
        loaded = joblib.load(tmp_path / "model", mmap_mode="r")
    else:
        loaded = copy.deepcopy(model) if how == "deepcopy" else pickle.loads(pickle.dumps(model))
    assert (loaded.get_params(), loaded.bank_nbytes_) == (model.get_params(), model.bank_nbytes_)
    assert_array_equal(loaded.transform(batch), model.transform(batch))


def test_a_pickle_holds_known_pixels_and_no_layout():
    classes = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            classes.add(name if module.startswith("skinpaint") else module.split(".")[0])
            return super().find_class(module, name)

    image, mask = damaged()
    first = pickle.dumps(SobolevInpainter(channel_axis=-1).fit((image, mask)))
    image[mask] = 12345
    assert pickle.dumps(SobolevInpainter(channel_axis=-1).fit((image, mask))) == first
    assert len(first) < image.nbytes + mask.nbytes + 2000
    Spy(io.BytesIO(first)).load()
    assert classes == {"SobolevInpainter", "numpy"}


def test_unfitted_and_outdated_models_stay_so():
    model = SobolevInpainter(channel_axis=-1, order=2)
    with pytest.raises(NotFittedError, match="not fitted yet"):
        pickle.loads(pickle.dumps(model)).transform(damaged())
    model.fit(damaged()).set_params(order=0)
    with pytest.raises(NotFittedError, match="order changed"):
        pickle.loads(pickle.dumps(model)).transform(damaged())


def test_a_parameter_newer_than_the_pickle_gets_its_default():
    model, loaded = SobolevInpainter(channel_axis=-1).fit(damaged()), SobolevInpainter(order=2)
    state = copy.deepcopy(model.__getstate__())
    del state["attributes"]["order"], state["fit"]["options"]["order"]
    loaded.__setstate__(state)
    assert_array_equal(loaded.transform(damaged(1)), model.transform(damaged(1)))


def test_the_first_format_opens_with_the_newer_options_at_their_defaults(method):
    model = pickle.loads((DATA / f"format1_{method}.pkl").read_bytes())
    options = {"n_trials": None, "seed": 0, "average": False, "wrap_axes": None}
    assert options.items() <= model.get_params().items()
    assert model.__sklearn_is_fitted__()
    assert model.get_metadata_routing().transform.requests == {
        "mask": True,
        "ignore_mask": True,
        "guide": True,
    }
    assert pickle.loads((DATA / "format1_info.pkl").read_bytes()).spread is None


def test_the_second_format_keeps_ignored_pixels_seams_and_requests():
    model = pickle.loads((DATA / "format2_exact.pkl").read_bytes())
    assert model.get_metadata_routing().transform.requests == {
        "mask": "gaps",
        "ignore_mask": True,
        "guide": True,
    }
    with np.load(DATA / "format2_exact.npz") as case:
        out = model.transform((case["image"], case["mask"], case["ignore_mask"]))
        assert_array_equal(out, case["expected"], strict=True)


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", 99)
        stored = pickle.dumps(SobolevInpainter())
    with pytest.raises(ValueError, match=r"format version 99.*Upgrade"):
        pickle.loads(stored)


def test_a_stored_info_opens_whole():
    info = pickle.loads((DATA / "format1_info.pkl").read_bytes())
    stripes = np.tile([0, 0.5, 1], (8, 4))
    damaged = np.where(info.mask, np.nan, stripes)
    fresh = inpaint_sobolev(damaged, method="exact", return_info=True)[1]
    for field in dataclasses.fields(fresh):
        assert_array_equal(getattr(info, field.name), getattr(fresh, field.name))
    assert_array_equal(replay_fill(damaged, info), stripes)


def test_the_third_format_keeps_tables_and_alignment():
    model = pickle.loads((DATA / "format3_table.pkl").read_bytes())
    assert (model.aligned_, model.n_features_in_, model.score_with) == (True, 30, "rmse")
    with np.load(DATA / "format3_table.npz") as case:
        table = case["table"]
    assert_array_equal(model.transform(table, mask=np.arange(30) < 6), table)
    # Those are training images, which come back whole. Mixtures of them take the Gaussian process.
    new = 0.3 * table[:-1] + 0.7 * table[1:]
    errors = model.set_params(average=True).transform(new, mask=np.arange(30) < 6) - new
    assert np.abs(errors).max() < 0.1


def test_the_fourth_format_keeps_a_stack_and_its_numbers():
    model = pickle.loads((DATA / "format4_stack.pkl").read_bytes())
    with np.load(DATA / "format4_stack.npz") as case:
        out = model.transform(case["images"], mask=case["mask"])
        assert_array_equal(out, case["expected"], strict=True)
    assert model.average is None
    assert out.max() > 100


def test_a_sequence_of_the_third_format_opens_as_frames():
    frames, mask = np.random.default_rng(0).random((14, 6, 12)), np.eye(14, 12, dtype=bool)
    holes = np.broadcast_to(mask[:, None], frames.shape)
    model, loaded = SobolevInpainter(time_axis=1).fit((frames, holes)), SobolevInpainter()
    state = model.__getstate__() | {"format_version": 3}
    entry = {"pixels": frames * ~holes, "holes": holes, "allowed": None, "missing": None}
    state["fit"] = {"options": model.get_params(), "tabular": False, "training": [entry]}
    loaded.__setstate__(state)
    later = frames[::-1], holes[::-1]
    assert_array_equal(loaded.transform(later), model.transform(later))
