"""The kernels that measure and grow masks, against SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from skinpaint_sobolev._core.holes import Holes, make_regions
from skinpaint_sobolev._core.reading import read_picture
from skinpaint_sobolev._kernels import runs
from skinpaint_sobolev._kernels.filters import dilate

masks = pytest.mark.parametrize(
    "mask",
    [
        np.random.default_rng(0).random(shape) < share
        for shape in [(1, 1, 400), (1, 60, 45), (14, 20, 17)]
        for share in (0.005, 0.05, 0.4)
    ],
)


@pytest.mark.parametrize("shape", [(300,), (2, 90), (60, 45), (14, 20, 17)])
@pytest.mark.parametrize("n_known", [1, 2, 10, 100, 10**6])
def test_the_depth_is_the_greatest_chessboard_distance(shape, n_known):
    for seed in range(8):
        holes = np.ones(shape, bool)
        holes.flat[np.random.default_rng(seed).integers(holes.size, size=n_known)] = False
        volume = holes[(None,) * (3 - holes.ndim)]
        found = runs.depth(runs.find(volume), tuple(slice(0, side) for side in volume.shape), 1)
        assert found == ndimage.distance_transform_cdt(holes, "chessboard").max()


@masks
@pytest.mark.parametrize("radius", [0, 1, 3, 25])
def test_masks_grow_by_boxes_and_by_balls(mask, radius):
    assert_array_equal(dilate(mask, radius), ndimage.maximum_filter(mask, 2 * radius + 1))
    corner = [side // 4 for side in mask.shape]
    want = (ndimage.distance_transform_edt(~mask) <= radius)[*(slice(at, None) for at in corner)]
    out = np.zeros(want.shape, bool)
    runs.paint(runs.find(mask), corner, radius, out)
    assert_array_equal(out, want)


@masks
def test_groups_have_the_boxes_and_sizes_of_connected_parts(mask):
    found = runs.find(mask)
    numbers, lows, highs, _, sizes = runs.measure(found, runs.group(found, 1))
    labels = ndimage.label(mask, np.ones((3, 3, 3)))[0]
    assert_array_equal(numbers + 1, labels[*found[:, :3].T])
    assert_array_equal(sizes, np.bincount(labels.ravel())[1:])
    boxes = [tuple(map(slice, low, high)) for low, high in zip(lows, highs, strict=True)]
    assert boxes == ndimage.find_objects(labels)


@pytest.mark.parametrize("side", [600, 1000])
def test_a_large_sieve_of_small_holes_is_shallow(side):
    mask = np.random.default_rng(0).random((side, side)) < 0.5
    picture = read_picture(np.zeros(mask.shape), mask)
    holes = Holes.of(picture.runs(), 4, picture.holes.shape, 2)
    depths = [region.depth for region in make_regions(picture, holes, batch=True, cut=True)]
    assert max(depths) == ndimage.distance_transform_cdt(mask, "chessboard").max() < holes.depths[0]
