"""TIFF to TIFF: new pixels in an otherwise identical file."""

import io

import numpy as np
import pytest
import tifffile
from PIL import Image

from skinpaint_sobolev._io.colours import expand
from skinpaint_sobolev._io.errors import CommandError
from skinpaint_sobolev._io.formats import encode_picture, read_picture
from skinpaint_sobolev._io.raster import extended

from ..cli.samples import BOX, ICC, SHAPE, blank_box, copy_through, hole, load, noise, stripes

GEO_TAGS = [
    (33550, "d", 3, (30.0, 30.0, 0.0), True),
    (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633), True),
    (42113, "s", 0, "-9999", True),
]
RGB = {"photometric": "rgb"}
BANDS = {"photometric": "minisblack", "planarconfig": "contig"}


def tags_of(path):
    with tifffile.TiffFile(path) as file:
        return [
            {t.name: repr(t.value) for t in page.tags if t.code not in (273, 279, 324, 325)}
            for page in file.pages
        ]


@pytest.mark.parametrize(
    ("axes", "dtype", "options"),
    [
        ("YX", "bool", {}),
        ("YX", "bool", {"compression": "packbits"}),
        ("YX", "uint8", {"bitspersample": 4}),
        ("YX", "uint16", {"bitspersample": 12}),
        ("YX", "uint8", {"colormap": noise(3, 256, dtype="uint16", top=2**16)}),
        ("YX", "int16", {"compression": "lzw", "predictor": True, "byteorder": ">"}),
        ("YX", "float16", {"compression": "zstd", "bigtiff": True}),
        ("YX", "float32", {"compression": "zlib", "predictor": True, "extratags": GEO_TAGS}),
        ("YX", "float64", {"compression": "zlib", "predictor": True, "byteorder": ">"}),
        ("YXS", "uint16", {**RGB, "tile": (16, 16), "compression": "lzma", "iccprofile": ICC}),
        ("YXS", "float32", {**BANDS, "compression": "lzw", "predictor": True}),
        ("SYX", "uint8", {**RGB, "planarconfig": "separate", "tile": (16, 16)}),
        ("ZYX", "uint8", {"compression": "packbits", "rowsperstrip": 5}),
        ("ZYX", "uint8", {"volumetric": True, "tile": (2, 16, 16), "compression": "zlib"}),
        ("ZYXS", "uint8", {**RGB, "compression": "zlib", "metadata": None}),
        ("ZCYX", "uint16", {"imagej": True, "metadata": {"axes": "ZCYX", "spacing": 2}}),
        ("ZYX", "uint16", {"imagej": True, "truncate": True, "metadata": {"axes": "ZYX"}}),
        ("CZYX", "uint16", {"ome": True, "compression": "zlib", "metadata": {"axes": "CZYX"}}),
    ],
)
def test_only_the_edited_pixels_change(tmp_path, axes, dtype, options):
    lengths = {"Z": 5, "C": 2, "S": 3, "Y": SHAPE[0], "X": SHAPE[1]}
    data = noise(*(lengths[axis] for axis in axes), dtype=dtype, top=16)
    try:
        tifffile.imwrite(tmp_path / "a.tif", data, resolution=(300, 150), **options)
    except NotImplementedError:
        pytest.skip("this imagecodecs cannot write the sample")
    output = copy_through(tmp_path / "a.tif", tmp_path / "b.tif", blank_box)
    data[(slice(None),) * axes.index("Y") + BOX] = 0
    np.testing.assert_array_equal(tifffile.imread(output), data, strict=True)
    assert tags_of(output) == tags_of(tmp_path / "a.tif")
    margins = [{"Y": (2, 9), "X": (1, 3)}.get(axis, (0, 0)) for axis in axes]
    grown = encode_picture(extended(read_picture(output), ((2, 9), (1, 3))), "TIFF")
    with tifffile.TiffFile(io.BytesIO(grown)) as new, tifffile.TiffFile(output) as old:
        np.testing.assert_array_equal(new.asarray(), np.pad(data, margins, "edge"), strict=True)
        assert (new.series[0].axes, new.series[0].kind) == (old.series[0].axes, old.series[0].kind)
        assert (new.series[0].dataoffset is None) <= (old.series[0].dataoffset is None)
    assert len(grown) < 1.9 * output.stat().st_size


def test_strip_that_grows_moves_and_its_old_bytes_are_erased(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.ones(SHAPE, "u1"), compression="zlib", rowsperstrip=12)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        start, count = file.pages[0].dataoffsets[0], file.pages[0].databytecounts[0]
    new = noise(*SHAPE, 1)
    output = copy_through(tmp_path / "a.tif", tmp_path / "b.tif", lambda old: np.copyto(old, new))
    np.testing.assert_array_equal(load(output), new[..., 0])
    assert output.read_bytes()[start : start + count] == bytes(count)


@pytest.mark.parametrize(("mode", "codec"), [("1", "group4"), ("RGB", "jpeg"), ("YCbCr", "jpeg")])
def test_other_codecs_give_way_to_deflate(tmp_path, mode, codec):
    Image.fromarray(stripes()).convert(mode).save(tmp_path / "a.tif", compression=codec)
    if codec == "group4" and tifffile.COMPRESSION.CCITT_T6 not in tifffile.TIFF.DECOMPRESSORS:
        with pytest.raises(CommandError, match="pip install -U imagecodecs"):
            read_picture(tmp_path / "a.tif")
        return
    expected = tifffile.imread(tmp_path / "a.tif")
    expected[BOX] = 0
    with pytest.warns(UserWarning, match="replaced by Deflate"):
        output = copy_through(tmp_path / "a.tif", tmp_path / "b.tif", blank_box)
    np.testing.assert_array_equal(load(output), expected)


def test_overviews_follow_the_fill(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for step in (1, 2):
            level = np.full((64 // step, 64 // step), 9, "u1")
            file.write(level, tile=(16, 16), subfiletype=step - 1, metadata=None)
    output = copy_through(tmp_path / "a.tif", tmp_path / "b.tif", blank_box)
    expected = np.full((32, 32), 9)
    expected[2:5, 6:10] = 0
    np.testing.assert_array_equal(tifffile.imread(output, key=1), expected)


@pytest.mark.parametrize("part", [np.s_[:20, 8:30], np.s_[::-1, :30]], ids=["cropped", "flipped"])
def test_a_page_that_the_mask_does_not_fit_is_refused_until_it_is_called_separate(run, part):
    tifffile.imwrite("in.tif", noise(*SHAPE))
    tifffile.imwrite("in.tif", noise(*SHAPE)[part], append=True)
    status, (line,) = run("in.tif mask.png -q -o out.tif")
    assert (status, "pass --each-plane" in line) == (1, True)
    assert run("in.tif mask.png --each-plane -q -o out.tif") == (0, [])
    np.testing.assert_array_equal(tifffile.imread("out.tif", key=1), noise(*SHAPE)[part])


@pytest.mark.parametrize("size", [(74, 48), (36, 23), (25, 16)])
def test_a_page_that_shows_the_picture_at_another_scale_is_filled_too(run, size):
    picture = Image.fromarray(np.where(hole(), 255, 4 * np.indices(SHAPE)[0]).astype("u1"))
    picture.save("in.tif", save_all=True, append_images=[picture.resize(size, Image.LANCZOS)])
    assert run("in.tif mask.png -q -o out.tif") == (0, [])
    old, new = (tifffile.imread(name, key=1) for name in ("in.tif", "out.tif"))
    assert new.max() < 100
    np.testing.assert_array_equal(new[-5:], old[-5:])
    assert run("in.tif --extend 100%,0,0,0 -q -o wide.tif") == (0, [])
    np.testing.assert_array_equal(tifffile.imread("wide.tif", key=1)[:, size[0] :], old)


def test_white_is_zero_is_read_as_it_is_shown(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.array([[False, True]]), photometric="miniswhite")
    assert expand(read_picture(tmp_path / "a.tif")).pixels.ravel().tolist() == [255, 0]


def test_volume_cut_between_pages_is_refused(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, noise(5, *SHAPE), compression="zlib", metadata=None)
    with tifffile.TiffFile(path) as file:
        cut = file.pages[3].offset
    path.write_bytes(path.read_bytes()[:cut])
    with pytest.raises(CommandError, match="truncated"):
        read_picture(path)


def test_size_that_its_strips_cannot_fill_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise(*SHAPE), compression="zlib", rowsperstrip=4)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages[0].tags["ImageLength"].overwrite(2400)
    with pytest.raises(CommandError, match="too few strips"):
        read_picture(tmp_path / "a.tif")


def test_cielab_is_filled_with_signed_chroma(run):
    lab = noise(*SHAPE, 3, dtype="int8", top=7) + np.array([100, -3, -3], np.int8)
    tifffile.imwrite("in.tif", lab.view(np.uint8), photometric="cielab")
    assert run("in.tif mask.png -q -o out.tif") == (0, [])
    assert np.abs(tifffile.imread("out.tif").view(np.int8)[..., 1:].astype(int)).max() < 8


def test_planar_ycbcr_jpeg_keeps_its_colours(tmp_path):
    planes = np.moveaxis(np.array(Image.new("RGB", SHAPE[::-1], "teal").convert("YCbCr")), -1, 0)
    options = {"planarconfig": "separate", "compression": "jpeg", "subsampling": (1, 1)}
    tifffile.imwrite(tmp_path / "a.tif", planes, photometric="ycbcr", **options)
    with pytest.warns(UserWarning, match="replaced by Deflate"):
        output = copy_through(tmp_path / "a.tif", tmp_path / "b.tif")
    assert np.abs(load(output, "RGB") - np.array([0, 128, 128])).max() < 4


def test_slide_keeps_its_colours_and_loses_its_label(tmp_path):
    options = {"metadata": None, "description": "Aperio Image Library\n37x24 |AppMag = 20"}
    codec = {"compression": "jpeg", "compressionargs": {"outcolorspace": "rgb"}}
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(stripes(), tile=(16, 16), subsampling=(1, 1), **RGB, **codec, **options)
        file.write(noise(20, 20, 3), **options)
    with pytest.warns(UserWarning) as caught:
        output = copy_through(tmp_path / "a.tif", tmp_path / "b.tif")
    assert any("preview of 20x20" in str(warning.message) for warning in caught)
    np.testing.assert_array_equal(load(output), tifffile.imread(tmp_path / "a.tif"))
    assert len(tags_of(output)) == 1


def test_paint_is_found_on_each_page_of_any_size(run):
    marked = np.where(hole()[..., None], np.uint8(255), stripes())
    with tifffile.TiffWriter("in.tif") as file:
        file.write(stripes(), metadata=None)
        file.write(marked[:20], metadata=None)
    assert run("in.tif --mask-color white -q -o out.tif") == (0, [])
    np.testing.assert_allclose(tifffile.imread("out.tif", key=1), stripes()[:20] * 1.0, atol=2)
