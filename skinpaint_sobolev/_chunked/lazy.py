"""The Dask function's arguments, as Dask arrays whose shapes are checked. Nothing is computed."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import is_dask_collection
from dask.delayed import delayed

from .._core.containers import by_name, is_labelled, is_netcdf, unpacked
from .._core.guide import Guide
from .._core.options import Options
from .._core.reading import guide_pixels
from .._core.shapes import axes_lacking, check_guide_layout, check_layout, without_channels


def lazy_image(image: Any, options: Options, name: str) -> da.Array:
    """An image, in the chunks of its storage if it has any."""
    array = _as_lazy(image, name)
    check_layout(array, options.channel_axis, name, options.time_axis)
    return array


def lazy_mask(
    mask: Any, mask_name: str, given: Any, image: da.Array, options: Options, name: str
) -> da.Array | None:
    """A mask in the chunks of its `image`, which was `given` with or without names for its axes.

    A mask of one frame stays one.
    """
    if mask is None:
        return None
    axes = options.channel_axis, options.time_axis
    mask = by_name(_chunked(mask) if is_labelled(mask) else mask, mask_name, given, *axes)
    mask = mask if hasattr(mask, "shape") else _read(mask, mask_name)
    if not isinstance(mask, np.ndarray):
        mask = _as_lazy(mask, mask_name)
    lacking = axes_lacking(mask, mask_name, image.shape, *axes, name)
    chunks = tuple(own for axis, own in enumerate(image.chunks) if axis not in lacking)
    return _as_lazy(mask, mask_name, chunks).rechunk(chunks, method="tasks")


def _as_lazy(array: Any, name: str, chunks: Any = None) -> da.Array:
    if is_labelled(array):
        array = _chunked(array).data
    elif not hasattr(array, "dtype"):
        array = _read(array, name)
    if isinstance(array, np.ndarray) and array.dtype.hasobject:
        raise ValueError(f"The {name} has dtype object. Give an array of bool or numbers.")
    if is_dask_collection(array):
        array = da.asanyarray(array)
    elif is_netcdf(array):  # its library is not thread-safe, and unpacks to another dtype
        meta = np.asarray(array[(slice(1),) * len(array.shape)])
        array = da.from_array(array, "auto", lock=True, asarray=False, meta=meta)
        array = array.map_blocks(np.asanyarray, meta=meta, dtype=meta.dtype)
    else:
        array = da.from_array(array, chunks or getattr(array, "chunks", None) or "auto")
    if np.isnan(array.shape).any():
        raise ValueError(f"The {name} has chunks of unknown size. Call its compute_chunk_sizes().")
    return array


def _chunked(labelled: Any) -> Any:
    return labelled if is_dask_collection(labelled) else labelled.chunk("auto")


def _read(value: Any, name: str) -> Any:
    """A value that is no array; a list of lazy arrays stays lazy."""
    if isinstance(value, list | tuple) and any(map(is_dask_collection, value)):
        return da.stack([_as_lazy(item, name) for item in value])
    return unpacked(value, name)


def lazy_guide(
    guide: Any, given: Any, image: da.Array, channel_axis: int | None
) -> tuple[da.Array, tuple[float, np.dtype[Any]]]:
    """A guide as floats in the shape and the chunks of its `image`; and its zoom and dtype.

    The image was `given` with or without names for its axes. A smaller guide is read whole, and
    each chunk enlarges its own part.
    """
    guide = by_name(_chunked(guide) if is_labelled(guide) else guide, "guide", given, channel_axis)
    guide = _as_lazy(guide, "guide")
    about = check_guide_layout(guide, image, channel_axis), guide.dtype
    sides = without_channels(image.chunks, channel_axis)
    shape = (1,) * (3 - len(sides)) + tuple(map(sum, sides))
    like = np.empty((1,) * image.ndim, image.dtype)
    if channel_axis is not None:
        like = like.repeat(image.shape[channel_axis], channel_axis)
    meta = np.empty((0,) * image.ndim, np.result_type(image.dtype, np.float32))
    if without_channels(guide.shape, channel_axis)[: len(sides)] == shape[3 - len(sides) :]:
        extra = {"drop_axis": image.ndim} if guide.ndim > image.ndim else {}
        axis = image.ndim if extra else channel_axis
        chunks = {
            a: -1 if axis in (a, a - guide.ndim) else image.chunks[a] for a in range(guide.ndim)
        }
        task = partial(_full_chunk, like, channel_axis)
        return guide.rechunk(chunks, method="tasks").map_blocks(
            task, chunks=image.chunks, meta=meta, **extra
        ), about
    small = delayed(guide_pixels)(guide.rechunk(-1).to_delayed().item(), like, channel_axis)
    enlarge = partial(_enlarged_chunk, shape, like, channel_axis)
    return da.map_blocks(enlarge, small, chunks=image.chunks, meta=meta, dtype=meta.dtype), about


def _full_chunk(like: Any, channel_axis: int | None, chunk: Any) -> Any:
    return _in_layout(guide_pixels(chunk, like, channel_axis), like.ndim, channel_axis)


def _enlarged_chunk(
    shape: tuple[int, ...], like: Any, channel_axis: int | None, small: Any, block_info: Any = None
) -> Any:
    ends = without_channels(block_info[None]["array-location"], channel_axis)
    box = (slice(0, 1),) * (3 - len(ends)) + tuple(slice(*pair) for pair in ends)
    return _in_layout(Guide(small, shape, 1, small.dtype).read(box), like.ndim, channel_axis)


def _in_layout(pixels: Any, ndim: int, channel_axis: int | None) -> Any:
    """The inverse of `four_axes`."""
    if channel_axis is None:
        return pixels[(0,) * (3 - ndim)][..., 0]
    return np.moveaxis(pixels[(0,) * (4 - ndim)], -1, channel_axis)
