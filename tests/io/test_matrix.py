"""Outside the hole a TIFF shows what it showed, to GDAL and to Pillow, in every layout."""

import itertools
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from ..cli.samples import BOX, SHAPE, hole, load, noise, save, stripes

rasterio = pytest.importorskip("rasterio")

PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)}
FILL = "in.tif mask.png --method exact --max-iter 1 --patch-size 3 --workers 1 -q -f -o out.tif"
EXTEND = "--extend 1,2,3,9"
# GDAL's photometric, the number of bands, and whether the last is alpha.
MODELS = {
    "grey": ("MINISBLACK", 1, False),
    "white": ("MINISWHITE", 1, False),
    "palette": ("PALETTE", 1, False),
    "grey-alpha": ("MINISBLACK", 2, True),
    "3-band": ("MINISBLACK", 3, False),
    "4-band": ("MINISBLACK", 4, False),
    "RGB": ("RGB", 3, False),
    "RGBA": ("RGB", 4, True),
    "CMYK": ("CMYK", 4, False),
    "CIELab": ("CIELAB", 3, False),
    "YCbCr": ("YCBCR", 3, False),
}
PLAIN = [name for name in MODELS if name != "YCbCr"]
WORDS = ["uint8", "uint16", "int32", "float32", "float64"]
DEPTHS = [*WORDS, "uint8/1", "uint8/4", "uint16/12", "uint32/20", "float32/16"]
# A codec and its predictor, and the models and depths that GDAL writes with them.
CODECS = [
    ("NONE", 1, PLAIN, DEPTHS),
    ("PACKBITS", 1, PLAIN, DEPTHS),
    ("LZW", 1, PLAIN, DEPTHS),
    ("DEFLATE", 2, PLAIN, WORDS),
    ("ZSTD", 3, PLAIN, ["float32", "float64"]),
    ("LERC", 1, PLAIN, WORDS),
    ("LERC_ZSTD", 1, PLAIN, ["uint8", "float32"]),
    ("JPEG", 1, [name for name in MODELS if name != "palette"], ["uint8"]),
    ("WEBP", 1, ["RGB", "RGBA"], ["uint8"]),
    ("CCITTFAX3", 1, ["grey", "white"], ["uint8/1"]),
    ("CCITTFAX4", 1, ["grey", "white"], ["uint8/1"]),
]
HAS_FAX = tifffile.COMPRESSION.CCITT_T6 in tifffile.TIFF.DECOMPRESSORS


def gdal_cases():
    for codec, predictor, models, depths in CODECS:
        for model, interleave, depth in itertools.product(models, ("pixel", "band"), depths):
            is_single = MODELS[model][1] == 1 or model == "YCbCr" or codec == "WEBP"
            if not (interleave == "band" and is_single) and (
                model != "palette" or "uint8" in depth
            ):
                yield codec, predictor, model, interleave, depth


def write_gdal(bands, **options):
    size = *bands.shape[:0:-1], len(bands)
    with rasterio.open(
        "in.tif", "w", "GTiff", *size, dtype=bands.dtype, **PLACE, **options
    ) as file:
        file.write(bands)
        if options.get("photometric") == "PALETTE":
            file.write_colormap(1, {i: (i, 255 - i, 7) for i in range(int(bands.max()) + 1)})


def read_gdal(name):
    """Return the stored bands; without the prefix, GDAL turns CMYK and CIELab into RGB."""
    with rasterio.open(f"GTIFF_RAW:{name}") as file:
        return file.read(), file.colorinterp


def assert_filled_or_too_old(run, codec):
    """Run the command, and tell whether the installed codecs could read the file."""
    status, lines = run(FILL)
    if codec.startswith(("CCITT", "group")) and not HAS_FAX:
        assert (status, "pip install -U imagecodecs" in lines[0]) == (1, True)
        return False
    assert status == 0, lines
    assert all("replaced by Deflate" in line for line in lines)
    return True


@pytest.mark.parametrize(("number", "case"), [*enumerate(gdal_cases())], ids=str)
def test_gdal_reads_the_same_outside_the_hole(run, number, case):
    codec, predictor, model, interleave, depth = case
    (photometric, count, alpha), (dtype, _, bits) = MODELS[model], depth.partition("/")
    top = 2 ** min(int(bits or 8), 8)
    bands = noise(count, *SHAPE, dtype=dtype, top=top)
    if model == "YCbCr":  # Versions of libjpeg differ on how chroma is interpolated.
        bands = bands[:1] // 4 + np.array([40, 100, 160], np.uint8)[:, None, None]
    if alpha:
        bands[-1] = top - 1
        bands[-1, 16:, :9] = 0
    if bands.dtype.kind == "f":
        bands[0, 20, 30] = np.nan
    options = {"nbits": int(bits)} if bits else {}
    options |= {"alpha": "YES"} if alpha else {}
    options |= {"tiled": True, "blockxsize": 16} if number % 2 else {}
    options |= {"endianness": "BIG"} if number % 3 == 0 else {}
    options |= {"compress": codec, "predictor": predictor, "blockysize": 16}
    write_gdal(bands, photometric=photometric, interleave=interleave, **options)
    if assert_filled_or_too_old(run, codec):
        (old, old_meaning), (new, new_meaning) = read_gdal("in.tif"), read_gdal("out.tif")
        tolerance = 2 if model == "YCbCr" else 0
        np.testing.assert_allclose(new[:, ~hole()], old[:, ~hole()] * 1.0, rtol=0, atol=tolerance)
        assert new_meaning == old_meaning
        assert (new[0][BOX] != old[0][BOX]).any()
        if number % 5 == 0:  # That meets every codec, model and depth, in strips and in tiles.
            assert run(f"{FILL} {EXTEND}")[0] == 0
            grown, meaning = read_gdal("out.tif")
            assert (grown.shape[1:], meaning) == ((SHAPE[0] + 11, SHAPE[1] + 4), old_meaning)
            np.testing.assert_array_equal(grown[:, 2:-9, 1:-3][:, ~hole()], new[:, ~hole()])


PILLOW_CASES = [
    *itertools.product(
        ["raw", "packbits", "tiff_lzw", "tiff_adobe_deflate"],
        ["1", "L", "LA", "P", "RGB", "RGBA", "CMYK", "LAB", "I;16", "I;16B", "I", "F"],
    ),
    *itertools.product(["jpeg"], ["L", "LA", "RGB", "RGBA", "CMYK", "YCbCr", "LAB"]),
    ("group3", "1"),
    ("group4", "1"),
]


@pytest.mark.parametrize(("codec", "mode"), PILLOW_CASES)
def test_pillow_reads_the_same_outside_the_hole(run, codec, mode):
    image = Image.fromarray(noise(*SHAPE, 3))
    if mode == "LAB":
        image = Image.frombytes(mode, image.size, image.tobytes())
    (image.convert("I") if ";" in mode else image).convert(mode).save("in.tif", compression=codec)
    if assert_filled_or_too_old(run, codec):
        shown = "RGB" if mode in ("P", "YCbCr") else None
        old, new = load("in.tif", shown), load("out.tif", shown)
        np.testing.assert_array_equal(new[~hole()], old[~hole()])
        assert (new[BOX] != old[BOX]).any()
        assert run(f"{FILL} {EXTEND}")[0] == 0
        np.testing.assert_array_equal(load("out.tif", shown)[2:-9, 1:-3][~hole()], old[~hole()])


@pytest.mark.parametrize(("codec", "mode"), [("tiff_lzw", "L"), ("packbits", "1"), ("group4", "1")])
def test_reversed_bits_stay_readable(run, codec, mode):
    Image.fromarray(noise(*SHAPE)).convert(mode).save(
        "in.tif", compression=codec, tiffinfo={266: 2}
    )
    if assert_filled_or_too_old(run, codec):
        np.testing.assert_array_equal(load("out.tif")[~hole()], load("in.tif")[~hole()])


@pytest.mark.parametrize("codec", ["raw", "packbits"])
def test_predictor_that_libtiff_ignores_is_ignored(run, codec):
    pixels = stripes()
    save("in.tif", np.where(hole()[..., None], 0, pixels), compression=codec, tiffinfo={317: 2})
    status, lines = run(FILL)
    assert (status, "Predictor tag is ignored" in str(lines)) == (0, codec == "packbits")
    np.testing.assert_array_equal(load("out.tif"), pixels)


@pytest.mark.parametrize("order", ["LITTLE", "BIG"])
def test_24_bit_samples_are_right_or_refused(run, order):
    write_gdal(bands := noise(1, *SHAPE, dtype="uint32", top=2**24), nbits=24, endianness=order)
    is_readable = order == "LITTLE" and np.array_equal(tifffile.imread("in.tif"), bands[0])
    assert run(FILL)[0] == (not is_readable)
    if is_readable:
        np.testing.assert_array_equal(read_gdal("out.tif")[0][:, ~hole()], bands[:, ~hole()])


@pytest.mark.parametrize("tile", [None, (16, 16)])
@pytest.mark.parametrize("codec", [None, "packbits", "lzw", "zlib", "zstd", "jpeg", "lerc"])
def test_short_strip_or_tile_is_refused(run, codec, tile):
    tifffile.imwrite("in.tif", noise(*SHAPE), compression=codec, tile=tile, rowsperstrip=8)
    with tifffile.TiffFile("in.tif", mode="r+b") as file:
        tag = file.pages.first.tags["TileByteCounts" if tile else "StripByteCounts"]
        tag.overwrite([tag.value[0] * 3 // 4, *tag.value[1:]])
    status, (line,) = run(FILL)
    assert (status, "truncated" in line, Path("out.tif").exists()) == (1, True, False)


@pytest.mark.parametrize(
    ("codec", "tags", "words"),
    [
        (None, {"Compression": 32809}, "THUNDERSCAN compression"),
        ("lerc", {"PhotometricInterpretation": 6}, "LERC compression of 8-bit YCBCR"),
        ("png", {"Compression": 33003}, "APERIO_JP2000_YCBC compression"),
        ("zlib", {"PhotometricInterpretation": 32845}, "LOGLUV"),
    ],
)
def test_layout_outside_the_matrix_is_refused(run, codec, tags, words):
    tifffile.imwrite("in.tif", stripes(), compression=codec)
    with tifffile.TiffFile("in.tif", mode="r+b") as file:
        for name, value in tags.items():
            file.pages.first.tags[name].overwrite(value)
    status, (line,) = run(FILL)
    assert (status, words in line, "save it with Deflate" in line) == (1, True, True)


@pytest.mark.parametrize("codec", ["png", "jpeg2000", "jpegxl", "jpegxr", "webp"])
def test_codecs_that_only_tifffile_writes(run, codec):
    tifffile.imwrite("in.tif", noise(*SHAPE, 3), compression=codec)
    assert assert_filled_or_too_old(run, codec)
    np.testing.assert_array_equal(load("out.tif")[~hole()], tifffile.imread("in.tif")[~hole()])


@pytest.mark.parametrize("codec", ["LERC", "JPEG", "DEFLATE"])
def test_overviews_and_masks_keep_what_is_far_from_the_hole(run, codec):
    save("mask.png", np.pad(hole(), [(0, 72), (0, 91)]))
    bands, valid = noise(3, 96, 128), np.indices((96, 128))[1] < 100
    write_gdal(bands, compress=codec, photometric="MINISBLACK", tiled=True)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open("in.tif", "r+") as file:
        file.write_mask(valid)
        file.build_overviews([2])
    assert assert_filled_or_too_old(run, codec)
    open_overview = partial(rasterio.open, overview_level=0)
    with open_overview("in.tif") as old, open_overview("out.tif") as new:
        np.testing.assert_array_equal(new.read()[:, 20:], old.read()[:, 20:])
        np.testing.assert_array_equal(new.read_masks(), old.read_masks())
    status, lines = run("in.tif mask.png -q -o out.npy")
    assert (status, "would become numbers" in lines[0]) == (1, True)


def test_pages_of_other_kinds_are_filled_as_they_are_shown(run):
    spotted = np.where(hole(), 255, 40).astype(np.uint8)
    with tifffile.TiffWriter("in.tif") as file:
        file.write(np.dstack([spotted] * 3), metadata=None)
        file.write(spotted[::-1, ::-1], metadata=None, extratags=[(274, "H", 1, 3)])
        file.write(spotted * np.uint16(2), metadata=None)
    for how in ("--mask mask.png", "--mask-color white", "--mask mask.png --extend 1,2,3,4"):
        assert run(f"in.tif {how} -f -q -o out.tif") == (0, [])
        with tifffile.TiffFile("out.tif") as file:
            assert [set(page.asarray().flat) for page in file.pages] == [{40}, {40}, {80}]
            assert len({page.shape[:2] for page in file.pages}) == 1
    status, (line,) = run("in.tif mask.png -q -o out.png")
    assert (status, "cannot hold its other pages" in line) == (1, True)


def test_spread_keeps_a_projection_with_an_accent(run):
    wkt = rasterio.CRS.from_proj4("+proj=tmerc +lon_0=11.3 +datum=WGS84").to_wkt()
    crs = rasterio.CRS.from_wkt(wkt.replace('"unknown"', '"Réseau local"', 1))
    write_gdal(noise(1, *SHAPE, dtype="float32"))
    with rasterio.open("in.tif", "r+") as file:
        file.crs = crs
    assert run("in.tif mask.png --average --spread error.tif -q -o out.tif") == (0, [])
    with rasterio.open("error.tif") as file:
        assert ("Réseau" in file.crs.to_wkt(), file.transform) == (True, PLACE["transform"])
