"""Stacked images and masks, ignored pixels, and the estimator in scikit-learn's wrappers."""

import gc
import pickle
import weakref

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev, make_validation_pairs

from .test_sklearn import routing, slopes  # noqa: F401

MASKS = np.stack([np.pad(np.ones((3, 3), bool), ((4 + i, 7 - i), (5, 8))) for i in range(4)])
LAND = np.indices(MASKS.shape[1:])[1] > 6


def images(axis=None):
    """A stack of clean images, and its masks with the same shape."""
    clean = np.random.default_rng(0).random((*MASKS.shape, 2))
    holes = np.broadcast_to(MASKS[..., None], clean.shape)
    if axis is None:
        return clean[..., 0], MASKS
    return tuple(np.moveaxis(a, -1, axis + (axis >= 0)) for a in (clean, holes))


def exact(**options):
    return SobolevInpainter(method="exact", max_iter=1, **options)


@pytest.mark.parametrize("axis", [None, 0, -1])
def test_a_stack_is_filled_as_its_list(axis):
    clean, holes = images(axis)
    model = exact(channel_axis=axis).fit(clean[0])
    want = np.stack(model.transform(list(zip(clean, MASKS, strict=True))))
    for X, mask in [
        (clean, MASKS),
        (clean, list(MASKS)),
        (clean, holes),
        ((clean, MASKS), None),
        (np.where(holes, np.nan, clean), None),
        (np.ma.masked_array(clean, holes), None),
    ]:
        out = model.transform(X, mask=mask)
        assert type(out) is np.ndarray
        assert_array_equal(out, want)
    assert_array_equal(model.transform(list(clean), mask=holes), want)
    for shared in (MASKS[1], holes[1]):
        assert_array_equal(model.transform(clean, mask=shared)[1], want[1])
    assert_array_equal([i.mask for i in model.transform_with_info((clean, MASKS))[1]], MASKS)
    scores = {model.score(X, y, mask=MASKS) for X in (clean, [*clean]) for y in (clean, [*clean])}
    assert len(scores) == 1


@pytest.mark.parametrize("axis", [None, 0, -1])
def test_a_stack_trains_as_its_list(axis):
    clean, holes = images(axis)
    damaged, target = np.where(holes, np.nan, clean), (clean[0][::-1], MASKS[2])
    want = exact(channel_axis=axis).fit(list(damaged)).transform(target)
    for y in (clean, [0, 1, 0, 1]):
        model = pickle.loads(pickle.dumps(exact(channel_axis=axis).fit(damaged, y)))
        assert_array_equal(model.transform(target), want)
    shared = exact(channel_axis=axis).fit_transform(clean, mask=MASKS[0])
    assert_array_equal(shared, exact(channel_axis=axis).fit_transform([*clean], mask=MASKS[0]))


def test_a_volume_stays_a_volume():
    volume = np.where(MASKS, np.nan, images()[0])
    want = inpaint_sobolev(volume, method="exact", max_iter=1)
    assert_array_equal(exact().fit_transform(volume), want)
    assert_array_equal(exact().fit_transform((volume, None), images()[0]), want)
    assert_array_equal(exact().fit_transform(np.stack([volume])), [want])


@pytest.mark.parametrize("axis", [None, -1, 0, 1])
@pytest.mark.parametrize("sigma", [(1, 1, 1), (2, 2, 2), (50, 2, 2), (3, 0, 0)])
def test_a_clean_volume_as_y_is_refused_with_both_readings(axis, sigma):
    clean = ndimage.gaussian_filter(np.random.default_rng(0).random((12, 14, 14, 2)), (*sigma, 0))
    damaged = clean.copy()
    damaged[5:7, 4:8, 4:8] = np.nan
    X, y = (a[..., 0] if axis is None else np.moveaxis(a, -1, axis) for a in (damaged, clean))
    with pytest.raises(ValueError, match=r"pass image_shape=.*each in a list"):
        exact(channel_axis=axis).fit(X, y)
    assert exact(channel_axis=axis).fit([X], [y]).transform([X])[0].shape == X.shape


@pytest.mark.parametrize("kind", ["faces", "textures", "smooth", "two classes"])
def test_separate_images_with_a_stacked_y_are_a_stack(kind):
    noise = np.random.default_rng(0).random((6, 25, 25))
    clean = {
        "faces": data.lfw_subset()[:6],
        "textures": data.brick()[:150, :25].reshape(6, 25, 25) / 255,
        "smooth": ndimage.gaussian_filter(noise, (0, 2, 2)),
        "two classes": noise + 5 * (np.arange(6) < 3)[:, None, None],
    }[kind]
    damaged = clean.copy()
    damaged[:, 10:13, 10:13] = np.nan
    assert_array_equal(exact().fit_transform(damaged, clean), exact().fit_transform([*damaged]))


def test_colour_without_a_channel_axis_is_no_stack():
    colour = np.zeros((14, 16, 3))
    with pytest.raises(ValueError, match="different numbers of axes"):
        exact().fit(colour[..., 0]).transform(colour)
    with pytest.raises(ValueError, match="different numbers of axes"):
        exact().fit(colour).transform(colour[..., 0])
    with pytest.raises(ValueError, match="pass channel_axis=-1"):
        exact().fit(colour, mask=MASKS[0])


def test_columns_of_images_and_named_dimensions():
    xr, pd = pytest.importorskip("xarray"), pytest.importorskip("pandas")
    clean = images()[0]
    model = exact().fit(clean[0])
    want = model.transform((clean, MASKS))
    assert_array_equal(model.transform(pd.Series([*clean]), mask=pd.Series([*MASKS])), want)
    X, mask = (xr.DataArray(a, dims=("time", "y", "x")) for a in (clean, MASKS))
    assert_array_equal(model.transform(X, mask=mask.T), want)


@pytest.mark.usefixtures("routing")
@pytest.mark.parametrize("axis", [None, -1])
def test_stacks_in_cross_validation_and_searches(axis):
    (clean, holes), model = images(axis), exact(channel_axis=axis)
    pairs = list(zip(clean, MASKS, strict=True))
    want = cross_val_score(model, pairs, list(clean), cv=2, params={})
    for X, y, mask in [
        (clean, clean, MASKS),
        ([*clean], clean, holes),
        (clean, [*clean], [*MASKS]),
    ]:
        assert_array_equal(cross_val_score(model, X, y, cv=2, params={"mask": mask}), want)
    damaged = np.where(holes, np.nan, clean)
    search = GridSearchCV(model, {"patch_size": [(3, 3)]}, cv=2).fit(damaged, clean)
    assert search.best_score_ == want.mean()
    assert_array_equal(search.transform(damaged), model.fit_transform(list(damaged)))


def test_the_new_options_can_be_searched():
    clean = images()[0]
    grid = [{"n_trials": [1, 2]}, {"seed": [1]}, {"average": [True]}, {"wrap_axes": [1, (0, 1)]}]
    search = GridSearchCV(SobolevInpainter(), grid, cv=2, error_score="raise")
    scores = search.fit(np.where(MASKS, np.nan, clean), clean).cv_results_["mean_test_score"]
    assert ((scores > -1) & (scores < 0)).all()
    assert search.best_params_.items() <= search.best_estimator_.get_params().items()


@pytest.mark.parametrize("wrap_axes", [None, 0])
def test_ignore_mask_is_taken_wherever_mask_is(wrap_axes, method):
    image, mask = np.where(LAND, np.nan, images()[0][0]), MASKS[0]
    want = inpaint_sobolev(image, mask, ignore_mask=LAND, method=method, wrap_axes=wrap_axes)
    model = SobolevInpainter(method=method, wrap_axes=wrap_axes)
    assert_array_equal(model.fit_transform(image, mask=mask, ignore_mask=LAND), want)
    assert_array_equal(model.fit_transform([(image, mask, LAND)]), [want])
    model = pickle.loads(pickle.dumps(model))
    assert_array_equal(model.transform_with_info((image, mask), ignore_mask=LAND)[0], want)
    truths = (np.where(LAND, value, image) for value in (0, 1e9))
    assert len({model.score(image, y, mask=mask, ignore_mask=LAND) for y in truths}) == 1


def test_ignored_pixels_are_not_kept():
    first, second = (
        pickle.dumps(exact().fit(np.where(LAND, value, images()[0][0]), ignore_mask=LAND))
        for value in (1, 2)
    )
    assert first == second


def test_validation_pairs_keep_out_of_ignored_pixels():
    image = np.where(LAND | MASKS[0], np.nan, images()[0][0])
    pairs, truths = make_validation_pairs(image, ignore_mask=LAND, n_pairs=2)
    assert not (pairs[0][1] & LAND).any()
    assert_array_equal(pairs[0][2], LAND)
    assert (cross_val_score(exact(), pairs, truths, cv=2, error_score="raise") < 0).all()


@pytest.mark.filterwarnings("ignore:The channels")
def test_validation_pairs_with_an_empty_band():
    image = images(-1)[0][0]
    scores = []
    for bands in (image, np.insert(image, 1, np.nan, -1)):
        pairs, truths = make_validation_pairs(bands, MASKS[0], n_pairs=2, channel_axis=-1)
        scores.append(
            cross_val_score(exact(channel_axis=-1), pairs, truths, cv=2, error_score="raise")
        )
    assert_array_equal(*scores)


def test_the_score_of_complex_data_and_of_an_empty_band():
    clean, holes = (a[0] for a in images(-1))
    want = exact(channel_axis=-1).fit((clean, holes)).score((clean, holes), clean)
    waves = clean[..., 0] + 1j * clean[..., 1]
    assert exact().fit((waves, MASKS[0])).score((waves, MASKS[0]), waves) == want
    truth = np.insert(clean, 1, np.nan, -1)
    with pytest.warns(UserWarning, match="missing everywhere"):
        assert exact(channel_axis=-1).fit((truth, MASKS[0])).score((truth, MASKS[0]), truth) == want


@pytest.mark.usefixtures("routing")
@pytest.mark.parametrize("stored", [False, True])
def test_masks_reach_a_frozen_estimator(stored):
    clean = images()[0]
    model, masks = exact().fit(clean[0]), {"mask": MASKS, "ignore_mask": LAND}
    frozen = FrozenEstimator(pickle.loads(pickle.dumps(model)) if stored else model)
    pipeline, want = make_pipeline(frozen, FunctionTransformer()), model.transform(clean, **masks)
    assert_array_equal(pipeline.transform(clean, **masks), want)
    assert_array_equal(clone(pipeline).fit_transform(clean, **masks), want)


def test_a_clone_does_not_keep_the_banks_alive():
    model = exact().fit(images()[0][0])
    twin, alive = clone(model), weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None
    assert b"sklearn" not in pickle.dumps(twin)


@pytest.mark.parametrize("container", ["default", "pandas"])
def test_set_output_of_a_pipeline(container):
    pd = pytest.importorskip("pandas")
    features = FunctionTransformer(slopes, feature_names_out=lambda *_: ["down", "across"])
    pipeline = make_pipeline(exact(), features, StandardScaler()).set_output(transform=container)
    table = pipeline.fit_transform(list(np.where(MASKS, np.nan, images()[0])))
    assert isinstance(table, pd.DataFrame if container == "pandas" else np.ndarray)
    assert np.isfinite(table).all(axis=None)
    with pytest.raises(ValueError, match="transform='panda'"):
        exact().set_output(transform="panda")
