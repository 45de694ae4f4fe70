"""AVIF files.

Pillow reads the metadata, but has only 8 bits and is never quite lossless. So imagecodecs codes
the samples of a file that is rewritten, and the original's properties are put round them.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import replace

import imagecodecs
import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from ..hidden._detection import report_dropped
from ..hidden._exif import clean_exif
from ..hidden._properties import clean_xmp
from ..raster import Model, Raster, present
from . import _heif, _pillow
from ._heif import Heif, Item, ItemProperty

# Flags in the third byte of the codec's configuration.
_HIGH_DEPTH, _TWELVE_BITS, _GREY, _SUBSAMPLED = 0x40, 0x20, 0x10, 0x0C
# RGB and the kinds of YCgCo, which are chosen to lose nothing.
_LOSSLESS_MATRICES = (0, 8, 15, 16, 17)
_QUALITY, _LOSSLESS = 90, 100
_GEOMETRY = (b"clap", b"irot", b"imir")
# The pixels' aspect ratio, and what an HDR display needs.
_DISPLAY = (b"pasp", b"clli", b"mdcv", b"cclv", b"amve", b"reve", b"ndwt")
_ALPHA = b"\0\0\0\0urn:mpeg:mpegB:cicp:systems:auxiliary:alpha"
_EXTRA_ITEMS = "thumbnails, gain or depth maps and other items"


def decode(data: bytes) -> Raster:
    """Read a still AVIF file, with any margin that its crop hides."""
    picture = _pillow.to_picture(AvifImageFile(io.BytesIO(data)), "AVIF", data)
    file = _heif.split(data)
    others = present({"the crop": file.find(b"clap"), _EXTRA_ITEMS: _has_extra_items(file)})
    metadata = replace(picture.metadata, colour_codes=file.own_colour_codes(), others=others)
    is_lossy = bool(_flags(file) & _GREY) or not _may_be_lossless(file)
    picture = replace(picture, lossy=is_lossy, metadata=metadata)
    if not (flags := _flags(file)) & (_HIGH_DEPTH | _GREY):
        return picture
    pixels = np.atleast_3d(imagecodecs.avif_decode(data))
    bits = None if pixels.dtype == np.uint8 else 12 if flags & _TWELVE_BITS else 10
    model: Model = "RGB" if pixels.shape[-1] > 2 else "grey"
    return replace(picture, pixels=pixels, bits=bits, model=model)


def encode(picture: Raster) -> bytes:
    """Write a new file, at high quality and with full colour resolution."""
    subsampling = "4:0:0" if picture.channels == 1 else "4:4:4"
    return _pillow.save(picture, "AVIF", quality=_QUALITY, subsampling=subsampling)


def rewrite(picture: Raster) -> bytes:
    """Write a file with the original's depth, colour space, crop, rotation and metadata."""
    old = _heif.split(picture.original)
    if _has_extra_items(old):
        report_dropped(_EXTRA_ITEMS)
    pixels = np.ascontiguousarray(picture.pixels)
    coded = imagecodecs.avif_encode(
        pixels[..., 0] if picture.channels == 1 else pixels,
        _LOSSLESS if _may_be_lossless(old) else _QUALITY,
        speed=6,
        bitspersample=picture.bits,
    )
    new = _heif.split(bytes(coded))
    for item in old.items.values():
        item.properties = [_with_margins(found, picture) for found in item.properties]
    _copy_properties(old, new)
    for item in _clean_metadata(old, picture):
        new.items[max(new.items) + 1] = replace(item, links={b"cdsc": [new.primary]})
    return _heif.join(new)


def _flags(file: Heif) -> int:
    return (file.find(b"av1C") or bytes(3))[2]


def _may_be_lossless(file: Heif) -> bool:
    """Tell whether the colours are stored in a way that can be exact. Grey always is."""
    if _flags(file) & _GREY:
        return True
    codes = file.colour_codes()
    return not _flags(file) & _SUBSAMPLED and (codes is None or codes[2] in _LOSSLESS_MATRICES)


def _copy_properties(old: Heif, new: Heif) -> None:
    """Show the new picture as the old one is shown. Its matrix and range remain its own."""
    source, target = old.items[old.primary], new.items[new.primary]
    if (colour := old.find(b"colr", b"nclx")) is not None:
        target.properties = [
            p._replace(body=colour[:8] + p.body[8:]) if p.name == b"colr" else p
            for p in target.properties
        ]
    for found in source.properties:
        if found.name in _DISPLAY or (found.name == b"colr" and found.body[:4] != b"nclx"):
            target.properties.append(found)
    for item in new.items.values():  # The picture and its alpha.
        item.properties += [found for found in source.properties if found.name in _GEOMETRY]


def _with_margins(found: ItemProperty, picture: Raster) -> ItemProperty:
    """Widen a crop by the picture's margins. Its offset counts from the centre, and stays."""
    if found.name != b"clap":
        return found
    width, per_width, height, per_height = struct.unpack_from(">4I", found.body)
    rows, columns = map(sum, picture.margins)
    size = width + columns * per_width, per_width, height + rows * per_height, per_height
    return found._replace(body=struct.pack(">4I", *size) + found.body[16:])


def _is_metadata(item: Item, file: Heif) -> bool:
    is_xmp = item.entry.startswith(b"mime") and b"application/rdf+xml" in item.entry
    is_known = is_xmp or item.entry.startswith(b"Exif")
    return is_known and file.primary in item.links.get(b"cdsc", [])


def _has_extra_items(file: Heif) -> bool:
    """Tell whether the file holds more than the picture, its alpha, their tiles, EXIF and XMP."""
    own = {file.primary} | {n for n, item in file.items.items() if item.find(b"auxC", _ALPHA)}
    own |= {tile for number in own for tile in file.items[number].links.get(b"dimg", [])}
    return any(n not in own and not _is_metadata(item, file) for n, item in file.items.items())


def _clean_metadata(file: Heif, picture: Raster) -> Iterator[Item]:
    for item in file.items.values():
        if not _is_metadata(item, file):
            continue
        if item.entry.startswith(b"Exif"):  # It starts with the distance to its TIFF header.
            (skip,) = struct.unpack_from(">I", item.data)
            if exif := clean_exif(item.data[4 + skip :], picture):
                yield Item(item.entry, bytes(4) + exif)
        elif xmp := clean_xmp(item.data, picture):
            yield Item(item.entry, xmp)
