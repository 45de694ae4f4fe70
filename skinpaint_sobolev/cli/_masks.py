"""Read a mask file by one rule, whatever its format, or refuse it; and write one.

The rule: a mask selects what is above half of its peak, in brightness or, on a transparent layer,
in opacity. Labels, which count up from 0, are all selected. A mask that has a second reading is
refused, and the message names the flag for each.

Every mask made here is boolean, and lies the way a viewer shows the image.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from .._io.colours import expand, screen_colours
from .._io.errors import CommandError, about
from .._io.files import read
from .._io.formats import encode_picture, output_format
from .._io.nodata import missing_samples
from .._io.raster import Raster, full_scale, upright

_LABEL_LIMIT = 64  # Whole numbers that are all below this are labels, not brush strokes.
# As shares of the peak: the noise of a lossy codec over a patch, and its ringing in one pixel.
_NOISE, _RINGING = 1 / 32, 1 / 4
_FAINT = 1 / 16  # of white: below this, a lossy codec loses the outline of a stroke
_MUCH_GREY, _SUMMITS = 0.25, 0.002  # as shares of what is not selected
_STRAYS = 0.05  # Thin grey strokes count from this share of the selected area.


def read_mask(
    path: Path | None, shape: tuple[int, ...], threshold: float | None = None
) -> np.ndarray:
    """Read the mask of an image of this shape. A flat mask serves each plane of a stack."""
    if path is None:
        return np.zeros(shape, dtype=bool)
    with about(f"mask {path}"):
        return np.broadcast_to(selection(open_mask(path, shape), threshold), shape)


def check_mask_name(path: Path) -> None:
    """Raise unless a name asks for a format that keeps a mask as it is."""
    if output_format(path) in ("JPEG", "AVIF", "HEIC"):
        raise CommandError(f"{path} would blur the mask; end its name in .png or .tif")


def mask_file(selected: np.ndarray, path: Path) -> bytes:
    """Return a mask, white on black, in the format of the path's extension."""
    check_mask_name(path)
    mask = Raster(selected[..., np.newaxis] * np.uint8(255), "grey", "mask")
    return encode_picture(mask, output_format(path))


def open_mask(path: Path, shape: tuple[int, ...]) -> Raster:
    """Return the upright samples of the mask for an image of `shape`, once its size is checked."""
    mask = upright(read(path))
    if mask.format == "NPY" and mask.pixels.shape == shape:
        mask = replace(mask, pixels=mask.pixels[..., np.newaxis], alpha=False)
    if mask.shape == shape or (len(mask.shape) > 1 and mask.shape == shape[-len(mask.shape) :]):
        return mask
    cure = "make the mask the same size"
    if mask.shape[::-1] == shape[-2:]:
        cure = "width and height are swapped, so draw it on the image as a viewer shows it"
    elif mask.shape == shape[:-1]:
        cure = "if the last axis of a .npy image holds channels, pass --channel-axis -1"
    elif len(mask.shape) == len(shape) + 1:
        cure += ", or for a .npy image without channels pass --channel-axis none"
    raise CommandError(f"it is {size_text(mask.shape)} but its image is {size_text(shape)}; {cure}")


def size_text(shape: tuple[int, ...]) -> str:
    """Return a shape as people write a size: 640x480."""
    return "x".join(str(length) for length in reversed(shape))


def selection(mask: Raster, threshold: float | None = None) -> np.ndarray:
    """Select a mask's strokes. A `threshold` is a level or, below 1, a share of the peak."""
    levels = _levels(mask)
    peak = float(levels.max())
    if threshold is not None:
        return levels > np.float64(threshold * peak if threshold < 1 else threshold)
    is_whole = not mask.lossy and (levels.dtype.kind != "f" or not (levels % 1).any())
    if peak <= 0 or (is_whole and peak < _LABEL_LIMIT):
        return levels > 0 if peak > 0 else levels < 0
    if mask.lossy and peak < _FAINT * full_scale(levels.dtype):
        raise CommandError(
            "it is too faint to tell from the noise of its compression; save it as PNG, or pass "
            "--mask-threshold 0.5 for what is above half of its peak"
        )
    # A lossy codec breaks up a patch that lies near the threshold, and spreads colours further.
    selected, sure = (levels > share * peak for share in (0.5, 0.6 if mask.lossy else 0.5))
    is_coloured = mask.lossy and np.ptp(mask.pixels[sure][:, :3].mean(axis=0)) > _RINGING * peak
    if _has_grey_marks(levels, sure, 8 if is_coloured else 2):
        counts_up = is_whole and peak != 255 and len(np.unique(levels)) > 0.8 * peak
        if counts_up and _ground(levels, selected) <= 0:
            return levels > 0
        raise CommandError(
            "it has grey parts, which may or may not be meant; --mask-threshold 0.5 selects what "
            f"is above half of its peak, and --mask-threshold {_ground(levels, selected):g} all "
            "that is brighter than its ground. If it is a photograph: the order is IMAGE, then "
            "MASK, and with several images the mask is named with --mask"
        )
    return selected


def check_not_inverted(selected: np.ndarray) -> None:
    """Refuse a hole that is most of its picture: dark strokes on a light ground give the same."""
    if 0.5 < selected.mean() < 1:
        raise CommandError(
            f"it would select {selected.mean():.0%} of the image; to fill the rest pass "
            "--invert-mask, and to fill all that pass --mask-threshold 0.5 (a second image "
            "needs --mask for the mask)"
        )


def _is_black_and_white(colours: np.ndarray) -> bool:
    """Tell whether (..., channel) colours have pure black, pure white, and little else."""
    white = (colours == full_scale(colours.dtype)).all(axis=-1)
    black = ~colours.any(axis=-1)
    return bool(white.any() and black.any() and np.mean(white | black) > 0.9)


def _levels(mask: Raster) -> np.ndarray:
    """Return one number for each pixel: its opacity on a transparent layer, or its brightness."""
    plain = expand(mask)
    colours, missing = screen_colours(plain), missing_samples(mask).all(axis=-1, keepdims=True)
    colours = np.nan_to_num(np.where(missing, colours.dtype.type(0), colours))
    if mask.nodata and missing.any() and not missing.all() and not colours.any():
        raise CommandError(
            f"it holds only 0 and its no-data value {mask.nodata}, so either could be the hole; "
            "save it with 1 on the hole"
        )
    brightness, opacity = colours.max(axis=-1), plain.pixels[..., -1]
    if plain.alpha and not (opaque := opacity > opacity.max() / 2).all():
        # Black and white that are opaque are an ordinary mask, with a transparent margin.
        return brightness * opaque if _is_black_and_white(colours[opaque]) else opacity
    if brightness.min() > brightness.max() / 2 and (darkest := colours.min(axis=-1)).any():
        return darkest  # Coloured strokes differ from white paper only in that channel.
    return brightness


def _ground(levels: np.ndarray, selected: np.ndarray) -> float:
    """Return the level on which the strokes are drawn."""
    rest = levels[~selected]
    return float(np.quantile(rest, 0.1, method="lower")) if rest.size else 0


def _has_grey_marks(levels: np.ndarray, selected: np.ndarray, reach: int) -> bool:
    """Tell whether something dimmer than the strokes lies beyond their soft edge, by `reach`."""
    if selected.all():
        return bool(levels.min() < (1 - _RINGING) * levels.max())
    if np.ptp(levels[~selected].astype(np.float32)) == 0:
        return False
    ground, peak = _ground(levels, selected), float(levels.max())
    # A ground that is not black must be dark and even, as that of a video's frames is.
    is_even = np.quantile(levels[~selected], 0.75, method="lower") <= ground + _NOISE * peak
    if ground > (_RINGING / 2 if is_even else _NOISE) * peak:
        return True
    shares = (levels.astype(np.float32) - ground) / (peak - ground)
    from scipy import ndimage

    patch = (*[1] * (levels.ndim - 2), 3, 3)[-levels.ndim :]
    lowest, highest = ndimage.minimum_filter(shares, patch), ndimage.maximum_filter(shares, patch)
    # Where much is grey, a soft edge only falls, but the tones of a photo have summits.
    is_grey, is_summit = shares > _RINGING / 2, (shares == highest) & (shares > lowest + _NOISE)
    if (
        is_grey[~selected].mean() > _MUCH_GREY
        and (is_grey & is_summit)[~selected].mean() > _SUMMITS
    ):
        return True
    # A soft edge reaches about as far out of a stroke as into it.
    slope = selected & (lowest < highest) & (highest < 1 - _NOISE)
    depth = ndimage.distance_transform_cdt(selected)[slope].max() if slope.any() else 0
    far = ~ndimage.maximum_filter(selected, 2 * (reach + 3 * depth) + 1)
    strays = np.count_nonzero(far & (shares > _RINGING))
    return bool((far & (lowest > _NOISE)).any() or strays > _STRAYS * selected.sum())
