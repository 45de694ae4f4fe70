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
    if is_masked(array):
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
    return np.ma.stack(arrays) if any(map(is_masked, arrays)) else np.stack(arrays)


def keeps_units(value: Any) -> bool:
    """Whether a container is one of measurements: masked or labelled, and no plain array."""
    return is_labelled(value) or is_netcdf(value) or hasattr(value, "iloc") or is_masked(value)


def is_masked(value: Any) -> bool:
    """Whether a value is a masked array. Asking ``np.ma`` would import it, which is slow."""
    return isinstance(value, np.ndarray) and hasattr(value, "mask")


def is_list(values: Any) -> bool:
    """Whether a value is a list of arrays, or a column of them in NumPy or pandas."""
    if getattr(values, "dtype", None) == np.dtype(object) and np.ndim(values) == 1:
        return not any(map(np.isscalar, values))
    return isinstance(values, list)


def times_of(image: Any, axis: int) -> NDArray[np.float64] | None:
    """The rising times of an image's frames, if a coordinate of dates or numbers gives them."""
    index = getattr(image, "indexes", {}).get(image.dims[axis]) if is_labelled(image) else None
    if index is None or len(index) < 2:
        return None
    numbers = np.asarray(getattr(index, "asi8", index) if index.dtype.kind not in "iuf" else index)
    if numbers.dtype.kind not in "iuf":
        return None
    steps = np.diff(numbers.astype(float) if numbers.dtype.kind == "u" else numbers)
    if not ((steps >= 0).all() or (steps <= 0).all()) or not steps.any():
        return None
    return np.r_[0, np.abs(steps).cumsum()] / np.median(np.abs(steps[steps != 0]))


def transposed_like(other: Any, image: Any) -> Any:
    """An array with its dimensions in the order of an image's, if it names none but those."""
    if not is_labelled(other) or not is_labelled(image) or not set(other.dims) <= set(image.dims):
        return other
    return other.transpose(*(dim for dim in image.dims if dim in other.dims))


def by_name(
    other: Any, name: str, image: Any, channel_axis: int | None, time_axis: int | None = None
) -> Any:
    """A mask or a guide laid out like its image, if both name their dimensions.

    It is repeated along those that it lacks, but for channels and time. Lazy arrays stay lazy.
    """
    if not is_labelled(other) or not is_labelled(image):
        return other
    dims = list(image.dims)
    if channel_axis is not None and dims[channel_axis] not in other.dims:
        own = [dim for dim in other.dims if dim not in dims]
        if other.ndim < image.ndim:
            del dims[channel_axis]
        elif len(own) == 1:  # its channels, under another name
            dims[channel_axis] = own[0]
    elif set(dims) < set(other.dims):  # the opacity of a grey guide
        dims += [dim for dim in other.dims if dim not in dims]
    if time_axis is not None and image.dims[time_axis] not in other.dims and other.ndim < len(dims):
        dims.remove(image.dims[time_axis])
    if not set(other.dims) <= set(dims):
        # Other names count by position, as long as none that both have is out of place.
        if any(dim in dims and dims.index(dim) != at for at, dim in enumerate(other.dims)):
            raise ValueError(
                f"The {name} has the dimensions {other.dims}, but the image has {image.dims}. "
                f"Rename those of the {name} to match."
            )
        return other
    other = _in_order_of(other, image)
    sizes = {**image.sizes, **other.sizes}
    return getattr(other, "variable", other).set_dims({dim: sizes[dim] for dim in dims})


def _in_order_of(other: Any, image: Any) -> Any:
    """An array whose coordinates run as those of an image do, such as from north to south."""
    theirs = getattr(image, "indexes", {})
    for dim, own in getattr(other, "indexes", {}).items():
        if dim not in other.dims or dim not in theirs or own.equals(theirs[dim]):
            continue
        same_size = own.is_unique and len(own) == len(theirs[dim])
        if same_size and ((order := own.get_indexer(theirs[dim])) >= 0).all():
            other = other.isel({dim: order})
        elif _direction(own) * _direction(theirs[dim]) < 0:
            other = other.isel({dim: slice(None, None, -1)})
    return other


def _direction(index: Any) -> int:
    """1 if a coordinate of numbers or dates rises, -1 if it falls, and else 0."""
    if index.dtype.kind not in "iufmM":
        return 0
    return int(index.is_monotonic_increasing) - int(index.is_monotonic_decreasing)
