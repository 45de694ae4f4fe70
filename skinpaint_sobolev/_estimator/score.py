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

from .._core.boxes import grown, whole
from .._core.picture import Picture, four_axes
from .._core.reading import check_picture
from .._core.scale import convert
from .._core.shapes import check_alike
from .._driver.bands import Census
from .._driver.grouping import find_regions
from .._kernels.memory import Floats, Mask

# These were chosen for rank agreement with LPIPS; doc/sklearn.rst gives the method.
_STEPS = (1, 2, 4)  # of the differences, in pixels
_SIGMA = 2.0  # of the Gaussian window of the local means
_FAINT = 1e-3  # a squared difference, as a share of the squared range, that hardly shows
_CONTRAST_SHARE = 0.6
_VALUE_SHARE = 0.1  # differences alone see a wrong brightness only at the rim


class Truth:
    """The clean image of a picture, in those channels that a fill gives values to."""

    def __init__(self, y: Any, picture: Picture) -> None:
        if y is None or np.shape(y) != picture.array.shape:
            given = "is None" if y is None else f"has shape {np.shape(y)}"
            raise ValueError(
                f"score needs the clean image of shape {picture.array.shape} in y, which {given}. "
                "If there is none, use make_validation_pairs."
            )
        clean = check_picture(y, None, picture.channel_axis, name="clean image")
        check_alike(clean, picture)
        self._picture = picture
        self._channels = Census.of(picture).present_channels()
        self._clean = replace(clean, ignored=picture.ignored).channels(self._channels)
        holes = picture.channels(self._channels).holes
        self.scored = holes & self._clean.known(whole(holes.shape))  # the pixels to rate

    def squared_errors(self, out: NDArray[Any]) -> tuple[float, int]:
        """The sum of the squared errors of the filled values, in their units; and their number."""
        rated = self._picture.channels(self._channels).lacking & self.scored[..., None]
        filled = replace(self._picture, array=out).channels(self._channels).pixels[rated]
        errors = _as_floats(filled) - _as_floats(self._clean.pixels[rated])
        # Floats are on scikit-image's scale, where 1 is an integer dtype's greatest value.
        unit = np.iinfo(filled.dtype).max if filled.dtype.kind in "iu" else 1
        return float(np.square(errors * float(unit)).sum()), len(errors)

    def error(self, out: NDArray[Any]) -> float:
        """The error of a result, from 0 to 1."""
        filled = replace(self._picture, array=out).channels(self._channels)
        return fill_error(filled.array, self._clean, self.scored)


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
    regions = find_regions(replace(truth, holes=scored), max(_STEPS), True, False)
    if not regions:
        return 0.0
    known = truth.known(whole(scored.shape))
    values = truth.pixels[known]
    low, high = _as_floats(np.array([values.min(), values.max()]))
    span = high - low or abs(low) or 1.0
    errors = []
    for region in regions:
        box = grown(region.box, max(_STEPS), scored.shape)
        hole, valid = region.within(0, box), known[box][..., None]
        clean = np.where(valid, _as_floats(truth.pixels[box]), low)
        filled = _as_floats(four_axes(out, truth.channel_axis)[box])
        filled = np.where(hole[..., None], filled, clean)
        errors.append(_region_error((clean - low) / span, (filled - low) / span, hole, known[box]))
    return float(np.average(errors, weights=[region.size for region in regions]))


def _as_floats(pixels: NDArray[Any]) -> Floats:
    return convert(pixels, np.dtype(float))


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
