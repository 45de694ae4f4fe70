"""Calls that mean the same give the same fill, in any interface, container and dtype."""

from dataclasses import dataclass, field, replace

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skinpaint_sobolev import SobolevInpainter, inpaint_sobolev
from skinpaint_sobolev.dask import inpaint_sobolev as inpaint_lazily

from ..patches.scenes import noise

DTYPES = st.sampled_from(["u1", "i2", "f4", "f8"])
JUNK = 255  # far above every true value


@dataclass
class Call:
    """What a call means, in whole numbers as float64."""

    dims: tuple
    image: np.ndarray = field(repr=False)
    holes: np.ndarray = field(repr=False)  # of the image's shape
    source: np.ndarray | None = field(repr=False)
    guide: np.ndarray | None = field(repr=False)
    options: dict

    def plainly(self, **more):
        image = np.where(self.holes, np.nan, self.image)
        return inpaint_sobolev(image, source=self.source, guide=self.guide, **self.options, **more)


@dataclass
class Form:
    """How it is written."""

    interface: str
    container: str
    dtypes: tuple  # of the image, the source and the guide
    order: tuple  # of the dimensions of labelled masks and guides


@st.composite
def calls(draw):
    sizes = {"y": 14, "x": 17}
    sizes |= {"time": 4} if draw(st.booleans()) else {}
    sizes |= {"band": 2} if draw(st.booleans()) else {}
    dims, seed = tuple(draw(st.permutations(list(sizes)))), draw(st.integers(0, 99))
    rng = np.random.default_rng(seed)

    def values(seed):
        smooth = noise(tuple(sizes.values()), 0.8, seed)
        return xr.DataArray(np.rint(110 + 15 * smooth.clip(-3, 3)), dims=list(sizes))

    holes = xr.zeros_like(values(0), bool)
    holes[{"y": slice(4, 9), "x": slice(6, 11)}] = True
    if draw(st.booleans()):  # single values too, and a channel that starts late
        holes.data |= rng.random(holes.shape) < 0.03
        if {"time", "band"} <= sizes.keys():
            holes[{"time": slice(2), "band": 1}] = True
    options = draw(st.sampled_from([{}, {"blend": False}, {"average": True}, {"seed": 2}]))
    options = {"average": False} | options
    for option, dim in ("time_axis", "time"), ("channel_axis", "band"):
        options[option] = dims.index(dim) if dim in dims else None
    source = values(seed + 1) if draw(st.booleans()) else None
    guide = values(seed + 2) if "time" not in dims and draw(st.booleans()) else None
    arrays = (
        a if a is None else a.transpose(*dims).data for a in (values(seed), holes, source, guide)
    )
    return Call(dims, *arrays, options)


@st.composite
def forms(draw):
    return Form(
        draw(st.sampled_from(["function", "estimator", "table", "dask"])),
        draw(st.sampled_from(["array", "masked", "xarray", "list", "frame"])),
        tuple(draw(DTYPES) for _ in range(3)),
        tuple(draw(st.permutations(["time", "y", "x", "band"]))),
    )


def arguments(call, form):
    """The image, mask, source and guide in a form, and whether the result keeps their numbers."""
    image = np.where(call.holes, JUNK, call.image)
    image, source, guide = (
        a if a is None else a.astype(dtype)
        for a, dtype in zip((image, call.source, call.guide), form.dtypes, strict=True)
    )
    mask, container = call.holes, form.container
    if form.interface == "table":
        image, mask, source = (a if a is None else a.reshape(1, -1) for a in (image, mask, source))
    if container == "masked":
        return np.ma.MaskedArray(image, mask), None, source, guide, True
    if container == "xarray" and form.interface != "table":
        order = [dim for dim in form.order if dim in call.dims]
        image, mask, source, guide = (
            a if a is None else xr.DataArray(a, dims=call.dims)
            for a in (image, mask, source, guide)
        )
        mask, guide = (a if a is None else a.transpose(*order) for a in (mask, guide))
        return image, mask, source, guide, True
    if container == "list" and form.interface != "estimator":  # to which a list is a batch
        return list(np.ma.MaskedArray(image, mask)), None, source, guide, True
    is_grid = image.ndim == 2 and form.interface in ("function", "table")
    if container == "frame" and is_grid:
        return pd.DataFrame(image), pd.DataFrame(mask), source, guide, True
    return image, mask, source, guide, form.interface == "table"


def fill(call, form, *, with_info=False):
    """The fill of a call in some form, in the call's numbers."""
    image, mask, source, guide, keeps_numbers = arguments(call, form)
    if form.interface == "function":
        out = inpaint_sobolev(
            image, mask, source=source, guide=guide, return_info=with_info, **call.options
        )
    elif form.interface == "dask":
        lazy = da.from_array(image, 9, asarray=False) if isinstance(image, np.ndarray) else image
        lazy = lazy.chunk(9) if isinstance(lazy, xr.DataArray) else lazy
        out, with_info = (
            inpaint_lazily(lazy, mask, source=source, guide=guide, **call.options),
            False,
        )
        out = out.compute(scheduler="sync")
    else:
        shape = call.image.shape if form.interface == "table" else None
        model = SobolevInpainter(image_shape=shape, **call.options)
        model = model.fit(image, mask=mask) if source is None else model.fit(source)
        transform = model.transform_with_info if with_info else model.transform
        out = transform(image, mask=mask, guide=guide)
    out, dtype = (
        np.reshape(out[0] if with_info else out, call.image.shape),
        np.dtype(form.dtypes[0]),
    )
    return out if keeps_numbers or dtype.kind == "f" else out * np.iinfo(dtype).max


@given(calls(), forms())
def test_calls_that_mean_the_same_give_the_same_fill(call, form):
    want = call.plainly(split_into_regions=form.interface == "dask")
    out = fill(call, form)
    assert_allclose(out, want, atol=1e-2)
    assert_allclose(out[~call.holes], call.image[~call.holes], atol=1e-9)
    assert out.max() < 200, "a masked value was read or left"
    assert_array_equal(fill(call, form, with_info=True), out)


@given(calls(), forms())
def test_without_a_blend_no_new_value_appears(call, form):
    # No mean of two of these values is a third.
    image, source = (
        a if a is None else 60 + np.rint(a / 12) ** 2 for a in (call.image // 2, call.source)
    )
    options = call.options | {"blend": False, "average": False}
    call = replace(call, image=image, source=source, options=options)
    own = np.union1d(image[~call.holes], [] if source is None else source)
    assert np.isin(fill(call, form).round(3), own).all()
