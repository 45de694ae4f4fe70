"""The prior of images that share no frame, and how a prior grows."""

import functools
import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_array_equal
from skimage import data
from sklearn.datasets import load_digits

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev
from skinpaint_sobolev import dask as lazy
from skinpaint_sobolev._learning import descriptors, prior

from .test_aligned import fields, rms

PHOTO = data.camera()[::2, ::2] / 255
OTHER = data.astronaut()[::2, ::2, 1] / 255
SCENES = np.vstack([data.coffee()[::5, ::5, 1], data.chelsea()[::3, ::3, 1][:, :120]]) / 255


def crops(photo, count, side, seed=0):
    views = sliding_window_view(photo, (side, side))
    return views[*np.random.default_rng(seed).integers(views.shape[:2], size=(count, 2)).T]


@functools.cache
def mixed_sizes():
    images = [*crops(PHOTO[::2, ::2], 40, 20), *crops(SCENES, 40, 26)]
    return SobolevInpainter(average=True).fit(images)


@pytest.mark.parametrize(("kind", "count", "most"), [("half", 16, 0.97), ("scattered", 100, 1)])
def test_a_fit_on_photos_of_other_sizes_lowers_the_error(kind, count, most):
    truth = crops(OTHER[::2, ::2], count, 20)
    holes = np.random.default_rng(0).random(truth.shape) < 0.5
    if kind == "half":
        holes[:] = np.arange(20) >= 10
    seen = list(np.where(holes, np.nan, truth))
    alone = [inpaint_sobolev(image, average=True) for image in seen]
    assert not mixed_sizes().aligned_
    assert rms(mixed_sizes().transform(seen) - truth) < most * rms(alone - truth)


def test_a_pattern_that_repeats_is_not_blurred_by_the_prior():
    truth = np.tile(np.random.default_rng(0).random((7, 9)), (8, 6))
    mask = np.pad(np.ones((12, 12), bool), ((22, 22), (21, 21)))
    assert rms((mixed_sizes().transform((truth, mask)) - truth)[mask]) < 1e-3


@pytest.mark.parametrize("aligned", [True, False])
def test_dask_learns_from_a_list_whatever_its_chunks(aligned):
    images = fields(9, (12, 90)) if aligned else [OTHER[:40, :90], *crops(PHOTO, 8, 24)]
    image, mask = images[0], np.zeros(images[0].shape, bool)
    mask[3:10, 8:16] = mask[2:9, 66:76] = True
    options = {"source": list(images[1:]), "average": True}
    want = inpaint_sobolev(image, mask, split_into_regions=True, **options)
    out = lazy.inpaint_sobolev(da.from_array(image, (7, 35)), mask, **options)
    assert_array_equal(out.compute(scheduler="sync"), want)
    searched = inpaint_sobolev(image, mask, split_into_regions=True, max_iter=2, **options)
    assert not aligned or rms(want - image) < 0.5 * rms(searched - image)


@pytest.mark.parametrize("option", [{"patch_size": 5}, {"max_iter": 2}, {"norm": "l1"}])
def test_an_option_of_the_search_makes_the_search_fill(option):
    digits = load_digits().images
    model = SobolevInpainter(**option).fit(list(digits[:60]))
    info = model.transform_with_info((digits[-1], np.indices((8, 8))[0] > 4))[1]
    assert model.aligned_
    assert "aligned" not in info.strategy


@pytest.mark.parametrize("aligned", [True, False])
def test_a_few_more_images_cost_only_themselves_and_give_one_fit(aligned, monkeypatch):
    stack = load_digits().images[:272] if aligned else crops(np.rint(255 * PHOTO), 272, 20)
    stack[0, 0, :2] = stack.min(), stack.max()
    stack[[3, 260], 2:4, 2:5] = np.nan
    seen = stack[262:268].copy()
    seen[:, 3:7, 3:7] = np.nan
    make = functools.partial(SobolevInpainter, image_shape=stack.shape[1:], average=aligned)
    want, model = make().fit(stack[:265]).transform(seen), make().fit(stack[:257])
    described, strip = [], descriptors.Strip.__init__
    monkeypatch.delattr(prior._Learner, "validation")
    monkeypatch.setattr(
        descriptors.Strip, "__init__", lambda *a: described.append(len(a[1])) or strip(*a)
    )
    assert_array_equal(model.partial_fit(stack[257:265]).transform(seen), want)
    assert model.aligned_ == aligned
    assert max(described, default=8) == 8


@pytest.mark.parametrize("aligned", [True, False])
def test_bank_nbytes_is_what_a_fit_holds(aligned):
    stack = load_digits().images if aligned else crops(PHOTO, 1000, 24)
    stored = pickle.dumps(
        SobolevInpainter(image_shape=stack.shape[1:], average=False, aligned=aligned).fit(stack)
    )
    model = pickle.loads(stored)
    tracemalloc.start()
    try:
        n_bytes, held = model.bank_nbytes_, tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert 0.8 * held < n_bytes < 3 * held
