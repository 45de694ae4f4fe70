"""Arrays with more than three axes besides their channels, which are filled volume by volume.

The volumes span the three longest axes. What is left, such as a time step that is missing as a
whole, is then filled in volumes that span the other axes.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.messages import Message, named
from .._core.notices import warn_of_empty_channels, warn_of_infinities
from .._core.options import Options
from .._core.reading import NOTHING_KNOWN, check_picture, read_image, read_masks, require_marks
from .._core.threads import Progress, Work
from .._kernels.memory import Mask
from .outcome import copy_for_result
from .running import Engine


def fill_by_volumes(
    image: Any,
    masks: dict[str, Any],
    options: Options,
    split: bool,
    n_threads: int,
    progress: Progress,
) -> NDArray[Any]:
    """The filled image. `masks` holds the mask and the ignore mask as they were given."""
    values, lacking, ignored = read_values(image, masks, options.channel_axis)
    out = copy_for_result(values, options.preserve_range)
    wrapped = options.wrapped_axes(values.shape)
    current, filled = (_channels_last(array, options.channel_axis) for array in (values, out))
    with Work(n_threads, progress, int(lacking.any(-1).sum())) as work:
        for axes in _choices(ignored.shape):
            wraps = tuple(axes.index(axis) for axis in wrapped if axis in axes)
            inner = replace(options, channel_axis=-1, wrap_axes=wraps)
            for at in _volumes(ignored.shape, axes):
                _fill_volume(current[at], lacking[at], ignored[at], filled[at], inner, split, work)
            current = filled
    _report_rest(lacking, ignored)
    return out


def read_values(
    image: Any, given: dict[str, Any], channel_axis: int | None
) -> tuple[NDArray[Any], Mask, Mask]:
    """An image, the values to fill with their channels last, and the ignored pixels."""
    values = read_image(image, channel_axis, "image", any_ndim=True)
    array = np.asarray(values)
    masks = read_masks(given, image, array, channel_axis, "image")
    lacking = _channels_last(np.ma.getmaskarray(values) | np.isnan(array), channel_axis)
    if (mask := masks.get("mask")) is None:
        require_marks(values)
    else:
        lacking |= _channels_last(mask, channel_axis if mask.ndim == array.ndim else None)
    ignored = masks.get("ignore_mask", np.zeros(lacking.shape[:-1], bool))
    lacking[ignored] = False
    if (np.isinf(_channels_last(array, channel_axis)) & ~lacking)[~ignored].any():
        warn_of_infinities()
    return array, lacking, ignored


def _channels_last(array: NDArray[Any], channel_axis: int | None) -> NDArray[Any]:
    return array[..., None] if channel_axis is None else np.moveaxis(array, channel_axis, -1)


def _choices(shape: tuple[int, ...]) -> Iterator[list[int]]:
    """Sets of up to three axes, the longest first, that together hold all that are not of 1."""
    ranked = sorted((a for a, side in enumerate(shape) if side > 1), key=lambda a: (-shape[a], -a))
    for start in range(0, len(ranked), 3):
        yield sorted((ranked[start:] + ranked[:start])[:3])


def _volumes(shape: tuple[int, ...], axes: list[int]) -> Iterator[tuple[Any, ...]]:
    """The index of each volume that spans some axes."""
    for corner in np.ndindex(*(1 if axis in axes else side for axis, side in enumerate(shape))):
        yield tuple(slice(None) if axis in axes else at for axis, at in enumerate(corner))


def _fill_volume(
    values: NDArray[Any],
    lacking: Mask,
    ignored: Mask,
    out: NDArray[Any],
    options: Options,
    split: bool,
    work: Work,
) -> None:
    """Fill into `out` the channels that have a known value here, and clear them in `lacking`."""
    present = ~lacking[~ignored].all(0)
    if lacking[..., present].any():
        picture = check_picture(
            values[..., present], lacking[..., present], -1, ignore_mask=ignored
        )
        out[..., present] = Engine(options, picture, [], work).fill(picture, work, split=split)[0]
        lacking[..., present] = False


def _report_rest(lacking: Mask, ignored: Mask) -> None:
    """Warn of channels that are missing everywhere, and raise if anything else is not filled."""
    if not lacking.any():
        return
    empty = lacking[~ignored].all(0)
    if empty.all():
        raise ValueError(NOTHING_KNOWN)
    if lacking[..., ~empty].any():
        ignore = named("ignore_mask")
        cause = Message(ignore, " cuts some holes off from all known pixels.")
        raise ValueError(Message(cause, " Add them to ", ignore, "."))
    warn_of_empty_channels(np.flatnonzero(empty).tolist())
