"""Missing data: find it in each band, and keep a fill from looking like it."""

import numpy as np

from .._io import warn
from .._io.colours import colour_channels
from .._io.raster import Raster

# GDAL takes a float within a few roundings of the no-data value for that value.
_ROUNDINGS = 16


def missing_samples(picture: Raster) -> np.ndarray:
    """Select the samples that the file itself calls missing, in whichever way."""
    pixels = picture.pixels
    missing = np.isnan(pixels) if pixels.dtype.kind == "f" else np.zeros(pixels.shape, dtype=bool)
    if picture.nodata is not None:
        missing |= _marked(picture, picture.nodata, per_band=True)
    return missing if picture.valid is None else missing | ~picture.valid


def nodata_samples(picture: Raster, value: float, per_band: bool = False) -> np.ndarray:
    """Select the samples that ``--nodata VALUE`` stands for, and warn of single bands that stay."""
    is_missing = _means_missing(picture, value)
    found = _marked(picture, value, per_band or is_missing)
    if picture.valid is not None and is_missing:
        found |= ~picture.valid
    if kept := np.count_nonzero((_marked(picture, value, per_band=True) & ~found).any(axis=-1)):
        warn(
            f"{kept} pixels hold {value} in only some bands, and count as valid; "
            "if those values are missing too, pass --nodata-per-band"
        )
    return found


def off_nodata(
    samples: np.ndarray, picture: Raster, value: float | None, per_band: bool = False
) -> np.ndarray:
    """Return filled (pixel, channel) samples, with those that equal `value` moved just off it."""
    if value is None or not np.isfinite(value) or picture.palette is not None:
        return samples
    if samples.dtype.kind == "b" or picture.bits == 1:
        return samples
    colours = np.s_[:, : picture.channels - picture.alpha]
    hit = np.zeros(samples.shape, dtype=bool)
    hit[colours] = _equals(samples[colours], value)
    if not (per_band or _means_missing(picture, value)):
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


def _marked(picture: Raster, value: float, per_band: bool) -> np.ndarray:
    """Select the samples that hold the value. Alpha goes with a pixel that has no band left."""
    found = _equals(colour_channels(picture), value)
    whole = found.all(axis=-1, keepdims=True)
    if not per_band:
        return whole.repeat(picture.channels, axis=-1)
    return np.concatenate([found, whole], axis=-1) if picture.alpha else found


def _means_missing(picture: Raster, value: float) -> bool:
    """Tell whether a value can be no measurement in any band: NaN, or what the file declares."""
    if np.isnan(value) or picture.nodata is None:
        return bool(np.isnan(value))
    stored = picture.pixels.dtype if picture.pixels.dtype.kind == "f" else None
    with np.errstate(over="ignore"):
        return bool(_equals(np.array(picture.nodata, stored), value))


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
