"""NumPy's .npy files."""

import io
from dataclasses import dataclass

import numpy as np
from numpy.lib import format as npy

from ..errors import CommandError, check_size
from ..raster import ChannelAxis, Model, Raster, Stacking

_MODELS: dict[int, Model] = {1: "grey", 3: "RGB", 4: "RGB"}


@dataclass(frozen=True)
class _Array(Raster):
    """A picture that remembers which axis of its file held the channels."""

    channel_axis: int | None = None


def decode(data: bytes, channel_axis: ChannelAxis) -> Raster:
    """Read an array of numbers. Pickled objects are never loaded."""
    shape, _, dtype = _header(data)
    if dtype.kind not in "biuf":
        raise CommandError(f"it holds {dtype} values; save booleans, integers or floats")
    axis = _resolve(channel_axis, shape)
    spatial = [length for index, length in enumerate(shape) if index != axis]
    if not spatial:
        raise CommandError(f"its shape is {shape}; save at least one axis besides the channels")
    channels = 1 if axis is None else shape[axis]
    check_size(spatial if channels else shape, channels * dtype.itemsize)
    array = np.load(io.BytesIO(data), allow_pickle=False)
    pixels = array[..., np.newaxis] if axis is None else np.moveaxis(array, axis, -1)
    model = _MODELS.get(channels, "multi-band")
    stack: Stacking = "undeclared" if channel_axis == "auto" else "volume"
    return _Array(
        pixels, model, "NPY", alpha=channels == 4, stack=stack, original=data, channel_axis=axis
    )


def encode(picture: Raster) -> bytes:
    """Write an array with the axes that it had; or else with any channels last."""
    usual = None if picture.channels == 1 else -1
    axis = picture.channel_axis if isinstance(picture, _Array) else usual
    array = picture.pixels[..., 0] if axis is None else np.moveaxis(picture.pixels, -1, axis)
    is_fortran = picture.format == "NPY" and _header(picture.original)[1]
    np.save(file := io.BytesIO(), np.asarray(array, order="F" if is_fortran else "C"))
    return file.getvalue()


rewrite = encode


def _header(data: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    file = io.BytesIO(data)
    major, _ = npy.read_magic(file)
    return (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)


def _resolve(channel_axis: ChannelAxis, shape: tuple[int, ...]) -> int | None:
    ndim = len(shape)
    if channel_axis == "auto":
        return ndim - 1 if ndim == 4 or (ndim >= 3 and shape[-1] <= 4) else None
    if channel_axis is None:
        return None
    if not -ndim <= channel_axis < ndim:
        raise CommandError(f"its shape {shape} has no axis {channel_axis}; correct --channel-axis")
    return channel_axis % ndim
