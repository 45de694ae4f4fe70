"""The plane and channels of a fill that a figure shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core.options import check_channel_axis, check_int
from ._core.picture import Picture
from ._core.reading import read_picture
from ._core.scale import convert
from ._core.units import white_of
from ._info import InpaintInfo
from ._kernels.memory import Mask

_MAPS = ("mask", "source", "source_index", "trust", "energy", "fill_order")


@dataclass(frozen=True, eq=False)
class View:
    """A signal or a plane: pixels as floats with their channels last, and maps as in an info."""

    image: NDArray[np.float64]
    out: NDArray[np.float64]
    missing: Mask  # by channel
    plane: int | None
    picture_notes: list[str]  # what was chosen, for the titles
    map_notes: list[str]
    mask: Mask
    source: NDArray[np.intp]
    source_index: NDArray[np.intp]
    trust: NDArray[np.float64]
    energy: NDArray[np.float64]
    fill_order: NDArray[np.intp]


def make_view(
    image: ArrayLike,
    out: ArrayLike,
    info: InpaintInfo,
    channel_axis: int | None,
    plane: int | None,
    channel: int | None,
) -> View:
    """Check the arguments of `plot_info`, and cut out what it shows."""
    channel_axis = check_channel_axis(channel_axis)
    before = read_picture(image, channel_axis=channel_axis)
    after = read_picture(out, channel_axis=channel_axis, name="result")
    separate = _check_info(info, before, after)
    if channel is not None:
        channel = _check_index("channel", channel, before.n_channels)
    masks = info.mask if separate else info.mask[None]
    part = 0
    if separate:
        part = int(masks.reshape(len(masks), -1).any(1).argmax()) if channel is None else channel
    plane = _choose_plane(plane, masks[part])
    at = () if plane is None else (plane,)
    shown = (*at, ..., slice(None) if channel is None else slice(channel, channel + 1))
    missing = np.broadcast_to(np.moveaxis(masks, 0, -1), (*before.shape, before.n_channels))
    where = [] if plane is None else [f"plane {plane}"]
    # A result of integers is on the image's scale, and so is one of floats if it kept its units.
    white = white_of(before.array.dtype) if after.array.dtype.kind in "iu" else before.white
    return View(
        _floats(before, shown, white),
        _floats(after, shown, white if after.array.dtype.kind in "iu" else 1.0),
        missing[shown],
        plane,
        where if channel is None else [*where, f"channel {channel}"],
        [*where, f"channel {part}"] if separate else where,
        *(getattr(info, name)[(part, *at) if separate else at] for name in _MAPS),
    )


def _check_info(info: InpaintInfo, before: Picture, after: Picture) -> bool:
    """Whether an info, which must suit the pictures, is of separately filled channels."""
    if not isinstance(info, InpaintInfo):
        raise ValueError(
            f"info is a {type(info).__name__}. Give the InpaintInfo of one image, from "
            "return_info=True or transform_with_info."
        )
    separate = info.source.shape[-1] != info.mask.ndim
    wanted = (before.n_channels,) * separate + before.shape
    if after.array.shape != before.array.shape or info.mask.shape != wanted:
        raise ValueError(
            f"The image has shape {before.array.shape}, the result {after.array.shape} and the "
            f"info's mask {info.mask.shape}, with channel_axis={before.channel_axis}. Give the "
            "image, result, info and channel_axis of one fill."
        )
    return separate


def _check_index(name: str, value: Any, length: int) -> int:
    return check_int(name, value, -length, length - 1) % length


def _choose_plane(plane: int | None, mask: Mask) -> int | None:
    if mask.ndim < 3:
        if plane is not None:
            raise ValueError(f"plane={plane!r} is given, but this is no volume. Leave it out.")
        return None
    if plane is None:
        return int(mask.sum((1, 2)).argmax())
    return _check_index("plane", plane, len(mask))


def _floats(picture: Picture, shown: tuple[Any, ...], white: float) -> NDArray[np.float64]:
    """Part of a picture as floats, of which `white` becomes 1."""
    pixels = picture.pixels[(0,) * (3 - picture.ndim)][shown]
    return convert(np.abs(pixels) if picture.is_complex else pixels, white, np.dtype(float))
