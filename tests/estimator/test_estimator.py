"""SobolevInpainter on its own: samples, agreement with the function, state and threads."""

import inspect
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev
from skinpaint_sobolev._paper.algorithm import Exact
from skinpaint_sobolev._patches.method import Multiscale

METHODS = ["exact", "multiscale"]


def damaged(seed=0, shape=(36, 40), channels=()):
    image = np.random.default_rng(seed).integers(1, 256, (*shape, *channels), np.uint8)
    mask = np.zeros(shape, bool)
    mask[(slice(5, 11),) * len(shape)] = mask[(slice(-2, None),) * len(shape)] = True
    return image, mask


def test_options_and_defaults_are_those_of_the_function():
    function = dict(inspect.signature(inpaint_sobolev).parameters)
    estimator = dict(inspect.signature(SobolevInpainter).parameters)
    for name in ("image", "mask", "source", "source_mask", "split_into_regions", "return_info"):
        del function[name]
    del (
        function["ignore_mask"],
        function["guide"],
        function["workers"],
        estimator["n_jobs"],
        estimator["include_known"],
    )
    del estimator["image_shape"], estimator["aligned"], estimator["score_with"]
    assert (estimator.pop("average").default, function.pop("average").default) == (None, False)
    assert estimator == function


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("pair", "options"),
    [
        (damaged(), {}),
        (damaged(), {"search_radius": 5, "preserve_range": True}),
        (damaged(), {"search_radius": None, "order": 2, "norm": "l1"}),
        (damaged(shape=(90,)), {}),
        (damaged(shape=(12, 9, 10)), {"max_iter": 1}),
        (damaged(channels=(3,)), {"channel_axis": -1}),
        (damaged(channels=(2,)), {"channel_axis": -1, "joint_channels": False}),
        ((damaged()[0].astype(">i4"), damaged()[1]), {}),
    ],
)
def test_the_fronts_agree(pair, options, method):
    model = SobolevInpainter(method=method, **options)
    expected, expected_info = inpaint_sobolev(*pair, method=method, return_info=True, **options)
    assert_array_equal(model.fit_transform(pair), expected, strict=True)
    assert_array_equal(model.fit_transform(pair[0], mask=pair[1]), expected, strict=True)
    assert_array_equal(model.fit(pair).transform(pair), expected, strict=True)
    out, info = model.transform_with_info(pair)
    assert_array_equal(out, expected)
    for field in fields(info):
        assert_array_equal(getattr(info, field.name), getattr(expected_info, field.name))


@pytest.mark.filterwarnings("ignore:The image has infinite")
@pytest.mark.parametrize("joint", [True, False])
@pytest.mark.parametrize("masked", [True, False])
def test_holes_in_single_channels(masked, joint):
    image = damaged(channels=(3,))[0] / 255
    image[4:9, 4:9, 0] = image[7:12, 7:12, 2] = np.nan
    image[20, 20] = np.inf
    image = np.ma.masked_array(image, np.isnan(image)) if masked else image
    options = {"channel_axis": -1, "joint_channels": joint}
    out = SobolevInpainter(**options).fit_transform(image)
    assert_array_equal(out, inpaint_sobolev(image, **options))


@pytest.mark.parametrize("method", METHODS)
def test_sources_and_source_masks(method):
    pair, sources = damaged(), [damaged(1)[0], damaged(2, (20, 50))[0] / 255]
    allowed = [sources[0] > 20, None]
    model = SobolevInpainter(method=method).fit(sources, source_mask=allowed)
    expected = inpaint_sobolev(*pair, source=sources, source_mask=allowed, method=method)
    assert_array_equal(model.transform(pair), expected)
    expected = inpaint_sobolev(*pair, source_mask=allowed[0], method=method)
    assert_array_equal(model.fit_transform(pair, source_mask=allowed[0]), expected)


def test_each_way_to_give_a_batch():
    (first, mask), (second, _) = damaged(1), damaged(2)
    model = SobolevInpainter().fit(damaged()[0])
    expected = [model.transform((image, mask)) for image in (first, second)]
    batches = [model.transform([first, second], mask=m) for m in (mask, [mask] * 2)]
    batches.append(model.transform([first, second], mask=np.stack([mask] * 2)))
    mixed = model.transform([(first, mask), np.ma.masked_array(second, mask)])
    batches.append([mixed[0], mixed[1] * (1 / 255)])  # a masked array keeps its units
    outs, infos = model.transform_with_info([(first, mask), (second, mask)])
    for batch in [*batches, outs]:
        assert isinstance(batch, list)
        assert_array_equal(batch, expected)
    assert_array_equal([info.mask for info in infos], [mask] * 2)
    assert model.transform([]) == []


def test_a_repeated_training_image_counts_once():
    pair, other = damaged(), damaged(1)[0]
    model = SobolevInpainter(search_radius=4).fit([pair, damaged(), pair])
    assert_array_equal(model.transform(pair), inpaint_sobolev(*pair, search_radius=4))
    model = SobolevInpainter(method="exact").fit([pair, pair, other])
    assert set(model.transform_with_info((other, pair[1]))[1].source_index[pair[1]]) == {2}


def test_include_known():
    image, mask = np.tile([0.0, 0.5, 1.0], (36, 14))[:, :40], damaged()[1]
    model = SobolevInpainter(method="exact").fit(np.full((20, 20), 0.25))
    assert_array_equal(model.transform((image, mask))[mask], 0.25)
    assert_array_equal(model.set_params(include_known=True).transform((image, mask)), image)


def test_fit_keeps_its_own_copy():
    (image, mask), target = damaged(), damaged(1)
    allowed, footprint = image > 9, np.ones((3, 3), bool)
    model = SobolevInpainter(method="exact", footprint=footprint)
    expected = model.fit(image, mask=mask, source_mask=allowed).transform(target)
    assert_array_equal(image, damaged()[0])
    image[:], mask[:], allowed[:] = 0, True, False
    assert_array_equal(model.transform(target), expected)
    footprint[0, 0] = False
    with pytest.raises(NotFittedError, match="footprint changed"):
        model.transform(target)


@pytest.mark.parametrize("method", METHODS)
def test_transform_builds_no_bank(method, monkeypatch):
    model = SobolevInpainter(method=method).fit(damaged())
    expected, n_bytes = model.transform([damaged(1), damaged(2)]), model.bank_nbytes_
    monkeypatch.delattr(Multiscale if method == "multiscale" else Exact, "build")
    assert_array_equal(model.transform([damaged(1), damaged(2)]), expected)
    assert model.bank_nbytes_ == n_bytes


def test_bank_bytes_follow_the_training_pixels():
    image = damaged(shape=(300, 300), channels=(3,))[0]
    model = SobolevInpainter(method="exact", channel_axis=-1).fit(image)
    assert model.n_channels_in_ == 3
    assert model.bank_nbytes_ / image.size == pytest.approx(5 * 4, rel=0.05)


def test_set_params_after_fit_never_gives_a_stale_fill():
    pair = damaged()
    model = SobolevInpainter().fit(pair)
    expected = model.transform(pair)
    assert_array_equal(model.set_params(n_jobs=2, order=1).transform(pair), expected)
    model.set_params(order=0)
    for use in (model.transform, model.transform_with_info, lambda p: model.score(p, p[0])):
        with pytest.raises(NotFittedError, match=r"order changed .* Call fit again"):
            use(pair)
    with pytest.raises(NotFittedError):
        check_is_fitted(model)
    model.order = 1
    assert_array_equal(model.transform(pair), expected)
    assert_array_equal(
        model.set_params(order=0).fit_transform(pair), inpaint_sobolev(*pair, order=0)
    )


@pytest.mark.parametrize("method", METHODS)
def test_threads(method):
    batch = [damaged(seed, (30 + seed, 30)) for seed in range(6)]
    model = SobolevInpainter(method=method).fit(batch[:2])
    expected = model.transform(batch)
    with ThreadPoolExecutor(4) as pool:
        at_once = list(pool.map(model.transform, batch * 3))
    spread = model.set_params(n_jobs=3).fit(batch[:2]).transform(batch)
    for out, wanted in zip(at_once + spread, expected * 4, strict=True):
        assert_array_equal(out, wanted)


def test_progress_counts_the_whole_batch():
    calls, batch = [], [damaged(), damaged(1)]
    SobolevInpainter(progress=lambda *call: calls.append(call)).fit_transform(batch)
    total = 2 * batch[0][1].sum()
    assert calls == sorted(calls)
    assert calls[0] < calls[-1] == (total, total)


@pytest.mark.parametrize("scale", [np.uint8(1), 1 / 255])
@pytest.mark.parametrize("call", ["fit", "fit_transform"])
def test_a_mask_in_the_place_of_y_raises(call, scale):
    image, mask = damaged()
    image, fit = image * scale, getattr(SobolevInpainter(), call)
    with_nan = np.where(np.eye(*mask.shape), np.nan, image)
    for X, y in [
        (image, mask),
        (image, mask * 255),
        (with_nan, mask),
        ([image] * 2, mask),
        ([image] * 2, [mask] * 2),
        ([image] * 2, np.stack([mask] * 2)),
    ]:
        with pytest.raises(ValueError, match="y looks like the image's mask"):
            fit(X, y)


def test_other_kinds_of_y_pass():
    image, mask = damaged()
    image, binary = image / 255, (image > 128) * 1.0
    assert_array_equal(SobolevInpainter().fit_transform(image, image), image)
    assert_array_equal(SobolevInpainter().fit_transform(binary, binary), binary)
    assert_array_equal(SobolevInpainter().fit_transform((image, None), mask), image)
    assert_array_equal(SobolevInpainter().fit_transform([image] * 2, [0, [[1], []]]), [image] * 2)


@pytest.mark.parametrize(
    ("X", "mask", "message"),
    [
        (damaged()[0], None, r"no mask.*transform\(\(image, mask\)\)"),
        (damaged(), damaged()[1], "one way only"),
        ((*damaged(), None, None), None, "Put a batch in a list"),
        ((damaged(),) * 3, None, "Put a batch in a list"),
        ((damaged(), damaged()), None, "Put a batch in a list"),
        ([damaged()[0]] * 2, [damaged()[1]] * 3, "2 images, but mask is a list of 3"),
        (damaged(shape=(30,)), None, "different numbers of axes"),
    ],
)
def test_bad_samples(X, mask, message):
    with pytest.raises(ValueError, match=message):
        SobolevInpainter().fit(damaged()).transform(X, mask=mask)


@pytest.mark.parametrize("name", sorted(SobolevInpainter().get_params()))
def test_fit_names_a_bad_parameter(name):
    with pytest.raises(ValueError, match=name):
        SobolevInpainter(**{name: "wrong"}).fit(damaged())


@pytest.mark.parametrize("X", [[], np.full((9, 9), np.nan)])
def test_empty_training_set(X):
    with pytest.raises(ValueError, match="training set is empty"):
        SobolevInpainter().fit(X)
