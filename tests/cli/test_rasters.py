"""No-data, statistics and sidecar files, written and read back with GDAL."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import skinpaint_sobolev
from skinpaint_sobolev._io.nodata import off_nodata
from skinpaint_sobolev._io.raster import Raster

from .samples import BOX, SHAPE, hole, noise

rasterio = pytest.importorskip("rasterio")
pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")


def geotiff(bands, **options):
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)}
    layout = {"count": len(bands), "height": SHAPE[0], "width": SHAPE[1], "dtype": bands.dtype}
    file = rasterio.open("in.tif", "w", driver="GTiff", **place, **layout, **options)
    file.write(bands)
    return file


def read(path="out.tif"):
    with rasterio.open(path) as file:
        return file.read(masked=True)


def heights(count=1, dtype="float32"):
    return noise(count, *SHAPE, dtype=dtype, top=10) + 100


TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}


@pytest.mark.parametrize(
    ("count", "dtype", "options"),
    [
        (3, "int16", {"nodata": -9999}),
        (3, "uint8", {"nodata": 0, "interleave": "band"}),
        (1, "float32", {"nodata": np.nan, "compress": "lerc"}),
        (2, "float32", {"nodata": np.nan, "compress": "lerc"}),
        (2, "float32", {"nodata": np.nan, "compress": "lerc_zstd", "interleave": "band", **TILES}),
        (1, "int16", {"nodata": -9999, "sparse_ok": True, **TILES}),
    ],
)
def test_nodata_of_a_band_is_never_read_and_is_filled_only_in_the_hole(run, count, dtype, options):
    bands = heights(count, dtype)
    bands[-1, :, :16] = options["nodata"]
    geotiff(bands, **options).close()
    assert run("in.tif mask.png -o out.tif")[0] == 0
    old, new = read("in.tif"), read()
    np.testing.assert_array_equal(new.data[:, ~hole()], old.data[:, ~hole()])
    np.testing.assert_array_equal(new.mask, old.mask & ~hole())
    np.testing.assert_allclose(new[:, hole()], 105, atol=12)


def test_nodata_flag_fills_a_band_and_keeps_the_others(run):
    bands = heights(3, "int16")
    bands[1][BOX] = -9999
    geotiff(bands, nodata=-9999).close()
    assert run("in.tif --nodata -9999 -q -o out.tif") == (0, [])
    np.testing.assert_array_equal(read()[::2], bands[::2])
    np.testing.assert_allclose(read().data[1], 105, atol=12)


def test_band_without_any_data_stays_so(run):
    bands = heights(3, "int16")
    bands[0][BOX], bands[1] = 900, -9999
    geotiff(bands, nodata=-9999).close()
    assert run("in.tif mask.png -o out.tif")[0] == 0
    assert read().mask[1].all()
    np.testing.assert_allclose(read().data[::2], 105, atol=12)


def test_wrong_nodata_names_the_declared_one(run):
    geotiff(heights(), nodata=-32768).close()
    assert "no-data value is -32768" in run("in.tif --nodata -9999 -o out.tif")[1][0]


@pytest.mark.parametrize("how", ["mask.png", "--nodata nan"])
def test_filled_cells_of_an_internal_mask_become_valid(run, how):
    invalid = hole() | (np.indices(SHAPE)[1] < 13)
    bands = heights(3, "uint8") * ~invalid
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), geotiff(bands) as file:
        file.write_mask(~invalid)
    assert run(f"in.tif {how} -q -o out.tif") == (0, [])
    np.testing.assert_array_equal(read().mask[0], invalid & ~hole() & (how == "mask.png"))
    np.testing.assert_allclose(read().compressed(), 105, atol=25)


@pytest.mark.parametrize(("dtype", "nodata"), [("u1", 0), ("u1", 255), ("i2", 0), ("f4", 7)])
def test_fill_never_lands_on_nodata(dtype, nodata):
    samples = np.array([[nodata, 9], [nodata, nodata]], dtype)
    moved = off_nodata(samples, Raster(samples, "multi-band", "TIFF", nodata=nodata), nodata)
    assert not np.isclose(moved, nodata, rtol=5e-7, atol=0).any()
    np.testing.assert_allclose(moved, samples.astype(float), atol=1)


def test_infinite_values_are_filled_as_the_warning_says(run):
    bands = heights()
    bands[0, 20, 5] = np.inf
    geotiff(bands).close()
    assert "--nodata inf" in run("in.tif mask.png -o out.tif")[1][0]
    assert run("in.tif --nodata inf -f -q -o out.tif") == (0, [])
    np.testing.assert_allclose(read(), 105, atol=12)


def test_spread_is_written_for_filled_values_where_the_image_lies(run, monkeypatch):
    def with_known_spread(image, **options):
        out, info = engine(image, **options)
        return out, replace(info, spread=options["mask"] * np.array([1.5, 2.5]))

    engine = skinpaint_sobolev.inpaint_sobolev
    monkeypatch.setattr(skinpaint_sobolev, "inpaint_sobolev", with_known_spread)
    bands = heights(2, "int16")
    bands[1, :, :13] = -9999
    geotiff(bands, nodata=-9999).close()
    assert run("in.tif mask.png --average --spread spread.tif -q -o out.tif") == (0, [])
    np.testing.assert_array_equal(read("spread.tif"), [hole() * 1.5, hole() * 2.5])
    with rasterio.open("in.tif") as image, rasterio.open("spread.tif") as spread:
        assert (spread.crs, spread.transform) == (image.crs, image.transform)


def test_statistics_are_dropped_and_other_items_stay(run):
    with geotiff(heights()) as file:
        file.update_tags(1, STATISTICS_MAXIMUM="9000", SURVEY="2019")
    assert "statistics" in run("in.tif mask.png -o out.tif")[1][0]
    with rasterio.open("out.tif") as file:
        assert file.tags(1) == {"SURVEY": "2019"}


@pytest.mark.parametrize(("output", "world"), [("b.png", "b.pgw"), ("new/b.tiff", "new/b.tfw")])
def test_world_file_and_projection_follow_the_image(run, output, world):
    Path("in.PGW").write_bytes(b"10\r\n0\r\n0\r\n-10\r\n500005\r\n3999995\r\n")
    Path("in.prj").write_text("LOCAL_CS[]")
    assert run(f"in.png mask.png -q -o {output}") == (0, [])
    assert Path(world).with_suffix(".prj").read_text() == "LOCAL_CS[]"
    with rasterio.open(output) as file:
        assert file.transform == rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)


def test_another_world_file_is_not_replaced(run):
    Path("in.pgw").write_text("new")
    Path("out.pgw").write_text("old")
    status, (line,) = run("in.png mask.png -o out.png")
    assert (status, Path("out.pgw").read_text(), Path("out.png").exists()) == (1, "old", False)
    assert "out.pgw exists" in line


@pytest.mark.parametrize(
    ("output", "words"), [("in.tif", "deleted"), ("b.tif", "stays with the input")]
)
def test_no_overview_beside_the_output_shows_what_was_removed(run, output, words):
    geotiff(heights() + 900 * hole()).close()
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open("in.tif", "r+") as file:
        file.build_overviews([2])
    _, (line,) = run(f"in.tif mask.png -f -q -o {output}")
    assert (words in line, "in.tif.ovr" in line) == (True, True)
    with rasterio.open(output) as file:
        assert file.read(1, out_shape=(12, 18)).max() < 200


def test_a_leftover_overview_is_deleted_only_with_force(run):
    Path("out.png.ovr").write_text("old")
    assert (run("in.png mask.png -o out.png")[0], Path("out.png").exists()) == (1, False)
    assert (run("in.png mask.png -f -o out.png")[0], Path("out.png.ovr").exists()) == (0, False)


def declare_in_pam(*values):
    band = '<PAMRasterBand band="{}"><NoDataValue>{}</NoDataValue></PAMRasterBand>'.format
    bands = "".join(band(number, value) for number, value in enumerate(values, 1))
    Path("in.tif.aux.xml").write_text(f"<PAMDataset>{bands}</PAMDataset>")


def masked_by(how, dtype="int16"):
    """Write in.tif with cells that GDAL masks beside and in the hole, and return those."""
    invalid = np.zeros(SHAPE, dtype=bool)
    invalid[2:14, 6:15] = True
    bands = heights(2, dtype)
    bands[0, invalid], bands[1, invalid] = -9999, -7777 if how == "pam by band" else -9999
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=how == "internal"),
        geotiff(bands, nodata=-9999 if how == "tag" else None) as file,
    ):
        if how in ("msk", "internal"):
            file.write_mask(~invalid)
        if how == "colour":
            file.update_tags(NODATA_VALUES="-9999 -9999")
    if how.startswith("pam"):
        declare_in_pam(*bands[:, 2, 6])
    assert (read("in.tif").mask == invalid).all()
    return invalid


WAYS = ["tag", "internal", "msk", "pam", "pam by band", "colour"]


@pytest.mark.parametrize("margin", [0, 3])
@pytest.mark.parametrize("how", WAYS)
def test_what_gdal_masks_is_never_read_and_stays_masked(run, how, margin):
    invalid = masked_by(how)
    assert run(f"in.tif --mask mask.png --extend {margin} -q -o new/out.tif") == (0, [])
    out = read("new/out.tif")
    np.testing.assert_array_equal(out.mask, [np.pad(invalid & ~hole(), margin)] * 2)
    np.testing.assert_allclose(out.compressed(), 105, atol=12)


@pytest.mark.parametrize("how", WAYS)
def test_missing_cells_stay_missing_in_another_format_or_it_is_refused(run, how):
    invalid = masked_by(how, "float32")
    assert run("in.tif mask.png -o out.npy")[0] == 0
    np.testing.assert_array_equal(np.isnan(np.load("out.npy")).all(-1), invalid & ~hole())
    masked_by(how)
    status, (line,) = run("in.tif mask.png -o whole.npy")
    assert (status, "would become numbers" in line) == (1, True)
    assert run(f"in.tif --nodata {line.split()[-1]} -o whole.npy")[0] == 0
    np.testing.assert_allclose(np.load("whole.npy"), 105, atol=12)


def test_nodata_that_is_not_filled_is_not_read_either(run):
    bands = heights()
    bands[0, :8, :8] = bands[0, 2:8, 9:14] = -9999
    geotiff(bands).close()
    assert run("in.tif --nodata -9999 --mask-border -q -o out.tif") == (0, [])
    np.testing.assert_allclose(read()[0, :8, :8], 105, atol=12)
    assert (read()[0, 2:8, 9:14] == -9999).all()


@pytest.mark.parametrize("flag", ["", "--nodata-per-band"])
@pytest.mark.parametrize(
    ("count", "dtype", "value", "least", "may_be_measured"),
    [
        (6, "u2", 0, 2, True),
        (3, "u1", 0, 100, True),
        (2, "f4", -0.5, -5, True),
        (3, "i2", -9999, 100, False),
        (3, "u2", 65535, 100, False),
        (2, "f4", 0, 280, False),
    ],
)
def test_undeclared_value_in_one_band_is_kept_only_if_it_may_be_measured(
    run, count, dtype, value, least, may_be_measured, flag
):
    bands = noise(count, *SHAPE, dtype=dtype, top=10) + least
    bands[:, hole()] = bands[-1, 15:20, 25:30] = value
    geotiff(bands).close()
    is_kept = may_be_measured and not flag
    status, lines = run(f"in.tif --nodata {value} {flag} -q -o out.tif")
    assert (status, ["--nodata-per-band" in line for line in lines]) == (0, [True] * is_kept)
    np.testing.assert_array_equal(
        read()[:, ~hole()] != bands[:, ~hole()], (bands == value)[:, ~hole()] & (not is_kept)
    )
    assert not (read()[:, hole()] == value).all(axis=0).any()


def test_the_fourth_band_of_an_array_is_a_band(run):
    bands = np.moveaxis(heights(4), 0, -1)
    bands[(*BOX, 3)] = -9999
    np.save("in.npy", bands)
    assert run("in.npy --nodata -9999 -q -o out.npy") == (0, [])
    np.testing.assert_allclose(np.load("out.npy"), 105, atol=12)


def test_nan_in_one_band_is_filled_without_a_flag(run):
    bands = heights(3)
    bands[1][BOX] = np.nan
    geotiff(bands).close()
    assert run("in.tif --nodata nan -q -o out.tif") == (0, [])
    np.testing.assert_array_equal(read()[::2], bands[::2])
    np.testing.assert_allclose(read().data[1], 105, atol=12)


@pytest.mark.parametrize(("marker", "is_missing"), [(-9999, True), (-32768, True), (-9998, False)])
def test_a_usual_marker_is_not_read_although_nothing_declares_it(run, marker, is_missing):
    bands = heights(1, "int16")
    bands[0, :14, 6:16] = marker
    geotiff(bands).close()
    status, lines = run("in.tif mask.png -q -o out.tif")
    assert (status, "taken for no-data" in str(lines)) == (0, is_missing)
    assert (read()[:, hole()].min() > 90) == is_missing
    np.testing.assert_array_equal(read()[:, ~hole()], bands[:, ~hole()])


@pytest.mark.parametrize(
    ("name", "count", "how"),
    [("in.png", 1, "value"), ("in.png", 3, "value"), ("in.jpg", 3, "mask")],
)
def test_what_gdal_masks_in_a_png_or_a_jpeg_is_never_read_and_stays_masked(run, name, count, how):
    invalid = np.indices(SHAPE)[1] < 16
    with geotiff(heights(count, "uint8") * ~invalid, nodata=0 if how == "value" else None) as file:
        if how == "mask":
            file.write_mask(~invalid)
    pytest.importorskip("rasterio.shutil").copy("in.tif", name, "PNG" if "png" in name else "JPEG")
    assert run(f"{name} --mask mask.png --extend 0,0,3,0 -q -o new/")[0] == 0
    out = read(f"new/{name}")
    np.testing.assert_array_equal(out.mask[0], np.pad(invalid & ~hole(), [(0, 0), (0, 3)]))
    np.testing.assert_allclose(out.compressed(), 105, atol=20)
