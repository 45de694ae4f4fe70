"""The estimator with an image_shape, in the place of scikit-learn's imputers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from skimage import data
from sklearn.datasets import load_digits
from sklearn.impute import KNNImputer
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC
from sklearn.utils import estimator_checks

from skinpaint_sobolev import SobolevInpainter

from ..learning.test_aligned import boxes
from .test_sklearn import name_of

X, Y = load_digits(return_X_y=True)
HOLES = boxes((len(X), 8, 8), 4).reshape(X.shape)
SEEN = np.where(HOLES, np.nan, X)
NOT_FOR_AN_IMPUTER = {
    "check_fit_score_takes_y": "score takes clean images, not labels. See test_rmse.",
    "check_pipeline_consistency": "The same.",
    "check_transformer_n_iter": "Scans belong to a fill, not the fit. See test_max_iter.",
}
CHECKS = estimator_checks.estimator_checks_generator(
    SobolevInpainter(image_shape=(-1,)), expected_failed_checks=NOT_FOR_AN_IMPUTER, mark="xfail"
)


def model(**options):
    return SobolevInpainter(image_shape=(8, 8), **options)


@pytest.mark.parametrize(("estimator", "check"), list(CHECKS), ids=name_of)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(
    "name",
    [
        "set_output_transform",
        "set_output_transform_pandas",
        "global_output_transform_pandas",
        "transformer_get_feature_names_out",
        "transformer_get_feature_names_out_pandas",
        "get_feature_names_out_error",
    ],
)
def test_checks_of_names_and_containers(name):
    getattr(estimator_checks, f"check_{name}")("inpainter", SobolevInpainter(image_shape=(-1,)))


def test_a_classifier_does_as_well_as_after_the_nearest_neighbours():
    def accuracy(imputer):
        pipeline = make_pipeline(imputer, SVC()).fit(X[:900], Y[:900])
        return pipeline.score(SEEN[-400:], Y[-400:])

    assert accuracy(model()) >= accuracy(KNNImputer())


def test_tables_stacks_lists_and_masks_agree():
    fitted = model().fit(X[:40])
    want, stack = fitted.transform(SEEN[-5:]), SEEN[-5:].reshape(5, 8, 8)
    assert want.shape == (5, 64)
    assert_array_equal(fitted.transform(stack), want.reshape(5, 8, 8))
    assert_array_equal(fitted.transform(list(stack)), list(want.reshape(5, 8, 8)))
    assert_array_equal(fitted.transform(X[-5:], mask=HOLES[-5:]), want)
    assert_array_equal(fitted.transform((X[-5:].astype(int), HOLES[-5:])), want)
    assert_array_equal(fitted.transform(np.ma.array(X[-5:], mask=HOLES[-5:])), want)
    assert_array_equal(model().fit(X[:40].astype(np.uint8)).transform(SEEN[-5:]), want)
    assert_array_equal(pickle.loads(pickle.dumps(fitted)).transform(SEEN[-5:]), want)
    whole = fitted.set_params(preserve_range=True).transform((X[-5:].astype(int), HOLES[-5:]))
    assert_array_equal(whole, np.rint(want).astype(int), strict=True)


def test_nullable_frames_keep_their_names_and_index():
    frame = pd.DataFrame(SEEN[:30], index=range(100, 130)).add_prefix("p").astype("Int64")
    out = model().set_output(transform="pandas").fit_transform(frame)
    assert out.index.equals(frame.index)
    assert out.columns.equals(frame.columns)
    assert_array_equal(out, model().fit_transform(SEEN[:30]))


def test_a_nullable_frame_is_also_a_signal():
    frame = pd.DataFrame({"a": np.arange(120) % 12, "b": np.arange(120) % 4}).astype("Int64")
    want = frame.to_numpy(float)
    frame.iloc[[30, 31], 0] = pd.NA
    assert_array_equal(SobolevInpainter(channel_axis=-1).fit_transform(frame), want)


def test_partial_fit_adds_up_to_fit():
    stepwise = model()
    for start in range(0, 40, 10):
        stepwise.partial_fit(X[start : start + 10])
    assert_array_equal(stepwise.transform(SEEN[-5:]), model().fit(X[:40]).transform(SEEN[-5:]))
    with pytest.raises(ValueError, match="63 features"):
        stepwise.partial_fit(X[:5, 1:])


def test_rmse():
    fitted = model(score_with="rmse").fit(X[:40])
    errors = (fitted.transform(SEEN[-5:]) - X[-5:])[HOLES[-5:]]
    assert fitted.score(SEEN[-5:], X[-5:]) == pytest.approx(-np.sqrt(np.mean(errors**2)))
    with pytest.raises(ValueError, match="score_with"):
        model(score_with="mae").fit(X[:3])


@pytest.mark.parametrize(
    "change",
    [{"seed": 3}, {"average": True}, {"n_trials": 2}, {"search_radius": 5}, {"blend": False}],
    ids=str,
)
def test_options_of_a_fill_need_no_new_fit(change):
    image = np.where(np.pad(np.ones((14, 14), bool), 25), np.nan, data.gravel()[:64, :64])
    fitted = SobolevInpainter().fit(image)
    before, out = fitted.transform(image), fitted.set_params(**change).transform(image)
    assert_array_equal(out, SobolevInpainter(**change).fit_transform(image))
    assert not np.array_equal(out, before)


def test_a_generator_gives_one_seed_to_each_transform():
    fitted = model(seed=np.random.default_rng(0), average=False).fit(X[:40])
    first, second = (fitted.transform(SEEN[-9:]) for _ in range(2))
    assert not np.array_equal(first, second)
    assert_array_equal(
        model(seed=np.random.default_rng(0), average=False).fit(X[:40]).transform(SEEN[-9:]), first
    )


@pytest.mark.parametrize("stack", [data.lfw_subset()[:20], X[:20].reshape(20, 8, 8)])
def test_unrelated_planes_are_refused_unless_they_are_named(stack):
    seen = stack.copy()
    seen[3, 2:5, 2:5] = np.nan
    volume = SobolevInpainter().fit([stack])
    for call in (SobolevInpainter().fit, volume.transform):
        with pytest.raises(ValueError, match=r"image_shape=.*in a list"):
            call(seen)
    assert np.isfinite(volume.transform([seen])).all()


def test_errors_name_their_sample_and_the_cure():
    with pytest.raises(ValueError, match=r"Sample 1: The mask has shape"):
        SobolevInpainter().fit([X[:9], (X[:9], HOLES[:3])])
    with pytest.raises(ValueError, match=r"64 features.*image_shape=\(7, 9\)"):
        SobolevInpainter(image_shape=(7, 9)).fit(X[:9])
    with pytest.raises(ValueError, match=r"Sample 0 of X has shape \(4, 16\)"):
        model().fit(X[:9].reshape(9, 4, 16))
    with pytest.raises(ValueError, match="image_shape"):
        SobolevInpainter(image_shape=(-1, -1)).fit(X[:9])


def test_labels_or_a_frame_make_a_table_without_an_image_shape():
    def error(out):
        return np.sqrt(np.mean((out - X[-100:])[HOLES[-100:]] ** 2))

    fitted = SobolevInpainter().fit(X[:400], Y[:400])
    out = fitted.transform(SEEN[-100:])
    assert error(out) <= error(KNNImputer().fit(X[:400]).transform(SEEN[-100:]))
    assert_array_equal(fitted.transform(SEEN[-1:]), out[-1:])
    assert_array_equal(SobolevInpainter().fit(pd.DataFrame(X[:400])).transform(SEEN[-9:]), out[-9:])
    assert_array_equal(pickle.loads(pickle.dumps(fitted)).transform(SEEN[-9:]), out[-9:])
    assert fitted.n_features_in_ == 64


@pytest.mark.parametrize(
    ("options", "average"), [({}, True), ({"blend": False}, False), ({"method": "exact"}, False)]
)
def test_an_imputer_averages_if_it_can(options, average):
    want = model(average=average, **options).fit(X[:20]).transform(SEEN[-3:])
    assert_array_equal(model(**options).fit(X[:20]).transform(SEEN[-3:]), want)


@pytest.mark.parametrize("shape", [None, (8, 8)])
def test_a_pipeline_that_trains_on_clean_integers_keeps_their_numbers(shape):
    clean, seen = X[:60].astype("u1").reshape(-1, 8, 8), SEEN[-5:].reshape(-1, 8, 8)
    step = SobolevInpainter(image_shape=shape)
    assert_array_equal(step.fit_transform(clean, Y[:60]), clean)
    masked = X[-5:].astype("u1").reshape(seen.shape), np.isnan(seen)
    for own in step, pickle.loads(pickle.dumps(step)):
        assert_array_equal(own.transform(masked), step.transform(seen))


def test_set_output_keeps_the_index_of_a_pair_and_leaves_images_arrays():
    frame = pd.DataFrame(X[:20], index=range(40, 0, -2))
    step = model().set_output(transform="pandas")
    assert step.fit_transform((frame, HOLES[:20])).index.equals(frame.index)
    assert type(step.transform(SEEN[:3].reshape(3, 8, 8))) is np.ndarray
