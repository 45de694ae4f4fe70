"""Missing data: find it in each band, and keep a fill from looking like it."""

import re
from dataclasses import replace

import numpy as np

from .errors import warn
from .raster import Raster

# GDAL takes a float within a few roundings of the no-data value for that value.
_ROUNDINGS = 16
_USUAL_MARKERS = (-999, -9999, -32767, -32768, -99999, -999999)
_NODATA_COLOUR = re.compile(rb'"NODATA_VALUES"[^>]*>([^<]+)<')


def missing_samples(picture: Raster) -> np.ndarray:
    """Select the samples that the file itself calls missing, in whichever way."""
    pixels = picture.pixels
    missing = np.isnan(pixels) if pixels.dtype.kind == "f" else np.zeros(pixels.shape, dtype=bool)
    if picture.nodata is not None:
        missing |= _with_alpha(equals(_bands(picture), picture.nodata), picture)
    return missing if picture.valid is None else missing | ~picture.valid


def marked_samples(picture: Raster, missing: np.ndarray) -> np.ndarray:
    """Add to the `missing` samples those that hold a usual marker, far below all the others."""
    pixels = picture.pixels
    if pixels.dtype.kind not in "if":
        return missing
    lowest = pixels.min(where=~missing, initial=0)
    if float(lowest) not in _USUAL_MARKERS:
        return missing
    marked = missing | (pixels == lowest)
    others = pixels[~marked].astype(float)
    if not others.size or others.min() - float(lowest) < np.ptp(others) / 2:
        return missing
    warn(f"{int(lowest)} is taken for no-data, and is not read; --nodata {int(lowest)} fills it")
    return marked


def nodata_samples(picture: Raster, value: float, *, per_band: bool = False) -> np.ndarray:
    """Select the samples that ``--nodata VALUE`` stands for.

    Those are the pixels that hold it in every band, and its single samples in each band of which
    it can be no measurement. With `per_band`, they are all its samples.
    """
    bands = _bands(picture)
    found = equals(bands, value)
    if _means_missing(picture, value):
        return _with_alpha(found, picture) | (False if picture.valid is None else ~picture.valid)
    whole = found.all(axis=-1)
    kept = np.zeros(picture.shape, dtype=bool)
    for band in () if per_band else range(bands.shape[-1]):
        single = found[..., band] & ~whole
        if single.any() and _may_be_measured(value, bands[..., band][~found[..., band]]):
            found[..., band] = whole
            kept |= single
    if kept.any():
        warn(
            f"{np.count_nonzero(kept)} pixels hold {value} in only some bands, where it is also a "
            "possible measurement, and are kept; if it is missing there too, pass --nodata-per-band"
        )
    return _with_alpha(found, picture)


def with_nodata_colour(picture: Raster, metadata: bytes) -> Raster:
    """Mask the pixels that have all the ``NODATA_VALUES`` of GDAL's XML `metadata`, if any."""
    found = _NODATA_COLOUR.search(metadata)
    if found is None or len(values := found[1].split()) != picture.channels:
        return picture
    return picture.masked((picture.pixels == list(map(float, values))).all(-1, keepdims=True))


def with_nan(picture: Raster) -> Raster:
    """Return a picture of floats with NaN for all that is missing; any other as it is."""
    if picture.pixels.dtype.kind != "f":
        return picture
    pixels = np.where(missing_samples(picture), np.nan, picture.pixels)
    return replace(picture, pixels=pixels, nodata=None, valid=None)


def off_nodata(
    samples: np.ndarray, picture: Raster, value: float | None, *, per_band: bool = False
) -> np.ndarray:
    """Return filled (pixel, channel) samples, with those that equal `value` moved just off it."""
    if value is None or not np.isfinite(value) or picture.palette is not None:
        return samples
    if samples.dtype.kind == "b" or picture.bits == 1:
        return samples
    colours = np.s_[:, : _bands(picture).shape[-1]]
    hit = np.zeros(samples.shape, dtype=bool)
    hit[colours] = equals(samples[colours], value)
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


def equals(samples: np.ndarray, value: float) -> np.ndarray:
    """Select the samples that hold a no-data `value`, which may be NaN or the float's extreme."""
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


def _bands(picture: Raster) -> np.ndarray:
    return picture.pixels[..., :-1] if picture.has_opacity else picture.pixels


def _with_alpha(found: np.ndarray, picture: Raster) -> np.ndarray:
    """Add the alpha channel to a selection of bands: it is missing where all of them are."""
    if not picture.has_opacity:
        return found
    return np.concatenate([found, found.all(axis=-1, keepdims=True)], axis=-1)


def _may_be_measured(value: float, others: np.ndarray) -> bool:
    """Tell whether a band that has these `others` could also have measured `value`.

    It could within their range, and at the ends to which 8-bit colours are clipped. Zero is a
    natural count, flag or intensity too, unless it lies further from the others than they spread.
    """
    if others.dtype == np.uint8 and value in (0, 255):
        return True
    if not (others := others[np.isfinite(others)]).size:
        return value == 0
    low, high = float(others.min()), float(others.max())
    if value == 0:
        return low == high or max(low, -high) <= max(high - low, 1)
    return low < value < high


def _means_missing(picture: Raster, value: float) -> bool:
    """Tell whether a value can be no measurement in any band: NaN, or what the file declares."""
    if np.isnan(value) or picture.nodata is None:
        return bool(np.isnan(value))
    stored = picture.pixels.dtype if picture.pixels.dtype.kind == "f" else None
    with np.errstate(over="ignore"):
        return bool(equals(np.array(picture.nodata, stored), value))
