"""Volumes, hyperstacks and the pages of a document."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from skinpaint_sobolev import inpaint_sobolev

from .samples import BOX, SHAPE, hole, noise, stripes


def save_pages(pages):
    first, *rest = map(Image.fromarray, pages)
    first.save("in.tif", save_all=True, append_images=rest)


@pytest.mark.parametrize("flag", ["", "--each-plane"])
def test_blank_page_of_a_document_stays_blank(run, flag):
    pages = noise(5, *SHAPE)
    pages[2] = 240
    save_pages(pages)
    assert run(f"in.tif mask.png {flag} -q -o out.tif") == (0, [])
    assert (tifffile.imread("out.tif")[2] == 240).all()


@pytest.mark.parametrize(("flag", "is_reached"), [("", True), ("--each-plane", False)])
def test_like_pages_are_a_volume_unless_the_user_says_otherwise(run, flag, is_reached):
    pages = np.stack([stripes()[..., 0]] * 5)
    pages[2][BOX] = 0
    pages[1, 6, 15] = 255
    save_pages(pages)
    assert run(f"in.tif --nodata 0 --dilate 1 {flag} -q -o out.tif") == (0, [])
    assert (tifffile.imread("out.tif")[1, 6, 15] < 255) == is_reached


def test_lost_slice_comes_from_its_neighbours(run):
    pages = noise(7, *SHAPE, top=10) + 100
    pages[3] = 0
    save_pages(pages)
    assert run("in.tif --nodata 0 -q -o out.tif") == (0, [])
    np.testing.assert_allclose(tifffile.imread("out.tif")[3], 105, atol=12)


@pytest.mark.parametrize("options", [{"imagej": True}, {"ome": True}])
def test_each_volume_of_a_hyperstack_is_filled(run, options):
    levels = np.array([[10, 20], [90, 70]], np.uint16).reshape(2, 1, 2, 1, 1)
    stack = np.broadcast_to(levels, (2, 3, 2, *SHAPE))
    tifffile.imwrite(
        "in.tif", stack + hole() * np.uint16(999), metadata={"axes": "TZCYX"}, **options
    )
    assert run("in.tif mask.png -q -o out.tif") == (0, [])
    np.testing.assert_array_equal(tifffile.imread("out.tif"), stack)


def test_pages_that_were_appended_one_by_one_are_all_filled(run):
    for level in (10, 20, 30):
        tifffile.imwrite("in.tif", np.where(hole(), 255, level).astype("u1"), append=True)
    assert run("in.tif mask.png -q -o out.tif") == (0, [])
    with tifffile.TiffFile("out.tif") as file:
        assert [set(page.asarray().flat) for page in file.pages] == [{10}, {20}, {30}]


@pytest.mark.parametrize(
    ("shape", "axis", "lost"),
    [
        ((10, 10, 6, 2), None, np.s_[3:6, 3:6, 2:4]),
        ((3, 8, 8, 8), None, np.s_[1]),
        ((9, 2, 9, 6, 3), 1, np.s_[3:5, 0, 3:5, 2:4]),
    ],
)
def test_array_of_four_axes_is_filled_as_the_function_fills_it(run, shape, axis, lost):
    array = np.random.default_rng(0).random(shape)
    array[lost] = np.nan
    np.save("in.npy", array)
    assert run(f"in.npy --nodata nan --channel-axis {axis} -q -o out.npy") == (0, [])
    np.testing.assert_array_equal(np.load("out.npy"), inpaint_sobolev(array, channel_axis=axis))


@pytest.mark.parametrize("flags", ["--dilate 1", "--source in.npy"])
def test_volumes_of_an_array_without_a_hole_stay(run, flags):
    array = np.random.default_rng(0).random((2, 8, 9, 10))
    array[0, 4, 4, 4] = np.nan
    np.save("in.npy", array)
    assert run(f"in.npy --nodata nan --channel-axis none {flags} -q -o out.npy") == (0, [])
    assert np.isfinite(np.load("out.npy")).all()
    np.testing.assert_array_equal(np.load("out.npy")[1], array[1])
