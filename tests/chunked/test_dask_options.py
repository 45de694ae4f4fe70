"""Seams, ignored pixels, gaps in bands and containers give the in-memory result in any chunks."""

import ast
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import skinpaint_sobolev

from ..driver.test_wrapping import KINDS, hole
from .test_dask import (
    METHODS,
    assert_same,
    da,
    dask,
    in_memory,
    inpaint_sobolev,
    noise,
    one_thread,  # noqa: F401
    scattered,
)


@pytest.mark.parametrize(("kind", "axes"), KINDS)
def test_holes_at_a_seam(kind, axes, method):
    options = {"wrap_axes": axes, "method": method, "search_radius": 5, "max_iter": 1}
    assert_same(noise((48, 64)), hole(kind), (20, 27), **options)


@pytest.mark.parametrize(("shape", "chunks"), [((300,), 70), ((30, 20), 11), ((12, 14, 10), 7)])
@pytest.mark.parametrize("with_source", [False, True])
def test_crops_that_go_round_more_than_once(shape, chunks, with_source, method):
    mask = np.roll(np.pad(np.ones((4,) * len(shape), bool), [(0, n - 4) for n in shape]), -2, -1)
    options = {"source": noise((9,) * len(shape), seed=1) if with_source else None}
    assert_same(noise(shape), mask, chunks, wrap_axes=range(len(shape)), method=method, **options)


@pytest.mark.parametrize(
    "options", [{"seed": 3}, {"n_trials": 1}, {"n_trials": 5}, {"average": True}]
)
def test_trials(options):
    mask = scattered((70, 80), 3, 5)
    mask[25:43, 30:46] = True
    assert_same(noise(mask.shape), mask, 35, search_radius=12, **options)


@settings(max_examples=settings.default.max_examples // 3)
@given(st.data())
def test_any_mix_of_masks_and_seams(data):
    seed, axis = data.draw(st.integers(0, 1000)), data.draw(st.sampled_from([0, -1]))
    shape, method = (44, 52), data.draw(st.sampled_from(METHODS))
    kinds = {
        "shared": scattered(shape, 5, 5, seed),
        "own": scattered(shape, 5, 5, seed + 1),
        "empty": np.ones(shape, bool),
        "corner": (np.indices(shape) < 14).all(0),
    }
    bands = ["shared", *data.draw(st.lists(st.sampled_from(list(kinds)), max_size=2))]
    mask = np.stack([kinds[band] for band in bands], axis)
    options = {
        "channel_axis": axis,
        "method": method,
        "joint_channels": data.draw(st.booleans()),
        "wrap_axes": data.draw(st.sampled_from([None, 1, (1, 2) if axis == 0 else (0, 1)])),
        "ignore_mask": data.draw(st.sampled_from([None, scattered(shape, 6, 5, seed + 2)])),
        "search_radius": data.draw(st.sampled_from([4, 7])),
        "max_iter": 1,
    }
    chunks = list(data.draw(st.tuples(st.integers(9, 44), st.integers(9, 52))))
    chunks.insert(axis % 3, -1)
    dtype = data.draw(st.sampled_from([np.uint8, np.float32, np.complex64]))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The channels")
        assert_same(noise(mask.shape, dtype, seed), mask, chunks, **options)


def test_no_pixel_has_all_its_channels(method):
    bayer = (np.indices((20, 24)) % 2).sum(0)[..., None] != np.arange(3)
    assert_same(noise(bayer.shape), bayer, 13, channel_axis=-1, method=method, max_iter=1)


def test_warnings_come_once_from_compute():
    image = noise((2, 30, 30), float)
    image[0], image[1, 3, 3], image[1, 20, 20] = np.nan, np.inf, -np.inf
    out = inpaint_sobolev(da.from_array(image, 15), channel_axis=0)
    with pytest.warns(UserWarning) as caught:
        assert_array_equal(out.compute(), image)
    assert [str(warning.message)[:16] for warning in caught] == [
        "The image has in",
        "The channels [0]",
    ]


def plain_meta(whole, side):
    """A lazy array of masked blocks, which does not say so."""
    read = dask.delayed(lambda i, j: whole[i : i + side, j : j + side], pure=False)
    corners = range(0, len(whole), side)
    return da.block(
        [[da.from_delayed(read(i, j), (side, side), whole.dtype) for j in corners] for i in corners]
    )


@pytest.mark.parametrize("chunks", [20, 13, -1])
@pytest.mark.parametrize("mask", [None, scattered((40, 40), 2, 3)], ids=["alone", "with a mask"])
def test_masked_blocks_are_holes_whatever_the_meta(mask, chunks):
    image = np.ma.masked_array(noise((40, 40)), np.pad(np.ones((6, 6), bool), 17))
    out = inpaint_sobolev(plain_meta(image, 20).rechunk(chunks), mask)
    assert_array_equal(out.compute(), in_memory(image, mask))


@pytest.mark.parametrize("chunks", [10, 20])
def test_integers_with_no_mask_at_all_raise_when_computed(chunks):
    with pytest.raises(ValueError, match="There is no mask"):
        inpaint_sobolev(da.from_array(noise((20, 20)), chunks)).compute()


def test_lists_of_masked_arrays():
    bands = [
        np.ma.masked_array(noise((30, 30), seed=i), scattered((30, 30), 2, 4, i)) for i in (0, 1)
    ]
    for given_ in (bands, [da.from_array(band, 16) for band in bands]):
        out = inpaint_sobolev(given_, channel_axis=0).compute()
        assert_array_equal(out, in_memory(bands, channel_axis=0))


@pytest.mark.parametrize("lazy", [True, False])
def test_xarray_masks_are_matched_by_name(lazy):
    xr = pytest.importorskip("xarray")
    values, mask, land = noise((2, 30, 30)), scattered((30, 30), 3, 4), np.tri(30, k=-22)
    image = xr.DataArray(values, dims=("band", "y", "x"))
    masks = [xr.DataArray(m.T, dims=("x", "y")) for m in (mask, land)]
    if lazy:
        image, *masks = (array.chunk(x=16) for array in (image, *masks))
    out = inpaint_sobolev(image, masks[0], ignore_mask=masks[1], channel_axis=0)
    want = in_memory(values.astype(float), mask, ignore_mask=land, channel_axis=0)
    assert_array_equal(out.compute(), want)


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_a_packed_netcdf_variable(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    image = np.ma.masked_array(noise((30, 30)) / 2, scattered((30, 30), 3, 4))
    with netcdf.Dataset(tmp_path / "grid.nc", "w") as file, dask.config.set(array__chunk_size=800):
        file.createDimension("n", 30)
        variable = file.createVariable("depth", "i2", ("n", "n"), fill_value=-9999)
        variable.scale_factor = 0.5
        variable[:] = image
        out = inpaint_sobolev(variable, preserve_range=True)
        assert (out.npartitions, out.dtype) == (4, float)
        assert_array_equal(out.compute(), in_memory(image))


@pytest.mark.parametrize("side", [4, 24])
def test_the_graph_has_under_20_tasks_a_chunk(side):
    image, *masks = (da.full((8 * side,) * 2, n, chunks=8) * 2.0 + 1 for n in range(4))
    out = inpaint_sobolev(image, masks[0], ignore_mask=masks[1], source_mask=masks[2], wrap_axes=1)
    assert len(out.dask) < 20 * image.npartitions


def test_annotations_hold_in_each_pass():
    image = da.from_array(noise((20, 20)), 10)
    with dask.annotate(retries=3, priority=lambda key: key[1]):
        image = image.map_blocks(np.sqrt)
    layers = inpaint_sobolev(image[::-1]).dask.layers.values()
    copies = [layer for layer in layers if layer.annotations]
    assert [layer.annotations["retries"] for layer in copies] == [3] * 3
    for layer in copies:
        assert sorted(map(layer.annotations["priority"], layer)) == [0, 0, 1, 1]


def test_no_private_part_of_dask_is_imported():
    for path in Path(skinpaint_sobolev.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
                for name in (f"{getattr(node, 'module', '')}.{a.name}" for a in node.names):
                    assert not (name.lstrip(".").startswith("dask") and "._" in name), path


@pytest.mark.skipif(not hasattr(da, "array_expr_enabled"), reason="this Dask has no expressions")
def test_array_expressions_are_refused_by_name():
    code = "from skinpaint_sobolev.dask import inpaint_sobolev; inpaint_sobolev([0.0, 1.0])"
    environment = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    run = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert b"NotImplementedError" in run.stderr and b"array.query-planning" in run.stderr
