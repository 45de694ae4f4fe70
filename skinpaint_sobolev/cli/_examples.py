"""The pictures that ``--source`` names, made to match the image."""

from pathlib import Path
from typing import Any

import numpy as np

from .._io import CommandError, Raster, read
from .._io.colours import expand, with_alpha, without_hidden_colours
from .._io.orientation import upright
from .._io.raster import full_scale
from ._masks import read_mask
from ._nodata import missing_samples, nodata_samples
from ._plan import Settings


def source_options(image: Raster, ndim: int, settings: Settings) -> dict[str, Any]:
    """Return the engine's `source` and `source_mask`, in pieces of `ndim` axes."""
    if not settings.sources:
        return {}
    masks: list[Path | None] = [*settings.source_masks] or [None] * len(settings.sources)
    pieces, allowed = [], []
    for path, mask in zip(settings.sources, masks, strict=True):
        pixels, usable = _read_source(path, image, settings)
        if mask is not None:
            usable &= read_mask(mask, usable.shape, settings.rules.threshold)
        for index in np.ndindex(usable.shape[:-ndim]):
            pieces.append(pixels[index])
            allowed.append(None if usable[index].all() else usable[index])
    return {"source": pieces, "source_mask": allowed}


def _read_source(path: Path, image: Raster, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """Return a picture's pixels with alpha added or dropped, and where they may be copied."""
    try:
        shown = upright(read(path, settings.channel_axis))
    except CommandError as error:
        raise CommandError(f"source {path}: {error}") from error
    source, unusable = expand(shown), np.any(missing_samples(shown), axis=-1)
    if settings.rules.nodata is not None:
        marked = nodata_samples(shown, settings.rules.nodata, settings.rules.nodata_per_band)
        unusable |= marked.any(axis=-1)
    pixels = without_hidden_colours(source, unusable)
    if source.alpha and (settings.rules.alpha or not image.alpha):
        unusable |= pixels[..., -1] < full_scale(pixels.dtype)
    if source.alpha and not image.alpha:
        pixels = pixels[..., :-1]
    elif image.alpha and not source.alpha:
        pixels = with_alpha(pixels, np.ones(source.shape, dtype=bool))
    is_other_space = source.model != image.model and {source.model, image.model} & {"CMYK", "Lab"}
    if pixels.shape[-1] != image.channels or is_other_space:
        raise CommandError(
            f"source {path} is {_describe(source)} but the image is {_describe(image)}; "
            "convert one to match the other"
        )
    return pixels, ~unusable


def _describe(picture: Raster) -> str:
    return f"{picture.channels}-band" if picture.model == "multi-band" else picture.model
