"""Find paint in a picture, and the rim that a soft brush or a lossy codec spreads it over.

Colours and differences are levels out of 255, whatever the picture's depth.
"""

from dataclasses import replace

import numpy as np

from .._io.colours import TO_YCBCR, expand, screen_colours, screen_levels
from .._io.errors import CommandError, warn
from .._io.raster import Raster, full_scale
from .._kernels import runs as kernels

# How far two decoders of one JPEG differ, and how far lossy compression moves a flat colour.
_DECODERS, _ARTEFACTS = 3, 24
# In pixels: the widest soft edge that is followed, and how far ringing reaches in a JPEG's blocks.
_WIDEST_EDGE, _RINGING = 48, 16
_NEIGHBOURS = [(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)]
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
    if paint.ndim < 2 or not paint.any():
        return paint
    rings = _Rings(paint, _WIDEST_EDGE)
    offsets = np.abs(rings.levels(picture) - colour).max(axis=-1)
    distance = rings.means(np.nan_to_num(offsets, nan=255))
    steps = np.diff(distance)
    # A hard stroke ends in a step. A soft one goes on as it began, and then levels off.
    is_soft = steps[:, :1] <= np.maximum(3 * steps[:, 1:2], _DECODERS)
    is_fading = distance[:, 1:-2] < 0.95 * np.fmax(distance[:, 2:-1], distance[:, 3:])
    widths = _run_lengths(is_soft & is_fading)
    if widths.any():
        warn(f"the paint has a soft edge, so the hole is grown by up to {widths.max()} px")
    return rings.within(widths)


def with_ringing(hole: np.ndarray, picture: Raster, dilation: int) -> np.ndarray:
    """Grow each part of a hole over the ripples that a lossy codec left round what it covers.

    Ripples are rings that are much rougher than the ground further out, but much calmer than the
    boldest edge in the hole. The hole is grown less by the `dilation` that is still to come.
    """
    if hole.ndim < 2 or not hole.any():
        return hole
    rings = _Rings(hole, _RINGING + 4)
    low = high = rings.levels(picture)
    for step in _NEIGHBOURS:
        levels = rings.levels(picture, step)
        low, high = np.minimum(low, levels), np.maximum(high, levels)
    roughness, inside = (high - low).max(axis=-1), rings.number == 0
    means = rings.means(roughness)
    np.maximum.at(
        boldest := np.zeros(len(means), np.float32), rings.part[inside], roughness[inside]
    )
    ground = np.fmin.reduce(means[:, _RINGING:], axis=1, keepdims=True)
    is_rippled = means[:, 1:_RINGING] > 2 * ground + 1
    is_rippled[:, 2:] &= means[:, 3:_RINGING] < boldest[:, np.newaxis] / 2  # past the blur
    # The first ring is rough beside any edge, since roughness is measured over three pixels.
    lengths = _run_lengths(is_rippled)
    widths = np.where((lengths > 1) & (boldest > 2 * _ARTEFACTS), lengths - dilation, 0).clip(0)
    if widths.any():
        warn(f"the hole is grown by up to {widths.max()} px, over the ripples of lossy compression")
    return rings.within(widths)


def is_painted_copy(mask: Raster, image: Raster) -> bool:
    """Tell whether a mask mostly equals its image, in tones that are neither black nor white."""
    kinds = {picture.pixels.dtype.kind for picture in (mask, image)}
    if mask.shape != image.shape or len(mask.shape) < 2 or kinds != {"u"}:
        return False
    step = max(1, min(image.shape[-2:]) // 512)
    mask, image = (replace(p, pixels=p.pixels[..., ::step, ::step, :]) for p in (mask, image))
    change = _change(mask, image)
    same = change <= (_ARTEFACTS // 2 if mask.lossy else _DECODERS)
    tones = screen_levels(mask).max(axis=-1)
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


class _Rings:
    """The pixels within `reach` of a hole in their plane, found ring by ring.

    For each one, `part` numbers the nearest connected part of the hole, and `number` is its ring:
    about its distance from the hole. Each pixel hands its nearest pixel of the hole on to its
    neighbours, as in Danielsson's distance transform.
    """

    def __init__(self, hole: np.ndarray, reach: int) -> None:
        self._shape, self._reach = hole.shape, reach
        planes = np.ascontiguousarray(hole).reshape(-1, *hole.shape[-2:])
        framed = np.pad(planes, [(0, 0), (1, 1), (1, 1)])
        runs = kernels.find(framed.reshape(1, -1, width := framed.shape[-1]))
        parts = kernels.measure(runs, kernels.group(runs, 1))[0].repeat(runs[:, 3] - runs[:, 2])
        # The rows of a ring: each pixel's flat index, its part, and its offsets from that part.
        found = [np.stack([np.flatnonzero(framed), parts, 0 * parts, 0 * parts])]
        framed[:, [0, -1]] = framed[:, :, [0, -1]] = True
        taken = framed.reshape(-1)
        for ring in range(1, reach + 1):
            fresh = []
            for down, across in _NEIGHBOURS:
                step = np.array([[down * width + across], [0], [down], [across]])
                near = found[-1][:, ~taken[found[-1][0] + step[0]]] + step
                fresh.append(near := near[:, np.hypot(*near[2:]) < ring + 0.5])
                taken[near[0]] = True
            found.append(np.hstack(fresh))
        points, self.part = np.hstack([ring[:2] for ring in found])
        self.number = np.arange(reach + 1).repeat([ring.shape[1] for ring in found])
        plane, row, column = np.unravel_index(points, framed.shape)
        self._points = plane, row - 1, column - 1

    def levels(self, picture: Raster, step: tuple[int, int] = (0, 0)) -> np.ndarray:
        """Return a picture's (pixel, channel) levels, a `step` down and across from each pixel."""
        (planes, rows, columns), (height, width) = self._points, self._shape[-2:]
        at = (rows + step[0]).clip(0, height - 1), (columns + step[1]).clip(0, width - 1)
        pixels = picture.pixels.reshape(-1, height, width, picture.channels)[planes, *at]
        return _levels(replace(picture, pixels=pixels))

    def means(self, values: np.ndarray) -> np.ndarray:
        """Return the (part, ring) means of a value for each pixel. An empty ring has NaN."""
        n_rings = self._reach + 1
        bins, n_bins = self.part * n_rings + self.number, (self.part.max() + 1) * n_rings
        with np.errstate(invalid="ignore"):
            means = np.bincount(bins, values, n_bins) / np.bincount(bins, minlength=n_bins)
        return means.reshape(-1, n_rings)

    def within(self, widths: np.ndarray) -> np.ndarray:
        """Return the hole with each part grown by its number of rings."""
        grown = np.zeros(self._shape, dtype=bool)
        grown.reshape(-1, *self._shape[-2:])[self._points] = self.number <= widths[self.part]
        return grown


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


def _change(copy: Raster, image: Raster) -> np.ndarray:
    """Return the largest difference of any channel, opacity included."""
    change = np.abs(screen_levels(copy).astype(np.int16) - screen_levels(image))
    return np.maximum(change.max(axis=-1), np.abs(_opacity(copy) - _opacity(image)))


def _opacity(picture: Raster) -> np.ndarray | int:
    plain = expand(picture)
    if not plain.alpha:
        return 255
    alpha = plain.pixels[..., -1]
    return np.rint(alpha * (255 / full_scale(alpha.dtype))).astype(np.int16)
