"""A number means one thing in a call, and what is no data is never read as data."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev
from skinpaint_sobolev.dask import inpaint_sobolev as inpaint_lazily

from ..patches.scenes import disc, noise

GRASS, MORE = data.grass()[:48, :48], data.grass()[100:164, :64]
HOLE = disc(GRASS.shape, 8)
ROWS, COLUMNS = np.indices(GRASS.shape)


def lazily(image, mask=None, **options):
    lazy = image.chunk(20) if hasattr(image, "dims") else da.from_array(image, 20, asarray=False)
    return inpaint_lazily(lazy, mask, **options).compute(scheduler="sync")


def fitted(image, mask=None, source=None, **options):
    model = SobolevInpainter(**options)
    return model.fit(source).transform((image, mask))


@pytest.mark.parametrize("call", [inpaint_sobolev, fitted, lazily])
@pytest.mark.parametrize(
    ("image", "source", "unit"),
    [
        (1.0 * GRASS, MORE, 1),
        (GRASS / 255, MORE, 1 / 255),
        (GRASS, 1.0 * MORE, 1 / 255),
        (GRASS, MORE / 255, 1 / 255),
        (GRASS, MORE.astype(int), 1 / 255),
        (GRASS, MORE * np.uint16(257), 1 / 255),
    ],
)
def test_the_ranges_say_what_another_dtype_means(call, image, source, unit):
    want = inpaint_sobolev(1.0 * GRASS, HOLE, source=1.0 * MORE, method="exact", max_iter=1)
    out = call(image, HOLE, source=source, method="exact", max_iter=1)
    assert np.abs(out / unit - want)[HOLE].mean() < 1
    assert_allclose(out[~HOLE], unit * GRASS[~HOLE])


def test_with_preserve_range_nothing_is_rescaled():
    options = {"mask": HOLE, "preserve_range": True, "blend": False}
    assert np.isin(inpaint_sobolev(GRASS / 255, source=MORE, **options)[HOLE], MORE).all()
    wide = inpaint_sobolev(GRASS.astype("u2") * 257, source=[MORE, 1.0 * MORE[::-1]], **options)
    assert np.isin(wide[HOLE], MORE).all()


@pytest.mark.parametrize("name", ["source", "guide"])
def test_unclear_ranges_are_refused_with_both_cures(name):
    twelve_bits = GRASS.astype("u2") * 16
    with pytest.raises(ValueError, match=r"preserve_range=True.*img_as_float"):
        inpaint_sobolev(twelve_bits, HOLE, **{name: GRASS})


@pytest.mark.parametrize("call", [inpaint_sobolev, lazily])
def test_a_guide_is_read_like_a_source(call):
    want = call(GRASS, HOLE, guide=GRASS.T)
    for guide in GRASS.T / 255, 1.0 * GRASS.T:
        assert np.abs(call(GRASS, HOLE, guide=guide) - want)[HOLE].mean() < 0.01


@pytest.mark.parametrize(
    ("wrap", "call"),
    [(w, c) for w in (np.ma.asarray, xr.DataArray) for c in (inpaint_sobolev, lazily)]
    + [(pd.DataFrame, inpaint_sobolev)],
)
def test_masked_and_labelled_integers_keep_their_units(wrap, call):
    heights = (500 + 3 * ROWS - 2 * COLUMNS).astype("i2")
    assert_allclose(call(wrap(heights), HOLE, average=True), heights, atol=0.5)


@pytest.mark.parametrize("call", [inpaint_sobolev, lazily])
def test_floats_from_0_to_1_stay_there_unless_their_range_is_preserved(call):
    hill = 1.12 * np.exp(-((ROWS - 24) ** 2 + (COLUMNS - 24) ** 2) / 300)
    top = hill > 0.97
    assert call(hill, top, average=True).max() == 1
    assert call(hill, top, average=True, preserve_range=True).max() > 1.05
    hill[0, 0] = -0.01
    assert call(hill, top, average=True).max() > 1.05


@pytest.mark.parametrize("call", [inpaint_sobolev, lazily])
@pytest.mark.parametrize(
    ("dtype", "no_data"),
    [("f4", np.finfo("f4").min), ("f4", 9.96921e36), ("f8", -3.4e38), ("f8", np.finfo(float).max)],
)
def test_no_data_at_the_end_of_the_floats_is_missing(call, dtype, no_data):
    field, collar = (500 + 100 * noise(HOLE.shape, 3)).astype(dtype), ROWS < 5
    marked = np.where(collar, no_data, field).astype(dtype)
    assert_array_equal(call(marked, HOLE), call(marked, HOLE, ignore_mask=collar))
    assert_array_equal(call(marked), call(field, collar))
    assert np.abs(call(field, HOLE, source=marked[::-1]) - 500).max() < 500


@pytest.mark.parametrize("no_data", [1e20, -1e30, -3e38])
def test_another_huge_value_is_refused_unless_it_is_masked(no_data):
    field = np.where(ROWS < 5, no_data, noise(HOLE.shape, 3))
    with pytest.raises(ValueError, match=r"no data.*NaN.*ignore_mask"):
        inpaint_sobolev(field, HOLE)
    assert np.abs(inpaint_sobolev(field, ROWS < 5)).max() < 10


@pytest.mark.parametrize("call", [inpaint_sobolev, lazily])
@pytest.mark.parametrize("with_speck", [False, True])
def test_a_hole_that_is_cut_off_is_refused_with_its_place(call, with_speck):
    sea, (rows, columns) = noise((40, 160), 2), np.indices((40, 160))
    lake = (abs(rows - 20) < 2) & (abs(columns - 140) < 2)
    speck = (rows == 9) & (columns == 9) & with_speck
    with pytest.raises(ValueError, match=r"hole at \(19, 139\).*search_radius"):
        call(sea, lake | speck, ignore_mask=(columns > 30) & ~lake)


@pytest.mark.parametrize("call", [inpaint_sobolev, lazily])
def test_a_band_that_is_masked_everywhere_does_not_come_back_as_data(call):
    bands = np.ma.masked_equal(np.dstack([GRASS, np.full(GRASS.shape, -9999)]), -9999)
    with pytest.warns(UserWarning, match="missing everywhere"):
        out = call(bands, HOLE, channel_axis=-1)
    assert np.isfinite(out[..., 0]).all() and np.isnan(out[..., 1]).all()
