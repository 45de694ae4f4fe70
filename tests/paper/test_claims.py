"""The paper's claims, for the exact method."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data, draw

from skinpaint_sobolev import inpaint_sobolev


def exact(image, mask, **options):
    damaged = np.where(mask, 0, image)
    return inpaint_sobolev(damaged, mask, method="exact", preserve_range=True, **options)


def box(shape, *index):
    mask = np.zeros(shape, bool)
    mask[index] = True
    return mask


BOARD = ((np.indices((50, 50)) // 5).sum(0) % 2 * 255).astype(np.uint8)


@pytest.mark.parametrize(("row", "column"), list(itertools.product(range(15, 20), repeat=2)))
def test_the_chessboard_is_exact_at_every_phase(row, column):
    mask = box(BOARD.shape, slice(row, row + 12), slice(column, column + 14))
    assert_array_equal(exact(BOARD, mask, patch_size=3), BOARD)


@pytest.mark.parametrize(("top", "left"), list(itertools.product(range(3), repeat=2)))
def test_each_of_the_nine_neighbourhoods_fills_a_corner(top, left):
    footprint = box((5, 5), slice(top, top + 3), slice(left, left + 3))
    assert_array_equal(exact(BOARD, box(BOARD.shape, 24, 25), footprint=footprint), BOARD)


@pytest.mark.parametrize("size", [3, 10, 31, 80])
@pytest.mark.parametrize("line", ["row", "diagonal"])
def test_a_line_crosses_a_hole_of_any_size(size, line):
    image = np.zeros((size + 30, size + 30))
    if line == "row":
        image[15 + size // 3] = 1
    else:
        np.fill_diagonal(image, 1)
    mask = box(image.shape, slice(15, 15 + size), slice(15, 15 + size))
    assert_array_equal(exact(image, mask), image)


def test_a_triangles_tip_gives_no_overshoot():
    image = np.zeros((70, 81))
    image[draw.polygon([15, 55, 55], [40, 0, 80])] = 1
    out = exact(image, box(image.shape, slice(5, 28), slice(24, 60)))
    assert not out[:15].any()
    assert (out[image == 0] > 0.5).sum() <= 2
    assert out[23:28, 37:44].all()


def test_order_one_leaves_fewer_tied_candidates():
    image = data.brick()[:81, :81] // 32
    mask = box(image.shape, slice(34, 46), slice(33, 47))
    ties = [exact(image, mask, order=k, return_info=True)[1].n_ties[mask] for k in (0, 1)]
    assert ties[1].mean() < ties[0].mean() / 2


def test_criminisis_order_starts_where_an_edge_meets_the_hole():
    image = (np.indices((40, 40))[0] >= 20) * 1.0
    mask = box(image.shape, slice(12, 28), slice(12, 28))
    out, info = exact(image, mask, priority="criminisi", return_info=True)
    row, column = np.argwhere(info.fill_order == 0)[0]
    assert abs(row - 19.5) < 2
    assert column in (12, 27)
    assert_array_equal(out, image)


def test_separate_channels_are_grey_fills():
    image = data.astronaut()[100:140, 200:240]
    mask = box((40, 40), slice(15, 22), slice(15, 24))
    options = {"method": "exact", "return_info": True}
    out, info = inpaint_sobolev(image, mask, channel_axis=-1, joint_channels=False, **options)
    for channel in range(3):
        grey, grey_info = inpaint_sobolev(image[..., channel], mask, **options)
        assert_array_equal(out[..., channel], grey)
        assert_array_equal(info.source[channel], grey_info.source)
