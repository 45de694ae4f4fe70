"""The Dask function's arguments, as Dask arrays whose shapes are checked. Nothing is computed."""

from typing import Any

import dask.array as da
import numpy as np
from dask.base import is_dask_collection

from .._inputs.containers import by_name, is_labelled, is_netcdf, unpacked
from .._inputs.shapes import check_layout, check_mask_layout, without_channels


def lazy_image(image: Any, channel_axis: int | None, name: str) -> da.Array:
    """An image, in the chunks of its storage if it has any."""
    array = _as_lazy(image, name)
    check_layout(array, channel_axis, name)
    return array


def lazy_mask(
    mask: Any, mask_name: str, given: Any, image: da.Array, channel_axis: int | None, name: str
) -> da.Array | None:
    """A mask in the chunks of its image, which was `given` with or without names for its axes."""
    if mask is None:
        return None
    mask = by_name(_chunked(mask) if is_labelled(mask) else mask, mask_name, given, channel_axis)
    mask = mask if hasattr(mask, "shape") else _read(mask, mask_name)
    chunks = image.chunks
    if len(mask.shape) < image.ndim:
        chunks = without_channels(chunks, channel_axis)
    in_place = isinstance(mask, np.ndarray) and mask.shape == tuple(map(sum, chunks))
    mask = _as_lazy(mask, mask_name, chunks if in_place else None)
    check_mask_layout(mask, mask_name, image, channel_axis, name)
    return mask.rechunk(chunks, method="tasks")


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
