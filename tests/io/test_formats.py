"""PNG, JPEG, WebP and .npy files, and changes of format."""

import io
import warnings

import numpy as np
import png
import pytest
import tifffile
from PIL import ExifTags, Image, ImageOps

from skinpaint_sobolev._io.colours import contract, expand
from skinpaint_sobolev._io.errors import CommandError
from skinpaint_sobolev._io.formats import check_output, encode_picture, read_picture

from ..cli import samples
from ..cli.samples import BOX, ICC, SHAPE, blank_box, copy_through, load, noise, save, save_png

PALETTE = [(9, 0, 0, 0), (0, 99, 0, 128), (0, 0, 200), (5, 5, 5)]
PNG_KINDS = [
    *((1, {"greyscale": True, "bitdepth": bits}) for bits in (1, 2, 4, 8, 16)),
    (1, {"greyscale": True, "bitdepth": 4, "transparent": 3}),
    (1, {"palette": PALETTE, "bitdepth": 2}),
    (2, {"greyscale": True, "alpha": True, "bitdepth": 16}),
    (3, {"greyscale": False, "bitdepth": 16, "gamma": 0.5}),
    (3, {"greyscale": False, "bitdepth": 8, "transparent": (1, 2, 3), "interlace": True}),
    (4, {"greyscale": False, "alpha": True, "bitdepth": 8}),
]


@pytest.mark.parametrize(("channels", "options"), PNG_KINDS)
def test_png_keeps_samples_depth_and_chunks(tmp_path, channels, options):
    pixels = noise(*SHAPE, channels, dtype=int, top=2 ** options["bitdepth"])
    path = save_png(tmp_path / "a.png", pixels, **options)
    written, info = samples.load_png(copy_through(path, tmp_path / "b.png", blank_box))
    pixels[BOX] = 0
    np.testing.assert_array_equal(written, pixels)
    assert info == samples.load_png(path)[1] | {"interlace": 0}


@pytest.mark.parametrize(("channels", "options"), PNG_KINDS)
def test_contract_undoes_expand(tmp_path, channels, options):
    pixels = noise(*SHAPE, channels, dtype=int, top=2 ** options["bitdepth"])
    picture = read_picture(save_png(tmp_path / "a.png", pixels, **options))
    everywhere = np.ones(SHAPE, dtype=bool)
    stored = contract(expand(picture).pixels[everywhere], picture)
    np.testing.assert_array_equal(stored, pixels[everywhere])


def test_png_drops_only_unknown_chunks_that_depend_on_the_pixels(tmp_path):
    header, *rest = png.Reader(bytes=save(tmp_path / "a.png", noise(4, 4)).read_bytes()).chunks()
    with open(tmp_path / "a.png", "wb") as file:
        png.write_chunks(file, [header, (b"prVt", b"safe"), (b"iDOT", b"offsets"), *rest])
    data = copy_through(tmp_path / "a.png", tmp_path / "b.png").read_bytes()
    assert b"prVtsafe" in data
    assert b"iDOT" not in data


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg_keeps_tables_and_segments(tmp_path, mode):
    image = Image.fromarray(samples.stripes()).convert(mode)
    options = {"icc_profile": ICC, "exif": samples.exif(6), "dpi": (300, 150), "comment": "hello"}
    image.save(tmp_path / "a.jpg", quality=93, subsampling=0, progressive=True, **options)
    copy_through(tmp_path / "a.jpg", tmp_path / "b.jpg")
    with Image.open(tmp_path / "a.jpg") as old, Image.open(tmp_path / "b.jpg") as new:
        assert (new.mode, new.info, new.quantization) == (mode, old.info, old.quantization)
        assert sorted(new.applist) == sorted(old.applist)
        assert np.abs(np.array(new, int) - np.array(old)).mean() < 1


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp"])
def test_exif_thumbnail_no_longer_shows_what_was_removed(tmp_path, suffix):
    pixels = np.full((*SHAPE, 3), 255, np.uint8)
    block = samples.exif_with_thumbnail(pixels)
    path = save(tmp_path / f"a.{suffix}", pixels, exif=block)
    output = copy_through(path, tmp_path / f"b.{suffix}", lambda pixels: pixels.fill(0))
    written = read_picture(output).metadata.exif
    assert load(io.BytesIO(written[written.index(b"\xff\xd8") :])).max() < 5


def test_lossless_webp_keeps_colours_under_transparent_pixels(tmp_path):
    pixels = noise(*SHAPE, 4)
    pixels[:3, :, 3] = 0
    path = save(tmp_path / "a.webp", pixels, lossless=True, exact=True, icc_profile=ICC)
    with Image.open(copy_through(path, tmp_path / "b.webp")) as image:
        np.testing.assert_array_equal(image, pixels)
        assert image.info["icc_profile"] == ICC


def test_lossy_webp_stays_lossy(tmp_path):
    path = save(tmp_path / "a.webp", samples.stripes())
    assert copy_through(path, tmp_path / "b.webp").read_bytes()[12:16] == b"VP8 "


@pytest.mark.parametrize(
    ("shape", "axis", "read_as"),
    [
        ((9,), "auto", (9, 1)),
        ((6, 7, 3), "auto", (6, 7, 3)),
        ((6, 7, 8), "auto", (6, 7, 8, 1)),
        ((6, 7, 3), None, (6, 7, 3, 1)),
        ((8, 6, 7), 0, (6, 7, 8)),
    ],
)
def test_npy_keeps_axes_and_byte_order(tmp_path, shape, axis, read_as):
    np.save(tmp_path / "a.npy", np.asfortranarray(noise(*shape, dtype=">f4")))
    picture = read_picture(tmp_path / "a.npy", axis)
    assert picture.pixels.shape == read_as
    assert encode_picture(picture, "NPY") == (tmp_path / "a.npy").read_bytes()


@pytest.mark.parametrize("source", ["png", "jpg", "tif", "webp"])
@pytest.mark.parametrize("target", ["png", "jpg", "tif", "webp"])
def test_every_pair_of_formats_keeps_way_up_profile_and_exif(tmp_path, source, target):
    ramp = np.dstack([*np.indices(SHAPE) * 6, np.zeros(SHAPE)]).astype(np.uint8)
    options = {"icc_profile": ICC, "exif": samples.exif(6), "lossless": True}
    path = save(tmp_path / f"a.{source}", ramp, **options)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        output = copy_through(path, tmp_path / f"b.{target}")
    with Image.open(io.BytesIO(output.read_bytes())) as image:
        assert image.info["icc_profile"] == ICC
        assert image.getexif()[ExifTags.Base.Make] == "Pinhole"
        assert [*image.getexif().get_ifd(ExifTags.IFD.Exif).values()] == ["2020:01:02 03:04:05"]
        shown = np.array(ImageOps.exif_transpose(image), int)
    tolerance = 20 if "jpg" in (source, target) else 0
    np.testing.assert_allclose(shown, np.rot90(ramp, -1), atol=tolerance)


def test_16_bit_colour_and_resolution_survive_png_to_tiff_and_back(tmp_path):
    pixels = noise(*SHAPE, 3, dtype="uint16", top=2**16)
    dots = {"x_pixels_per_unit": 11811, "y_pixels_per_unit": 5906, "unit_is_meter": True}
    path = save_png(tmp_path / "a.png", pixels, greyscale=False, bitdepth=16, **dots)
    np.testing.assert_array_equal(tifffile.imread(copy_through(path, tmp_path / "b.tif")), pixels)
    written, info = samples.load_png(copy_through(tmp_path / "b.tif", tmp_path / "c.png"))
    np.testing.assert_array_equal(written, pixels)
    assert info["physical"] == (11811, 5906, True)


@pytest.mark.parametrize(
    ("shape", "dtype", "name", "cause"),
    [
        ((8, 8), "float32", "PNG", "float32 samples"),
        ((8, 8), "int16", "PNG", "int16 samples"),
        ((8, 8, 3), "uint16", "JPEG", "uint16 samples"),
        ((8, 8, 4), "uint8", "JPEG", "transparency"),
        ((8, 8, 2), "uint8", "WebP", "multi-band"),
        ((5, 8, 8), "uint8", "PNG", "a volume of 5 planes"),
        ((1, 17000), "uint8", "WebP", "a side of more than 16,383"),
        ((8,), "uint8", "TIFF", "a 1-D signal"),
    ],
)
def test_format_that_cannot_hold_the_data_is_refused(tmp_path, shape, dtype, name, cause):
    np.save(tmp_path / "a.npy", np.zeros(shape, dtype))
    with pytest.raises(CommandError, match=f"{name} cannot hold {cause}"):
        check_output(read_picture(tmp_path / "a.npy"), name)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp", "npy"])
@pytest.mark.parametrize("fraction", [0.02, 0.5, 0.95])
def test_truncated_file_is_refused(tmp_path, suffix, fraction):
    path = save(tmp_path / "a.png", noise(*SHAPE, 3))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        data = copy_through(path, tmp_path / f"b.{suffix}").read_bytes()
    path.write_bytes(data[: int(fraction * len(data))])
    with pytest.raises(CommandError, match="truncated"):
        read_picture(path)


def test_oversized_file_is_refused_from_its_header(tmp_path):
    header = (100_000).to_bytes(4) * 2 + bytes([8, 0, 0, 0, 0])
    with open(tmp_path / "a.png", "wb") as file:
        png.write_chunks(file, [(b"IHDR", header), (b"IEND", b"")])
    with pytest.raises(CommandError, match="10,000,000,000 pixels and the limit"):
        read_picture(tmp_path / "a.png")


@pytest.mark.parametrize("suffix", ["png", "webp", "gif"])
def test_animation_is_refused(tmp_path, suffix):
    frames = {"save_all": True, "append_images": [Image.fromarray(samples.damaged())]}
    with pytest.raises(CommandError, match="animation"):
        read_picture(save(tmp_path / f"a.{suffix}", samples.stripes(), **frames))


def test_pickled_array_is_not_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}]))
    with pytest.raises(CommandError, match="holds object values"):
        read_picture(tmp_path / "a.npy")


@pytest.mark.parametrize(
    "chunk", [(b"iCCP", b"a\0\0junk"), (b"zTXt", b"a\0\0junk"), (b"pHYs", b"")]
)
def test_damaged_optional_chunk_is_left_out(tmp_path, chunk):
    header, *rest = png.Reader(bytes=save(tmp_path / "a.png", noise(4, 4)).read_bytes()).chunks()
    with open(tmp_path / "a.png", "wb") as file:
        png.write_chunks(file, [header, chunk, *rest])
    with pytest.warns(UserWarning, match="chunk is damaged"):
        output = copy_through(tmp_path / "a.png", tmp_path / "b.png")
    np.testing.assert_array_equal(load(output), noise(4, 4))


def test_resolution_that_a_jpeg_cannot_state_is_left_behind(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise(*SHAPE), resolution=(254_000, 254_000))
    with pytest.warns(UserWarning) as caught:
        output = copy_through(tmp_path / "a.tif", tmp_path / "b.jpg")
    assert any("resolution" in str(warning.message) for warning in caught)
    with Image.open(output) as image:
        assert image.info["jfif_unit"] == 0
