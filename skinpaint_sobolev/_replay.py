"""Repeating a fill on another layer of the same scene."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core.job import OWN
from ._core.options import check_channel_axis
from ._core.picture import four_axes
from ._core.reading import list_sources, read_picture
from ._core.shapes import check_alike
from ._info import InpaintInfo


def replay_fill(
    layer: ArrayLike, info: InpaintInfo, *, source: Any = None, channel_axis: int | None = None
) -> NDArray[Any]:
    """Copy the pixels of a companion layer just as a fill copied those of its image.

    Use it to keep depth, labels or normals in step with a picture. Values are only copied,
    never mixed, so labels stay labels.

    Parameters
    ----------
    layer : array_like
        The companion layer. Apart from its channels, it has the shape of the filled image.
    info : InpaintInfo
        From the fill. With ``blend=False`` (for the exact method, ``average_ties=False``),
        replaying it on the image itself gives the fill again, bit for bit.
    source : array_like or list of array_like, optional
        The companion layers of the training images, if the fill had any, in the same order.
    channel_axis : int, optional
        The axis of the channels in `layer` and `source`. None means that they have none.

    Returns
    -------
    out : ndarray
        A filled copy of `layer`, in its dtype.

    Examples
    --------
    >>> import numpy as np
    >>> from skinpaint_sobolev import inpaint_sobolev, replay_fill
    >>> labels = np.tile([0, 0, 1, 1, 2], 6)
    >>> mask = np.arange(30) // 4 == 3
    >>> _, info = inpaint_sobolev(labels / 2, mask, blend=False, return_info=True)
    >>> replay_fill(np.where(mask, -1, labels), info)[10:20]
    array([0, 0, 1, 1, 2, 0, 0, 1, 1, 2])
    """
    channel_axis = check_channel_axis(channel_axis)
    if info.source.shape[-1] != info.mask.ndim:
        raise ValueError(
            "This info has a source map for each channel, so there is no one fill to replay. "
            "That takes joint_channels=True, and enough pixels that have all their channels."
        )
    own = read_picture(layer, channel_axis=channel_axis, name="layer")
    if own.shape != info.mask.shape:
        raise ValueError(
            f"The layer has shape {own.array.shape} and channel_axis={channel_axis}, but the fill "
            f"has shape {info.mask.shape}. Give a layer of that shape, and name the axis of any "
            "channels in channel_axis, or pass channel_axis=None."
        )
    listed = [] if source is None else list_sources(source, None, channel_axis, layer)
    others = [read_picture(x, channel_axis=channel_axis, name="source layer") for x, _ in listed]
    numbers, sources = info.source_index[info.mask], info.source[info.mask]
    points = np.argwhere(info.mask)
    out = own.array.copy()
    lead = (0,) * (3 - own.ndim)
    for number in np.unique(numbers):
        if number >= len(others):
            raise ValueError(
                f"The fill copied from training image {number}, but source holds {len(others)} "
                "layers. Pass the companion layer of each training image as source."
            )
        picture, rows = own if number == OWN else others[number], numbers == number
        check_alike(own, picture)
        if (sources[rows] >= picture.shape).any():
            raise ValueError(
                f"Source layer {number} has shape {picture.shape}, which is smaller than its "
                "training image. Pass layers of the training images' shapes."
            )
        if not np.can_cast(picture.array.dtype, out.dtype):
            raise ValueError(
                f"Source layer {number} has dtype {picture.array.dtype}, which the layer's "
                f"{out.dtype} cannot hold. Convert them to one dtype."
            )
        copied = picture.pixels[(*lead, *sources[rows].T)]
        four_axes(out, channel_axis)[(*lead, *points[rows].T)] = copied
    return out
