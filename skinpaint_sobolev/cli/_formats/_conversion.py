"""What each format can hold, and the move of a picture from one format to another."""

from dataclasses import dataclass, replace

from .._colours import expand
from .._errors import CommandError, warn
from .._orientation import is_sideways, to_shown
from .._raster import Metadata, Raster
from . import _exif


@dataclass(frozen=True)
class _Capacity:
    """The limits of a format for flat pictures. TIFF and .npy hold nearly anything."""

    dtypes: tuple[str, ...]
    models: tuple[str, ...]
    alpha: bool
    longest_side: int


_CAPACITIES = {
    "PNG": _Capacity(("bool", "uint8", "uint16"), ("grey", "RGB"), True, 1_000_000),
    "JPEG": _Capacity(("bool", "uint8"), ("grey", "RGB", "CMYK"), False, 65_500),
    "WebP": _Capacity(("bool", "uint8"), ("grey", "RGB"), True, 16_383),
}
_LABELS = {"icc": "ICC profile", "exif": "EXIF", "xmp": "XMP", "dpi": "resolution"}
_LEFT_BEHIND = {"WebP": ("dpi",), "NPY": tuple(_LABELS)}
_JPEG_SEGMENT = 65_500


def check_fits(picture: Raster, name: str) -> None:
    """Raise if writing in the named format would cut the pixels' depth, channels or size."""
    excess = _excess(expand(picture), name)
    if excess is not None:
        cure = ".npy" if len(picture.shape) == 1 else ".tif"
        raise CommandError(f"{name} cannot hold {excess}; write a {cure} file instead")


def convert(picture: Raster, name: str) -> Raster:
    """Return plain, upright pixels with the metadata that the format takes; warn of the rest.

    The rotation goes into the pixels because viewers differ on orientation tags outside JPEG.
    """
    keep_values = name == "NPY" or (name == "TIFF" and picture.pixels.dtype.kind == "b")
    plain = picture if keep_values and picture.palette is None else _displayable(picture, name)
    if name == "JPEG":
        warn("JPEG is lossy, so pixels outside the hole change a little; .png would keep them")
    elif name != "NPY" and plain.pixels.shape != picture.pixels.shape:
        channels = f"{plain.model} and alpha" if plain.alpha else plain.model
        warn(f"the {name} file holds the same colours, but as {channels} channels")
    elif picture.bits is not None and not keep_values:
        warn(f"{picture.bits}-bit samples are scaled to {8 * plain.pixels.itemsize} bits")
    metadata = _portable(picture, name)
    if metadata.exif:
        metadata = replace(metadata, exif=_exif.refresh_thumbnail(metadata.exif, picture))
    return replace(
        plain,
        pixels=to_shown(plain.pixels, picture.orientation),
        orientation=1,
        metadata=_upright(metadata, picture.orientation),
    )


def _excess(picture: Raster, name: str) -> str | None:
    if name != "NPY" and len(picture.shape) == 1:
        return "a 1-D signal"
    if name not in _CAPACITIES:
        return None
    capacity = _CAPACITIES[name]
    if len(picture.shape) == 3:
        return f"a volume of {picture.shape[0]} planes"
    if picture.pixels.dtype.name not in capacity.dtypes:
        return f"{picture.pixels.dtype.name} samples"
    if picture.model not in capacity.models:
        return f"{picture.model} data ({picture.channels} channels)"
    if picture.alpha and not capacity.alpha:
        return "transparency"
    if picture.premultiplied:
        return "premultiplied alpha"
    if max(picture.shape) > capacity.longest_side:
        return f"a side of more than {capacity.longest_side:,} pixels"
    return None


def _displayable(picture: Raster, name: str) -> Raster:
    if picture.pixels.dtype.kind == "b":
        picture = replace(picture, pixels=picture.pixels.astype("uint8"), bits=1)
    plain = expand(picture)
    pixels = plain.pixels.astype(plain.pixels.dtype.newbyteorder("="), copy=False)
    if name == "WebP" and plain.model == "grey":
        return replace(plain, pixels=pixels[..., [0, 0, 0, 1][: plain.channels + 2]], model="RGB")
    return replace(plain, pixels=pixels)


def _portable(picture: Raster, name: str) -> Metadata:
    metadata = picture.metadata
    dropped = list(_LEFT_BEHIND.get(name, ()))
    if name == "JPEG":
        dropped += [f for f in ("exif", "xmp") if len(getattr(metadata, f) or b"") > _JPEG_SEGMENT]
    if name == "WebP" and picture.model in ("grey", "inverted grey"):
        dropped.append("icc")  # A grey profile is not valid for RGB pixels.
    lost = [_LABELS[field] for field in dropped if getattr(metadata, field)] + [*metadata.others]
    if lost:
        warn(f"not carried over to {name}: {', '.join(lost)}; write {picture.format} to keep all")
    return Metadata(**{f: getattr(metadata, f) for f in _LABELS if f not in dropped})


def _upright(metadata: Metadata, orientation: int) -> Metadata:
    if orientation == 1:
        return metadata
    dpi = metadata.dpi
    return replace(
        metadata,
        exif=metadata.exif and _exif.reset_orientation(metadata.exif),
        xmp=metadata.xmp and _exif.reset_xmp_orientation(metadata.xmp),
        dpi=(dpi[1], dpi[0]) if dpi and is_sideways(orientation) else dpi,
    )
