"""Warnings about input that can be filled, but perhaps not as it was meant."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .messages import MASK_INFINITIES, MAYBE_INVERTED, Message, Parameter, named
from .picture import Picture

# With a smaller share of known pixels, all in lumps, the mask is more likely inverted than meant.
_FEWEST_KNOWN = 0.05
# Colours, RGBA at most, are never the columns of an image.
MOST_COLOURS = 4
# A signal is many times as long as it has channels, and has fewer than this.
_MOST_SENSORS = 100
_LIBRARIES = (__name__.partition(".")[0], "sklearn")  # which wraps the estimator's methods


def warn_if_inverted(picture: Picture) -> None:
    """Warn if the few known pixels look like objects to remove, and not like samples."""
    n_inside = picture.n_inside
    n_known = n_inside - picture.n_holes
    if n_known >= _FEWEST_KNOWN * n_inside:
        return
    known = ~picture.holes if picture.ignored is None else ~(picture.holes | picture.ignored)
    solid = known.copy()
    for axis in range(known.ndim):
        solid &= np.roll(known, 1, axis)
    if 2 * np.count_nonzero(solid) > n_known:
        _warn(
            f"The mask leaves only {n_known / n_inside:.1%} of the image known. "
            "Nonzero means fill: it may be inverted.",
            MAYBE_INVERTED,
        )


def warn_if_grey(shape: tuple[int, ...], mask: Any, channel_axis: int | None) -> None:
    """Warn if a signal with a mask of its whole shape has the proportions of a grey image."""
    if channel_axis is None or len(shape) != 2 or np.ndim(mask) != 2:
        return
    n_channels, length = shape[channel_axis], shape[channel_axis - 1]
    if n_channels > MOST_COLOURS and (length <= 4 * n_channels or n_channels >= _MOST_SENSORS):
        _warn(
            f"With channel_axis={channel_axis}, an array of shape {shape} is filled as a signal "
            f"of {n_channels} channels. For a grey image, pass channel_axis=None. For a signal, "
            "mark the holes with NaN or in a masked array to silence this warning."
        )


def warn_of_infinities() -> None:
    """Warn that infinite values will stay in the result without having been ignored."""
    _warn(
        "The image has infinite values, which stay in the result. To have them filled, ",
        MASK_INFINITIES,
        ". To keep them without this warning, add their pixels to ",
        named("ignore_mask"),
        ".",
    )


def warn_of_empty_channels(channels: Sequence[int]) -> None:
    """Warn that some channels have no known value."""
    _warn(
        f"The channels {list(channels)} are missing everywhere, so they stay as they are, and "
        "only the others are filled. Leave them out of the image to silence this warning."
    )


def warn_of_empty_image() -> None:
    """Warn that an image has no known pixel, so that the training set alone decides."""
    _warn(
        "The mask covers the whole image, so it is drawn from the training set. Nonzero and NaN "
        "mean fill: is the mask inverted?",
        MAYBE_INVERTED,
    )


def warn_of_unrelated_planes(shape: tuple[int, ...]) -> None:
    """Warn that an array is taken for one volume, though it looks like a stack of images."""
    _warn(
        f"An array of shape {shape} is taken for one volume, but its planes look unrelated. If it "
        f"is a stack of images, pass image_shape={shape[1:]}. If it is a volume, put it "
        "in a list to silence this warning."
    )


def _warn(*parts: str | Parameter) -> None:
    """Warn at the line that called this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(Message(*parts), stacklevel=level)
