"""The public function, and the checks of its arguments."""

import math
import numbers
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.containers import unpacked
from .._core.messages import Message, given, invalid
from .._core.options import check_channel_axis, check_int, check_time_axis
from .._core.shapes import check_layout, without_channels
from .._core.threads import Work
from .features import WIDEST
from .spatial import Criteria, Plane, find_in_plane
from .temporal import find_in_frames

_SIGNS = {"both": (1, -1), "light": (1,), "dark": (-1,)}
_THRESHOLD, _PER_SENSITIVITY = -0.3, 10  # log-odds: at a sensitivity of a half, and from 0 to 1
_WIDTHS_A_SIDE = 250  # by default a defect is at most so many times narrower than the picture


def find_defects(
    image: ArrayLike,
    *,
    max_size: int | None = None,
    sensitivity: float = 0.5,
    polarity: Literal["both", "light", "dark"] = "both",
    time_axis: int | None = None,
    channel_axis: int | None = None,
) -> NDArray[np.bool_]:
    """Mark dust, hairs, scratches, hot pixels and cosmic rays.

    A defect is a narrow mark that is far less likely than its surroundings: sharper than the
    picture, nearer to black or white, and unlike anything that recurs round it.

    Parameters
    ----------
    image : (M[, N[, ...]][, C]) array_like
        An image of any dtype. A stack is searched plane by plane, along its last two axes. NaN,
        infinite and masked values are never marked.
    max_size : int, optional
        The width of the widest defect, in pixels; a hair may have any length. By default it is 7,
        or a 250th of the side of a larger picture.
    sensitivity : float, optional
        From 0, which marks only what is certain, to 1, which marks many true details too.
    polarity : {"both", "light", "dark"}, optional
        Whether defects are lighter than the picture, as on a negative's scan, or darker.
    time_axis : int, optional
        The axis along which planes are frames of one scene. What shows in one frame only, or stays
        put while the scene moves, is then marked far more surely.
    channel_axis : int, optional
        The axis of the channels. None means that there is none.

    Returns
    -------
    mask : ndarray of bool
        True on the defects and their soft edges, in the shape of `image` without its channels.

    See Also
    --------
    inpaint_sobolev : Fill what is marked.

    Examples
    --------
    >>> import numpy as np
    >>> from skinpaint_sobolev import find_defects
    >>> frame = np.linspace(50, 150, 64) + np.random.default_rng(0).normal(0, 2, (64, 64))
    >>> frame[20, 30] = 255
    >>> np.argwhere(find_defects(frame)).tolist()
    [[20, 30]]
    """
    axis, time = check_channel_axis(channel_axis), check_time_axis(time_axis)
    array = unpacked(image, "image")
    check_layout(array, axis, "image", any_ndim=True)
    pixels = array[..., None] if axis is None else np.moveaxis(array, axis, -1)
    criteria = _criteria(max_size, sensitivity, polarity, pixels.shape[-3:-1])
    with Work(-1) as work:
        if time is not None:
            own = _own_axis(time, array.shape, axis)
            frames = np.moveaxis(pixels, own, 0)
            criteria = _criteria(max_size, sensitivity, polarity, frames.shape[1:3])
            return np.moveaxis(find_in_frames(frames, criteria, work), 0, own)
        planes = pixels[None] if pixels.ndim == 2 else pixels
        found = np.empty(planes.shape[:-1], bool)
        for at in np.ndindex(planes.shape[:-3]):
            found[at] = find_in_plane(Plane(planes[at]), criteria, work)
        return found.reshape(pixels.shape[:-1])


def _criteria(max_size: Any, sensitivity: Any, polarity: Any, sides: tuple[int, ...]) -> Criteria:
    if not isinstance(polarity, str) or polarity not in _SIGNS:
        raise invalid("polarity", polarity, f"Choose one of {tuple(_SIGNS)}.")
    if not isinstance(sensitivity, numbers.Real) or not 0 <= float(sensitivity) <= 1:
        raise invalid("sensitivity", sensitivity, "Give a number from 0 to 1.")
    usual = max(WIDEST, int(math.sqrt(math.prod(sides))) // _WIDTHS_A_SIDE)
    size = usual if max_size is None else check_int("max_size", max_size, 1)
    return Criteria(
        size, _SIGNS[polarity], _THRESHOLD + _PER_SENSITIVITY * (0.5 - float(sensitivity))
    )


def _own_axis(time_axis: int, shape: tuple[int, ...], channel_axis: int | None) -> int:
    """The time axis of a sequence of images, counted without its channels."""
    axes = without_channels(range(len(shape)), channel_axis)
    if (
        len(axes) != 3
        or not -len(shape) <= time_axis < len(shape)
        or time_axis % len(shape) not in axes
    ):
        cause = f" does not leave frames of two axes in an image of shape {shape}."
        raise ValueError(
            Message(
                given("time_axis", time_axis),
                cause,
                " Give the axis of the frames, and name any channel_axis.",
            )
        )
    return axes.index(time_axis % len(shape))
