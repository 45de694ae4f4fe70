"""The picture that ``--guide`` names, made to match the image."""

from pathlib import Path

import numpy as np

from .._io import ChannelAxis, CommandError, Raster, read
from .._io.colours import colour_channels, expand
from .._io.orientation import upright
from .._io.raster import full_scale
from ._nodata import missing_samples


def read_guide(path: Path, image: Raster, channel_axis: ChannelAxis) -> np.ndarray:
    """Return floats in the plain image's channels and depth, with NaN where they say nothing."""
    try:
        shown = upright(read(path, channel_axis))
    except CommandError as error:
        raise CommandError(f"guide {path}: {error}") from error
    guide, dtype = expand(shown), image.pixels.dtype
    values = colour_channels(guide).astype(np.result_type(dtype, np.float32))
    if dtype.kind == guide.pixels.dtype.kind == "u" and guide.format not in ("NPY", "FITS"):
        values *= full_scale(dtype) / full_scale(guide.pixels.dtype)
    if {guide.model, image.model} == {"grey", "RGB"}:
        values = values.mean(axis=-1, keepdims=True).repeat(image.channels - image.alpha, axis=-1)
    elif values.shape[-1] != image.channels - image.alpha or (
        guide.model != image.model and image.model in ("CMYK", "Lab")
    ):
        raise CommandError(
            f"guide {path} is {guide.model} but the image is {image.model}; convert it to match"
        )
    if image.alpha:
        values = np.concatenate([values, np.full_like(values[..., :1], full_scale(dtype))], axis=-1)
    values[missing_samples(shown).any(axis=-1)] = np.nan
    if guide.alpha:
        values[guide.pixels[..., -1] <= full_scale(guide.pixels.dtype) / 2] = np.nan
    return values
