"""Read a mask file as it was meant, or refuse it; and write one.

Every mask made here is boolean, and lies the way a viewer shows the image.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._io import CommandError, output_format, read, warn, write
from .._io.colours import expand, screen_colours
from .._io.orientation import upright
from .._io.raster import Raster, full_scale
from ._nodata import missing_samples

# An integer mask darker than this everywhere holds labels (0, 1, 2...), not brush strokes.
_LABEL_LIMIT = 64
# Within this share of the peak, a tone is black or white but for noise.
_NEARLY = 0.06


def read_mask(path: Path, shape: tuple[int, ...], threshold: float | None = None) -> np.ndarray:
    """Read the mask of an image of this shape. A flat mask serves each plane of a stack."""
    with about_mask(path):
        return np.broadcast_to(selection(open_mask(path, shape), threshold), shape)


def check_mask_name(path: Path) -> None:
    """Raise unless a name asks for a format that keeps a mask as it is."""
    if output_format(path) in ("JPEG", "AVIF", "HEIC"):
        raise CommandError(f"{path} would blur the mask; end its name in .png or .tif")


def write_mask(selected: np.ndarray, path: Path, force: bool) -> None:
    """Write a mask, white on black."""
    check_mask_name(path)
    write(Raster(selected[..., np.newaxis] * np.uint8(255), "grey", "mask"), path, force)


@contextmanager
def about_mask(path: Path) -> Iterator[None]:
    """Put the mask's name before any error."""
    try:
        yield
    except CommandError as error:
        raise CommandError(f"mask {path}: {error}") from error


def open_mask(path: Path, shape: tuple[int, ...]) -> Raster:
    """Return the mask's upright samples, once its size is checked."""
    mask = upright(read(path))
    if mask.format == "NPY" and mask.pixels.shape == shape:
        mask = replace(mask, pixels=mask.pixels[..., np.newaxis], alpha=False)
    _check_shape(mask.shape, shape)
    return mask


def selection(mask: Raster, threshold: float | None = None) -> np.ndarray:
    """Select the strokes: by opacity on a transparent layer, and else by brightness.

    With a `threshold`, nothing is guessed about labels or photographs.
    """
    plain = expand(mask)
    colours = _without_missing(screen_colours(plain), mask)
    if plain.alpha and not (opaque := _above_half(plain.pixels[..., -1])).all():
        if is_black_and_white(colours[opaque]):  # An ordinary mask, with a transparent margin.
            return opaque & _above(colours.max(axis=-1), 0.5 if threshold is None else threshold)
        return _strokes(plain.pixels[..., -1], mask, threshold)
    brightness = colours.max(axis=-1)
    is_dark = brightness.max() < _LABEL_LIMIT and mask.format != "JPEG"
    if threshold is None and colours.dtype.kind != "f" and (mask.format == "NPY" or is_dark):
        # Beside positive labels, a negative number is the background.
        return brightness > 0 if brightness.max() > 0 else np.any(colours, axis=-1)
    if _above_half(brightness).all():
        # Coloured strokes on white differ from the paper only in their darkest channel.
        darkest = colours.min(axis=-1)
        brightness = darkest if darkest.any() else brightness
    if threshold is None and _is_photograph(brightness):
        raise CommandError(
            "it looks like a photograph, not a mask; the order is IMAGE, then MASK, and with "
            "several images the mask is named with --mask; if it is a mask, pass "
            "--mask-threshold 0.5"
        )
    return _strokes(brightness, mask, threshold)


def check_mostly_selected(mask: Raster, selected: np.ndarray) -> None:
    """Refuse a light picture whose rest is not black: a page, or coloured strokes on paper."""
    if selected.mean() <= 0.5 or selected.all():
        return
    plain = expand(mask)
    if plain.alpha and not _above_half(plain.pixels[..., -1]).all():
        return
    brightness = _without_missing(screen_colours(plain), mask).max(axis=-1)
    if np.median(brightness[~selected]) > _NEARLY * brightness.max():
        raise CommandError(
            f"it is not white on black, and would select {selected.mean():.0%} of the image; "
            "for strokes on a light ground pass --invert-mask, for a second image use --mask, "
            "and to fill the light part pass --mask-threshold 0.5"
        )


def is_black_and_white(colours: np.ndarray) -> bool:
    """Tell whether there is pure black, pure white, and little else."""
    white = (colours == full_scale(colours.dtype)).all(axis=-1)
    black = ~colours.any(axis=-1)
    return bool(white.any() and black.any() and np.mean(white | black) > 0.9)


def _check_shape(mask: tuple[int, ...], image: tuple[int, ...]) -> None:
    if mask == image or (len(mask) > 1 and mask == image[-len(mask) :]):
        return
    cure = "make the mask the same size"
    if mask[::-1] == image[-2:]:
        cure = "width and height are swapped, so draw it on the image as a viewer shows it"
    elif mask == image[:-1]:
        cure = "if the last axis of a .npy image holds channels, pass --channel-axis -1"
    elif len(mask) == len(image) + 1:
        cure += ", or for a .npy image without channels pass --channel-axis none"
    raise CommandError(f"it is {_size(mask)} but its image is {_size(image)}; {cure}")


def _size(shape: tuple[int, ...]) -> str:
    return "x".join(str(length) for length in reversed(shape))


def _without_missing(colours: np.ndarray, mask: Raster) -> np.ndarray:
    """Make black what the mask's own file calls missing."""
    missing = missing_samples(mask).all(axis=-1, keepdims=True)
    if not missing.any():
        return np.nan_to_num(colours, nan=0)
    known = np.where(missing, colours.dtype.type(0), np.nan_to_num(colours, nan=0))
    if mask.nodata and not missing.all() and not known.any():
        raise CommandError(
            f"it holds only 0 and its no-data value {mask.nodata}, so either could be the hole; "
            "save it with 1 on the hole"
        )
    return known


def _above_half(values: np.ndarray) -> np.ndarray:
    return _above(values, 0.5)


def _above(values: np.ndarray, threshold: float) -> np.ndarray:
    """Select what exceeds a threshold, which below 1 is a share of the highest value."""
    return values > np.float64(threshold * float(values.max()) if threshold < 1 else threshold)


def _is_photograph(brightness: np.ndarray) -> bool:
    """A mask is nearly all black and white, or flat nearly everywhere, or fades smoothly out."""
    peak = brightness.max()
    between = np.mean((brightness > _NEARLY * peak) & (brightness < (1 - _NEARLY) * peak))
    if between < 0.25 or brightness.shape[-1] < 16:
        return False
    steps = np.diff(brightness.astype(np.float32))
    is_flat = np.mean(steps != 0) < 0.6 - between / 2.5
    is_smooth = np.mean(np.abs(np.diff(steps)) > peak / 32) < 0.002
    return not (is_flat or (is_smooth and np.mean(brightness <= _NEARLY * peak) > 0.05))


def _strokes(values: np.ndarray, mask: Raster, threshold: float | None) -> np.ndarray:
    """Select what is above the threshold; without one, every label, or else the brighter half."""
    if threshold is not None:
        return _above(values, threshold)
    bright = _above_half(values)
    dim = values[~bright]
    if dim.size == 0 or dim.min() == dim.max():
        return bright
    ground = 0 if np.mean(dim <= 0) > 0.1 else np.median(dim)
    faint = ~bright & (values > ground)
    if not mask.lossy and faint.any() and _are_labels(values, faint, ground):
        warn(
            f"{np.count_nonzero(faint)} pixels of a mask are grey, and are selected as labels; "
            "--mask-threshold 0.5 selects only what is above half of its peak, and "
            f"--mask-threshold {ground:g} every label"
        )
        return values > ground
    _warn_of_faint_strokes(values, bright, ground)
    return bright


def _are_labels(values: np.ndarray, faint: np.ndarray, ground: float) -> bool:
    """Labels are whole numbers in flat patches with sharp sides; a soft edge is a slope."""
    if values.dtype.kind == "f" and (values % 1).any():
        return False
    values = np.atleast_2d(values)
    padded = np.pad(values, [(0, 0)] * (values.ndim - 2) + [(1, 1)] * 2, mode="edge")
    *planes, rows, columns = np.nonzero(np.atleast_2d(faint))
    own = values[(*planes, rows, columns)].astype(float)
    sides = ((0, 1), (2, 1), (1, 0), (1, 2))
    beside = np.array([padded[(*planes, rows + down, columns + across)] for down, across in sides])
    same = beside == own
    is_crisp = (same[:2].any(0) & same[2:].any(0)) | (same | (beside <= ground)).all(0)
    steps = np.abs(beside - own)[~same]
    # A few small labels have small steps too, but unlike a slope they leave most values unused.
    is_slope = np.mean(steps <= 2) > 0.8 and len(np.unique(own)) > 8
    return bool(is_crisp.mean() > 0.8 and not is_slope)


def _warn_of_faint_strokes(values: np.ndarray, bright: np.ndarray, ground: float) -> None:
    visible = values > ground + (float(values.max()) - ground) / 5
    if not (visible & ~bright).any():
        return
    from scipy import ndimage

    strokes, count = ndimage.label(visible, np.ones((3,) * visible.ndim))
    if left := count - len(np.unique(strokes[bright & visible])):
        warn(
            f"{left} strokes of the mask are under half of its peak and left out; "
            "brighten them, or pass a lower --mask-threshold than 0.5"
        )
