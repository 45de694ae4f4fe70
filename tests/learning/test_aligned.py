"""The prior of aligned images."""

import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from sklearn.datasets import load_digits
from sklearn.impute import KNNImputer

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev, replay_fill

from ..patches.scenes import noise

DIGITS, FACES = load_digits().images, data.lfw_subset()[:100]


def boxes(shape, side, seed=0):
    holes = np.zeros(shape, bool)
    corners = np.random.default_rng(seed).integers(0, shape[1] - side + 1, (shape[0], 2))
    for hole, (y, x) in zip(holes, corners, strict=True):
        hole[y : y + side, x : x + side] = True
    return holes


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def fields(n, shape=(20, 24), seed=0):
    """Three fixed patterns in random amounts, and slight noise."""
    patterns = np.array([noise(shape, 1, k) for k in range(3)])
    rng = np.random.default_rng(seed)
    mixed = np.tensordot(rng.normal(size=(n, 3)), patterns / patterns.std(), 1)
    return mixed + rng.normal(0, 0.05, mixed.shape)


@functools.cache
def _digits_model(n):
    return SobolevInpainter(image_shape=(8, 8)).fit(DIGITS[:n])


def digits_model(n=600, **options):
    return _digits_model(n).set_params(**{"average": False, "seed": 0, "n_jobs": None} | options)


TEST, HOLES = DIGITS[-60:], boxes((60, 8, 8), 4)
SEEN = np.where(HOLES, np.nan, TEST)


def test_digits_beat_the_nearest_neighbours_and_spreads_are_honest():
    out, infos = digits_model(average=True).transform_with_info(SEEN)
    peer = KNNImputer().fit(DIGITS[:600].reshape(-1, 64)).transform(SEEN.reshape(-1, 64))
    errors = (out - TEST)[HOLES]
    assert rms(errors) < rms((peer.reshape(TEST.shape) - TEST)[HOLES])
    spread = np.array([info.spread for info in infos])[HOLES]
    assert 0.88 < np.mean(np.abs(errors) <= 2 * spread) < 0.99


def test_more_images_give_less_error():
    errors = [rms(digits_model(n, average=True).transform(SEEN) - TEST) for n in (15, 100, 600)]
    assert errors[0] > errors[1] > errors[2]


def test_a_face_is_copied_from_its_own_place_with_its_detail():
    mask = np.indices((25, 25))[0] > 12
    model = SobolevInpainter().fit(list(FACES[:80]))
    outs, infos = model.transform_with_info([(face, mask) for face in FACES[80:]])
    assert model.aligned_
    for info in infos:
        assert info.strategy == ("aligned",)
        assert_array_equal(info.source[mask], np.argwhere(mask))
    detail = [np.abs(np.diff(np.array(x)[:, 13:])).mean() for x in (outs, FACES[80:])]
    assert 0.85 < detail[0] / detail[1] < 1.15


def test_unrelated_crops_and_a_moving_camera_are_not_aligned():
    camera, rng = data.camera(), np.random.default_rng(0)
    crops = [camera[y : y + 48, x : x + 48] for y, x in rng.integers(0, 440, (30, 2))]
    assert not SobolevInpainter().fit(crops).aligned_
    frames = [camera[100 + y :, 200 + x :][:96, :96] for y, x in rng.integers(0, 16, (12, 2))]
    assert not SobolevInpainter().fit(frames).aligned_
    assert SobolevInpainter(aligned=True).fit(crops[:3]).aligned_
    assert not SobolevInpainter(aligned=False).fit(list(FACES[:20])).aligned_


def test_order_threads_and_hidden_values_change_nothing():
    want, order = digits_model().transform(SEEN), np.random.default_rng(0).permutation(len(SEEN))
    assert_array_equal(digits_model(n_jobs=3).transform(SEEN[order]), want[order])
    assert_array_equal(digits_model().transform((np.where(HOLES, 1e6, TEST), HOLES)), want)
    threaded = SobolevInpainter(image_shape=(8, 8), average=False, n_jobs=3).fit(DIGITS[:600])
    assert_array_equal(threaded.transform(SEEN), want)
    assert_array_equal(pickle.loads(pickle.dumps(threaded)).transform(SEEN), want)


def test_seeds_give_other_samples():
    fills = np.array([digits_model(seed=seed).transform(SEEN) for seed in range(4)])
    assert (np.ptp(fills, axis=0).max((1, 2)) > 1).mean() > 0.8


def test_a_training_image_comes_back_exactly():
    assert_array_equal(digits_model().transform((DIGITS[:60], HOLES)), DIGITS[:60])


def test_training_rows_with_holes_are_filled_as_well_as_new_ones():
    holes = boxes((700, 8, 8), 4, 1)
    seen = np.where(holes, np.nan, DIGITS[np.random.default_rng(0).permutation(700)])
    truth = DIGITS[np.random.default_rng(0).permutation(700)]
    model = SobolevInpainter(image_shape=(8, 8), average=True).fit(seen[:450])
    own, new = model.transform(seen[:250]), model.transform(seen[450:])
    assert rms(own - truth[:250]) == pytest.approx(rms(new - truth[450:]), rel=0.1)
    assert_allclose(model.transform(seen[:50] + 1e-9), own[:50], atol=1e-3)


def test_the_function_learns_from_a_list_as_the_estimator_does():
    train, (truth,), (mask,) = list(fields(20)), fields(1, seed=1), boxes((1, 20, 24), 10)
    out = inpaint_sobolev(truth, mask, source=train)
    assert_array_equal(out, SobolevInpainter().fit(train).transform((truth, mask)))
    assert rms((out - truth)[mask]) < 0.12


@pytest.mark.parametrize("shape", [(200,), (8, 9, 10), (104, 100)])
def test_signals_volumes_and_large_frames(shape):
    stack, mask = fields(13, shape), np.zeros(shape, bool)
    mask[tuple(slice(n // 4, 3 * n // 4) for n in shape)] = True
    model = SobolevInpainter(average=True).fit(list(stack[1:]))
    assert rms((model.transform((stack[0], mask)) - stack[0])[mask]) < 0.1


def test_known_channels_of_a_hole_are_kept_and_used():
    stack = np.moveaxis(fields(21, (2, 20, 24)), 1, -1)
    seen = stack[0].copy()
    seen[2:18, 2:22, 0] = np.nan
    out = SobolevInpainter(channel_axis=-1).fit(list(stack[1:])).transform(seen)
    assert_array_equal(out[..., 1], seen[..., 1])
    assert rms(out - stack[0]) < 0.08


def test_a_hole_across_a_seam_keeps_its_place():
    stack, mask = fields(21, (20, 80)), np.zeros((20, 80), bool)
    mask[5:15, :6] = mask[5:15, -6:] = True
    model = SobolevInpainter(wrap_axes=1).fit(list(stack[1:]))
    out, info = model.transform_with_info((stack[0], mask))
    assert rms((out - stack[0])[mask]) < 0.12
    assert_array_equal(info.source[mask], np.argwhere(mask))


def test_what_no_training_image_has_is_still_filled():
    stack, land = fields(20), np.zeros((20, 24), bool)
    land[:6, :6] = True
    stack[:, land] = stack[0, 4:12, 4:12] = np.nan
    assert np.isfinite(SobolevInpainter(image_shape=(20, 24)).fit_transform(stack[:10])).all()


def test_without_blending_only_training_values_appear():
    labels = (DIGITS > 7).astype(np.uint8) * 5
    model = SobolevInpainter(blend=False, preserve_range=True).fit(list(labels[:200]))
    outs, infos = model.transform_with_info(list(zip(labels[-20:], HOLES, strict=False)))
    assert set(np.unique(outs)) == {0, 5}
    assert np.mean((outs == labels[-20:])[HOLES[:20]]) > 0.75
    assert_array_equal(replay_fill(labels[-20], infos[0], source=list(labels[:200])), outs[0])


@pytest.mark.parametrize("aligned", [True, False])
def test_an_empty_image_is_drawn_from_the_training_set(aligned):
    model = SobolevInpainter(image_shape=(25, 25), aligned=aligned, average=False).fit(FACES[:10])
    with pytest.warns(UserWarning, match="drawn from the training set"):
        (out,) = model.transform(np.full((1, 25, 25), np.nan))
    assert 0.05 < out.std() < 0.4
    assert not aligned or min(rms(out - face) for face in FACES[:10]) < 1e-3


def test_aligned_needs_one_frame_and_the_default_method():
    with pytest.raises(ValueError, match="one shape"):
        SobolevInpainter(aligned=True).fit([FACES[0], FACES[1, 1:]])
    with pytest.raises(ValueError, match="one shape"):
        SobolevInpainter(aligned=True).fit(list(FACES[:3])).transform([FACES[0], FACES[1, 1:]])
    with pytest.raises(ValueError, match="no account of position"):
        SobolevInpainter(aligned=True, method="exact").fit(list(FACES[:3]))


def test_a_prior_beyond_memory_is_refused(monkeypatch):
    monkeypatch.setattr("skinpaint_sobolev._core.limits.free_memory", lambda: 2**26)
    with pytest.raises(MemoryError, match="aligned=False"):
        SobolevInpainter(aligned=True).fit(list(np.random.default_rng(0).random((20, 600, 600))))
