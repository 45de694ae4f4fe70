"""A change of format keeps the data and what they mean, or is refused."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, IptcImagePlugin

from skinpaint_sobolev._io.formats import read_picture

from ..cli import samples
from ..cli.samples import SHAPE, noise, save, save_png, stripes
from ..cli.test_rasters import geotiff, heights, rasterio

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")


def assert_refused(run, line, cause):
    before = sorted(os.listdir())
    status, (said,) = run(line)
    assert (status, cause in said, sorted(os.listdir())) == (1, True, before)


@pytest.mark.parametrize("output", ["out.png", "out.jpg"])
@pytest.mark.parametrize(
    ("crs", "shear", "kind"),
    [("EPSG:32633", 0, "Area"), ("EPSG:4326", 0, "Point"), ("EPSG:25832+7837", 0.002, "Area")],
)
def test_a_geotiff_keeps_its_place_in_sidecars(run, output, crs, shear, kind):
    place = rasterio.Affine(0.01, shear, 11, -shear, -0.02, 48)
    with geotiff(heights(3, "uint8")) as file:
        file.crs, file.transform = crs, place
        file.update_tags(AREA_OR_POINT=kind)
    assert run(f"in.tif --extend 1,2,3,4 -o {output}")[0] == 0
    wanted = pytest.approx(place * place.translation(-1, -2))
    with rasterio.open(output) as file:
        assert (file.crs, file.transform) == (rasterio.CRS.from_string(crs), wanted)
    os.remove(f"{output}.aux.xml")
    with rasterio.open(output) as file:
        assert file.transform == wanted


def test_an_aux_xml_gains_the_place_and_a_spread_gets_only_that(run):
    geotiff(heights(1, "uint8")).close()
    band = '<PAMRasterBand band="1"><Description>height</Description></PAMRasterBand>'
    Path("in.tif.aux.xml").write_text(f"<PAMDataset><SRS>EPSG:32632</SRS>{band}</PAMDataset>")
    assert run("in.tif mask.png --average --spread s.tif -q -o out.png") == (0, [])
    for name, description in (("out.png", "height"), ("s.tif", None)):
        with rasterio.open(name) as file:
            assert (file.crs, file.transform.c) == ("EPSG:32632", 5e5)
            assert file.descriptions == (description,)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"crs": "+proj=tmerc +lon_0=11.3 +datum=WGS84"}, "this georeferencing"),
        ({"scales": (0.1,)}, "the scale and offset"),
    ],
)
def test_what_no_sidecar_would_say_of_a_geotiff_is_refused(run, setting, cause):
    with geotiff(heights(1, "uint8")) as file:
        setattr(file, *setting.copy().popitem())
    assert_refused(run, "in.tif mask.png -o out.png", cause)


def test_a_world_file_of_another_picture_does_not_place_the_result(run):
    Path("out.pgw").write_text("1 0 0 -1 5 5")
    assert_refused(run, "in.png mask.png -f -o out.png", "out.pgw would place")


def test_a_fits_file_with_a_place_or_a_table_stays_one(run):
    fits = pytest.importorskip("astropy.io.fits")
    fits.writeto("sky.fits", noise(*SHAPE), fits.Header({"CRVAL1": 83}))
    assert_refused(run, "sky.fits mask.png -o out.tif", "its place in the sky")
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])])
    fits.HDUList([fits.PrimaryHDU(noise(*SHAPE)), table]).writeto("two.fits")
    assert_refused(run, "two.fits mask.png -o out.npy", "its other HDUs")


@pytest.mark.parametrize(("gamma", "status"), [(1, 1), (0.45455, 0)])
def test_only_a_gamma_that_viewers_assume_may_be_left_unsaid(run, gamma, status):
    save_png("in.png", stripes(), greyscale=False, gamma=gamma)
    assert run("in.png mask.png -o out.tif")[0] == status


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_a_comment_and_a_caption_follow_a_jpeg(run, suffix):
    iptc = b"\x1c\x02\x78\0\x07Caption"
    block = b"Photoshop 3.0\x008BIM\4\4\0\0" + len(iptc).to_bytes(4) + iptc
    extra = b"\xff\xed" + (len(block) + 2).to_bytes(2) + block
    save("in.jpg", stripes(), comment="At the café".encode(), extra=extra)
    assert run(f"in.jpg mask.png -q -o out.{suffix}") == (0, [])
    assert run(f"out.{suffix} mask.png -o back.jpg")[0] == 0
    with Image.open("back.jpg") as back:
        assert back.info["comment"] == "At the café".encode()
        assert IptcImagePlugin.getiptcinfo(back) == {(2, 120): b"Caption"}


def test_a_deep_picture_keeps_its_exif_as_a_tiff(run):
    save("in.png", noise(*SHAPE, dtype=np.uint16, top=999), exif=samples.exif())
    assert run("in.png mask.png -q -o out.tif") == (0, [])
    assert read_picture(Path("out.tif")).pixels.dtype == np.uint16
    with Image.open("out.tif") as out:
        assert out.getexif()[ExifTags.Base.Make] == "Pinhole"
        assert [*out.getexif().get_ifd(ExifTags.IFD.Exif).values()] == ["2020:01:02 03:04:05"]


def test_a_misnamed_file_is_not_replaced_by_a_lossy_one(run):
    os.rename("in.png", "in.jpg")
    assert_refused(run, "in.jpg mask.png -f -o in.jpg", "PNG in spite of its name")


def test_a_transparent_colour_stays_transparent_in_an_array(run):
    save("in.png", stripes(), transparency=(200, 30, 30))
    assert run("in.png mask.png -o out.npy")[0] == 0
    np.testing.assert_array_equal(np.load("out.npy")[..., 3] == 0, stripes()[..., 0] == 200)


def test_a_fits_header_follows_as_text(run):
    fits = pytest.importorskip("astropy.io.fits")
    fits.writeto("in.fits", noise(*SHAPE), fits.Header({"OBJECT": "M1"}))
    assert run("in.fits mask.png -q -o out.tif") == (0, [])
    with tifffile.TiffFile("out.tif") as file:
        assert fits.Header.fromstring(file.pages.first.description, "\n")["OBJECT"] == "M1"


def test_a_picture_is_not_turned_under_its_world_file(run):
    save("in.jpg", stripes(), exif=samples.exif(3))
    Path("in.jgw").write_text("1 0 0 -1 5 5")
    assert_refused(run, "in.jpg mask.png -o out.png", "turned upright")


@pytest.mark.parametrize("orientation", [3, 6, 8])
def test_a_face_region_turns_with_the_pixels(run, orientation):
    pixels = np.zeros((20, 40), np.uint8)
    pixels[2:6, 8:12] = 255
    xmp = b'<x xmlns:stArea="a" stArea:x="0.25" stArea:w="0.1" stArea:h="0.2" stArea:y="0.2"/>'
    save("in.webp", pixels, lossless=True, xmp=xmp, exif=samples.exif(orientation))
    assert run("in.webp --mask-color red -o out.png")[0] == 0
    with Image.open("out.png") as out:
        area = {k: float(v) for k, v in re.findall(r':(.)="(0.*?)"', out.info["xmp"].decode())}
        left, top, right, bottom = np.divide(out.getbbox(), out.size * 2)
    shown = {"x": (left + right) / 2, "y": (top + bottom) / 2, "w": right - left, "h": bottom - top}
    assert area == pytest.approx(shown)
