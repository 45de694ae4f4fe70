"""Tell the slices of one volume from a stack of separate images, by their values."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_SAMPLED_SIDE = 96
_FAR = 3  # in planes
_PICTURE = 0.75  # rows are at least so much nearer than unrelated planes; in noise they are not


def is_volume(array: Any, channel_axis: int | None) -> bool:
    """Tell whether each plane of an array with three axes besides its channels continues the last.

    Slices are more like their neighbours than like planes further off, or else about as like them
    as a row is like the next. Aligned images resemble each other too, but in neither way.
    """
    found = _distances(array, channel_axis)
    return found is not None and _continue(*found)


def are_unrelated(array: Any, channel_axis: int | None) -> bool:
    """Tell whether an array's planes are pictures, of which none continues the last."""
    found = _distances(array, channel_axis)
    return found is not None and not _continue(*found) and found[2] < _PICTURE * found[0]


def _continue(near: float, far: float, within: float) -> bool:
    return near < min(0.6, 0.7 * far) or near <= min(0.25, 2 * within)


def _distances(array: Any, channel_axis: int | None) -> tuple[float, float, float] | None:
    """The distances of near planes, of far ones, and of near rows; None if there are no planes."""
    shape = array.shape
    # From the front, a stack's channels lie one axis further on. They are the shorter of the two.
    if (
        channel_axis is not None
        and channel_axis >= 0
        and shape[channel_axis] > shape[channel_axis + 1]
    ):
        return None
    middle = tuple(slice(max(n - _SAMPLED_SIDE, 0) // 2, (n + _SAMPLED_SIDE) // 2) for n in shape)
    values = np.ma.asarray(array[middle])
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
    """Return 1 less the median correlation of pairs of planes; 1 if all are flat or missing."""
    unknown = np.ma.getmaskarray(first) | np.ma.getmaskarray(second)
    a, b = (_centred(x, unknown) for x in (first, second))
    scales = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    varied = scales > 0
    return 1 - float(np.median((a * b).sum(1)[varied] / scales[varied])) if varied.any() else 1.0


def _centred(planes: NDArray[Any], unknown: NDArray[np.bool_]) -> NDArray[Any]:
    """Return each plane as a row, less its mean, and with zero for what is unknown."""
    rows = np.ma.array(planes, mask=unknown).reshape(len(planes), unknown[0].size)
    return np.ma.filled(rows - rows.mean(1, keepdims=True), 0)
