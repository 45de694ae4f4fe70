"""Refusing an array whose values contradict its reading: as a volume, or as a stack of images."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.containers import unpacked
from .._core.picture import Picture

_SAMPLED_SIDE = 96
_FAR = 3  # in planes
_PICTURE = 0.75  # rows are at least so much nearer than unrelated planes; in noise they are not


def refuse_clean_volume(y: Any, channel_axis: int | None) -> None:
    """Raise if `y`, which has a clean plane for each of the first axis of `X`, is one volume."""
    shape = y.shape
    # From the front, a stack's channels lie one axis further on. They are the shorter of the two.
    if (
        channel_axis is not None
        and channel_axis >= 0
        and shape[channel_axis] > shape[channel_axis + 1]
    ):
        return
    found = _distances(np.ma.asarray(unpacked(y[_middle(shape)], "y")), channel_axis)
    if found is not None and _continue(*found):
        raise ValueError(
            f"y has an entry for each plane of X, as for a stack of images, but its planes "
            f"continue one another, as in a volume. For a stack, pass image_shape={shape[1:]}. "
            "For a volume, put X and y each in a list, or leave y out."
        )


def refuse_unrelated_planes(volume: Picture) -> None:
    """Raise if the planes of what was read as a `volume` are pictures that do not go together."""
    box = _middle(volume.shape)
    found = _distances(np.ma.MaskedArray(volume.pixels[box], volume.lacking[box]), -1)
    if found is not None and not _continue(*found) and found[2] < _PICTURE * found[0]:
        shape = volume.array.shape
        raise ValueError(
            f"An array of shape {shape} is one volume, but its planes look unrelated. If it is a "
            f"stack of images, pass image_shape={shape[1:]}. If it is a volume, put it in a list."
        )


def _middle(shape: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(slice(max(n - _SAMPLED_SIDE, 0) // 2, (n + _SAMPLED_SIDE) // 2) for n in shape)


def _continue(near: float, far: float, within: float) -> bool:
    """Whether planes with these `_distances` are slices of one volume.

    Slices are more like their neighbours than like planes further off, or else about as like them
    as a row is like the next. Aligned images resemble each other too, but in neither way.
    """
    return near < min(0.6, 0.7 * far) or near <= min(0.25, 2 * within)


def _distances(values: Any, channel_axis: int | None) -> tuple[float, float, float] | None:
    """The distances of near planes, of far ones, and of near rows; None if there are no planes."""
    if values.dtype.kind not in "biufc":
        return None
    planes = np.ma.masked_invalid(values.real.astype(float))
    planes = planes if channel_axis is None else planes.mean(channel_axis)
    if len(planes) < 2:
        return None
    lag = min(_FAR, len(planes) - 1)
    near, far = (_distance(planes[:-step], planes[step:]) for step in (1, lag))
    return near, far, _distance(planes[:, :-1], planes[:, 1:])


def _distance(first: NDArray[Any], second: NDArray[Any]) -> float:
    """1 less the median correlation of pairs of planes; 1 if all are flat or missing."""
    unknown = np.ma.getmaskarray(first) | np.ma.getmaskarray(second)
    a, b = (_centred(x, unknown) for x in (first, second))
    scales = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    varied = scales > 0
    return 1 - float(np.median((a * b).sum(1)[varied] / scales[varied])) if varied.any() else 1.0


def _centred(planes: NDArray[Any], unknown: NDArray[np.bool_]) -> NDArray[Any]:
    """Each plane as a row, less its mean, and with zero for what is unknown."""
    rows = np.ma.array(planes, mask=unknown).reshape(len(planes), unknown[0].size)
    return np.ma.filled(rows - rows.mean(1, keepdims=True), 0)
