"""The public function, and the checks of its arguments."""

import math
import numbers
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.messages import Message, given, invalid
from .._core.options import check_channel_axis, check_int, check_time_axis
from .._core.reading import read_picture
from .._core.threads import Progress, Work
from .._kernels.memory import Mask
from .dust import Criteria
from .frames import find_in_frames
from .infrared import find_in_infrared, has_blank_plane
from .picture import find_in_picture
from .tone import Tone, grey_of

_SIGNS = {"both": (1, -1), "light": (1,), "dark": (-1,)}
_USUAL_SIZE = 7  # pixels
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
    """Mark dust, hairs, scratches and hot pixels.

    A defect is a narrow mark that stands alone on a calm ground. Such marks show how much dust this
    picture has, and how wide and of which polarity it is; only then is more like it taken from
    busier ground. Print, rows, parallel lines and all that is in doubt are left alone.

    Parameters
    ----------
    image : (M[, N[, ...]][, C]) array_like
        An image of any dtype. A stack is searched plane by plane, along its last two axes. NaN,
        infinite and masked values are never marked. If the last of two or four channels is a
        scanner's infrared plane, blank but for the dust, then that plane alone decides.
    max_size : int, optional
        The width of the widest defect, in pixels; a hair may have any length. By default it is 7,
        or a 250th of the side of a larger picture.
    sensitivity : float, optional
        From 0, which marks only what is certain, to 1, which marks many true details too.
    polarity : {"both", "light", "dark"}, optional
        Whether defects are lighter than the picture, as on a negative after it is inverted, or
        darker, as on a slide or a negative before that. With "both", the picture decides.
    time_axis : int, optional
        The axis along which planes are frames of a film. What shows in one frame only, or stays
        put while the scene moves, is then marked, even on a busy ground.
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
    return search(image, max_size, sensitivity, polarity, time_axis, channel_axis)


def search(
    image: ArrayLike,
    max_size: int | None = None,
    sensitivity: float = 0.5,
    polarity: str = "both",
    time_axis: int | None = None,
    channel_axis: int | None = None,
    progress: Progress = False,
) -> Mask:
    """`find_defects`, with the `progress` of `inpaint_sobolev`."""
    axis, time = check_channel_axis(channel_axis), check_time_axis(time_axis)
    picture = read_picture(image, channel_axis=axis, time_axis=time, any_ndim=True)
    if picture.is_sequence and picture.ndim != 2:
        cause = f" does not leave frames of two axes in an image of shape {picture.array.shape}."
        cure = " Give the axis of the frames, and name any channel_axis."
        raise ValueError(Message(given("time_axis", time), cause, cure))
    pixels = picture.pixels
    if picture.n_holes:
        pixels = np.ma.MaskedArray(pixels, picture.lacking)
    criteria = _criteria(max_size, sensitivity, polarity, pixels.shape[-3:-1])
    found = np.zeros(pixels.shape[:-1], bool)
    picture = replace(picture, holes=found)
    with Work(-1, progress, found.size) as work:
        _mark(found, pixels, criteria, work, is_film=picture.is_sequence)
    return picture.per_pixel(found)


def _mark(
    found: Mask, pixels: NDArray[Any], criteria: Criteria, work: Work, *, is_film: bool
) -> None:
    """Set `found` on the defects of (..., rows, columns, channels) `pixels`, by the best evidence.

    A film has the axes (time, 1, rows, columns, channels).
    """
    places = list(np.ndindex(pixels.shape[:-3]))
    blank = {at for at in places if has_blank_plane(pixels[at])}
    rest = []
    for at in places:
        if at in blank and (shown := find_in_infrared(pixels[at], criteria)) is not None:
            found[at] = shown
            work.advance(shown.size)
        else:
            rest.append(at)
    colours = pixels[..., :-1] if len(blank) == len(places) else pixels

    def mark_alone(at: tuple[int, ...]) -> None:
        found[at] = find_in_picture(colours[at], Tone.of(colours[at]), criteria, work)

    if is_film and len(rest) == len(places):
        found[:, 0] = find_in_frames(colours[:, 0], criteria, work)
    else:
        work.map(mark_alone, rest)
    for at in places:
        found[at] &= ~np.isnan(grey_of(pixels[at]))


def _criteria(max_size: Any, sensitivity: Any, polarity: Any, sides: tuple[int, ...]) -> Criteria:
    if not isinstance(polarity, str) or polarity not in _SIGNS:
        raise invalid("polarity", polarity, f"Choose one of {tuple(_SIGNS)}.")
    if not isinstance(sensitivity, numbers.Real) or not 0 <= float(sensitivity) <= 1:
        raise invalid("sensitivity", sensitivity, "Give a number from 0 to 1.")
    usual = max(_USUAL_SIZE, int(math.sqrt(math.prod(sides))) // _WIDTHS_A_SIDE)
    size = usual if max_size is None else check_int("max_size", max_size, 1)
    return Criteria(size, _SIGNS[polarity], caution=2 ** (1 - 2 * float(sensitivity)))
