"""The compiled exact method agrees with the plain transcription of the paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from skinpaint_sobolev import inpaint_sobolev

from .oracle import Oracle

HOLES = {
    1: ((60,), np.s_[25:31]),
    2: ((17, 18), np.s_[7:10, 6:9]),
    3: ((9, 10, 11), np.s_[4:5, 4:6, 5:7]),
}


def case(ndim, n_channels=1, levels=256, seed=0):
    shape, hole = HOLES[ndim]
    image = np.random.default_rng(seed).integers(levels, size=(*shape, n_channels)).astype(float)
    image[hole] = np.nan
    return image


def check(image, sources=None, footprint=None, usable=None, **options):
    options = {"max_iter": 1, "search_radius": None} | options
    footprint = np.ones((3,) * (image.ndim - 1), bool) if footprint is None else footprint
    own = image if usable is None else np.where(usable[..., None], image, np.nan)
    energy = [options.get(*o) for o in [("order", 1), ("structure_weight", 1), ("norm", "l2")]]
    want = Oracle(image, sources or [own], footprint, *energy).run(
        options.get("priority", "uncertainty"),
        options["max_iter"],
        options.get("update_trust", True),
        options.get("average_ties", True),
    )
    out, info = inpaint_sobolev(
        image,
        source=sources,
        method="exact",
        footprint=footprint,
        channel_axis=-1,
        return_info=True,
        **options,
    )
    holes = tuple(np.array(want.order).T)
    assert_array_equal(info.fill_order[holes], np.arange(len(want.order)))
    assert_allclose(out, want.image, atol=1e-4)
    assert_array_equal(info.n_ties[holes], [want.n_ties[p] for p in want.order])
    assert_allclose(info.energy[holes], [want.energy[p] for p in want.order], atol=1e-6)
    assert_allclose(info.trust, want.trust, atol=1e-6)
    assert_allclose(info.scan_energy, want.totals, atol=1e-5)
    shapes = [source.shape[:-1] for source in sources or [image]]
    starts = np.cumsum([0, *map(np.prod, shapes)])
    for point in want.order:
        index = max(info.source_index[point], 0)
        flat = np.ravel_multi_index(info.source[point], shapes[index])
        assert starts[index] + flat == want.first[point]
    return info


@pytest.mark.parametrize("norm", ["l2", "l1"])
@pytest.mark.parametrize("order", [0, 1, 2, 3])
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_each_order_norm_and_dimensionality(ndim, order, norm):
    sources = footprint = None
    if ndim == 3:  # a small source and, at high orders, a thin patch keep the oracle quick
        shape = (2 * order + 5,) * 3 + (1,)
        sources = [np.random.default_rng(1).integers(256, size=shape).astype(float)]
        if order > 1:
            footprint = np.zeros((3, 3, 3), bool)
            footprint[0, 1, 1] = footprint[1, 2, 2] = True
    check(case(ndim), sources, footprint, order=order, norm=norm)


@pytest.mark.parametrize(
    "options",
    [
        {"priority": "raster"},
        {"update_trust": False},
        {"structure_weight": 5.0},
        {"structure_weight": 0.0},
        {"max_iter": 4},
        {"footprint": np.ones((5, 3), bool)},
        {"footprint": ndimage.generate_binary_structure(2, 1)},
        {"footprint": np.pad(np.ones((3, 3), bool), ((0, 2), (0, 2)))},
    ],
    ids=str,
)
def test_options_in_colour(options):
    check(case(2, 3), **options)


@pytest.mark.parametrize("average_ties", [True, False])
def test_ties(average_ties):
    info = check(case(2, levels=2), order=0, average_ties=average_ties, max_iter=3)
    assert info.n_ties.max() > 1


def test_further_scans_are_kept():
    image = ndimage.gaussian_filter(np.random.default_rng(2).random((20, 20, 1)), 1)
    image = (1000 * image).round()
    image[7:12, 7:12] = np.nan
    assert len(check(image, max_iter=5).scan_energy) > 1


def test_several_training_images():
    rng = np.random.default_rng(3)
    sources = [rng.integers(256, size=(*shape, 2)).astype(float) for shape in [(9, 14), (12, 8)]]
    info = check(case(2, 2), sources)
    assert set(info.source_index[info.mask]) == {0, 1}


def test_ring_and_source_mask():
    image = case(2)
    ring = ndimage.distance_transform_edt(~np.isnan(image[..., 0])) <= 6
    check(image, usable=ring, search_radius=6)
    left = np.indices(ring.shape)[1] < 8
    check(image, usable=left, source_mask=left)


def test_distant_holes_and_borders():
    image = case(2)
    image[:2, :2] = image[-1, 10:13] = np.nan
    check(image)


def test_a_one_sided_footprint_in_the_corner_that_it_looks_at():
    image = case(2)
    image[:2, :2] = np.nan
    check(image, footprint=np.pad(np.ones((2, 2), bool), ((0, 1), (0, 1))))


@pytest.mark.parametrize("pattern", ["speckle", "checker"])
def test_shrinking_support(pattern):
    rng = np.random.default_rng(4)
    image = rng.integers(256, size=(8, 9, 1)).astype(float)
    holes = rng.random((8, 9)) < 0.3 if pattern == "speckle" else np.indices((8, 9)).sum(0) % 2 == 0
    image[holes] = np.nan
    check(image)
