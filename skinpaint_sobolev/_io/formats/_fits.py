"""FITS files, through Astropy. The picture is the first image, with its first row first."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from astropy.io import fits

from ..errors import CommandError, warn
from ..raster import Metadata, Raster, differs
from ..sizes import check_size

_CHECKSUMS = ("CHECKSUM", "DATASUM")
_UNPACKED_CHECKSUMS = ("ZHECKSUM", "ZDATASUM")
_CHECKSUM_COMMENT = "updated with the data"


def decode(data: bytes) -> Raster:
    """Read the first image in physical units: integers if it is not scaled, and else floats."""
    with _open(data) as hdus:
        hdu = _images(hdus)[0]
        check_size(hdu.shape, bytes_per_pixel=8)
        values, nodata = _physical(hdu.data, hdu.header)
        others = ("the FITS header", *["the other HDUs"] * (len(hdus) > 1))
    shape = [length for length in values.shape[:-2] if length > 1] + list(values.shape[-2:])
    return Raster(
        values.reshape(*shape, 1),
        "grey",
        "FITS",
        nodata=nodata,
        stack="pages",
        metadata=Metadata(others=others),
        original=data,
    )


def encode(picture: Raster) -> bytes:
    """Write a new file, with a plane for each channel."""
    values = picture.pixels[..., 0] if picture.channels == 1 else np.moveaxis(picture.pixels, -1, 0)
    wider = {"b1": "u1", "f2": "f4"}.get(values.dtype.str[1:], values.dtype)
    values = values.astype(wider, order="C")
    if picture.nodata is not None and values.dtype.kind == "f":
        values[values == picture.nodata] = np.nan
    hdu = fits.PrimaryHDU(values)
    if picture.nodata is not None and values.dtype.kind != "f" and np.isfinite(picture.nodata):
        hdu.header["BLANK"] = int(picture.nodata) - int(hdu.header.get("BZERO", 0))
    return _save(hdu)


def rewrite(picture: Raster) -> bytes:
    """Store the changed values with the original's scaling, and keep all the rest."""
    with _open(picture.original) as hdus:
        hdu, *others = _images(hdus)
        names = ", ".join(other.name or str(hdus.index(other)) for other in others)
        old, _ = _physical(hdu.data, hdu.header)
        new = picture.pixels.reshape(old.shape)
        changed = differs(old, new)
        hdu.data[changed] = _stored(new[changed], hdu.header, hdu.data.dtype)
        _refresh_range(hdu.header, *_physical(hdu.data, hdu.header))
        index = hdus.index(hdu)
        if isinstance(hdu, fits.CompImageHDU):
            hdus[index] = _lossless(hdu)
        data = _replace_hdu(picture.original, _save(hdus), index)
    if names:
        warn(f"only the first image is filled; these HDUs are copied as they are: {names}")
    return data


@contextmanager
def _open(data: bytes, **options: bool) -> Iterator[Any]:
    """Open without scaling. Astropy warns of every card that bends the standard."""
    with (
        warnings.catch_warnings(action="ignore"),
        fits.open(io.BytesIO(data), do_not_scale_image_data=True, uint=False, **options) as hdus,
    ):
        yield hdus


def _images(hdus: Any) -> list[Any]:
    images = [hdu for hdu in hdus if hdu.is_image and hdu.shape and all(hdu.shape)]
    if not images:
        raise CommandError("this FITS file holds no image, only tables or headers")
    return images


def _shifted_type(header: Any, stored: np.dtype) -> np.dtype | None:
    """Return the integer type of the other sign, if the scaling only stands for that."""
    half = 2 ** (8 * stored.itemsize - 1)
    kind, zero = ("i", -half) if stored.kind == "u" else ("u", half)
    is_shift = stored.kind != "f" and _scaling(header) == (1, zero)
    return np.dtype(f"{kind}{stored.itemsize}") if is_shift else None


def _scaling(header: Any) -> tuple[float, float]:
    return header.get("BSCALE", 1), header.get("BZERO", 0)


def _flip_sign(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    unsigned = values.astype(f"u{values.itemsize}")
    return (unsigned ^ (1 << 8 * values.itemsize - 1)).astype(dtype)


def _physical(stored: np.ndarray, header: Any) -> tuple[np.ndarray, float | None]:
    """Return the values, and the one that marks missing data unless that is NaN."""
    scale, zero = _scaling(header)
    blank = header.get("BLANK") if stored.dtype.kind != "f" else None
    if (scale, zero) == (1, 0):
        return stored.astype(stored.dtype.newbyteorder("=")), blank
    if (shifted := _shifted_type(header, stored.dtype)) is not None:
        return _flip_sign(stored, shifted), None if blank is None else blank + int(zero)
    values = stored.astype(np.float64) * scale + zero
    return values if blank is None else np.where(stored == blank, np.nan, values), None


def _stored(values: np.ndarray, header: Any, dtype: np.dtype) -> np.ndarray:
    """Undo `_physical` for filled values, none of which may become the blank."""
    scale, zero = _scaling(header)
    if values.dtype.kind != "f":
        return values if (scale, zero) == (1, 0) else _flip_sign(values, dtype)
    exact = (values - zero) / scale
    if dtype.kind == "f":
        return exact
    limits, blank = np.iinfo(dtype), header.get("BLANK")
    low, high = limits.min + (blank == limits.min), limits.max - (blank == limits.max)
    rounded = np.clip(np.rint(exact), low, high)
    return np.where(rounded == blank, rounded + np.where(exact < rounded, -1, 1), rounded)


def _refresh_range(header: Any, values: np.ndarray, nodata: float | None) -> None:
    statistics: dict[str, Any] = {"DATAMIN": np.min, "DATAMAX": np.max, "DATAMEAN": np.mean}
    for keyword in statistics.keys() & set(header):
        known = values[np.isfinite(values) & (values != nodata)]
        if known.size:
            header[keyword] = statistics[keyword](known).item()


def _lossless(hdu: Any) -> Any:
    """Compress so that no value changes: quantising floats again would move every one."""
    codec = "RICE_1" if hdu.data.dtype.kind != "f" and hdu.data.itemsize < 8 else "GZIP_2"
    header = hdu.header.copy()
    for keyword in _CHECKSUMS:
        header.remove(keyword, ignore_missing=True)
    new = fits.CompImageHDU(hdu.data, header, compression_type=codec, quantize_level=0)
    return _with_scaling(new, header)


def _with_scaling(hdu: Any, header: Any) -> Any:
    """Give a new HDU the header's scaling, which Astropy takes out of it."""
    hdu.header.update({key: header[key] for key in ("BSCALE", "BZERO") if key in header})
    return hdu


def _unpacked_checksums(data: bytes, index: int) -> dict[str, tuple[str, str]]:
    """Return the cards in which fpack keeps the checksums of the image that it compressed."""
    with _open(data) as hdus:
        header = hdus[index].header.copy()
        plain = _with_scaling(fits.ImageHDU(hdus[index].data, header), header)
        plain.add_checksum(when=_CHECKSUM_COMMENT)
    pairs = zip(_UNPACKED_CHECKSUMS, _CHECKSUMS, strict=True)
    return {packed: (plain.header[keyword], _CHECKSUM_COMMENT) for packed, keyword in pairs}


def _replace_hdu(original: bytes, rewritten: bytes, index: int) -> bytes:
    """Put one HDU of the rewritten file into the original, with the checksums that it had.

    Astropy would compress other HDUs again, and hides the checksums of compressed ones.
    """
    with _open(original, disable_image_compression=True) as hdus:
        before, place = hdus[index].header, hdus[index].fileinfo()
    with _open(rewritten, disable_image_compression=True) as hdus:
        hdu = hdus[index]
        if any(keyword in before for keyword in _UNPACKED_CHECKSUMS):
            hdu.header.update(_unpacked_checksums(rewritten, index))
        if any(keyword in before for keyword in _CHECKSUMS):
            hdu.add_checksum(when=_CHECKSUM_COMMENT)
        span = hdu.fileinfo()
        body = rewritten[span["datLoc"] : span["datLoc"] + span["datSpan"]]
        new = hdu.header.tostring().encode("ascii") + body
    return original[: place["hdrLoc"]] + new + original[place["datLoc"] + place["datSpan"] :]


def _save(hdus: Any) -> bytes:
    file = io.BytesIO()
    hdus.writeto(file, output_verify="ignore")
    return file.getvalue()
