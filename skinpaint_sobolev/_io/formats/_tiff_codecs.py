"""Decode the strips or tiles of a TIFF page to the samples that libtiff gives, and replace them.

The samples have tifffile's five axes: (separate sample, depth, row, column, sample). A page whose
compression, colour model and depth are outside the table below is refused, since no test shows
that it decodes here as in libtiff.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, FILLORDER, PHOTOMETRIC, PLANARCONFIG, PREDICTOR, TIFF

from ..colours import TO_YCBCR
from ..errors import CommandError, warn
from ..hidden._directories import LONG, LONG8, SEGMENTS, SHORT, Directories, Span
from ..raster import differs, pack_rows

# Lossless codecs of plain bytes, which a predictor may prepare.
PREDICTED = (
    COMPRESSION.LZW,
    COMPRESSION.ADOBE_DEFLATE,
    COMPRESSION.DEFLATE,
    COMPRESSION.PIXTIFF,
    COMPRESSION.LZMA,
    COMPRESSION.ZSTD,
    COMPRESSION.ZSTD_DEPRECATED,
)
BYTE_CODECS = (COMPRESSION.NONE, COMPRESSION.PACKBITS, *PREDICTED)
JPEGS = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_FAXES = (COMPRESSION.CCITTRLE, COMPRESSION.CCITT_T4, COMPRESSION.CCITT_T6)
# Each strip or tile is a file of that format.
_PICTURE_CODECS = (
    COMPRESSION.WEBP,
    COMPRESSION.PNG,
    COMPRESSION.JPEG2000,
    COMPRESSION.JPEG_2000_LOSSY,
    COMPRESSION.APERIO_JP2000_RGB,
    COMPRESSION.JPEGXL,
    COMPRESSION.JPEGXL_DNG,
    COMPRESSION.JPEGXR,
    COMPRESSION.JPEGXR_NDPI,
)

_PLAIN = (
    PHOTOMETRIC.MINISWHITE,
    PHOTOMETRIC.MINISBLACK,
    PHOTOMETRIC.RGB,
    PHOTOMETRIC.PALETTE,
    PHOTOMETRIC.MASK,
    PHOTOMETRIC.SEPARATED,
    PHOTOMETRIC.CIELAB,
    PHOTOMETRIC.ICCLAB,
    PHOTOMETRIC.ITULAB,
)
_WORDS = (8, 16, 32, 64)
_PACKED = (*range(1, 33), 64, (5, 6, 5))


# Codecs, and the colour models and the bits in a sample that they are read with.
_MATRIX: tuple[tuple[Collection[Any], ...], ...] = (
    (BYTE_CODECS, (*_PLAIN, PHOTOMETRIC.YCBCR), _PACKED),
    (JPEGS, (*_PLAIN, PHOTOMETRIC.YCBCR), (8, 12, 16)),
    ((COMPRESSION.LERC,), _PLAIN, _WORDS),
    (_FAXES, _PLAIN, (1,)),
    (_PICTURE_CODECS, _PLAIN, _PACKED),
)


def is_in_matrix(page: Any) -> bool:
    """Tell whether the page's samples can be read and stored again."""
    if page.bitspersample == 24 and page.parent.byteorder == ">":
        return False  # libtiff swaps the three bytes, and tifffile does not.
    return page.compression in TIFF.DECOMPRESSORS and any(
        page.compression in codecs and page.photometric in models and page.bitspersample in depths
        for codecs, models, depths in _MATRIX
    )


NODATA = 42113
_JPEG_END = b"\xff\xd9"
# The frame header of a JPEG of three components, with the sampling factors of the first.
_JPEG_FRAME = re.compile(rb"\xff[\xc0-\xc2]\0\x11.....\x03.(.)", re.DOTALL)
# Asking libjpeg for the colour space that it is told the data have turns its conversion off.
_UNCONVERTED = {1: "GRAYSCALE", 3: "RGB", 4: "CMYK"}
_SHORT = "a strip or tile is cut short"

Box = tuple[Any, ...]


def read_page(page: Any, *, is_sound: bool = False) -> np.ndarray:
    """Return the page's samples, with the no-data value where it has none.

    A page that `is_sound` has been checked before, which takes as long as to decode it.
    """
    key = page.keyframe
    if key.compression in JPEGS:
        samples = _read_segments(page, _decode_jpeg)
    elif key.compression == COMPRESSION.LERC:
        samples = _read_segments(page, _decode_lerc)
    else:
        if key.compression in BYTE_CODECS:
            _drop_stale_predictor(key)
            if not is_sound:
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


def segment_shape(page: Any, shaped: Sequence[int] | None = None) -> tuple[int, int, int]:
    """Return the depth, height and width of a whole strip or tile.

    `shaped` is the shape of new samples for the page. A page of one strip stays so.
    """
    if page.is_tiled:
        return page.tiledepth, page.tilelength, page.tilewidth
    _, _, height, width, _ = shaped or page.shaped
    return 1, height if page.rowsperstrip >= page.imagelength else page.rowsperstrip, width


def segment_boxes(page: Any, shaped: Sequence[int] | None = None) -> Iterator[Box]:
    """Yield the index of each strip or tile into the page's samples, in the file's order."""
    shaped = shaped or page.shaped
    sides = [
        [slice(at, min(at + step, length)) for at in range(0, length, step)]
        for length, step in zip(shaped[1:4], segment_shape(page, shaped), strict=True)
    ]
    return itertools.product(range(shaped[0]), *sides)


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
    colours = np.rint(centred @ np.linalg.inv(TO_YCBCR).astype(np.float32)).clip(0, 2**bits - 1)
    return np.moveaxis(colours.astype(planes.dtype), -1, 0)


# The options and tables of the fax, JPEG and LERC codecs.
_CODEC_TAGS = (292, 293, 347, *range(512, 522), 50674)


class PageWriter:
    """Writes pages into a file's copy. The caller erases the bytes that this frees."""

    def __init__(self, tree: Directories) -> None:
        self._tree = tree
        self._uses = Counter(start for start, _ in tree.spans())

    def replace(self, page: Any, old: np.ndarray, new: np.ndarray) -> None:
        """Store those segments again whose samples changed, or all if the codec must change."""
        recode = page.keyframe.compression not in BYTE_CODECS
        changed = differs(old, new)
        if not (recode or changed.any()):
            return
        page = page.aspage()
        offsets, counts = list(page.dataoffsets), list(page.databytecounts)
        for index, box in enumerate(segment_boxes(page)):
            # The margin of a tile at the edge can hold whatever was in its writer's buffer.
            has_margin = page.is_tiled and new[box].shape[:3] != segment_shape(page)
            if changed[box].any() or (counts[index] and (recode or has_margin)):
                data = _compress(new[box], page)
                offsets[index] = self._store(data, offsets[index], counts[index])
                counts[index] = len(data)
        self._declare(page, offsets, counts)

    def resize(self, pages: list[Any], samples: np.ndarray) -> Span:
        """Store (page, ...) `samples` of another size in one run, as ImageJ needs; return that.

        A large ImageJ stack has a directory for its first page only.
        """
        layouts = [page.aspage() for page in pages]
        segments = [
            [_compress(new[box], page) for box in segment_boxes(page, new.shape)]
            for page, new in zip(itertools.cycle(layouts), samples)
        ]
        start = at = self._tree.append(run := b"".join(itertools.chain(*segments)))
        for page, own, new in zip(layouts, segments, samples, strict=False):
            counts = list(map(len, own))
            *offsets, at = itertools.accumulate(counts, initial=at)
            self._declare(page, offsets, counts)
            sides = {256: new.shape[3], 257: new.shape[2], 278: segment_shape(page, new.shape)[1]}
            for code, side in sides.items():
                self._tree.put_numbers(page.offset, code, [side], LONG)
        return start, start + len(run)

    def _declare(self, page: Any, offsets: list[int], counts: list[int]) -> None:
        code, kind = 324 if 324 in page.tags else 273, LONG8 if self._tree.is_big else LONG
        self._tree.put_numbers(page.offset, code, offsets, kind)
        self._tree.put_numbers(page.offset, SEGMENTS[code], counts, kind)
        if page.compression not in BYTE_CODECS:
            self._declare_deflate(page)

    def _store(self, data: bytes, offset: int, room: int) -> int:
        """Write a segment over the old one if it fits and is not shared, or else at the end."""
        file = self._tree.data
        fits = len(data) <= room or offset + room == len(file)
        if not (room and fits) or self._uses[offset] > 1:
            return self._tree.append(data)
        file[offset : offset + len(data)] = data
        return offset

    def _declare_deflate(self, page: Any) -> None:
        tags = {"Predictor": 1, "FillOrder": 1, "PhotometricInterpretation": read_photometric(page)}
        tags["Compression"] = COMPRESSION.ADOBE_DEFLATE
        for name, number in tags.items():
            self._tree.put_numbers(page.offset, TIFF.TAGS[name], [number], SHORT)
        self._tree.put_numbers(page.offset, TIFF.TAGS["YCbCrSubSampling"], [1, 1], SHORT)
        self._tree.remove(page.offset, _CODEC_TAGS)
        warn(f"{page.compression.name} compression is replaced by Deflate, to keep the pixels")


def _compress(segment: np.ndarray, page: Any) -> bytes:
    """Encode a (depth, row, column, sample) strip or tile: as the page does, or else by Deflate."""
    if page.is_tiled:
        lacking = np.subtract(segment_shape(page), segment.shape[:3])
        segment = np.pad(segment, [*((0, n) for n in lacking), (0, 0)])
    recode = page.compression not in BYTE_CODECS
    rows = np.ascontiguousarray(segment).reshape(-1, *segment.shape[-2:])
    scheme = PREDICTOR.NONE if recode else predictor(page)
    if page.bitspersample != 8 * rows.itemsize:
        rows = pack_rows(rows, page.bitspersample)
    elif rows.dtype.kind == "f" and scheme > 2:  # Float predictors fix their own byte order.
        rows = TIFF.PREDICTORS[scheme](rows, axis=-2)
    else:
        words = TIFF.PREDICTORS[scheme](rows.view(f"u{rows.itemsize}"), axis=-2)
        rows = words.astype(words.dtype.newbyteorder(page.parent.byteorder))
    stream = rows.reshape(len(rows), -1).view(np.uint8)
    if recode:
        return bytes(imagecodecs.zlib_encode(stream.tobytes()))
    if page.compression == COMPRESSION.PACKBITS:  # Its runs must not cross rows.
        data = imagecodecs.packbits_encode(stream, axis=-1)
    else:
        data = TIFF.COMPRESSORS[page.compression](stream.tobytes())
    is_reversed = page.fillorder == FILLORDER.LSB2MSB
    return bytes(imagecodecs.bitorder_encode(data) if is_reversed else data)
