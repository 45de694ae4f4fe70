"""Decode the strips or tiles of a TIFF page, to the samples that libtiff gives.

The samples have tifffile's five axes: (separate sample, depth, row, column, sample).
"""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, FILLORDER, PHOTOMETRIC, PLANARCONFIG, PREDICTOR, TIFF

from ..errors import CommandError, warn
from ._tiff_matrix import BYTE_CODECS, JPEGS, PREDICTED

NODATA = 42113
_FROM_YCBCR = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)
_JPEG_END = b"\xff\xd9"
# The frame header of a JPEG of three components, with the sampling factors of the first.
_JPEG_FRAME = re.compile(rb"\xff[\xc0-\xc2]\0\x11.....\x03.(.)", re.DOTALL)
# Asking libjpeg for the colour space that it is told the data have turns its conversion off.
_UNCONVERTED = {1: "GRAYSCALE", 3: "RGB", 4: "CMYK"}
_SHORT = "a strip or tile is cut short"

Box = tuple[Any, ...]


def read_page(page: Any) -> np.ndarray:
    """Return the page's samples, with the no-data value where it has none."""
    key = page.keyframe
    if key.compression in JPEGS:
        samples = _read_segments(page, _decode_jpeg)
    elif key.compression == COMPRESSION.LERC:
        samples = _read_segments(page, _decode_lerc)
    else:
        if key.compression in BYTE_CODECS:
            _drop_stale_predictor(key)
            _check_lengths(page)
        samples = page.asarray(maxworkers=1).reshape(key.shaped)
        if key.bitspersample == 24 and samples.dtype.kind == "u" and samples.max() >> 24:
            raise CommandError("its 24-bit samples need a newer codec: pip install -U imagecodecs")
    if is_ycbcr_jpeg(key) and key.planarconfig == PLANARCONFIG.SEPARATE:
        samples = _planes_to_rgb(samples, key.bitspersample)
    if (absent := absent_samples(page)) is not None and (value := nodata(key)) is not None:
        samples[absent] = value
    return samples


def predictor(page: Any) -> int:
    """Return the predictor that libtiff applies: none, unless the codec is one that has them."""
    return page.predictor if page.compression in PREDICTED else PREDICTOR.NONE


def absent_samples(page: Any) -> np.ndarray | None:
    """Select the strips or tiles that a sparse page leaves out, if there are any."""
    if all(page.databytecounts):
        return None
    absent = np.zeros(page.keyframe.shaped, dtype=bool)
    for box, count in zip(segment_boxes(page.keyframe), page.databytecounts, strict=True):
        absent[box] = count == 0
    return absent


def segment_shape(page: Any) -> tuple[int, int, int]:
    """Return the depth, height and width of a whole strip or tile."""
    if page.is_tiled:
        return page.tiledepth, page.tilelength, page.tilewidth
    return 1, page.rowsperstrip, page.imagewidth


def segment_boxes(page: Any) -> Iterator[Box]:
    """Yield the index of each strip or tile into the page's samples, in the file's order."""
    sides = [
        [slice(at, min(at + step, length)) for at in range(0, length, step)]
        for length, step in zip(page.shaped[1:4], segment_shape(page), strict=True)
    ]
    return itertools.product(range(page.shaped[0]), *sides)


def is_ycbcr_jpeg(page: Any) -> bool:
    """Tell whether the page is stored as YCbCr, which `read_page` turns into RGB."""
    is_ycbcr = page.photometric == PHOTOMETRIC.YCBCR and page.samplesperpixel == 3
    return is_ycbcr and page.compression in JPEGS


def read_photometric(page: Any) -> int:
    """Return the colour model of the samples that `read_page` gives."""
    return PHOTOMETRIC.RGB if is_ycbcr_jpeg(page) else page.photometric


def nodata(page: Any) -> float | None:
    """Return GDAL's no-data value as the page's samples would hold it, if they can."""
    try:
        text = page.tags.valueof(NODATA, "").replace(",", ".")
        value = int(text) if text.strip().removeprefix("-").isdecimal() else float(text)
    except ValueError:
        return None
    if page.dtype.kind == "f":
        largest = float(np.finfo(page.dtype).max)
        return max(-largest, min(value, largest)) if math.isfinite(value) else value
    limits = np.iinfo("u1" if page.dtype == bool else page.dtype)
    return int(value) if limits.min <= value <= limits.max and value == int(value) else None


def _segments(page: Any) -> Iterator[tuple[Box, bytes]]:
    """Yield the place and the bytes of each strip or tile that the file holds."""
    handle, boxes = page.parent.filehandle, segment_boxes(page.keyframe)
    for box, at, size in zip(boxes, page.dataoffsets, page.databytecounts, strict=False):
        if size:
            handle.seek(at)
            yield box, handle.read(size)


def _drop_stale_predictor(page: Any) -> None:
    """Keep tifffile from applying a predictor that libtiff ignores."""
    if page.predictor != predictor(page):
        page.predictor = PREDICTOR.NONE
        if page.compression == COMPRESSION.PACKBITS:  # tifffile writes such files in earnest.
            warn("its Predictor tag is ignored, as libtiff does with PackBits")


def _check_lengths(page: Any) -> None:
    """Raise if a strip or tile holds too few bytes. tifffile would pad it with zeros."""
    key = page.keyframe
    if key.is_contiguous:
        return
    depth, height, width = segment_shape(key)
    bits = int(np.broadcast_to(key.bitspersample, key.shaped[-1]).sum())

    def length(planes: int, rows: int, columns: int) -> int:
        return planes * rows * math.ceil(columns * bits / 8)

    room = depth * height * width * key.shaped[-1] * key.dtype.itemsize
    for (_, *sides), data in _segments(page):
        planes, rows, columns = (side.stop - side.start for side in sides)
        if key.fillorder == FILLORDER.LSB2MSB:
            data = bytes(imagecodecs.bitorder_decode(data))
        found = len(TIFF.DECOMPRESSORS[key.compression](data, out=room))
        # Some writers leave out the margin of a tile at the edge.
        cropped = length(planes, rows, width), length(planes, rows, columns)
        needed = length(depth, height, width) if key.is_tiled else cropped[0]
        if found < needed and found not in cropped:
            raise ValueError(_SHORT)


def _read_segments(page: Any, decode: Callable[[Any, bytes], np.ndarray]) -> np.ndarray:
    """Put the (row, column, sample) arrays that `decode` makes of each segment in their places."""
    key = page.keyframe
    samples = np.zeros(key.shaped, key.dtype)
    for box, data in _segments(page):
        _, height, width, _ = shape = samples[box].shape
        samples[box] = decode(page, data)[:height, :width].reshape(shape)
    return samples


def _decode_jpeg(page: Any, data: bytes) -> np.ndarray:
    """Decode a segment. The page's tags, and not the JPEG's markers, say what its colours are."""
    key = page.keyframe
    if key.jpegheader is None and _JPEG_END not in data:
        raise ValueError(_SHORT)
    stored = wanted = _UNCONVERTED.get(key.shaped[-1])
    # Only chroma is ever subsampled, so such data are YCbCr even in a page that says RGB.
    frame = _JPEG_FRAME.search(key.jpegheader or data)
    is_subsampled = frame is not None and frame[1] != b"\x11"
    if key.shaped[-1] == 3 and (is_ycbcr_jpeg(key) or is_subsampled):
        stored = "YCbCr"
    return imagecodecs.jpeg_decode(
        data,
        tables=page.jpegtables,
        header=key.jpegheader,
        colorspace=stored,
        outcolorspace=wanted,
        shape=segment_shape(key)[1:],
    )


def _decode_lerc(page: Any, data: bytes) -> np.ndarray:
    """Decode a segment. LERC keeps NaN, and an alpha that is on or off, as a mask."""
    key = page.keyframe
    values, valid = imagecodecs.lerc_decode(data, masks=True)
    if valid is not None and valid.ndim == 3:  # Each band has its own mask.
        values, valid = np.moveaxis(values, 0, -1), np.moveaxis(valid, 0, -1)
    values = np.atleast_3d(values)
    valid = np.ones((*values.shape[:2], 1), bool) if valid is None else np.atleast_3d(valid)
    values = np.where(valid, values, np.nan if key.dtype.kind == "f" else 0)
    if key.dtype == np.uint8 and values.shape[-1] == key.shaped[-1] - 1:
        return np.concatenate([values, valid * np.uint8(255)], axis=-1)
    return values.view(values.dtype.newbyteorder(page.parent.byteorder))


def _planes_to_rgb(planes: np.ndarray, bits: int) -> np.ndarray:
    centred = np.moveaxis(planes, 0, -1) - np.array([0, 1, 1], np.float32) * 2 ** (bits - 1)
    colours = np.rint(centred @ _FROM_YCBCR).clip(0, 2**bits - 1)
    return np.moveaxis(colours.astype(planes.dtype), -1, 0)
