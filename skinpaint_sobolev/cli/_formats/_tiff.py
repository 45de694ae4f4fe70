"""Read TIFF files, and write new ones. `_tiff_rewrite` handles TIFF to TIFF."""

import io
import math
import struct
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import tifffile
from PIL import ExifTags, Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from .._errors import CommandError, warn
from .._raster import Metadata, Model, Raster
from .._sizes import check_size
from . import _exif, _pillow

_MODELS: dict[int, tuple[Model, int]] = {
    PHOTOMETRIC.MINISWHITE: ("inverted grey", 1),
    PHOTOMETRIC.MINISBLACK: ("grey", 1),
    PHOTOMETRIC.RGB: ("RGB", 3),
    PHOTOMETRIC.PALETTE: ("palette", 1),
    PHOTOMETRIC.SEPARATED: ("CMYK", 4),
}
_PHOTOMETRICS = {model: photometric for photometric, (model, _) in _MODELS.items()}
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_UNITS_PER_INCH = {tifffile.RESUNIT.INCH: 1.0, tifffile.RESUNIT.CENTIMETER: 2.54}
_XMP, _NODATA = 700, 42113
_OTHERS = {
    "GeoTIFF tags": (33550, 33922, 34264, 34735),
    "no-data value": (_NODATA,),
    "IPTC data": (33723,),
    "description": (270,),
}
# The tags of a TIFF page that describe the photograph, and not the layout of its samples.
_EXIF_TAGS = [
    ExifTags.Base[name] for name in ("Make", "Model", "Software", "DateTime", "Artist", "Copyright")
]


def decode(data: bytes) -> Raster:
    """Read the file's first series of like pages, as one image or volume."""
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        series = file.series[0]
        page = series.keyframe
        _check(file, series)
        pixels = channels_last(series.asarray(maxworkers=1), series.axes)
        model, alpha = _model(page, pixels)
        bits = page.bitspersample
        is_packed = (
            pixels.dtype.kind == "u" and isinstance(bits, int) and bits < 8 * pixels.itemsize
        )
        return Raster(
            pixels,
            model,
            "TIFF",
            alpha=alpha,
            premultiplied=alpha and page.extrasamples[-1] == EXTRASAMPLE.ASSOCALPHA,
            bits=bits if is_packed else None,
            palette=_palette(page) if model == "palette" else None,
            nodata=_nodata(page),
            orientation=int(page.tags.valueof(ExifTags.Base.Orientation, 1)),
            metadata=_metadata(page, data),
            original=data,
        )


def encode(picture: Raster) -> bytes:
    """Write a new file, with a page for each plane."""
    metadata = picture.metadata
    if metadata.exif and picture.pixels.dtype == np.uint8:
        with suppress(*_exif.DAMAGE, TypeError):
            return _encode_with_exif(picture)
    if metadata.exif:
        warn(f"not carried over to TIFF: EXIF; write {picture.format} to keep it")
    file = io.BytesIO()
    tifffile.imwrite(
        file,
        picture.pixels[..., 0] if picture.channels == 1 else picture.pixels,
        photometric=_PHOTOMETRICS.get(picture.model, PHOTOMETRIC.MINISBLACK),
        planarconfig="contig" if picture.channels > 1 else None,
        extrasamples=[EXTRASAMPLE.UNASSALPHA] if picture.alpha else None,
        compression="zlib",
        iccprofile=metadata.icc,
        resolution=metadata.dpi,
        extratags=[(_XMP, "B", len(metadata.xmp), metadata.xmp, True)] if metadata.xmp else None,
        metadata=None,
    )
    return file.getvalue()


def channel_axes(axes: str) -> list[int]:
    """Return the positions of channels and samples among tifffile's axis letters."""
    return [index for index, letter in enumerate(axes) if letter in "CS"]


def channels_last(array: np.ndarray, axes: str) -> np.ndarray:
    """Gather the channel and sample axes of a series into one, at the end."""
    channels = channel_axes(axes)
    moved = np.moveaxis(array, channels, range(-len(channels), 0))
    pixels = moved.reshape(*moved.shape[: array.ndim - len(channels)], -1)
    if pixels.ndim == 4 and len(pixels) == 1:
        pixels = pixels[0]
    return pixels.astype(np.uint8) if pixels.dtype == bool else pixels


def decodes_to_rgb(page: Any) -> bool:
    """Tell whether the page is stored as YCbCr, which its JPEG decoder undoes."""
    is_jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    return is_jpeg and page.photometric == PHOTOMETRIC.YCBCR


def _check(file: Any, series: Any) -> None:
    channels = channel_axes(series.axes)
    spatial = [length for index, length in enumerate(series.shape) if index not in channels]
    if len(spatial) > 3:
        raise CommandError(f"it has axes {series.axes}; save each image or volume as its own file")
    if series.dtype.kind not in "biuf":
        raise CommandError(f"it holds {series.dtype} samples; save integers or floats")
    check_size(spatial, math.prod(series.shape[axis] for axis in channels) * series.dtype.itemsize)
    # tifffile reads what it can of a broken file, and gives zeros for the rest.
    handle, layout = file.filehandle, file.tiff
    handle.seek(file.pages.next_page_offset)
    if struct.unpack(layout.offsetformat, handle.read(layout.offsetsize)) != (0,):
        raise ValueError("its list of pages breaks off")
    for page in series:
        if page is None or page.parent is not file:
            raise ValueError("some of its pages are missing, or in other files")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends) > handle.size:
            raise ValueError("its pixels run past the end of the file")


def _model(page: Any, pixels: np.ndarray) -> tuple[Model, bool]:
    """Return the colour model, and whether the last channel is alpha."""
    photometric = PHOTOMETRIC.RGB if decodes_to_rgb(page) else page.photometric
    model, colours = _MODELS.get(photometric, ("multi-band", 0))
    alpha = bool(page.extrasamples) and page.extrasamples[-1] in _ALPHAS
    if model in ("palette", "inverted grey") and (alpha or pixels.dtype.kind != "u"):
        model = "multi-band" if alpha else "grey"
    return (model if pixels.shape[-1] == colours + alpha else "multi-band"), alpha


def _palette(page: Any) -> np.ndarray:
    """Return the colour map, in 8 bits if it is one of the usual widenings of 8 bits."""
    colours = page.colormap.T[: 2**page.bitspersample]
    if colours.max() < 256:
        return colours.astype(np.uint8)
    if not (colours % 256).any() or not (colours % 257).any():
        return (colours >> 8).astype(np.uint8)
    return colours


def _nodata(page: Any) -> float | None:
    try:
        return float(page.tags.valueof(_NODATA, ""))
    except ValueError:
        return None


def _metadata(page: Any, data: bytes) -> Metadata:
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
    return Metadata(page.iccprofile, exif, xmp and bytes(xmp), dpi, tuple(others))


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
