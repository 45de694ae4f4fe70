"""Arrays of other libraries keep their masks and the meaning of their dimensions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev, replay_fill

TRUTH = np.tile(np.random.default_rng(0).permutation(20).reshape(4, 5), (8, 6))[:30] + 1.0
HOLE = np.zeros(TRUTH.shape, bool)
HOLE[4:9, 17:24] = True
MASKED = np.ma.masked_equal(np.where(HOLE, -9999, TRUTH), -9999)


def filled(image, mask=None, **options):
    out = inpaint_sobolev(image, mask, method="exact", preserve_range=True, **options)
    assert type(out) is np.ndarray
    return out


@pytest.mark.parametrize("dtype", [float, np.int16])
def test_masked_arrays_in_a_list(dtype):
    band = MASKED.astype(dtype)
    assert_array_equal(filled([band, TRUTH.astype(dtype)], channel_axis=0), [TRUTH] * 2)
    assert_array_equal(filled([list(band)] * 2, channel_axis=0), [TRUTH] * 2)
    assert_array_equal(filled(TRUTH * ~HOLE, HOLE, source=[list(MASKED)]), TRUTH)


def test_a_list_of_arrays_of_several_shapes():
    with pytest.raises(ValueError, match="several shapes"):
        filled([MASKED, MASKED[1:]])


def test_a_masked_dask_array():
    da = pytest.importorskip("dask.array")
    lazy = da.ma.masked_equal(da.from_array(MASKED.data.astype(int), 16), -9999)
    assert_array_equal(filled(lazy), TRUTH)
    assert_array_equal(
        SobolevInpainter(method="exact", preserve_range=True).fit_transform(lazy), TRUTH
    )


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_a_netcdf_variable(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(tmp_path / "grid.nc", "w") as file:
        file.createDimension("y", 30)
        file.createDimension("x", 30)
        variable = file.createVariable("depth", "i2", ("y", "x"), fill_value=-9999)
        variable.scale_factor = 0.5
        variable[:] = MASKED
        assert_array_equal(filled(variable), TRUTH)


@pytest.fixture
def xr():
    return pytest.importorskip("xarray")


def test_masks_are_matched_by_dimension_name(xr):
    image, land = xr.DataArray(MASKED.data, dims=("y", "x")), np.tri(30, k=-20, dtype=bool)
    assert_array_equal(filled(image, (image < 0).T), TRUTH)
    ignored = xr.DataArray(land.T, dims=("x", "y"))
    assert_array_equal(
        filled(image.where(~ignored), image < 0, ignore_mask=ignored), np.where(land, np.nan, TRUTH)
    )


def test_a_mask_is_repeated_along_the_dimensions_that_it_lacks(xr):
    image = xr.DataArray([MASKED.data] * 2, dims=("band", "y", "x"))
    for mask in ((image < 0).T, (image[0] < 0).T):
        for axis in (0, None):
            assert_array_equal(filled(image, mask, channel_axis=axis), [TRUTH] * 2)


def test_a_mask_is_put_in_the_order_of_the_coordinates(xr):
    image = xr.DataArray(MASKED.data, {"y": np.arange(30)[::-1]}, ("y", "x"))
    assert_array_equal(filled(image, (image < 0).sortby("y")), TRUTH)


def test_other_names_count_by_position_unless_they_conflict(xr):
    image = xr.DataArray(MASKED.data, dims=("y", "x"))
    assert_array_equal(filled(image, xr.DataArray(HOLE)), TRUTH)
    with pytest.raises(ValueError, match=r"dimensions \('x', 'row'\)"):
        filled(image, xr.DataArray(HOLE, dims=("x", "row")))


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("joint", [True, False])
def test_complex_data(dtype, joint, method):
    truth = np.dstack([np.exp(1j * TRUTH), TRUTH - 2j]).astype(dtype)
    image = np.where(HOLE[..., None], np.nan, truth)
    options = {"channel_axis": -1, "joint_channels": joint, "method": method}
    out = inpaint_sobolev(image, **options)
    assert out.dtype == dtype
    assert_allclose(out, truth, atol=1e-4)
    assert_array_equal(SobolevInpainter(**options).fit_transform(image), out)


def test_the_parts_of_a_complex_value_come_from_one_place():
    image = np.exp(6j * np.random.default_rng(0).random(HOLE.shape))
    out, info = inpaint_sobolev(image, HOLE, blend=False, return_info=True)
    assert np.isin(out[HOLE], image[~HOLE]).all()
    assert_array_equal(replay_fill(image, info), out)
    with pytest.raises(ValueError, match="both complex, or both real"):
        inpaint_sobolev(image, HOLE, source=TRUTH)
