"""What each format can hold, and the move of a picture from one format to another."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..colours import expand, is_indexed
from ..errors import CommandError, warn
from ..hidden import scrub
from ..hidden._exif import reset_orientation
from ..hidden._properties import upright_xmp
from ..nodata import missing_samples, with_nan
from ..raster import Metadata, Raster, full_scale, is_sideways, present, upright


class _Capacity(NamedTuple):
    """The limits of a format for flat pictures. TIFF, FITS and .npy hold nearly anything."""

    longest_side: int
    dtypes: tuple[str, ...] = ("bool", "uint8")
    models: tuple[str, ...] = ("grey", "RGB")


_CAPACITIES = {
    "PNG": _Capacity(1_000_000, dtypes=("bool", "uint8", "uint16")),
    "JPEG": _Capacity(65_500, models=("grey", "RGB", "CMYK")),
    "WebP": _Capacity(16_383),
    "AVIF": _Capacity(16_384),
    "HEIC": _Capacity(16_384),
}
_LABELS = {
    "icc": "ICC profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "dpi": "resolution",
    "text": "text",
    "iptc": "IPTC data",
    "colour_codes": "colour space",
}
_NO_PLACE_FOR: dict[str, tuple[str, ...]] = dict.fromkeys(("NPY", "FITS"), tuple(_LABELS))
_NO_PLACE_FOR |= dict.fromkeys(("WebP", "AVIF", "HEIC"), ("dpi", "text", "iptc"))
# The dots per inch that a format's integers can state.
_RESOLUTIONS = {"JPEG": (1, 65_535), "PNG": (0.03, 5e7), "TIFF": (1e-9, 4e9)}


def check_output(picture: Raster, name: str, hole: np.ndarray | None = None) -> None:
    """Raise if the named format would lose any data of the picture, once its `hole` is filled."""
    if name in _CAPACITIES and max(picture.shape) > (longest := _CAPACITIES[name].longest_side):
        raise CommandError(
            f"{name} cannot hold a side of more than {longest:,} pixels; write a .tif file instead"
        )
    if name == picture.format:
        return
    plain = expand(upright(picture))
    excess = _excess(_without_idle_alpha(plain, hole) if name == "JPEG" else plain, name)
    if excess is not None:
        cure = ".npy" if len(picture.shape) == 1 else ".tif"
        raise CommandError(f"{name} cannot hold {excess}; write a {cure} file instead")
    has_own_colours = picture.metadata.colour_codes and name not in ("PNG", "NPY", "FITS")
    has_place = picture.metadata.place and name == "FITS"
    found = {"its colour space (as PNG can)": has_own_colours, "its georeferencing": has_place}
    if lost := picture.metadata.essentials + present(found):
        raise CommandError(
            f"{name} cannot hold {' or '.join(lost)}; write {picture.format}, which keeps all"
        )
    missing = upright(replace(picture, pixels=_unmarked_missing(picture, name))).pixels
    if (missing if hole is None else missing & ~hole).any():
        raise CommandError(
            f"{name} cannot mark these {picture.pixels.dtype.name} samples as no-data, so they "
            f"would become numbers; write {picture.format}, or fill them all with --nodata "
            f"{'nan' if picture.nodata is None else picture.nodata}"
        )


def convert(picture: Raster, name: str) -> Raster:
    """Return plain, upright pixels with the metadata that the format takes; warn of the rest.

    The rotation goes into the pixels because viewers differ on orientation tags outside JPEG.
    """
    is_array = name in ("NPY", "FITS")
    keep_values = is_array or (name == "TIFF" and picture.pixels.dtype.kind == "b")
    is_kept = _holds_palette(picture, name) if is_indexed(picture) else keep_values
    plain = with_nan(picture if is_kept else _displayable(picture, name))
    if name in ("JPEG", "AVIF", "HEIC"):
        warn(f"{name} is lossy, so pixels outside the hole change a little; .png would keep them")
    elif not is_array and plain.pixels.shape != picture.pixels.shape:
        channels = f"{plain.model} and alpha" if plain.alpha else plain.model
        warn(f"the {name} file holds the same colours, but as {channels} channels")
    elif picture.bits is not None and not is_kept:
        warn(f"{picture.bits}-bit samples are scaled to {8 * plain.pixels.itemsize} bits")
    return replace(upright(plain), metadata=_portable(picture, name))


def _holds_palette(picture: Raster, name: str) -> bool:
    """Tell whether the named format can store the picture's indices and their colours."""
    if picture.palette is None:
        return False
    if name == "PNG":
        return picture.pixels.dtype == picture.palette.dtype == np.uint8
    return name == "TIFF" and picture.palette.shape[-1] == 3


def _unmarked_missing(picture: Raster, name: str) -> np.ndarray:
    """Select the missing samples that the named format can mark neither by NaN nor by a value."""
    if picture.pixels.dtype.kind == "f":
        return np.zeros(picture.pixels.shape, dtype=bool)
    missing = missing_samples(picture)
    if name in ("TIFF", "FITS") and picture.palette is None and picture.nodata is not None:
        return missing & (picture.pixels != picture.nodata)
    return missing


def _without_idle_alpha(plain: Raster, hole: np.ndarray | None = None) -> Raster:
    """Drop an alpha channel that is opaque everywhere, or will be after the fill."""
    if not plain.alpha:
        return plain
    opaque = plain.pixels[..., -1] == full_scale(plain.pixels.dtype)
    if not (opaque if hole is None else opaque | hole[..., -1]).all():
        return plain
    return replace(plain, pixels=plain.pixels[..., :-1], alpha=False, premultiplied=False)


def _excess(picture: Raster, name: str) -> str | None:
    if name not in ("NPY", "FITS") and len(picture.shape) == 1:
        return "a 1-D signal"
    if name not in _CAPACITIES:
        return None
    capacity = _CAPACITIES[name]
    if len(picture.shape) > 2:
        return f"a volume of {np.prod(picture.shape[:-2])} planes"
    if picture.pixels.dtype.name not in capacity.dtypes:
        return f"{picture.pixels.dtype.name} samples"
    if picture.model not in capacity.models:
        return f"{picture.model} data ({picture.channels} channels)"
    if picture.alpha and name == "JPEG":
        return "transparency"
    if picture.premultiplied:
        return "premultiplied alpha"
    return None


def _displayable(picture: Raster, name: str) -> Raster:
    if picture.pixels.dtype.kind == "b":
        picture = replace(picture, pixels=picture.pixels.astype("uint8"), bits=1)
    plain = _without_idle_alpha(expand(picture)) if name == "JPEG" else expand(picture)
    pixels = plain.pixels.astype(plain.pixels.dtype.newbyteorder("="), copy=False)
    if _needs_rgb(plain, name):
        return replace(plain, pixels=pixels[..., [0, 0, 0, 1][: plain.channels + 2]], model="RGB")
    return replace(plain, pixels=pixels)


def _needs_rgb(plain: Raster, name: str) -> bool:
    return plain.model == "grey" and (name == "WebP" or (name in ("AVIF", "HEIC") and plain.alpha))


def _portable(picture: Raster, name: str) -> Metadata:
    """Return the metadata of the upright picture that the named format takes; name the rest."""
    dropped, metadata = list(_NO_PLACE_FOR.get(name, ())), picture.metadata
    metadata = metadata if "exif" in dropped else scrub(picture, picture.orientation).metadata
    low, high = _RESOLUTIONS.get(name, (0, np.inf))
    if not all(low <= value <= high for value in metadata.dpi or ()):
        dropped.append("dpi")
    if _needs_rgb(expand(picture), name):
        dropped.append("icc")  # A grey profile is not valid for RGB pixels.
    lost = [_LABELS[field] for field in dropped if getattr(metadata, field)]
    if lost := [*lost, *metadata.others]:
        warn(f"only the input has these, as {name} has no place for them: {', '.join(lost)}")
    changes: dict[str, Any] = {
        "exif": metadata.exif and reset_orientation(metadata.exif),
        "xmp": metadata.xmp and upright_xmp(metadata.xmp, picture.orientation),
        "dpi": metadata.dpi and metadata.dpi[:: -1 if is_sideways(picture.orientation) else 1],
    }
    changes |= dict.fromkeys(dropped)
    return replace(metadata, **changes)
