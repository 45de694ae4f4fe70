"""``--extend`` and ``--spread`` keep all that a file says, as GDAL, Pillow and Astropy read it."""

import re
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps

from ..io.test_extras import RAMP, needs_avif
from ..io.test_kept import CROP, write_avif
from .samples import ICC, SHAPE, exif_with_thumbnail, load, noise, save, stripes, to_stored
from .test_rasters import TILES, geotiff, heights, rasterio, read

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")

EXTEND, OLD = "--extend 1,2,3,4 -q", np.s_[2:-4, 1:-3]
SPREAD = "--average --spread spread"


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize(
    ("size", "orientation", "left", "top", "shape"),
    [
        ("4", 1, 4, 4, (32, 45)),
        ("10%,0", 6, 4, 0, (24, 45)),
        ("44x24", 8, 3, 0, (24, 44)),
        *(("1,2,3,4", orientation, 1, 2, (30, 41)) for orientation in (2, 5, 6, 7)),
    ],
)
def test_the_canvas_grows_as_it_is_shown(run, suffix, size, orientation, left, top, shape):
    tags = Image.Exif()
    tags.update({0x0112: orientation, 0x013B: "Ada", 0x8769: {40962: 1, 40963: 1}})
    save(f"a.{suffix}", to_stored(stripes(), orientation), exif=tags.tobytes())
    assert run(f"a.{suffix} --extend {size} -q -o out.{suffix}") == (0, [])
    with open(f"out.{suffix}", "rb") as file, Image.open(file) as saved:
        assert saved.getexif()[0x013B] == "Ada"
        height, width = shape[::-1] if orientation > 4 else shape
        assert saved.getexif().get_ifd(0x8769) == {40962: width, 40963: height}
        out = np.array(ImageOps.exif_transpose(saved))
    assert out.shape[:2] == shape
    assert_array_equal(out[top:, left:][:24, :37], stripes())


@pytest.mark.parametrize("suffix", ["png", "jpg", "webp"])
def test_a_photo_keeps_its_metadata(run, suffix):
    xmp = b'<x xmlns:a="http://ns.adobe.com/exif/1.0/" a:PixelXDimension="37" title="Harbour"/>'
    options = {"xmp": xmp, "icc_profile": ICC, "exif": exif_with_thumbnail(noise(*SHAPE, 3))}
    save("a.webp", RAMP, lossless=True, **options)
    run(f"a.webp mask.png -o in.{suffix} -f")
    assert run(f"in.{suffix} {EXTEND} -o out.{suffix}")[0] == 0
    with Image.open(f"out.{suffix}") as out:
        assert out.info["icc_profile"] == ICC
        assert out.info["xmp"] == xmp.replace(b"37", b"41")
        assert_allclose(np.array(out)[OLD], load(f"in.{suffix}") * 1.0, atol=4 * (suffix == "jpg"))


def test_a_jpeg_keeps_its_blocks_if_the_margins_fit_them(run):
    save("in.jpg", noise(48, 48, 3) // 2 + 60, quality=70)
    assert run("in.jpg --extend 16,0,5,3 -q -o out.jpg") == (0, [])
    assert_array_equal(load("out.jpg")[:47, 17:63], load("in.jpg")[:47, 1:47])


def test_a_jpeg_whose_blocks_are_shifted_changes_only_by_rounding(run):
    save("in.jpg", noise(48, 48, 3), quality=50)
    assert run(f"in.jpg {EXTEND} -o out.jpg")[0] == 0
    assert_allclose(load("out.jpg")[OLD], load("in.jpg") * 1.0, rtol=0, atol=3)


def test_a_class_map_keeps_its_palette_and_a_source_mask_has_the_old_size(run):
    classes = Image.fromarray(stripes()).quantize(3)
    classes.save("in.png")
    save("allowed.png", np.indices(SHAPE)[1] < 20)
    assert run(f"in.png {EXTEND} --source-mask allowed.png -o out.png") == (0, [])
    with Image.open("out.png") as out:
        assert out.getpalette() == classes.getpalette()
        assert_array_equal(np.array(out)[OLD], classes)


@needs_avif
def test_an_avif_keeps_its_depth_and_its_crop_grows(run):
    write_avif(pixels := RAMP * np.uint16(4), 10, [CROP])
    assert run(f"in.avif {EXTEND} -o out.avif") == (0, [])
    data = Path("out.avif").read_bytes()
    assert_array_equal(imagecodecs.avif_decode(data)[OLD], pixels)
    assert b"clap" + np.array([35, 1, 26, 1], ">u4").tobytes() in data


@pytest.mark.parametrize("options", [{}, {"compress": "lzw", "interleave": "band", **TILES}])
@pytest.mark.parametrize("shear", [0, 2])
def test_a_geotiff_and_its_spread_stay_where_they_were(run, shear, options):
    place = rasterio.Affine(10, shear, 5e5, shear, -10, 4e6)
    with geotiff(bands := heights(2, "int16"), **options) as file:
        file.transform, file.scales, file.offsets = place, (0.01, 2), (273, 0)
        file.build_overviews([2])
    assert run(f"in.tif {EXTEND} {SPREAD}.tif -o out.tif") == (0, [])
    for name in ("spread.tif", "out.tif"):
        with rasterio.open(name) as file:
            assert (file.crs, file.transform * (1, 2)) == ("EPSG:32633", place * (0, 0))
            assert (file.count, *file.shape) == (2, 30, 41)
    with rasterio.open("out.tif") as file:
        assert (file.scales, file.offsets, file.overviews(1)) == ((0.01, 2), (273, 0), [2])
        assert_allclose(file.read(out_shape=(2, 15, 21)), 105, atol=12)
    assert_array_equal(read()[:, *OLD], bands)


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
@pytest.mark.parametrize("where", ["GeoTIFF", "BASELINE"])
def test_control_points_and_camera_models_move_with_the_pixels(run, where):
    points = [rasterio.control.GroundControlPoint(n, 2 * n, n * n, 50) for n in (1, 5, 9)]
    terms = dict.fromkeys(("line_num", "line_den", "samp_num", "samp_den"), [1.0] * 20)
    names = [
        f"{a}_{b}" for a in ("height", "lat", "line", "long", "samp") for b in ("off", "scale")
    ]
    model = rasterio.rpc.RPC(**dict.fromkeys(names, 7), **{f"{k}_coeff": terms[k] for k in terms})
    place = {"gcps": points, "crs": "EPSG:4326", "rpcs": model, "profile": where}
    with rasterio.open("in.tif", "w", "GTiff", 37, 24, 1, dtype="float32", **place) as file:
        file.write(heights())
    assert run(f"in.tif {EXTEND} -o out.tif") == (0, [])
    with rasterio.open("out.tif") as file:
        assert [(p.row, p.col) for p in file.gcps[0]] == [(3, 3), (7, 11), (11, 19)]
        assert (file.rpcs.line_off, file.rpcs.samp_off) == (9, 8)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("in.pgw", "10,0\r\n1\r\n2\r\n-10,0\r\n500006,0\r\n3999995,5\r\nUTM 33"),
        ("in.pgw", "10\n1\n2\n-10\n500006\n3.9999955E6\n"),
        (
            "in.png.aux.xml",
            "<PAMDataset><GeoTransform>5e5, 10, 2, 4e6, 1, -10</GeoTransform></PAMDataset>",
        ),
    ],
)
def test_a_sidecar_moves_its_origin(run, name, text):
    Path(name).write_text(text)
    assert run(f"in.png {EXTEND} -f -o in.png") == (0, [])
    with rasterio.open("in.png") as file:
        assert (file.transform * (1, 2), file.transform.b) == ((5e5, 4e6), 2)


def test_margins_beside_a_collar_of_nodata_stay_missing(run):
    bands = heights(1, "uint8")
    bands[0, :, :6] = bands[0, 0, 20] = 0
    geotiff(bands, nodata=0).close()
    assert run("in.tif --extend 3 -q -o out.tif") == (0, [])
    missing = np.zeros((30, 43), dtype=bool)
    missing[:, :9] = missing[3, 23] = True
    assert_array_equal(read().mask[0], missing)


def test_a_hyperstack_and_its_spread_keep_their_axes(run):
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 2.0, "xorigin": 5}
    tifffile.imwrite("in.tif", noise(3, 2, *SHAPE), imagej=True, metadata=metadata)
    assert run(f"in.tif {EXTEND} {SPREAD}.tif -o out.tif") == (0, [])
    with tifffile.TiffFile("spread.tif") as file:
        assert (file.series[0].axes, file.series[0].shape) == ("ZCYX", (3, 2, 30, 41))
    with tifffile.TiffFile("out.tif") as file:
        assert file.imagej_metadata.items() >= {"spacing": 2, "xorigin": 6, "slices": 3}.items()
        assert_array_equal(file.asarray()[..., *OLD], noise(3, 2, *SHAPE))


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("kind", ["float32", "uint16", "scaled"])
def test_a_fits_file_and_its_spread_stay_where_they_were_in_the_sky(run, kind, compressed):
    fits, wcs = pytest.importorskip("astropy.io.fits"), pytest.importorskip("astropy.wcs")
    options = {"compression_type": "GZIP_2", "quantize_level": 0} if compressed else {}
    values = heights(1, kind.replace("scaled", "f8"))[0]
    image = (fits.CompImageHDU if compressed else fits.ImageHDU)(values, name="SCI", **options)
    sky = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRPIX1": 9.5, "CRPIX2": 7, "CRVAL1": 83}
    image.header.update(sky, OBJECT="M1", DATASEC="[1:37,1:24]")
    if kind == "scaled":
        image.scale("int16", bscale=0.25, bzero=50)
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])])
    flags = fits.ImageHDU(noise(*SHAPE, top=4), name="DQ")
    fits.HDUList([fits.PrimaryHDU(), image, flags, table]).writeto("in.fits", checksum=True)
    assert run(f"in.fits {EXTEND} {SPREAD}.fits -o out.fits")[0] == 0
    with fits.open("in.fits") as old, fits.open("out.fits", checksum=True) as new:
        for header in (new[1].header, fits.getheader("spread.fits")):
            place = wcs.WCS(header).wcs_pix2world(1, 2, 0)
            assert_allclose(place, wcs.WCS(old[1].header).wcs_pix2world(0, 0, 0))
        for key in ("OBJECT", "BITPIX", "BSCALE", "BZERO"):
            assert new[1].header.get(key) == old[1].header.get(key)
        assert (new[1].header["DATASEC"], new[3].data["flux"].tolist()) == ("[2:38,3:26]", [1, 2])
        for index in (1, 2):
            assert_array_equal(new[index].data[OLD], old[index].data)
        assert_allclose(new[1].data, 105, atol=12)


def test_a_world_file_that_the_input_needs_is_not_moved(run):
    Path("in.wld").write_text(text := "10 0 0 -10 5 5")
    status, (line,) = run(f"in.png {EXTEND} -f -o in.tif")
    assert (status, "both files" in line, Path("in.wld").read_text()) == (1, True, text)


REGIONS = b"""<x xmlns:a="http://ns.adobe.com/xmp/sType/Area#"
 xmlns:d="http://ns.adobe.com/xap/1.0/sType/Dimensions#"
 xmlns:m="http://ns.microsoft.com/photo/1.2/t/Region#"
 xmlns:p="http://ns.google.com/photos/1.0/panorama/" p:CroppedAreaTopPixels="100">
<face a:x="0.5" a:w="0.2" d:w="37"><a:y>0.25</a:y><a:h>0.5</a:h><d:h>24</d:h></face>
<m:Rectangle>0.5, 0.25, 0.2, 0.5</m:Rectangle></x>"""


@pytest.mark.parametrize("suffix", ["jpg", "tif"])
def test_the_regions_of_xmp_stay_on_their_faces(run, suffix):
    save(f"in.{suffix}", RAMP, xmp=REGIONS, tiffinfo={700: REGIONS})
    assert run(f"in.{suffix} --extend 37,24,0,0 -o out.{suffix}")[0] == 0
    with Image.open(f"out.{suffix}") as out:
        numbers = re.findall(rb"[\"> ](\d+\.?\d*)[\"<,]", out.info["xmp"])
    assert [*map(float, numbers)] == [76, 0.75, 0.1, 74, 0.625, 0.25, 48, 0.75, 0.625, 0.1, 0.25]


@pytest.mark.parametrize(("size", "status"), [("3", 1), ("0,0,3,3", 0)])
def test_imagejs_overlays_are_never_left_in_the_wrong_place(run, size, status):
    overlay = b"Iout\0\xe4\1\0" + np.array([4, 5, 9, 12], ">i2").tobytes() + bytes(112)
    tifffile.imwrite("in.tif", noise(*SHAPE), imagej=True, metadata={"Overlays": [overlay]})
    assert run(f"in.tif --extend {size} -o out.tif")[0] == status
    assert status or overlay in Path("out.tif").read_bytes()
    assert "ImageJ's selections" in run("in.tif mask.png -o out.png")[1][0]


def test_mapinfos_control_points_move_and_name_the_output(run):
    points = ",\n".join(f'({x},{-y}) ({x},{y}) Label "a"' for x, y in ((0, 0), (37, 0), (0, 24)))
    Path("in.tab").write_text(f'!table\nDefinition Table\nFile "in.png"\nType "RASTER"\n{points}\n')
    assert run(f"in.png {EXTEND} -o out.tif") == (0, [])
    assert 'File "out.tif"' in Path("out.tab").read_text()
    with rasterio.open("out.tif") as file:
        assert_allclose(file.transform * (1, 2), (0, 0), atol=1e-9)


def test_a_reference_pixel_that_fits_leaves_to_its_default_moves_too(run):
    fits = pytest.importorskip("astropy.io.fits")
    fits.writeto("in.fits", heights()[0], fits.Header({"CRVAL1": 83, "CRVAL2": 22}))
    assert run(f"in.fits {EXTEND} -o out.fits") == (0, [])
    assert [fits.getval("out.fits", f"CRPIX{axis}") for axis in (1, 2)] == [1, 2]


@pytest.mark.parametrize("suffix", ["jpg", "tif"])
def test_a_clipping_path_stays_on_its_outline(run, suffix):
    def resources(y, x):
        knot = b"\0\1" + (np.array([y, x] * 3) * 2**24).astype(">i4").tobytes()
        return b"8BIM\x07\xd0\0\0" + (52).to_bytes(4) + b"\0\0\0\1".ljust(26, b"\0") + knot

    block = b"Photoshop 3.0\0" + resources(0.25, 0.5)
    extra = b"\xff\xed" + (len(block) + 2).to_bytes(2) + block
    save(f"in.{suffix}", RAMP, extra=extra, tiffinfo={34377: resources(0.25, 0.5)})
    assert run(f"in.{suffix} --extend 37,0,0,24 -o out.{suffix}")[0] == 0
    assert resources(0.125, 0.75) in Path(f"out.{suffix}").read_bytes()
    assert "Photoshop's paths" in run(f"in.{suffix} mask.png -o out.png")[1][0]
