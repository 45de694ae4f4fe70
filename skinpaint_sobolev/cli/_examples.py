"""The pictures that ``--source`` and ``--guide`` name, in the image's channels and on its scale."""

from pathlib import Path
from typing import Any

import numpy as np

from .._io.colours import colour_channels, expand, with_alpha, without_hidden_colours
from .._io.errors import CommandError, about
from .._io.files import read
from .._io.raster import Raster, full_scale, upright
from ._hole import find_missing
from ._masks import read_mask
from ._settings import Settings


def source_options(
    image: Raster, unknown: np.ndarray, ndim: int, settings: Settings
) -> dict[str, Any]:
    """Return `source` and `source_mask` for an expanded `image`, in pieces of `ndim` axes."""
    if not settings.source:
        return {}
    masks: list[Path | None] = [*settings.source_mask] or [None] * len(settings.source)
    pieces, allowed = [], []
    for path, mask in zip(settings.source, masks, strict=True):
        pixels, usable = _read_source(path, image, unknown, settings)
        if mask is not None:
            usable &= read_mask(mask, usable.shape, settings.mask_threshold)
        for index in np.ndindex(usable.shape[:-ndim]):
            pieces.append(pixels[index])
            allowed.append(None if usable[index].all() else usable[index])
    return {"source": pieces, "source_mask": allowed}


def read_guide(path: Path, image: Raster, unknown: np.ndarray, settings: Settings) -> np.ndarray:
    """Return floats like the pixels of an expanded `image`, with NaN where they say nothing."""
    guide, missing = _read("guide", path, settings)
    dtype, n_colours = image.pixels.dtype, colour_channels(image).shape[-1]
    values = colour_channels(guide).astype(np.result_type(dtype, np.float32))
    values *= _scale(guide, missing, image, unknown)
    if {guide.model, image.model} == {"grey", "RGB"}:
        values = values.mean(axis=-1, keepdims=True).repeat(n_colours, axis=-1)
    elif values.shape[-1] != n_colours or _is_other_space(guide, image):
        raise _mismatch("guide", path, guide, image)
    if image.alpha:
        values = np.concatenate([values, np.full_like(values[..., :1], full_scale(dtype))], axis=-1)
    values[missing] = np.nan
    if guide.alpha:
        values[guide.pixels[..., -1] <= full_scale(guide.pixels.dtype) / 2] = np.nan
    return values


def _read_source(
    path: Path, image: Raster, unknown: np.ndarray, settings: Settings
) -> tuple[np.ndarray, np.ndarray]:
    """Return a picture's pixels in the image's dtype and channels, and where they may be copied."""
    source, unusable = _read("source", path, settings)
    pixels, dtype = without_hidden_colours(source, unusable), image.pixels.dtype
    if source.alpha and (settings.mask_alpha or not image.alpha):
        unusable |= pixels[..., -1] < full_scale(pixels.dtype)
    if pixels.dtype != dtype:
        pixels = np.nan_to_num(pixels * float(_scale(source, unusable, image, unknown)))
        if dtype.kind in "iu":
            pixels = np.rint(pixels).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
        pixels = np.where(unusable[..., np.newaxis], 0, pixels).astype(dtype)
    if source.alpha and not image.alpha:
        pixels = pixels[..., :-1]
    elif image.alpha and not source.alpha:
        pixels = with_alpha(pixels, np.ones(source.shape, dtype=bool))
    if pixels.shape[-1] != image.channels or _is_other_space(source, image):
        raise _mismatch("source", path, source, image)
    return pixels, ~unusable


def _read(role: str, path: Path, settings: Settings) -> tuple[Raster, np.ndarray]:
    """Return a file's upright, expanded picture, and its pixels that lack some band."""
    with about(f"{role} {path}"):
        shown = upright(read(path, settings.channel_axis))
    return expand(shown), np.any(find_missing(shown, settings), axis=-1)


def _scale(other: Raster, missing: np.ndarray, image: Raster, unknown: np.ndarray) -> float:
    """Return the factor that puts the numbers of an `other` picture on the image's scale.

    Two pictures of unsigned samples share their white. Arrays and floats may as well hold the same
    numbers, so then the reading wins that brings the peaks of their known pixels nearer.
    """
    dtypes = other.pixels.dtype, image.pixels.dtype
    kinds, factor = {dtype.kind for dtype in dtypes}, full_scale(dtypes[1]) / full_scale(dtypes[0])
    if factor == 1 or "i" in kinds:
        return 1
    if kinds == {"u"} and not {other.format, image.format} & {"NPY", "FITS"}:
        return factor
    own, wanted = (
        np.abs(known[np.isfinite(known)].astype(float)).max(initial=0)
        for known in (colour_channels(other)[~missing], colour_channels(image)[~unknown])
    )
    is_nearer = own and wanted and abs(np.log(own * factor / wanted)) < abs(np.log(own / wanted))
    return factor if is_nearer else 1


def _is_other_space(other: Raster, image: Raster) -> bool:
    return other.model != image.model and bool({other.model, image.model} & {"CMYK", "Lab"})


def _mismatch(role: str, path: Path, other: Raster, image: Raster) -> CommandError:
    own, wanted = (
        f"{picture.channels}-band" if picture.model == "multi-band" else picture.model
        for picture in (other, image)
    )
    return CommandError(
        f"{role} {path} is {own} but the image is {wanted}; convert one to match the other"
    )
