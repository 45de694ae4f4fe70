"""Find paint in a picture, and the rim that a soft brush or a lossy codec spreads it over.

Colours and differences are levels out of 255, whatever the picture's depth.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._io.colours import TO_YCBCR, expand, screen_colours, screen_levels
from .._io.errors import CommandError, warn
from .._io.raster import Raster, full_scale

# How far two decoders of one JPEG differ, and how far lossy compression moves a flat colour.
_DECODERS, _ARTEFACTS = 3, 24
# In pixels: the widest soft edge that is followed, and how far ringing reaches in a JPEG's blocks.
_WIDEST_EDGE, _RINGING = 48, 16
_THIN = 7  # A stroke narrower than this loses chroma to its surroundings.
_KEPT_CHROMA = 0.35  # Subsampling leaves a line of one pixel at least this share of its chroma.


def paint_of(picture: Raster, colour: tuple[int, ...], tolerance: int | None) -> np.ndarray:
    """Select the pixels within `tolerance` of a colour, or by default within the codec's error."""
    offsets = _levels(picture) - np.array(colour, np.float32)
    distance = np.abs(offsets).max(axis=-1)
    if not picture.lossy:
        return distance <= (tolerance or 0)
    from scipy import ndimage

    near = distance <= (_ARTEFACTS if tolerance is None else tolerance)
    if np.ptp(colour) > 4 * _ARTEFACTS:
        return near | _thin_strokes(offsets, colour)
    if tolerance is not None:
        return near
    # Shadows and highlights come near a dull paint too. So it must be met almost exactly: in all
    # channels or, on a thin and bold stroke, in luma.
    luma = np.abs(offsets @ TO_YCBCR[:, 0].astype(np.float32))
    is_bold = ndimage.grey_closing(luma, (*[1] * (luma.ndim - 2), _THIN, _THIN)) > 3 * _ARTEFACTS
    is_thin = is_bold & (luma <= _ARTEFACTS) & (distance <= 2 * _ARTEFACTS)
    sure = (distance <= _DECODERS) | (is_thin & (luma <= 3 * _DECODERS))
    return (near | is_thin) & ndimage.maximum_filter(sure, 5, axes=(-2, -1))


def with_soft_edge(paint: np.ndarray, picture: Raster, colour: tuple[int, ...]) -> np.ndarray:
    """Grow each stroke over the rings of pixels in which it fades into the picture."""

    def widths(rings: _Rings, levels: np.ndarray) -> np.ndarray:
        distance = rings.means(np.nan_to_num(np.abs(levels - colour).max(axis=-1), nan=255))
        steps = np.diff(distance)
        # A hard stroke ends in a step. A soft one goes on as it began, and then levels off.
        is_soft = steps[:, :1] <= np.maximum(3 * steps[:, 1:2], _DECODERS)
        is_fading = distance[:, 1:-2] < 0.95 * np.fmax(distance[:, 2:-1], distance[:, 3:])
        return _run_lengths(is_soft & is_fading)

    grown, widest = _grown(paint, picture, _WIDEST_EDGE, widths)
    if widest:
        warn(f"the paint has a soft edge, so the hole is grown by up to {widest} px")
    return grown


def with_ringing(hole: np.ndarray, picture: Raster, dilation: int) -> np.ndarray:
    """Grow each part of a hole over the ripples that a lossy codec left round what it covers.

    Ripples are rings that are much rougher than the ground further out, but much calmer than the
    boldest edge in the hole. The hole is grown less by the `dilation` that is still to come.
    """
    from scipy import ndimage

    def widths(rings: _Rings, levels: np.ndarray) -> np.ndarray:
        roughness = ndimage.morphological_gradient(levels, (3, 3, 1)).max(axis=-1)
        boldest, inside = np.zeros(rings.n_parts, np.float32), rings.number == 0
        np.maximum.at(boldest, rings.part[inside], roughness[inside])
        means = rings.means(roughness)
        ground = np.fmin.reduce(means[:, _RINGING:], axis=1, keepdims=True)
        is_rippled = means[:, 1:_RINGING] > 2 * ground + 1
        is_rippled[:, 2:] &= means[:, 3:_RINGING] < boldest[:, np.newaxis] / 2  # past the blur
        # The first ring is rough beside any edge, since roughness is measured over three pixels.
        lengths = _run_lengths(is_rippled)
        return np.where((lengths > 1) & (boldest > 2 * _ARTEFACTS), lengths - dilation, 0).clip(0)

    grown, widest = _grown(hole, picture, _RINGING + 4, widths)
    if widest:
        warn(f"the hole is grown by up to {widest} px, over the ripples of lossy compression")
    return grown


def is_painted_copy(mask: Raster, image: Raster) -> bool:
    """Tell whether a mask mostly equals its image, in tones that are neither black nor white."""
    kinds = {picture.pixels.dtype.kind for picture in (mask, image)}
    if mask.shape != image.shape or len(mask.shape) < 2 or kinds != {"u"}:
        return False
    step = max(1, min(image.shape[-2:]) // 512)
    change = _change(mask, image, step)
    same = change <= (_ARTEFACTS // 2 if mask.lossy else _DECODERS)
    tones = screen_levels(mask, step).max(axis=-1)
    is_midtone = (tones > _ARTEFACTS) & (tones < 255 - _DECODERS)
    return bool(change.any() and same.mean() > 0.5 and np.mean(same & is_midtone) > 0.02)


def painted_part(copy: Raster, image: Raster) -> np.ndarray:
    """Select what differs in a painted copy, unless saving it has changed the rest as well."""
    change = _change(copy, image)
    differs = change > (_DECODERS if image.lossy else 0)
    levels = screen_levels(copy)
    is_uneven = (levels != np.roll(levels, 1, axis=-2)).any(axis=-1)  # Unlike faint paint.
    if copy.lossy or np.sum(differs & (change <= _ARTEFACTS) & is_uneven) > differs.sum() / 3:
        raise CommandError(
            "it looks like the image, but differs all over; if it is a painted copy, name the "
            "paint, as in --mask COPY --mask-color red"
        )
    return differs


class _Rings(NamedTuple):
    """For each pixel of a box, the nearest connected part of a hole, and the distance to it."""

    part: np.ndarray
    number: np.ndarray
    n_parts: int
    reach: int

    def means(self, values: np.ndarray) -> np.ndarray:
        """Return the (part, ring) means of `values`. Ring 0 is the hole; an empty ring has NaN."""
        near, n_rings = self.number <= self.reach, self.reach + 1
        bins, n_bins = self.part[near] * n_rings + self.number[near], self.n_parts * n_rings
        with np.errstate(invalid="ignore"):
            means = np.bincount(bins, values[near], n_bins) / np.bincount(bins, minlength=n_bins)
        return means.reshape(self.n_parts, n_rings)


def _grown(
    hole: np.ndarray,
    picture: Raster,
    reach: int,
    widths: Callable[[_Rings, np.ndarray], np.ndarray],
) -> tuple[np.ndarray, int]:
    """Grow each part of a hole in its plane, by up to `reach`. Also return the widest growth.

    `widths` gives each part's growth, from the rings and the levels of a box round a few parts.
    """
    if hole.ndim < 2 or not hole.any():
        return hole, 0
    from scipy import ndimage

    grown, widest = hole.copy(), 0
    for plane in np.ndindex(hole.shape[:-2]):
        # Parts are grouped on a coarse grid, so that the cost follows the hole and not the picture.
        cells = np.zeros(np.floor_divide(hole.shape[-2:], reach) + 1, dtype=bool)
        cells[tuple(np.floor_divide(np.nonzero(hole[plane]), reach))] = True
        groups, _ = ndimage.label(ndimage.maximum_filter(cells, 3))
        for number, sides in enumerate(ndimage.find_objects(groups), 1):
            box: Any = (*plane, *(slice(reach * side.start, reach * side.stop) for side in sides))
            is_own = (groups[sides] == number).repeat(reach, axis=0).repeat(reach, axis=1)
            own = hole[box] & is_own[tuple(map(slice, hole[box].shape))]
            away, nearest = ndimage.distance_transform_edt(~own, return_indices=True)
            parts, n_parts = ndimage.label(own, np.ones((3, 3)))
            rings = _Rings(parts[tuple(nearest)] - 1, np.rint(away).astype(int), n_parts, reach)
            growth = widths(rings, _levels(replace(picture, pixels=picture.pixels[box])))
            grown[box] |= rings.number <= growth[rings.part]
            widest = max(widest, growth.max())
    return grown, widest


def _run_lengths(flags: np.ndarray) -> np.ndarray:
    """Return how many flags at the start of each row are true."""
    return np.count_nonzero(np.logical_and.accumulate(flags, axis=1), axis=1)


def _thin_strokes(offsets: np.ndarray, colour: tuple[int, ...]) -> np.ndarray:
    """Select the thin strokes in a picture that has these (..., 3) `offsets` from their colour.

    A lossy codec keeps their luma, but mixes their chroma with that of their surroundings. Sure
    pixels are followed through likely ones, as in Canny's hysteresis.
    """
    from scipy import ndimage

    _, blue, red = np.array(colour) @ TO_YCBCR
    chroma = np.hypot(blue, red)
    axes = TO_YCBCR @ (np.array([[chroma, 0, 0], [0, -blue, -red], [0, -red, blue]]) / chroma)
    luma, lacking, sideways = np.moveaxis(offsets @ axes.astype(np.float32), -1, 0)
    window = (*[1] * (luma.ndim - 2), _THIN, _THIN)
    round_about = ndimage.grey_closing(lacking, window)
    gained = round_about - lacking
    is_mix = np.abs(sideways) < _ARTEFACTS / 2 + lacking / 2
    sure, likely = (
        is_mix
        & (gained * slack > np.maximum(_KEPT_CHROMA * round_about, _ARTEFACTS))
        & (np.abs(luma) < slack * _ARTEFACTS)
        for slack in (1, 2)
    )
    return ndimage.binary_propagation(sure, np.ones((*window[:-2], 3, 3)), likely)


def _levels(picture: Raster) -> np.ndarray:
    """Return the grey, or the red, green and blue, of a picture as floats."""
    colours = screen_colours(expand(picture))
    return np.rint(colours.astype(np.float32) * (255 / full_scale(colours.dtype)))


def _change(copy: Raster, image: Raster, step: int = 1) -> np.ndarray:
    """Return the largest difference of any channel, opacity included, in every `step`-th pixel."""
    change = np.abs(screen_levels(copy, step).astype(np.int16) - screen_levels(image, step))
    return np.maximum(change.max(axis=-1), np.abs(_opacity(copy, step) - _opacity(image, step)))


def _opacity(picture: Raster, step: int) -> np.ndarray | int:
    plain = expand(picture)
    if not plain.alpha:
        return 255
    alpha = plain.pixels[..., ::step, ::step, -1]
    return np.rint(alpha * (255 / full_scale(alpha.dtype))).astype(np.int16)
