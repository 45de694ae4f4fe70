"""Missing data: find it in each band, and keep a fill from looking like it."""

import numpy as np

from .._io.colours import colour_channels
from .._io.raster import Raster

# GDAL takes a float within a few roundings of the no-data value for that value.
_ROUNDINGS = 16


def missing_samples(picture: Raster) -> np.ndarray:
    """Select the samples that the file itself calls missing, in whichever way."""
    pixels = picture.pixels
    missing = np.isnan(pixels) if pixels.dtype.kind == "f" else np.zeros(pixels.shape, dtype=bool)
    if picture.nodata is not None:
        missing |= _marked(picture, picture.nodata)
    return missing if picture.valid is None else missing | ~picture.valid


def nodata_samples(picture: Raster, value: float) -> np.ndarray:
    """Select the samples that ``--nodata VALUE`` stands for."""
    found = _marked(picture, value)
    is_declared = picture.nodata is not None and _equals(np.array(picture.nodata), value)
    if picture.valid is not None and (is_declared or np.isnan(value)):
        found |= ~picture.valid
    return found


def off_nodata(samples: np.ndarray, picture: Raster, value: float | None) -> np.ndarray:
    """Return filled (pixel, channel) samples, with those that equal `value` moved just off it."""
    if value is None or not np.isfinite(value) or picture.palette is not None:
        return samples
    if samples.dtype.kind == "b" or picture.bits == 1:
        return samples
    colours = np.s_[:, : picture.channels - picture.alpha]
    hit = np.zeros(samples.shape, dtype=bool)
    hit[colours] = _equals(samples[colours], value)
    if not _is_per_band(picture, value):
        hit &= hit[colours].all(axis=-1, keepdims=True)
    if not hit.any():
        return samples
    others = samples[colours][~hit[colours]]
    is_upward = np.median(others) > value if others.size else value <= 0
    step: float = 1
    if samples.dtype.kind == "f":
        limits = np.finfo(samples.dtype)
        step = max(abs(value) * _ROUNDINGS * float(limits.eps), float(limits.tiny))
    moved = samples.copy()
    moved[hit] = value + step if is_upward else value - step
    return moved


def _marked(picture: Raster, value: float) -> np.ndarray:
    """Select the samples that hold the value. Alpha goes with a pixel that has no band left."""
    found = _equals(colour_channels(picture), value)
    whole = found.all(axis=-1, keepdims=True)
    if not _is_per_band(picture, value):
        return whole.repeat(picture.channels, axis=-1)
    return np.concatenate([found, whole], axis=-1) if picture.alpha else found


def _is_per_band(picture: Raster, value: float) -> bool:
    """In a plain colour photo, 0 or 255 in a single channel is only a strong colour."""
    is_photo = picture.model != "multi-band" and picture.pixels.dtype.kind in "ub"
    is_unit = picture.model != "multi-band" and value in (0, 1)
    return value == picture.nodata or not (is_photo or is_unit)


def _equals(samples: np.ndarray, value: float) -> np.ndarray:
    if np.isnan(value):
        return np.isnan(samples)
    if samples.dtype.kind == "f":
        # The most negative float is a usual marker, and is usually printed with too few digits.
        largest = float(np.finfo(samples.dtype).max)
        if abs(abs(value) / largest - 1) < 1e-5:
            return samples * np.sign(value) >= largest * (1 - 1e-5)
        if np.isfinite(value) and abs(value) > largest:
            return np.zeros(samples.shape, dtype=bool)
    return samples == value
