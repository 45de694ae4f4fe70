"""The rules for a guide: its shape, its transparency and its units."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .containers import by_name, unpacked
from .guide import Guide
from .messages import Message, given, named
from .options import Options
from .picture import Picture, four_axes
from .shapes import without_channels

_OTHER_UNIT = 16  # a guide's peak is so many times its image's, or so many times less


def with_guide(picture: Picture, guide: Any, options: Options, image: Any = None) -> Picture:
    """A picture with its checked guide, if it has one. It was read from `image`."""
    if guide is None:
        return picture
    check_guided(options)
    if getattr(guide, "shape", None) is not None and np.size(guide) == picture.array.size:
        guide = by_name(guide, "guide", image, picture.channel_axis)
    array = unpacked(guide, "guide")
    zoom = check_guide_layout(array, picture.array, picture.channel_axis)
    pixels = guide_pixels(array, picture.array, picture.channel_axis)
    picture = replace(picture, guide=Guide(pixels, picture.holes.shape, zoom))
    check_units(*guide_peaks(picture), array.dtype, picture.array.dtype)
    return picture


def check_guided(options: Options) -> None:
    """Raise unless the options can honour a guide."""
    guide = named("guide")
    if options.method == "exact":
        exact, other = given("method", "exact"), given("method", "multiscale")
        raise ValueError(Message(exact, " takes no ", guide, ". Leave it out, or use ", other, "."))
    if options.time_axis is not None:
        cause = Message("With ", named("time_axis"), ", the other frames say what is there. Leave ")
        raise ValueError(Message(cause, guide, " out, or fill one frame with it first."))


def check_guide_layout(guide: Any, image: Any, channel_axis: int | None) -> float:
    """Check the dtype and shape of a guide, and return the image's pixels for each of its own."""
    kinds = "biufc" if image.dtype.kind == "c" else "biuf"
    if guide.dtype.kind not in kinds:
        raise ValueError(f"The guide has dtype {guide.dtype}. Give numbers like the image's.")
    axis = _alpha_axis(guide, image, channel_axis)
    sides, own = without_channels(image.shape, channel_axis), without_channels(guide.shape, axis)
    wanted = 1 if channel_axis is None else image.shape[channel_axis]
    has = 1 if axis is None or len(own) != len(sides) else guide.shape[axis]
    counts = (wanted, wanted + 1) if channel_axis is not None else (1,) if axis is None else (2,)
    if guide.ndim != len(sides) + (axis is not None) or has not in counts or not guide.size:
        raise ValueError(
            f"The guide has shape {guide.shape}, but the image has {image.shape}. Give it the "
            "image's axes and channels; one more channel is its opacity."
        )
    zoom = max(sides) / own[int(np.argmax(sides))]
    if any(n > side or abs(side / zoom - n) > 2 for side, n in zip(sides, own, strict=True)):
        raise ValueError(
            f"The guide has the sides {own}, but the image has {sides}. Give a guide of the whole "
            "image, at its size or smaller by one factor."
        )
    return float(zoom)


def guide_pixels(guide: NDArray[Any], image: Any, channel_axis: int | None) -> NDArray[Any]:
    """A guide as floats with all four axes, and NaN where it is masked or transparent."""
    axis = _alpha_axis(guide, image, channel_axis)
    dtype = np.result_type(image.dtype, np.float32)
    pixels = four_axes(np.array(guide, dtype), axis)
    if type(guide) is not np.ndarray:
        pixels[four_axes(np.ma.getmaskarray(guide), axis)] = np.nan
    if pixels.shape[-1] > (1 if channel_axis is None else image.shape[channel_axis]):
        opaque = np.iinfo(guide.dtype).max if guide.dtype.kind == "u" else 1
        pixels, alpha = pixels[..., :-1], pixels[..., -1].real
        pixels[~(alpha > opaque / 2)] = np.nan
    pixels[np.isinf(pixels)] = np.nan
    return pixels


def _peak(values: NDArray[Any]) -> float:
    """The greatest magnitude among some floats, or 0 if all are NaN."""
    values = np.abs(values) if values.dtype.kind == "c" else values
    return float(
        max(np.fmax.reduce(values, None, initial=0), -np.fmin.reduce(values, None, initial=0))
    )


def guide_peaks(picture: Picture) -> tuple[float, float]:
    """The greatest magnitude in a picture's guide, and about that among its known pixels."""
    if picture.guide is None:
        return 0, 0
    step = math.ceil((picture.holes.size / 2**16) ** (1 / picture.ndim))
    box = (slice(None, None, step),) * 3
    return _peak(picture.guide.pixels), _peak(1.0 * picture.pixels[box][picture.known(box)])


def check_units(
    guide: float, image: float, guide_dtype: np.dtype[Any], dtype: np.dtype[Any]
) -> None:
    """Raise if the peaks of a guide and of its image show that they are in different units."""
    if dtype.kind in "iu":
        too_high = guide > 1.5 * np.iinfo(dtype).max
        white = 1 if guide_dtype.kind in "bf" else np.iinfo(guide_dtype).max
    else:
        too_high, white = 0 < _OTHER_UNIT * image < guide and guide > 2, 1
    if too_high or (0 < guide <= 1.1 * white < image / _OTHER_UNIT):
        raise ValueError(
            f"The guide reaches {guide:.4g}, but the image {image:.4g}. Give the guide in the "
            "image's units, as with skimage.util.img_as_float or img_as_ubyte."
        )


def _alpha_axis(guide: Any, image: Any, channel_axis: int | None) -> int | None:
    """The axis of a guide's channels: the image's, or for a grey one a last axis with opacity."""
    return -1 if channel_axis is None and guide.ndim > image.ndim else channel_axis
