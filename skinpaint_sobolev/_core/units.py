"""What a number means, where the arrays of one call have different dtypes.

Either they hold the same numbers, as a uint8 picture and its cast to float do, or they are on
scikit-image's scale, where an integer dtype's greatest value is the float 1. Their ranges decide.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .messages import Message, given
from .picture import Picture
from .scale import value_range
from .threads import Work

_BRIGHTEST = 2.0  # a float beyond this is not on scikit-image's scale
_DARKEST = 1 / 64  # and below this share of its white, an array gives no sign of being on it
_GUIDE_FACTOR = 16  # a guide in its image's unit has a peak within this factor of the image's


class Range(NamedTuple):
    """The least and the greatest known value of an array of some `dtype`; inf and -inf for none."""

    dtype: np.dtype[Any]
    low: float
    high: float

    @classmethod
    def of(cls, picture: Picture) -> "Range":
        """The range of a picture or a stack, over all channels, and over both parts if complex."""
        apart = [[channel] for channel in range(picture.n_channels)]
        groups = [list(range(picture.n_channels))] if picture.missing is None else apart
        ends = []
        for part in map(picture.channels, groups):
            pixels = part.pixels.reshape(-1, *part.pixels.shape[-3:])
            ends.append(value_range(pixels, part.known().reshape(pixels.shape[:3]), Work()))
        low, high = np.concatenate(ends).T
        return cls(picture.array.dtype, float(low.min()), float(high.max()))

    @classmethod
    def of_guide(cls, picture: Picture) -> "Range":
        """The range of a picture's guide."""
        assert picture.guide is not None
        values = picture.guide.pixels
        values = np.abs(values) if values.dtype.kind == "c" else values
        low = np.fmin.reduce(values, None, initial=np.inf)
        high = np.fmax.reduce(values, None, initial=-np.inf)
        return cls(picture.guide.dtype, float(low), float(high))

    @classmethod
    def joined(cls, ranges: Iterable["Range"]) -> "Range":
        """The range of several arrays in one unit, with the dtype of the first."""
        dtypes, lows, highs = zip(*ranges, strict=True)
        return cls(dtypes[0], min(lows), max(highs))

    @property
    def peak(self) -> float:
        """The greatest magnitude, or 0 if no value is known."""
        return max(self.high, -self.low, 0)


class Ratio(NamedTuple):
    """What turns numbers into those of another array: division by `down`, and then times `up`."""

    up: float = 1.0
    down: float = 1.0

    def times(self, values: Any, dtype: Any = float) -> Any:
        """Some `values` in the other unit, as floats of at least the precision of `dtype`."""
        if self.up == self.down:
            return values
        with np.errstate(over="ignore", invalid="ignore"):  # holes may hold anything
            scaled = np.multiply(values, 1 / self.down, dtype=np.result_type(values, dtype))
            return scaled * self.up


def white_of(dtype: np.dtype[Any]) -> float:
    """The value that scikit-image takes for 1.0 in a dtype."""
    return float(np.iinfo(dtype).max) if dtype.kind in "iu" else 1.0


def find_ratio(own: Range, other: Range, names: tuple[str, str]) -> Ratio:
    """What puts one array into the unit of another, or an error if their ranges leave that open.

    `names` are what the error calls the two.
    """
    whites = white_of(own.dtype), white_of(other.dtype)
    shares = own.peak / whites[0], other.peak / whites[1]
    if whites[0] == whites[1] or max(shares) > _BRIGHTEST:
        return Ratio()
    scaled = Ratio(whites[1], whites[0])
    if not min(shares):
        return scaled if max(shares) > _DARKEST else Ratio()
    # How far apart the peaks are under each reading, in octaves.
    as_same = abs(math.log2(own.peak) - math.log2(other.peak))
    as_scaled = abs(math.log2(shares[0]) - math.log2(shares[1]))
    if max(as_same, as_scaled) < 1.5 * min(as_same, as_scaled) + 1:
        raise ValueError(
            Message(
                f"The {names[0]} has dtype {own.dtype} and reaches {own.peak:.4g}, and the "
                f"{names[1]} has {other.dtype} and reaches {other.peak:.4g}, so it is unclear "
                "whether they hold the same numbers. If they do, pass ",
                given("preserve_range", True),
                ". If each is on the scale of its dtype, convert both with "
                "skimage.util.img_as_float.",
            )
        )
    return scaled if as_scaled < as_same else Ratio()


def check_guide_unit(guide: Range, image: Range) -> None:
    """Raise if a guide that is taken at its numbers is plainly in another unit than its image."""
    if image.dtype.kind in "iu":
        too_high, white = guide.peak > 1.5 * white_of(image.dtype), white_of(guide.dtype)
    else:
        too_high, white = 0 < _GUIDE_FACTOR * image.peak < guide.peak > _BRIGHTEST, 1
    if too_high or (0 < guide.peak <= 1.1 * white < image.peak / _GUIDE_FACTOR):
        raise ValueError(
            f"The guide reaches {guide.peak:.4g}, but the image {image.peak:.4g}. Give the guide "
            "in the image's units, as with skimage.util.img_as_float or img_as_ubyte."
        )


def rescaled(picture: Picture, ratio: Ratio) -> Picture:
    """A picture and its guide in another unit, from which its result still comes out the same."""
    if ratio.up == ratio.down:
        return picture
    white = picture.white * ratio.up / ratio.down
    picture = replace(picture, array=ratio.times(picture.array), white=white, spares=[])
    return with_guide_rescaled(picture, ratio)


def with_guide_rescaled(picture: Picture, ratio: Ratio) -> Picture:
    """A picture whose guide, if it has one, is in another unit."""
    if picture.guide is None:
        return picture
    pixels = ratio.times(picture.guide.pixels, np.float32)
    return replace(picture, guide=replace(picture.guide, pixels=pixels))
