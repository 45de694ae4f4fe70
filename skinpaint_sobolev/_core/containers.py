"""Arrays out of the containers of other libraries, with their masks and names heeded.

None of those libraries is imported: their objects are known by their attributes.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .limits import USE_DASK, require_memory


def is_labelled(value: Any) -> bool:
    """Whether a value names its dimensions, as xarray's DataArray and Variable do."""
    return isinstance(getattr(value, "dims", None), tuple) and hasattr(value, "transpose")


def is_netcdf(value: Any) -> bool:
    """Whether a value is a netCDF variable, which masks and scales its values as they are read."""
    return hasattr(value, "dimensions") and hasattr(value, "shape")


def unpacked(value: Any, name: str) -> NDArray[Any]:
    """A plain array, or a masked one if the container has masked values anywhere."""
    if isinstance(value, list | tuple):
        return _stacked(value, name)
    if not isinstance(value, np.ndarray) and isinstance(getattr(value, "dtype", None), np.dtype):
        n_bytes = math.prod(value.shape) * value.dtype.itemsize
        if n_bytes == n_bytes:  # a lazy array may not know its shape
            require_memory(n_bytes, f"Reading the {name}", USE_DASK)
    if is_labelled(value):
        value = value.data
    if hasattr(value, "__dask_graph__"):
        value = value.compute()
    elif is_netcdf(value):
        value = value[...]
    array = np.asanyarray(value)
    if array.dtype == object and hasattr(value, "iloc"):
        array = _from_nullable(value)
    if type(array) is not np.ndarray and np.ma.isMaskedArray(array):  # np.ma is slow to import
        return np.ma.MaskedArray(np.asarray(array), np.ma.getmask(array))
    return np.asarray(array)


def _from_nullable(frame: Any) -> NDArray[Any]:
    """The values of pandas' nullable numbers, as floats with NaN for NA."""
    dtypes = frame.dtypes if frame.ndim == 2 else [frame.dtype]
    is_numeric = all(dtype.kind in "biuf" for dtype in dtypes)
    return np.asarray(frame.to_numpy(float, na_value=np.nan) if is_numeric else frame)


def _stacked(items: Any, name: str) -> NDArray[Any]:
    if all(map(np.isscalar, items)):
        return np.asarray(items)
    arrays = [unpacked(item, name) for item in items]
    if len({array.shape for array in arrays}) > 1:
        raise ValueError(f"The {name} is a list of arrays of several shapes. Give one array.")
    return np.ma.stack(arrays) if any(map(np.ma.isMaskedArray, arrays)) else np.stack(arrays)


def by_name(mask: Any, mask_name: str, image: Any, channel_axis: int | None) -> Any:
    """A mask laid out like its image, if both name their dimensions. Lazy arrays stay lazy."""
    if not is_labelled(mask) or not is_labelled(image):
        return mask
    dims = list(image.dims)
    if channel_axis is not None and dims[channel_axis] not in mask.dims and mask.ndim < image.ndim:
        del dims[channel_axis]
    if not set(mask.dims) <= set(dims):
        # Other names count by position, as long as none that both have is out of place.
        if any(dim in dims and dims.index(dim) != at for at, dim in enumerate(mask.dims)):
            raise ValueError(
                f"The {mask_name} has the dimensions {mask.dims}, but the image has {image.dims}. "
                f"Rename those of the {mask_name} to match."
            )
        return mask
    mask = _in_order_of(mask, image)
    sizes = {dim: mask.sizes.get(dim, image.sizes[dim]) for dim in dims}
    return getattr(mask, "variable", mask).set_dims(sizes)


def _in_order_of(mask: Any, image: Any) -> Any:
    """A mask with the image's coordinates in the image's order, such as north to south."""
    theirs = getattr(image, "indexes", {})
    for dim, own in getattr(mask, "indexes", {}).items():
        comparable = dim in mask.dims and dim in theirs and own.is_unique
        if comparable and len(own) == len(theirs[dim]) and not own.equals(theirs[dim]):
            order = own.get_indexer(theirs[dim])
            mask = mask.isel({dim: order}) if (order >= 0).all() else mask
    return mask
