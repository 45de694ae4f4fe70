"""AVIF, HEIC and FITS files, and the refusal of other formats by their names."""

import gzip
import io
import sys
import warnings
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, ImageOps, features

from skinpaint_sobolev._io.errors import CommandError
from skinpaint_sobolev._io.formats import read_picture

from ..cli import samples
from ..cli.samples import BOX, ICC, SHAPE, blank_box, copy_through, hole, noise, save

RAMP = np.dstack([*np.indices(SHAPE) * 5, np.full(SHAPE, 90)]).astype(np.uint8)
SPOTTED = np.where(hole()[..., None], np.uint8(255), RAMP)
needs_avif = pytest.mark.skipif("avif" not in features.get_supported(), reason="old Pillow")


@pytest.fixture
def heif():
    return pytest.importorskip("pillow_heif")


@pytest.fixture
def fits():
    return pytest.importorskip("astropy.io.fits")


@needs_avif
@pytest.mark.parametrize("target", ["avif", "png"])
def test_avif_keeps_way_up_profile_and_exif(run, target):
    options = {"exif": samples.exif(6), "icc_profile": ICC, "quality": 100, "subsampling": "4:4:4"}
    save("in.avif", SPOTTED, **options)
    save("mask.png", np.rot90(hole(), -1))
    assert run(f"in.avif mask.png -q -o out.{target}") == (0, [])
    with Image.open(f"out.{target}") as image:
        assert (image.info["icc_profile"], image.getexif()[ExifTags.Base.Make]) == (ICC, "Pinhole")
        shown = np.array(ImageOps.exif_transpose(image), int)
    np.testing.assert_allclose(shown, np.rot90(RAMP, -1), atol=25)


@needs_avif
@pytest.mark.parametrize("bits", [8, 10, 12])
def test_lossless_avif_keeps_its_depth_and_pixels(tmp_path, bits):
    pixels = noise(*SHAPE, 3, dtype="u1" if bits == 8 else "u2", top=2**bits)
    (tmp_path / "a.avif").write_bytes(imagecodecs.avif_encode(pixels, 100, bitspersample=bits))
    output = copy_through(tmp_path / "a.avif", tmp_path / "b.avif", blank_box)
    pixels[BOX] = 0
    np.testing.assert_array_equal(imagecodecs.avif_decode(output.read_bytes()), pixels)


@pytest.mark.parametrize("target", ["heic", "png"])
def test_heic_keeps_way_up_and_metadata_but_no_thumbnail(run, heif, target):
    options = {"exif": samples.exif(6), "icc_profile": ICC, "quality": -1, "chroma": 444}
    large = np.pad(SPOTTED, [(0, 72), (0, 91), (0, 0)], "edge")
    heif.from_bytes("RGB", (128, 96), large.tobytes()).save("in.heic", thumbnails=[64], **options)
    save("mask.png", np.rot90(large[..., 2] == 255, -1))
    status, (line,) = run(f"in.heic mask.png -q -o out.{target}")
    assert (status, "thumbnails" in line) == (0, True)
    picture = read_picture(Path(f"out.{target}"))
    assert (picture.metadata.icc, picture.metadata.others, picture.orientation) == (ICC, (), 1)
    assert b"Pinhole" in picture.metadata.exif
    np.testing.assert_allclose(np.rot90(picture.pixels)[:24, :37], RAMP.astype(int), atol=25)


def test_10_bit_heic_keeps_its_depth(tmp_path, heif):
    pixels = RAMP.astype(np.uint16) * 4
    heif.from_bytes("RGB;10", SHAPE[::-1], pixels.tobytes()).save(tmp_path / "a.heic", quality=-1)
    picture = read_picture(copy_through(tmp_path / "a.heic", tmp_path / "b.heic"))
    assert picture.bits == 10
    np.testing.assert_allclose(picture.pixels, pixels.astype(int), atol=40)


@pytest.mark.parametrize("target", [pytest.param("avif", marks=needs_avif), "heic"])
@pytest.mark.parametrize("channels", [[0], [0, 1], [0, 1, 2], [0, 1, 2, 0]])
def test_png_becomes_a_phones_format(tmp_path, heif, target, channels):
    path = save(tmp_path / "a.png", RAMP[..., channels].squeeze())
    with pytest.warns(UserWarning, match="lossy"):
        pixels = read_picture(copy_through(path, tmp_path / f"b.{target}")).pixels
    np.testing.assert_allclose(
        pixels[..., [0, -1]], RAMP[..., channels][..., [0, -1]] * 1.0, atol=9
    )


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("kind", ["float32", "uint16", "scaled"])
def test_fits_keeps_header_scaling_and_other_hdus(run, fits, kind, compressed):
    values = (noise(*SHAPE, top=10) + np.where(hole(), 900, 100)).astype(
        kind.replace("scaled", "f8")
    )
    options = {"compression_type": "GZIP_2", "quantize_level": 0} if compressed else {}
    image = (fits.CompImageHDU if compressed else fits.ImageHDU)(values, name="SCI", **options)
    image.header.update({"OBJECT": "M51", "DATAMAX": 909})
    if kind == "scaled":
        image.scale("int16", bscale=0.25, bzero=50)
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])])
    fits.HDUList([fits.PrimaryHDU(), image, table]).writeto("in.fits", checksum=True)
    assert run("in.fits mask.png -q -o out.fits") == (0, [])
    with fits.open("in.fits") as old, fits.open("out.fits", checksum=True) as new:
        for keyword in ("OBJECT", "BITPIX", "BSCALE", "BZERO"):
            assert new["SCI"].header.get(keyword) == old["SCI"].header.get(keyword)
        np.testing.assert_array_equal(new["SCI"].data[~hole()], old["SCI"].data[~hole()])
        np.testing.assert_allclose(new["SCI"].data, 105, atol=12)
        assert new["SCI"].header["DATAMAX"] == pytest.approx(new["SCI"].data.max())
        assert new[2].data["flux"].tolist() == [1, 2]


def test_gzipped_fits_with_blanks(run, fits):
    values = noise(*SHAPE, dtype="i2", top=10) + 100
    values[:, :15] = -1
    image = fits.PrimaryHDU(values)
    image.header["BLANK"] = -1
    image.writeto("in.fits.gz")
    assert run("in.fits.gz mask.png -q -o out/") == (0, [])
    unpacked = io.BytesIO(gzip.decompress(Path("out/in.fits.gz").read_bytes()))
    written = fits.getdata(unpacked, ignore_blank=True)
    np.testing.assert_array_equal(written[~hole()], values[~hole()])
    np.testing.assert_allclose(written[BOX], 105, atol=12)


@pytest.mark.parametrize("dtype", ["i1", "u2", "i4", "f4"])
def test_array_to_fits_and_back(tmp_path, fits, dtype):
    np.save(tmp_path / "a.npy", values := noise(*SHAPE, dtype=dtype))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        output = copy_through(
            copy_through(tmp_path / "a.npy", tmp_path / "b.fits"), tmp_path / "c.npy"
        )
    np.testing.assert_array_equal(np.load(output), values, strict=True)


@pytest.mark.parametrize(("module", "suffix"), [("astropy", "fits"), ("pillow_heif", "heic")])
def test_missing_extra_is_named_with_its_command(run, monkeypatch, module, suffix):
    monkeypatch.setitem(sys.modules, module, None)
    status, (line,) = run(f"in.png mask.png -o out.{suffix}")
    assert (status, line.endswith(f'pip install "skinpaint-sobolev[{suffix}]"')) == (1, True)


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"8BPS\0\1", "Photoshop"),
        (b"\xff\x0a", "JPEG XL"),
        (b"%PDF-1.7", "PDF"),
        (b"v/1\x01", "OpenEXR"),
        (b"\0\0\0\x18ftypmp42", "video"),
        (b"\0\0\0\x18ftypcrx ", "raw"),
        (b"II*\0\x10\0\0\0CR\x02", "raw"),
        (b"FUJIFILMCCD-RAW", "raw"),
    ],
)
def test_other_format_is_refused_by_its_name(tmp_path, start, name):
    (tmp_path / "a.jpg").write_bytes(start + bytes(200))
    with pytest.raises(CommandError, match=name):
        read_picture(tmp_path / "a.jpg")


@pytest.mark.parametrize(("name", "kind"), [("a.nef", "rgb"), ("a.tif", "linear_raw")])
def test_raw_file_is_not_taken_for_its_thumbnail(tmp_path, name, kind):
    with tifffile.TiffWriter(tmp_path / name) as file:
        file.write(RAMP[::4, ::4], subfiletype=1, subifds=1, metadata=None)
        file.write(RAMP, photometric=kind, planarconfig="contig", metadata=None)
    with pytest.raises(CommandError, match="camera raw file"):
        read_picture(tmp_path / name)


def test_every_image_of_a_fits_file_is_filled_but_its_flags(run, fits):
    chip = noise(*SHAPE, dtype="f4", top=10) + np.where(hole(), np.nan, 100)
    images = {"SCI": chip, "ERR": chip / 10, "DQ": hole().astype("i2"), "FAR": chip[:20]}
    hdus = [fits.ImageHDU(data, name=name) for name, data in images.items()]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto("in.fits")
    status, (line,) = run("in.fits mask.png -o out.fits")
    assert (status, "37x20, which the mask does not fit" in line) == (1, True)
    for how, is_copied in (("--nodata nan", False), ("mask.png --each-plane", True)):
        assert run(f"in.fits {how} -f -q -o out.fits") == (0, [])
        with fits.open("out.fits") as out:
            assert [np.isnan(hdu.data).any() for hdu in out[1:]] == [False, False, False, is_copied]
            np.testing.assert_array_equal(out["DQ"].data, hole())
            np.testing.assert_allclose(out["ERR"].data, 10.5, atol=1.2)


def test_a_binned_copy_in_a_fits_file_is_filled_and_a_calibration_stays(run, fits):
    image, table = SPOTTED[..., 0].astype("f4"), noise(20, 20, dtype="f4")
    others = fits.ImageHDU(image[::2, ::2]), fits.ImageHDU(table, name="WCSDVARR")
    fits.HDUList([fits.PrimaryHDU(image), *others]).writeto("in.fits")
    assert run("in.fits mask.png -q -o out.fits") == (0, [])
    assert fits.getdata("out.fits", 1).max() < 130
    np.testing.assert_array_equal(fits.getdata("out.fits", 2), table)


@pytest.mark.parametrize("suffix", ["fits", "tif"])
def test_the_spread_of_a_mosaic_has_each_chip(run, fits, suffix):
    chips = [np.where(np.roll(hole(), 9 * n, 0), np.nan, noise(*SHAPE) / 9) for n in range(2)]
    hdus = [fits.ImageHDU(chip, name="SCI", ver=n + 1) for n, chip in enumerate(chips)]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto("in.fits")
    assert run(f"in.fits --nodata nan --average --spread s.{suffix} -q -o out.fits") == (0, [])
    for n, chip in enumerate(chips):
        own = (
            fits.getdata("s.fits", ("SCI", n + 1))
            if suffix == "fits"
            else tifffile.imread("s.tif", key=n)
        )
        np.testing.assert_array_equal(own > 0, np.isnan(chip))


def test_a_heic_file_of_two_pictures_is_refused(run, heif):
    file = heif.from_bytes("RGB", SHAPE[::-1], RAMP.tobytes())
    file.add_frombytes("RGB", SHAPE[::-1], SPOTTED.tobytes())
    file.save("in.heic")
    status, (line,) = run("in.heic mask.png -o out.heic")
    assert (status, "it holds 2 pictures" in line) == (1, True)
