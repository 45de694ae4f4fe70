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


def test_unlike_pages_are_refused_until_a_flag_says_what_they_are(run):
    pages = noise(5, *SHAPE)
    pages[2] = 240
    save_pages(pages)
    status, (line,) = run("in.tif mask.png -q -o out.tif")
    assert (status, " --each-plane" in line, "--no-each-plane" in line) == (1, True, True)
    assert run("in.tif mask.png --each-plane -q -o out.tif") == (0, [])
    assert (tifffile.imread("out.tif")[2] == 240).all()
    assert run("in.tif mask.png --no-each-plane -q -o volume.tif") == (0, [])
    wanted = inpaint_sobolev(pages, np.stack([hole()] * 5), preserve_range=True)
    np.testing.assert_array_equal(tifffile.imread("volume.tif"), wanted)


@pytest.mark.parametrize(("shape", "axis"), [((24, 37, 5), -1), ((5, 24, 37), 0), ((9, 9, 30), -1)])
def test_bands_in_an_array_are_refused_until_their_axis_is_named(run, shape, axis):
    bands = np.moveaxis(np.zeros(shape), axis, -1)
    bands += np.indices(bands.shape).sum(axis=0) * (1 + np.arange(shape[axis]) % 2 * 9)
    bands[3:6, 3:6] = np.nan
    np.save("in.npy", array := np.moveaxis(bands, -1, axis))
    status, (line,) = run("in.npy --nodata nan -o out.npy")
    assert (status, "--channel-axis" in line, "--no-each-plane" in line) == (1, True, True)
    assert run(f"in.npy --nodata nan --channel-axis {axis} -q -o out.npy") == (0, [])
    np.testing.assert_array_equal(np.load("out.npy"), inpaint_sobolev(array, channel_axis=axis))


@pytest.mark.parametrize("flags", ["", "--extend 2"])
@pytest.mark.parametrize("inner", ["Z", "C"])
def test_each_file_of_an_ome_series_is_filled(run, inner, flags):
    planes = "".join(
        f'<TiffData FirstT="{t}" First{inner}="{n}" IFD="{n}" PlaneCount="1">'
        f'<UUID FileName="{t}.ome.tif">urn:uuid:{t}</UUID></TiffData>'
        for t in range(2)
        for n in range(3)
    )
    sizes = " ".join(f'Size{axis}="{3 if axis == inner else 1}"' for axis in "ZC")
    for t in range(2):
        xml = (
            f'<?xml version="1.0"?><OME UUID="urn:uuid:{t}"><Image><Pixels DimensionOrder="XYZCT" '
            f'Type="uint8" SizeX="37" SizeY="24" SizeT="2" {sizes}>{planes}</Pixels></Image></OME>'
        )
        stack = np.stack([np.where(hole(), 255, 10 + t).astype(np.uint8)] * 3)
        options = {"description": xml, "metadata": None, "photometric": "minisblack"}
        tifffile.imwrite(f"{t}.ome.tif", stack, **options)
    assert run(f"0.ome.tif 1.ome.tif --mask mask.png {flags} -q -o out/") == (0, [])
    series = tifffile.imread("out/1.ome.tif")
    assert series.shape == (2, 3, *np.add(SHAPE, 4 if flags else 0))
    assert [set(volume.flat) for volume in series] == [{10}, {11}]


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


def test_three_like_planes_of_an_array_may_be_colours(run):
    np.save("in.npy", np.stack([np.indices(SHAPE).sum(axis=0)] * 3))
    status, (line,) = run("in.npy mask.png -o out.npy")
    assert (status, "--channel-axis" in line) == (1, True)
