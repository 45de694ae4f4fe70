"""Read TIFF files, and write new ones. `_tiff_rewrite` handles TIFF to TIFF."""

import io
import re
import struct
from functools import partial
from typing import Any

import numpy as np
import tifffile
from PIL import ExifTags, Image, TiffImagePlugin
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ..hidden import _exif
from ..hidden._directories import LONG, Directories
from ..nodata import with_nodata_colour
from ..raster import Metadata, Model, Raster, present
from ._geotiff import GDAL_METADATA, GEO_TAGS, moved_geotags, place_of
from ._tiff_codecs import JPEGS, NODATA, absent_samples, nodata, read_page, read_photometric
from ._tiff_pages import PLAIN_KINDS, PageStack, check_stack, mask_pages, stacks
from ._tiff_rewrite import rewrite

__all__ = ["decode", "encode", "rewrite"]

_MODELS: dict[int, tuple[Model, int]] = {
    PHOTOMETRIC.MINISWHITE: ("inverted grey", 1),
    PHOTOMETRIC.MINISBLACK: ("grey", 1),
    PHOTOMETRIC.RGB: ("RGB", 3),
    PHOTOMETRIC.PALETTE: ("palette", 1),
    PHOTOMETRIC.SEPARATED: ("CMYK", 4),
    PHOTOMETRIC.CIELAB: ("CIELab", 3),
    PHOTOMETRIC.ICCLAB: ("Lab", 3),
}
_PHOTOMETRICS = {model: photometric for photometric, (model, _) in _MODELS.items()}
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_UNITS_PER_INCH = {tifffile.RESUNIT.INCH: 1.0, tifffile.RESUNIT.CENTIMETER: 2.54}
_DESCRIPTION, _XMP, _IPTC, _PHOTOSHOP, _LAYERS = 270, 700, 33723, 34377, 37724
_POINTERS = (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)
_SCALING = re.compile(r'role="scale">(?!1<)|role="offset">(?!0<)')  # in GDAL's metadata
# The tags of a TIFF page that describe the photograph, and not the layout of its samples.
_EXIF_TAGS = [
    ExifTags.Base[name] for name in ("Make", "Model", "Software", "DateTime", "Artist", "Copyright")
]


def decode(data: bytes, part: int = 0) -> Raster:
    """Read a series of like pages, as one image or volume."""
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        found = stacks(file)
        check_stack(file, stack := found[part])
        page = stack.keyframe
        pixels = stack.to_pixels(stack.read())
        pixels = pixels.astype(np.uint8) if pixels.dtype == bool else pixels
        model, alpha = _model(page, pixels)
        bits = page.bitspersample
        is_packed = (
            pixels.dtype.kind == "u" and isinstance(bits, int) and bits < 8 * pixels.itemsize
        )
        picture = Raster(
            pixels,
            model,
            "TIFF",
            alpha=alpha,
            premultiplied=alpha and page.extrasamples[-1] == EXTRASAMPLE.ASSOCALPHA,
            bits=bits if is_packed else None,
            palette=_palette(page) if model == "palette" else None,
            nodata=nodata(page),
            valid=_valid(file, stack),
            stack=stack.kind,
            lossy=page.compression in JPEGS,
            orientation=int(page.tags.valueof(ExifTags.Base.Orientation, 1)),
            metadata=_metadata(stack, data, has_others=len(found) > 1),
            n_parts=len(found),
            part=part,
            original=data,
        )
        return with_nodata_colour(picture, page.tags.valueof(GDAL_METADATA, "").encode())


def encode(*pictures: Raster) -> bytes:
    """Write a new file, with a series for each picture and a page for each plane."""
    exif = Image.Exif()
    exif.load(pictures[0].metadata.exif or b"")
    size = sum(picture.pixels.nbytes for picture in pictures)
    with tifffile.TiffWriter(file := io.BytesIO(), bigtiff=size > 2**32 - 2**25) as writer:
        for picture in pictures:
            options = _like_original if picture.format == "TIFF" else partial(_options, exif=exif)
            writer.write(**options(picture), compression="zlib")
    return _with_exif_directories(file.getvalue(), exif)


def _options(picture: Raster, exif: Image.Exif) -> dict[str, Any]:
    """Return the arguments with which tifffile writes a picture from another format."""
    if (colours := picture.palette) is not None:  # TIFF stores (channel, 256), in 16 bits.
        colours = np.pad(colours.T * np.uint16(257), [(0, 0), (0, 256 - len(colours))])
    texts = {code: text.encode("latin-1") for code, text in exif.items() if isinstance(text, str)}
    texts |= {code: text for code, text in exif.items() if isinstance(text, bytes)}
    blocks = {_XMP: picture.metadata.xmp, _IPTC: picture.metadata.iptc}
    tags: list[Any] = [(code, "B", len(data), data, True) for code, data in blocks.items() if data]
    tags += [(code, "s", 0, texts[code], True) for code in _EXIF_TAGS if code in texts]
    tags += [] if picture.nodata is None else [(NODATA, "s", 0, str(picture.nodata), True)]
    # tifffile refuses pointers to directories, so the codes just before theirs keep their rows.
    tags += [(code - 1, "I", 1, 0, True) for code in _POINTERS if code in exif]
    alpha = EXTRASAMPLE.ASSOCALPHA if picture.premultiplied else EXTRASAMPLE.UNASSALPHA
    return {
        "data": picture.pixels[..., 0] if picture.channels == 1 else picture.pixels,
        "photometric": _PHOTOMETRICS.get(picture.model, PHOTOMETRIC.MINISBLACK),
        "planarconfig": "contig" if picture.channels > 1 else None,
        "extrasamples": [alpha] if picture.alpha else None,
        "colormap": colours if picture.model == "palette" else None,
        "iccprofile": picture.metadata.icc,
        "resolution": picture.metadata.dpi,
        "description": picture.metadata.text or texts.get(_DESCRIPTION),
        "software": False,
        "extratags": tags,
        "metadata": {} if len(picture.shape) > 2 else None,
    }


def _with_exif_directories(data: bytes, exif: Image.Exif) -> bytes:
    """Append the EXIF and GPS directories to a file that has the rows of `_options` for them."""
    tree = Directories(data)
    for code in (code for code in _POINTERS if code in exif):
        tags = TiffImagePlugin.ImageFileDirectory_v2(prefix=data[:2], group=code)
        tags.update(exif.get_ifd(code))
        tags.pop(ExifTags.IFD.Interop, None)
        at, row = tree.append(b""), tree.entries(tree.pages()[0])[code - 1].row
        tree.append(tags.tobytes(at))
        struct.pack_into(f"{tree.order}2H2I", tree.data, row, code, LONG, 1, at)
    return bytes(tree.data)


def _like_original(bands: Raster) -> dict[str, Any]:
    """Return tifffile's arguments for numbers that have a TIFF's axes and georeferencing."""
    with tifffile.TiffFile(io.BytesIO(bands.original)) as original:
        stack = stacks(original)[bands.part]
        page = stack.keyframe
        moved, tags = moved_geotags(page, bands.margins), []
        for tag in (tag for tag in page.tags if tag.code in GEO_TAGS):
            # Text is copied as bytes: GDAL stores UTF-8, which tifffile does not encode.
            text = bands.original[tag.valueoffset : tag.valueoffset + tag.count]
            value = text if tag.dtype == tifffile.DATATYPE.ASCII else tag.value
            tags.append((tag.code, tag.dtype, tag.count, moved.get(tag.code, value), True))
        array, axes = stack.to_array(bands.pixels), stack.axes
    return {
        "data": array,
        "photometric": PHOTOMETRIC.MINISBLACK,
        "planarconfig": "contig" if axes.endswith("S") else "separate" if "S" in axes else None,
        "extratags": tags,
        "metadata": {"axes": axes},
    }


def _valid(file: Any, stack: PageStack) -> np.ndarray | None:
    """Return False on absent tiles and under an internal mask, if the file has either."""
    masks, absent = mask_pages(file, stack), [absent_samples(page) for page in stack.pages]
    if stack.is_one_block or (not masks and all(part is None for part in absent)):
        return None
    valid = np.ones((len(stack.pages), *stack.keyframe.shaped), dtype=bool)
    for index, part in enumerate(absent):
        if part is not None:
            valid[index] &= ~part
        if masks:
            valid[index] &= read_page(masks[index]) != 0
    return stack.to_pixels(valid)


def _model(page: Any, pixels: np.ndarray) -> tuple[Model, bool]:
    """Return the colour model, and whether the last channel is alpha."""
    model, colours = _MODELS.get(read_photometric(page), ("multi-band", 0))
    alpha = bool(page.extrasamples) and page.extrasamples[-1] in _ALPHAS
    if model in ("palette", "inverted grey") and (alpha or pixels.dtype.kind != "u"):
        model = "multi-band" if alpha else "grey"
    if model == "CIELab" and pixels.dtype.kind != "u":
        model = "multi-band"
    return (model if pixels.shape[-1] == colours + alpha else "multi-band"), alpha


def _palette(page: Any) -> np.ndarray:
    """Return the colour map, in 8 bits if it is one of the usual widenings of 8 bits."""
    colours = page.colormap.T[: 2**page.bitspersample]
    if colours.max() < 256:
        return colours.astype(np.uint8)
    if not (colours % 256).any() or not (colours % 257).any():
        return (colours >> 8).astype(np.uint8)
    return colours


def _metadata(stack: PageStack, data: bytes, *, has_others: bool) -> Metadata:
    page = stack.keyframe

    def block(code: int) -> bytes | None:
        tag = page.tags.get(code)
        return tag and data[tag.valueoffset : tag.valueoffset + tag.valuebytecount]

    dpi = None
    if "XResolution" in page.tags and page.resolutionunit in _UNITS_PER_INCH:
        across, down = (value * _UNITS_PER_INCH[page.resolutionunit] for value in page.resolution)
        dpi = (across, down) if across and down else None
    place, is_plain = place_of(page), stack.series.kind in PLAIN_KINDS
    essentials = {
        "its other pages": has_others,
        "ImageJ's selections": stack.has_selections,
        "this georeferencing": place is None and any(code in page.tags for code in GEO_TAGS),
        "the scale and offset of its values": _SCALING.search(page.tags.valueof(GDAL_METADATA, "")),
    }
    others: dict[str, object] = {
        "Photoshop's layers": _LAYERS in page.tags,
        "Photoshop's paths": re.search(rb"8BIM\x07[\xd0-\xff]", block(_PHOTOSHOP) or b""),
        "GDAL's metadata": GDAL_METADATA in page.tags,
        "the microscope's metadata": not is_plain,
    }
    try:
        exif = _read_exif(data)
    except Exception:  # On damaged tags, Pillow raises nearly every type there is.
        exif, others["the damaged EXIF"] = None, True
    text = (block(_DESCRIPTION) or b"").rstrip(b"\0") if is_plain and not page.is_shaped else None
    found = page.iccprofile, exif, block(_XMP), dpi, text, block(_IPTC)
    return Metadata(*found, place=place, essentials=present(essentials), others=present(others))


def _read_exif(data: bytes) -> bytes | None:
    """Gather the first page's photographic tags into an EXIF block."""
    page, block = Image.Exif(), Image.Exif()
    page.load_from_fp(io.BytesIO(data))
    block.update({code: page[code] for code in _EXIF_TAGS if code in page})
    for pointer in (code for code in _POINTERS if code in page):
        block[pointer] = page.get_ifd(pointer)
        block[pointer].pop(ExifTags.IFD.Interop, None)
    return block.tobytes().removeprefix(_exif.PREFIX) if block else None
