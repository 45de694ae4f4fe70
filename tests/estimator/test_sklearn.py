"""SobolevInpainter among scikit-learn's own tools."""

import pickle

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_html_repr, get_tags
from sklearn.utils.estimator_checks import estimator_checks_generator

from skinpaint_sobolev import SobolevInpainter

# Checks that cannot apply to images: why, and which test stands in for each.
NOT_FOR_IMAGES = {
    "check_fit_score_takes_y": "y is a clean image, not a label a row. See test_last_step.",
    "check_pipeline_consistency": "y is a clean image, not a label a row. See test_last_step.",
    "check_fit1d": "One axis is a signal. See test_the_fronts_agree.",
    "check_transformer_n_iter": "Scans belong to a fill, not the fit. See test_max_iter.",
    "check_transformer_data_not_an_array": "A list is a batch. See test_each_way_to_give_a_batch.",
}


def name_of(value):
    return name_of(value.func) if hasattr(value, "func") else getattr(value, "__name__", "default")


# parametrize_with_checks of scikit-learn 1.6 gives a generator, which pytest 9 warns about.
@pytest.mark.parametrize(
    ("estimator", "check"),
    list(
        estimator_checks_generator(
            SobolevInpainter(), expected_failed_checks=NOT_FOR_IMAGES, mark="xfail"
        )
    ),
    ids=name_of,
)
def test_estimator_checks(estimator, check):
    check(estimator)


def stripes(n_images=6, mixed=True):
    """Clean images, their masks, and whether each one's stripes lie flat."""
    images, masks, labels = [], [], np.arange(n_images) % 2
    for index, flat in enumerate(labels):
        side = 20 + index * mixed
        images.append(np.indices((side, side))[1 - flat] % 4 / 3)
        masks.append(np.zeros((side, side), bool))
        masks[-1][6:11, 5 + index : 10 + index] = True
    return images, masks, labels


def pairs_of(images, masks):
    return [(image * ~mask, mask) for image, mask in zip(images, masks, strict=True)]


def with_nan(pairs):
    return [np.where(mask, np.nan, image) for image, mask in pairs]


def slopes(images):
    return np.array([[np.abs(np.diff(x, axis=a)).mean() * 10 for a in (0, 1)] for x in images])


def assert_all_equal(outs, expected):
    for out, wanted in zip(outs, expected, strict=True):
        assert_array_equal(out, wanted)


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


def test_clone_is_unfitted_and_keeps_the_parameters():
    image = stripes()[0][0]
    model = SobolevInpainter(patch_size=(3, 5), n_jobs=2).fit(image)
    twin = clone(model)
    assert twin.get_params() == model.get_params()
    for use in (twin.transform, twin.transform_with_info, lambda X: twin.score(X, X)):
        with pytest.raises(NotFittedError):
            use(image)


def test_tags_and_reprs():
    model = SobolevInpainter(order=2)
    tags = get_tags(model)
    assert tags.input_tags.allow_nan and tags.input_tags.three_d_array
    assert not tags.non_deterministic and not tags.target_tags.required
    assert repr(model) == "SobolevInpainter(order=2)"
    assert "Not fitted" in estimator_html_repr(model)
    html = estimator_html_repr(model.fit(stripes()[0]))
    assert "SobolevInpainter" in html and "Not fitted" not in html


def test_order_and_subsets_of_a_batch_do_not_matter():
    rng = np.random.default_rng(0)
    batch = [(rng.random(mask.shape), mask) for mask in stripes()[1]]
    model = SobolevInpainter().fit(batch[:2])
    outs = model.transform(batch)
    assert_all_equal(model.transform(batch[::-1]), outs[::-1])
    assert_all_equal(map(model.transform, batch), outs)


def test_channels_stand_in_for_features():
    model = SobolevInpainter(channel_axis=-1).fit(np.ones((9, 9, 3)))
    assert model.n_channels_in_ == 3
    assert model.transform(np.ones((5, 20, 3))).shape == (5, 20, 3)
    with pytest.raises(ValueError, match="2 channels, but a training image has 3"):
        model.transform(np.ones((9, 9, 2)))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.ones((5, 5), object), "dtype object"),
        (np.ones((5, 0)), "each side must be"),
    ],
)
def test_arrays_that_are_no_images(X, message):
    with pytest.raises(ValueError, match=message):
        SobolevInpainter().fit(X)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int32, np.int64])
def test_dtypes_with_a_mask(dtype):
    images, masks, _ = stripes()
    clean = (3 * images[0]).astype(dtype)
    model = SobolevInpainter(method="exact", preserve_range=True)
    assert_array_equal(model.fit_transform((clean * ~masks[0], masks[0])), clean, strict=True)


@pytest.mark.parametrize("max_iter", [1, 2])
def test_max_iter(max_iter):
    pair = np.random.default_rng(0).random((20, 20)), stripes()[1][0]
    _, info = (
        SobolevInpainter(method="exact", max_iter=max_iter).fit(pair).transform_with_info(pair)
    )
    assert len(info.scan_energy) == max_iter


@pytest.mark.parametrize("step", ["first, pairs", "first, NaN", "middle"])
def test_repair_extract_classify(step):
    images, masks, labels = stripes()
    X = pairs_of(images, masks)
    steps = [SobolevInpainter(), FunctionTransformer(slopes), KNeighborsClassifier(1)]
    if step == "middle":
        steps.insert(0, FunctionTransformer(with_nan))
    X = with_nan(X) if step == "first, NaN" else X
    pipeline = make_pipeline(*steps).fit(X[:4], labels[:4])
    assert_array_equal(pipeline.predict(X[4:]), labels[4:])
    repaired = steps[-3].transform(pairs_of(images, masks))
    assert_array_equal(pipeline[:-1].transform(X), slopes(repaired))


def test_last_step():
    images, masks, _ = stripes()
    pairs = pairs_of(images, masks)
    pipeline = make_pipeline(FunctionTransformer(with_nan), SobolevInpainter(method="exact"))
    assert_all_equal(pipeline.fit_transform(pairs), images)
    assert pipeline.fit(pairs[:4]).score(pairs[4:], images[4:]) == 0
    assert (
        pipeline.score(pairs[4:5], [images[4].T]) == pipeline[-1].score(pairs[4], images[4].T) < 0
    )


def test_mask_as_a_step_parameter():
    images, masks, _ = stripes()
    damaged = [image for image, _ in pairs_of(images, masks)]
    pipeline = make_pipeline(SobolevInpainter(method="exact"))
    assert_all_equal(pipeline.fit_transform(damaged, sobolevinpainter__mask=masks), images)


def test_routed_masks_in_a_pipeline(routing):
    images, masks, labels = stripes()
    damaged = [np.uint8(image * 3) for image, _ in pairs_of(images, masks)]
    repair = SobolevInpainter(method="exact", preserve_range=True)
    pipeline = make_pipeline(repair, FunctionTransformer(slopes), KNeighborsClassifier(1))
    pipeline.fit(damaged, labels, mask=masks, source_mask=[~mask for mask in masks])
    assert_array_equal(pipeline.predict(damaged, mask=masks), labels)
    assert_all_equal(pipeline[:1].transform(damaged, mask=masks), [3 * x for x in images])


@pytest.mark.parametrize("stacked", [True, False])
def test_routed_masks_in_cross_validation(routing, stacked):
    images, masks, _ = stripes(mixed=not stacked)
    damaged = [image for image, _ in pairs_of(images, masks)]
    params = {"mask": np.stack(masks) if stacked else masks}
    model = SobolevInpainter(method="exact")
    assert_array_equal(cross_val_score(model, damaged, images, cv=3, params=params), 0)
    assert make_pipeline(model).fit(damaged, **params).score(damaged, images, **params) == 0


def test_a_routing_alias_survives_a_pickle(routing):
    images, masks, _ = stripes()
    model = SobolevInpainter(method="exact").set_transform_request(mask="holes").fit(images)
    pipeline = make_pipeline(pickle.loads(pickle.dumps(model)))
    assert_array_equal(pipeline.transform(images[0] * ~masks[0], holes=masks[0]), images[0])


def test_frozen_estimator_keeps_its_exemplar():
    images, masks, _ = stripes()
    model = SobolevInpainter().fit(np.full((20, 20), 0.5))
    pairs = pairs_of(images, masks)
    expected = model.transform(pairs)
    pipeline = clone(make_pipeline(FrozenEstimator(model), FunctionTransformer()))
    assert_all_equal(pipeline.fit_transform(pairs), expected)


def test_search_in_two_processes_with_mixed_sizes():
    images, masks, _ = stripes()
    pairs, grid = pairs_of(images, masks), {"patch_size": [(1, 3), 5], "order": [0, 1]}
    model = SobolevInpainter(method="exact")
    serial, parallel = (
        GridSearchCV(model, grid, cv=3, n_jobs=n_jobs).fit(pairs, images) for n_jobs in (None, 2)
    )
    scores = parallel.cv_results_["mean_test_score"]
    assert_array_equal(scores, serial.cv_results_["mean_test_score"])
    assert scores.min() < parallel.best_score_ == 0
    assert_all_equal(parallel.transform(pairs), images)
    assert_array_equal(
        cross_val_score(SobolevInpainter(), pairs, images, cv=3, n_jobs=2),
        cross_val_score(SobolevInpainter(), pairs, images, cv=3),
    )
