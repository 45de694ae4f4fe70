"""Read TIFF files, and write new ones. `_tiff_rewrite` handles TIFF to TIFF."""

import io
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import tifffile
from PIL import ExifTags, Image
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ..errors import warn
from ..hidden import _exif
from ..nodata import with_nodata_colour
from ..raster import Metadata, Model, Raster
from . import _pillow
from ._tiff_codecs import JPEGS, NODATA, absent_samples, nodata, read_page, read_photometric
from ._tiff_pages import PageStack, checked_stack, mask_pages, stacks
from ._tiff_rewrite import GDAL_METADATA, GEO_TAGS, moved_geotags, rewrite

__all__ = ["decode", "encode", "part_sizes", "rewrite"]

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
_XMP = 700
_OTHERS = {
    "GeoTIFF tags": GEO_TAGS,
    "no-data value": (NODATA,),
    "Photoshop's layers": (37724,),
    "IPTC data": (33723,),
    "description": (270,),
    "the colour space": (301, 318, 319),
    "GDAL's metadata": (GDAL_METADATA,),
}
# The tags of a TIFF page that describe the photograph, and not the layout of its samples.
_EXIF_TAGS = [
    ExifTags.Base[name] for name in ("Make", "Model", "Software", "DateTime", "Artist", "Copyright")
]


def decode(data: bytes, part: int = 0) -> Raster:
    """Read a series of like pages, as one image or volume."""
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        stack = checked_stack(file, part)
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
            metadata=_metadata(page, data, _other_pages(file, stack)),
            part=part,
            original=data,
        )
        return with_nodata_colour(picture, page.tags.valueof(GDAL_METADATA, "").encode())


def part_sizes(data: bytes) -> list[tuple[int, ...]]:
    """Return the height and the width of each series of like pages."""
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        return [tuple(stack.spatial_shape()[-2:]) for stack in stacks(file)]


def encode(picture: Raster) -> bytes:
    """Write a new file, with a page for each plane."""
    metadata = picture.metadata
    is_plain = picture.palette is None and picture.nodata is None and not picture.premultiplied
    if metadata.exif and picture.pixels.dtype == np.uint8 and is_plain:
        with suppress(*_exif.DAMAGE, TypeError):
            return _encode_with_exif(picture)
    if metadata.exif:
        warn(f"not carried over to TIFF: EXIF; write {picture.format} to keep it")
    if picture.format == "TIFF":
        return _encode_like_original(picture)
    alpha = EXTRASAMPLE.ASSOCALPHA if picture.premultiplied else EXTRASAMPLE.UNASSALPHA
    file = io.BytesIO()
    tifffile.imwrite(
        file,
        picture.pixels[..., 0] if picture.channels == 1 else picture.pixels,
        photometric=_PHOTOMETRICS.get(picture.model, PHOTOMETRIC.MINISBLACK),
        planarconfig="contig" if picture.channels > 1 else None,
        extrasamples=[alpha] if picture.alpha else None,
        colormap=_colour_map(picture) if picture.model == "palette" else None,
        compression="zlib",
        iccprofile=metadata.icc,
        resolution=metadata.dpi,
        extratags=list(_extra_tags(picture)),
        metadata={} if len(picture.shape) > 2 else None,
    )
    return file.getvalue()


def _colour_map(picture: Raster) -> np.ndarray:
    """Return an 8-bit palette as TIFF stores it: (channel, 256), in 16 bits."""
    assert picture.palette is not None
    return np.pad(picture.palette.T * np.uint16(257), [(0, 0), (0, 256 - len(picture.palette))])


def _extra_tags(picture: Raster) -> Iterator[tuple[Any, ...]]:
    if xmp := picture.metadata.xmp:
        yield _XMP, "B", len(xmp), xmp, True
    if picture.nodata is not None:
        yield NODATA, "s", 0, str(picture.nodata), True


def _encode_like_original(bands: Raster) -> bytes:
    """Write upright numbers that are derived from a TIFF, with its axes and its georeferencing."""
    with tifffile.TiffFile(io.BytesIO(bands.original)) as original:
        stack, page = stacks(original)[bands.part], original.pages.first
        moved, tags = moved_geotags(page, bands.margins), []
        for tag in (tag for tag in page.tags if tag.code in GEO_TAGS):
            # Text is copied as bytes: GDAL stores UTF-8, which tifffile does not encode.
            text = bands.original[tag.valueoffset : tag.valueoffset + tag.count]
            value = text if tag.dtype == tifffile.DATATYPE.ASCII else tag.value
            tags.append((tag.code, tag.dtype, tag.count, moved.get(tag.code, value), True))
        array, axes = stack.to_array(bands.pixels), stack.axes
    layout = "contig" if axes.endswith("S") else "separate" if "S" in axes else None
    tifffile.imwrite(
        file := io.BytesIO(),
        array,
        photometric=PHOTOMETRIC.MINISBLACK,
        planarconfig=layout,
        compression="zlib",
        extratags=tags,
        metadata={"axes": axes},
    )
    return file.getvalue()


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


def _other_pages(file: Any, stack: PageStack) -> list[str]:
    """Name the pages that are neither the picture nor its overviews."""
    if len(file.pages) <= len(stack.pages):
        return []
    pages = [page for page in (page.aspage() for page in file.pages) if not page.is_reduced]
    masks = sum(page.is_mask for page in pages)
    found = {"the mask": masks, "the other pages": len(pages) - masks > len(stack.pages)}
    return [label for label, present in found.items() if present]


def _metadata(page: Any, data: bytes, other_pages: list[str]) -> Metadata:
    dpi = None
    if "XResolution" in page.tags and page.resolutionunit in _UNITS_PER_INCH:
        across, down = (value * _UNITS_PER_INCH[page.resolutionunit] for value in page.resolution)
        dpi = (across, down) if across and down else None
    xmp = page.tags.valueof(_XMP)
    xmp = xmp.encode() if isinstance(xmp, str) else xmp
    others = [label for label, codes in _OTHERS.items() if any(code in page.tags for code in codes)]
    try:
        exif = _read_exif(data)
    except Exception:  # Only a change of format needs it, and that then warns of the loss.
        exif = None
        others += ["EXIF"] if "ExifTag" in page.tags else []
    return Metadata(page.iccprofile, exif, xmp and bytes(xmp), dpi, (*others, *other_pages))


def _read_exif(data: bytes) -> bytes | None:
    """Gather the first page's photographic tags into an EXIF block."""
    page, block = Image.Exif(), Image.Exif()
    with warnings.catch_warnings(action="ignore"):
        page.load_from_fp(io.BytesIO(data))
        block.update({code: page[code] for code in _EXIF_TAGS if code in page})
        for pointer in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
            if pointer in page:
                block[pointer] = page.get_ifd(pointer)
                block[pointer].pop(ExifTags.IFD.Interop, None)
        return block.tobytes().removeprefix(_exif.PREFIX) if block else None


def _encode_with_exif(picture: Raster) -> bytes:
    """Use Pillow, which writes EXIF directories (tifffile does not), but only uncompressed."""
    options = _pillow.save_options(picture.metadata)
    tags = Image.Exif()
    tags.load(options.pop("exif"))
    kept = {*_EXIF_TAGS, ExifTags.Base.ImageDescription, *ExifTags.IFD}
    for code in set(tags) - kept:
        del tags[code]
    if "xmp" in options:
        tags[_XMP] = options.pop("xmp")
    return _pillow.save(picture, "TIFF", exif=tags, **options)
