"""Hand a picture to the engine, and put the fill back among the stored samples."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ._colours import colour_channels, contract, expand, is_indexed, with_alpha
from ._errors import CommandError
from ._formats import read_picture
from ._masks import has_value, read_mask, upright
from ._orientation import to_shown
from ._plan import Settings
from ._progress import progress_bar
from ._raster import Raster, full_scale


@dataclass(frozen=True)
class Repair:
    """The picture to write, and the engine's input, output and record, for the figure."""

    picture: Raster
    before: np.ndarray
    after: np.ndarray
    info: Any


def fill_picture(picture: Raster, hole: np.ndarray, settings: Settings, with_info: bool) -> Repair:
    """Fill the hole, which lies as a viewer shows the picture. No other sample is touched."""
    shown = upright(picture)
    plain = expand(shown)
    missing = _missing(shown) & ~hole
    before = _bridge(plain.pixels, missing, hole)
    options = _engine_options(settings.options, picture) | _sources(plain, missing, settings)
    if with_info:
        options["return_info"] = True
    result = run_engine(before, hole, options, settings.quiet)
    after, info = result if with_info else (result, None)
    pixels = picture.pixels.copy()
    to_shown(pixels, picture.orientation)[hole] = contract(after[hole], picture)
    return Repair(replace(picture, pixels=pixels), before, after, info)


def run_engine(image: np.ndarray, hole: np.ndarray, options: dict[str, Any], quiet: bool) -> Any:
    """Call `inpaint_sobolev` on an image with its channels last."""
    from .. import inpaint_sobolev

    if options.get("blend") is False:  # The mean of tied candidates is a mix too.
        options = options | {"average_ties": False}
    with progress_bar(quiet) as progress:
        return inpaint_sobolev(
            image, hole, channel_axis=-1, preserve_range=True, progress=progress, **options
        )


def _engine_options(options: dict[str, Any], picture: Raster) -> dict[str, Any]:
    return options | {"blend": False} if is_indexed(picture) else options


def _missing(picture: Raster) -> np.ndarray:
    """Select NaN and the file's own no-data value."""
    missing = np.zeros(picture.shape, dtype=bool)
    if picture.pixels.dtype.kind == "f":
        missing |= np.isnan(picture.pixels).any(axis=-1)
    if picture.nodata is not None:
        missing |= has_value(picture, picture.nodata)
    return missing


def _bridge(pixels: np.ndarray, missing: np.ndarray, hole: np.ndarray) -> np.ndarray:
    """Give missing pixels outside the hole their nearest real value.

    A -9999 beside the hole would be blended into it, and a sea of NaN would be filled for nothing.
    """
    if not missing.any():
        return pixels
    unknown = missing | hole
    if unknown.all():
        raise CommandError("it has only no-data values outside the hole; use a smaller mask")
    from scipy.ndimage import distance_transform_edt

    nearest = distance_transform_edt(unknown, return_distances=False, return_indices=True)
    bridged = pixels.copy()
    bridged[missing] = pixels[tuple(nearest[:, missing])]
    return bridged


def _sources(image: Raster, missing: np.ndarray, settings: Settings) -> dict[str, Any]:
    """Return the engine's `source` and `source_mask`, where there is a need for them."""
    masks: list[Path | None] = [*settings.source_masks] or [None] * max(len(settings.sources), 1)
    if not settings.sources:
        usable = _usable(missing, masks[0])
        return {} if usable is None else {"source_mask": usable}
    pairs = [
        _read_source(path, mask, image, settings)
        for path, mask in zip(settings.sources, masks, strict=True)
    ]
    return {"source": [pixels for pixels, _ in pairs], "source_mask": [mask for _, mask in pairs]}


def _read_source(
    path: Path, mask: Path | None, image: Raster, settings: Settings
) -> tuple[np.ndarray, np.ndarray | None]:
    """Read a training picture, and add or drop alpha to match the image."""
    try:
        shown = upright(read_picture(path, settings.channel_axis))
    except CommandError as error:
        raise CommandError(f"source {path}: {error}") from error
    source, unusable = expand(shown), _missing(shown)
    pixels = source.pixels
    if source.alpha and (settings.rules.alpha or not image.alpha):
        unusable |= pixels[..., -1] < full_scale(pixels.dtype)
    if source.alpha and not image.alpha:
        pixels = colour_channels(source)
    elif image.alpha and not source.alpha:
        pixels = with_alpha(pixels, np.ones(source.shape, dtype=bool))
    if pixels.shape[-1] != image.channels or (source.model == "CMYK") != (image.model == "CMYK"):
        raise CommandError(
            f"source {path} is {_describe(source)} but the image is {_describe(image)}; "
            "convert one to match the other"
        )
    return pixels, _usable(unusable, mask)


def _describe(picture: Raster) -> str:
    return f"{picture.channels}-band" if picture.model == "multi-band" else picture.model


def _usable(unusable: np.ndarray, mask: Path | None) -> np.ndarray | None:
    if mask is not None:
        return read_mask(mask, unusable.shape) & ~unusable
    return ~unusable if unusable.any() else None
