"""How unlike the truth a fill looks: a Sobolev error, relative to the local contrast.

With a and b the local root mean squares of a finite difference in the truth and in the fill, and
e that of their difference, *contrast* is (a - b)² / (a² + b²) and *structure* is e² / 2(a² + b²).
A blur (b = 0) has the worst contrast, and no better structure than an unrelated texture.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from .._core.boxes import grown
from .._core.channels import ChannelCounts
from .._core.holes import separate_regions
from .._core.picture import Picture, four_axes
from .._core.reading import read_picture
from .._core.shapes import check_alike
from .._core.units import Range, Ratio, find_ratio, rescaled, white_of
from .._kernels.memory import Floats, Mask

# These were chosen for rank agreement with LPIPS; doc/sklearn.rst gives the method.
_STEPS = (1, 2, 4)  # of the differences, in pixels
_SIGMA = 2.0  # of the Gaussian window of the local means
_FAINT = 1e-3  # a squared difference, as a share of the squared range, that hardly shows
_CONTRAST_SHARE = 0.6
_VALUE_SHARE = 0.1  # differences alone see a wrong brightness only at the rim


class Truth:
    """The clean image of a picture, in those channels that a fill gives values to.

    It is put into the unit of the picture's result: at its numbers if the model `keeps_numbers`,
    and else by the reading that the two ranges allow.
    """

    def __init__(self, y: Any, picture: Picture, *, keeps_numbers: bool) -> None:
        if y is None or np.shape(y) != picture.array.shape:
            given = "is None" if y is None else f"has shape {np.shape(y)}"
            raise ValueError(
                f"score needs the clean image of shape {picture.array.shape} in y, which {given}. "
                "If there is none, use make_validation_pairs."
            )
        time_axis = picture.stack_axis
        clean = read_picture(
            y, channel_axis=picture.channel_axis, time_axis=time_axis, name="clean image"
        )
        check_alike(clean, picture)
        if not keeps_numbers and white_of(clean.array.dtype) != white_of(picture.array.dtype):
            names = "clean image", "image"
            clean = rescaled(clean, find_ratio(Range.of(clean), Range.of(picture), names))
        clean = rescaled(clean, Ratio(1, picture.white))
        self._picture = picture
        self._channels = ChannelCounts.of(picture).present_channels()
        self._clean = replace(clean, ignored=picture.ignored).channels(self._channels)
        holes = picture.channels(self._channels).holes
        self.scored = holes & self._clean.known()  # the pixels to rate

    def squared_errors(self, out: NDArray[Any]) -> tuple[float, int]:
        """The sum of the squared errors of the filled values, in their units; and their number."""
        rated = self._picture.channels(self._channels).lacking & self.scored[..., None]
        filled = replace(self._picture, array=out).channels(self._channels).pixels[rated]
        errors = filled.astype(float) - self._clean.pixels[rated]
        return float(np.square(errors).sum()), len(errors)

    def error(self, out: NDArray[Any]) -> float:
        """The error of a result, from 0 to 1."""
        filled = replace(self._picture, array=out).channels(self._channels)
        if filled.stack_axis is None:
            return fill_error(filled.array, self._clean, self.scored)
        frames = [
            (filled.item(t).array, self._clean.item(t), own) for t, own in enumerate(self.scored)
        ]
        errors = [fill_error(*frame) for frame in frames]
        return float(np.average(errors, weights=self.scored.sum((1, 2, 3)) + 1e-9))


def check_weights(sample_weight: ArrayLike | None, scored: list[Mask]) -> Floats:
    """The weight of each image, which is 0 if it has no pixel to rate."""
    weights = np.ones(len(scored)) if sample_weight is None else np.asarray(sample_weight, float)
    if weights.shape != (len(scored),) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(
            f"sample_weight must be {len(scored)} finite numbers of 0 or more, one for each image."
        )
    weights = weights * [pixels.any() for pixels in scored]
    if not weights.any():
        raise ValueError(
            "There is nothing to score: no image with any weight has a hole pixel whose value y "
            "gives. Pass damaged images as X, and the clean ones as y."
        )
    return weights


def fill_error(out: NDArray[Any], truth: Picture, scored: Mask) -> float:
    """The error of `out` on the `scored` pixels, from 0 to 1."""
    regions = separate_regions(replace(truth, holes=scored), max(_STEPS), batch=True)
    if not regions:
        return 0.0
    known = truth.known()
    values = truth.pixels[known]
    low, high = float(values.min()), float(values.max())
    span = high - low or abs(low) or 1.0
    errors = []
    for region in regions:
        box = grown(region.box, max(_STEPS), scored.shape)
        hole, valid = region.within(0, box), known[box][..., None]
        clean = np.where(valid, truth.pixels[box].astype(float), low)
        filled = four_axes(out, truth.channel_axis)[box].astype(float)
        filled = np.where(hole[..., None], filled, clean)
        errors.append(_region_error((clean - low) / span, (filled - low) / span, hole, known[box]))
    return float(np.average(errors, weights=[region.size for region in regions]))


def _region_error(clean: Floats, filled: Floats, hole: Mask, known: Mask) -> float:
    value = float(np.minimum(np.abs(clean - filled)[hole], 1).mean())
    terms = []
    for axis in range(hole.ndim):
        a, b = np.moveaxis(clean, axis, 0), np.moveaxis(filled, axis, 0)
        inner, valid = np.moveaxis(hole, axis, 0), np.moveaxis(known, axis, 0)
        for step in _STEPS:
            counted = (inner[step:] | inner[:-step]) & valid[step:] & valid[:-step]
            if counted.any():
                terms.append(_difference_error(a[step:] - a[:-step], b[step:] - b[:-step], counted))
    return _VALUE_SHARE * value + (1 - _VALUE_SHARE) * float(np.mean(terms)) if terms else value


def _difference_error(clean: Floats, filled: Floats, counted: Mask) -> float:
    """The mean of contrast and structure for one finite difference."""
    sigmas = [_SIGMA * (side > 1) for side in counted.shape]

    def local_sum(values: Any) -> Floats:
        return ndimage.gaussian_filter(values * counted, sigmas, mode="constant")[counted]

    weight = local_sum(1.0)
    a2, b2, e2 = (local_sum((x**2).mean(-1)) / weight for x in (clean, filled, clean - filled))
    contrast, structure = (np.sqrt(a2) - np.sqrt(b2)) ** 2, e2 / 2
    error = _CONTRAST_SHARE * contrast + (1 - _CONTRAST_SHARE) * structure
    return float((error / (a2 + b2 + _FAINT)).mean())
