"""Find the hole: in a mask file, or in the image's own alpha, colours or values.

Every mask made here is boolean, and lies the way a viewer shows the image.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ._colours import colour_channels, expand, screen_colours
from ._errors import CommandError, warn
from ._formats import read_picture
from ._orientation import to_shown
from ._raster import Raster, full_scale

# An integer mask darker than this everywhere holds labels (0, 1, 2...), not brush strokes.
_LABEL_LIMIT = 64


@dataclass(frozen=True)
class MaskRules:
    """The user's flags for making the hole."""

    alpha: bool = False
    colour: tuple[int, ...] | None = None
    tolerance: int = 0
    nodata: float | None = None
    invert: bool = False
    dilate: int = 0


def find_hole(picture: Raster, mask_path: Path | None, rules: MaskRules) -> np.ndarray:
    """Join all that the mask file and the rules select, then invert it, then dilate it."""
    picture = upright(picture)
    hole = np.zeros(picture.shape, dtype=bool)
    if mask_path is not None:
        hole |= read_mask(mask_path, picture.shape)
    if rules.alpha:
        hole |= _not_opaque(expand(picture))
    if rules.colour is not None:
        hole |= _near_colour(expand(picture), rules.colour, rules.tolerance)
    if rules.nodata is not None:
        hole |= has_value(picture, rules.nodata)
    return _dilate(~hole if rules.invert else hole, rules.dilate)


def upright(picture: Raster) -> Raster:
    """Return the picture with its pixels in the order that a viewer shows."""
    return replace(picture, pixels=to_shown(picture.pixels, picture.orientation), orientation=1)


def read_mask(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    """Read the mask of an image of this shape. A flat mask serves each plane of a volume."""
    try:
        picture = expand(upright(read_picture(path)))
        if picture.format == "NPY" and picture.pixels.shape == shape:
            picture = replace(picture, pixels=picture.pixels[..., np.newaxis], alpha=False)
        _check_shape(picture.shape, shape)
    except CommandError as error:
        raise CommandError(f"mask {path}: {error}") from error
    return np.broadcast_to(_painted(picture), shape)


def has_value(picture: Raster, value: float) -> np.ndarray:
    """Select pixels that store `value` in every colour channel, or NaN in any."""
    samples = colour_channels(picture)
    if np.isnan(value):
        return np.isnan(samples).any(axis=-1)
    if samples.dtype.kind == "f":
        # The most negative float is a usual marker, and is usually printed with too few digits.
        largest = float(np.finfo(samples.dtype).max)
        if abs(abs(value) / largest - 1) < 1e-5:
            return (samples * np.sign(value) >= largest * (1 - 1e-5)).all(axis=-1)
        if np.isfinite(value) and abs(value) > largest:
            return np.zeros(picture.shape, dtype=bool)
    return (samples == value).all(axis=-1)


def _check_shape(mask: tuple[int, ...], image: tuple[int, ...]) -> None:
    if mask in (image, image[-2:]):
        return
    cure = "make the mask the same size"
    if mask[::-1] == image[-2:]:
        cure = "width and height are swapped, so draw it on the image as a viewer shows it"
    elif mask == image[:-1]:
        cure = "if the last axis of a .npy image holds channels, pass --channel-axis -1"
    raise CommandError(f"it is {_size(mask)} but its image is {_size(image)}; {cure}")


def _size(shape: tuple[int, ...]) -> str:
    return "x".join(str(length) for length in reversed(shape))


def _painted(mask: Raster) -> np.ndarray:
    """Select the strokes: by opacity on a transparent layer, and else by brightness."""
    colours = np.nan_to_num(screen_colours(mask), nan=0)
    if mask.alpha and not (opaque := _above_half(mask.pixels[..., -1])).all():
        if _is_black_and_white(colours[opaque]):  # An ordinary mask, with a transparent margin.
            return opaque & _above_half(colours.max(axis=-1))
        return opaque
    if colours.dtype.kind != "f" and (mask.format == "NPY" or _holds_labels(mask, colours)):
        return colours.any(axis=-1)
    brightness = colours.max(axis=-1)
    if _above_half(brightness).all():
        # Coloured strokes on white differ from the paper only in their darkest channel.
        darkest = colours.min(axis=-1)
        brightness = darkest if darkest.any() else brightness
    _warn_if_photograph(brightness)
    return _above_half(brightness)


def _is_black_and_white(colours: np.ndarray) -> bool:
    white = (colours == full_scale(colours.dtype)).all(axis=-1)
    black = ~colours.any(axis=-1)
    return bool(white.any() and black.any() and np.mean(white | black) > 0.9)


def _holds_labels(mask: Raster, colours: np.ndarray) -> bool:
    return mask.format != "JPEG" and colours.max() < _LABEL_LIMIT


def _above_half(values: np.ndarray) -> np.ndarray:
    return values > values.max() / 2


def _warn_if_photograph(brightness: np.ndarray) -> None:
    peak = brightness.max()
    if np.mean((brightness > 0.1 * peak) & (brightness < 0.9 * peak)) > 0.5:
        warn("the mask is mostly mid-tones, like a photograph; the order is IMAGE, then MASK")


def _not_opaque(picture: Raster) -> np.ndarray:
    if not picture.alpha:
        raise CommandError("it has no transparency for --mask-alpha to use; give a mask file")
    return picture.pixels[..., -1] < full_scale(picture.pixels.dtype)


def _near_colour(picture: Raster, colour: tuple[int, ...], tolerance: int) -> np.ndarray:
    if picture.model == "multi-band":
        raise CommandError("--mask-color needs a grey or colour image; use --nodata or a mask file")
    colours = screen_colours(picture)
    levels = np.rint(colours.astype(np.float32) * (255 / full_scale(colours.dtype)))
    return (np.abs(levels - np.array(colour, np.float32)) <= tolerance).all(axis=-1)


def _dilate(hole: np.ndarray, radius: int) -> np.ndarray:
    """Grow the hole by a disc. The extra half pixel makes radius 1 take diagonal neighbours."""
    if radius == 0 or not hole.any():
        return hole
    from scipy import ndimage

    (box,) = ndimage.find_objects(hole.view(np.uint8))
    near = tuple(slice(max(side.start - radius, 0), side.stop + radius) for side in box)
    grown = np.zeros_like(hole)
    grown[near] = ndimage.distance_transform_edt(~hole[near]) < radius + 0.5
    return grown
