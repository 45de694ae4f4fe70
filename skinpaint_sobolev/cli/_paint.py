"""Find paint: a marker colour with its soft edge, or what differs in a painted copy."""

import numpy as np

from .._io import CommandError, warn
from .._io.colours import expand, screen_colours, screen_levels
from .._io.raster import Raster, full_scale
from ._masks import is_black_and_white

# Out of 255: how far two decoders of one JPEG differ, and how far saving it again moves a pixel.
_DECODERS, _ARTEFACTS = 3, 24
_SAMPLED_SIDE = 512
# In pixels: the widest soft edge that is followed, and where the picture is taken to be clean.
_WIDEST_EDGE, _CLEAR_OF_EDGE = 48, 6
# A stroke is soft if more than this share of the pixels beside it are mixed with it.
_SOFT_SHARE = 0.15


def near_colour(picture: Raster, colour: tuple[int, ...], tolerance: int) -> np.ndarray:
    """Select the pixels whose every channel is within the tolerance, out of 255."""
    return np.abs(_offsets(picture, colour)).max(axis=-1) <= tolerance


def with_soft_edge(paint: np.ndarray, picture: Raster, colour: tuple[int, ...]) -> np.ndarray:
    """Grow the paint over the rim in which it is mixed with the picture, if there is one."""
    if paint.ndim < 2 or not paint.any():
        return paint
    from scipy import ndimage

    (box,) = ndimage.find_objects(paint.view(np.uint8))
    near = tuple(slice(max(s.start - _WIDEST_EDGE, 0), s.stop + _WIDEST_EDGE) for s in box)
    apart = [2 * _WIDEST_EDGE] * (paint.ndim - 2) + [1, 1]  # Paint lies in one plane.
    away, nearest = ndimage.distance_transform_edt(~paint[near], apart, return_indices=True)
    rings, offsets = (
        np.rint(away).astype(int),
        np.nan_to_num(_offsets(picture, colour)[near], nan=255),
    )
    width = _edge_width(rings, np.abs(offsets).max(axis=-1))
    if width == 0:
        return paint
    # A lossy codec smears even a hard edge.
    rim = (rings <= width) & (picture.lossy or _beside_soft_strokes(rings, nearest, offsets))
    if not rim.any():
        warn(
            "the picture round the paint is near its colour, and stays; "
            f"if that is paint too, pass --dilate {width}"
        )
        return paint
    warn(
        f"the paint has a soft edge, so the hole is grown by {width} px; --dilate adds more, "
        "and a mask file in place of --mask-color is never grown"
    )
    grown = paint.copy()
    grown[near] |= rim
    return grown


def is_painted_copy(mask: Raster, image: Raster) -> bool:
    """Tell whether a mask shows the image itself: its details, more often than it blanks them."""
    kinds = {picture.pixels.dtype.kind for picture in (mask, image)}
    if mask.shape != image.shape or len(mask.shape) < 2 or kinds != {"u"}:
        return False
    step = max(1, min(image.shape[-2:]) // _SAMPLED_SIDE)
    levels = screen_levels(mask, step).astype(np.int16)
    change = _change(mask, image, step)
    if np.mean(change <= _ARTEFACTS) < 0.5 or not change.any():
        return False
    ground = np.median(levels.reshape(-1, levels.shape[-1]), axis=0)
    contrast = np.abs(levels - ground).max(axis=-1)
    blanked = int(np.sum((contrast < 1) & (change > _DECODERS)))
    shown = (contrast > _DECODERS) & (change <= _DECODERS)
    if ground.max() <= _DECODERS:  # White on black is a mask, even on a white thing in the dark.
        shown &= levels.min(axis=-1) < levels.max() - _ARTEFACTS
        return int(shown.sum()) > blanked + 0.002 * shown.size
    if is_black_and_white(levels.astype(np.uint8)):
        return int(shown.sum()) > blanked
    return int(shown.sum()) >= blanked


def painted_part(copy: Raster, image: Raster) -> np.ndarray:
    """Select what differs in a painted copy, unless saving it has changed the rest as well."""
    change = _change(copy, image)
    differs = change > (_DECODERS if image.lossy else 0)
    levels = screen_levels(copy)
    is_uneven = (levels != np.roll(levels, 1, axis=-2)).any(axis=-1)  # Unlike faint paint.
    noise = differs & (change <= _ARTEFACTS) & is_uneven
    if copy.lossy or differs.mean() > 0.5 or noise.sum() > differs.sum() / 3:
        raise CommandError(
            "it looks like the image, but differs all over; if it is a painted copy, name the "
            "paint, as in --mask COPY --mask-color red --tolerance 60"
        )
    return differs


def _change(copy: Raster, image: Raster, step: int = 1) -> np.ndarray:
    """Return the largest difference of any channel, opacity included, out of 255."""
    change = np.abs(screen_levels(copy, step).astype(np.int16) - screen_levels(image, step))
    return np.maximum(change.max(axis=-1), np.abs(_opacity(copy, step) - _opacity(image, step)))


def _opacity(picture: Raster, step: int) -> np.ndarray | int:
    plain = expand(picture)
    if not plain.alpha:
        return 255
    alpha = plain.pixels[..., ::step, ::step, -1]
    return np.rint(alpha * (255 / full_scale(alpha.dtype))).astype(np.int16)


def _offsets(picture: Raster, colour: tuple[int, ...]) -> np.ndarray:
    """Return each pixel's red, green and blue less those of a colour, out of 255."""
    plain = expand(picture)
    if plain.model in ("multi-band", "Lab"):
        raise CommandError("--mask-color needs a grey or colour image; use --nodata or a mask file")
    colours = screen_colours(plain)
    levels = np.rint(colours.astype(np.float32) * (255 / full_scale(colours.dtype)))
    return levels - np.array(colour, np.float32)


def _beside_soft_strokes(rings: np.ndarray, nearest: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Select the pixels whose nearest stroke fades into the picture, and does not end in a step.

    Beside a soft stroke, a pixel is a mix of the paint and the next pixel outwards. The picture
    beside a hard one may be near the paint's colour too, but is no such mix.
    """
    from scipy import ndimage

    strokes, count = ndimage.label(rings == 0, np.ones((3,) * rings.ndim))
    first = np.nonzero(rings == 1)
    painted = tuple(index[first] for index in nearest)
    steps = zip(first, painted, rings.shape, strict=True)
    second = tuple(np.clip(2 * at - start, 0, side - 1) for at, start, side in steps)
    base, inner, outer = (offsets[at] for at in (painted, first, second))
    inner, outer = inner - base, outer - base
    is_smooth = np.abs(inner).max(axis=-1) <= _DECODERS
    # A texture is as often a mix in one direction as in the other.
    votes = np.where(is_smooth, 1, _is_mix(inner, outer).astype(int) - _is_mix(outer, inner))
    totals = np.bincount(strokes[painted], votes - _SOFT_SHARE, minlength=count + 1)
    return (totals > 0)[strokes[tuple(nearest)]]


def _is_mix(mixed: np.ndarray, pure: np.ndarray) -> np.ndarray:
    """Tell which colours are a quarter or more paint, and else `pure`. The paint is at zero."""
    share = (mixed * pure).sum(axis=-1) / np.maximum((pure * pure).sum(axis=-1), 1)
    error = np.linalg.norm(mixed - share[:, np.newaxis] * pure, axis=-1)
    return (share < 0.75) & (error <= np.linalg.norm(pure - mixed, axis=-1) / 3)


def _edge_width(rings: np.ndarray, distance: np.ndarray) -> int:
    """Return how many rings of pixels round the paint are tinted by it."""
    first, clean = distance[rings == 1], distance[(rings >= _CLEAR_OF_EDGE) & (rings <= 16)]
    if first.size == 0 or clean.size == 0:
        return 0
    tinted = 0.8 * np.percentile(clean, 25)
    if np.mean(first < tinted) <= 2 * np.mean(clean < tinted) + 0.05:
        return 0
    inside = rings <= _WIDEST_EDGE
    sums, counts = np.bincount(rings[inside], distance[inside]), np.bincount(rings[inside])
    means, width = sums / np.maximum(counts, 1), 1
    while width + 3 < len(means) and means[width + 1] < 0.98 * means[width + 3]:
        width += 1
    return width
