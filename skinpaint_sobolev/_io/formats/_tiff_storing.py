"""Replace the strips or tiles of a TIFF page."""

from collections import Counter
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION, FILLORDER, PHOTOMETRIC, PREDICTOR, TIFF

from ..errors import warn
from ..hidden._directories import LONG, LONG8, SEGMENTS, SHORT, Directories
from ..raster import differs
from ._packing import pack_rows
from ._tiff_matrix import BYTE_CODECS
from ._tiff_samples import is_ycbcr_jpeg, predictor, segment_boxes, segment_shape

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
                data = _compress(_padded(new[box], page) if has_margin else new[box], page, recode)
                offsets[index] = self._store(data, offsets[index], counts[index])
                counts[index] = len(data)
        code, kind = 324 if 324 in page.tags else 273, LONG8 if self._tree.is_big else LONG
        self._tree.put_numbers(page.offset, code, offsets, kind)
        self._tree.put_numbers(page.offset, SEGMENTS[code], counts, kind)
        if recode:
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
        tags: dict[str, list[int]] = {
            "Compression": [COMPRESSION.ADOBE_DEFLATE],
            "Predictor": [1],
            "FillOrder": [1],
            "YCbCrSubSampling": [1, 1],
        }
        if is_ycbcr_jpeg(page):
            tags["PhotometricInterpretation"] = [PHOTOMETRIC.RGB]
        for name, numbers in tags.items():
            self._tree.put_numbers(page.offset, TIFF.TAGS[name], numbers, SHORT)
        self._tree.remove(page.offset, _CODEC_TAGS)
        warn(f"{page.compression.name} compression is replaced by Deflate, to keep the pixels")


def _padded(tile: np.ndarray, page: Any) -> np.ndarray:
    margins = [(0, full - has) for full, has in zip(segment_shape(page), tile.shape, strict=False)]
    return np.pad(tile, [*margins, (0, 0)])


def _compress(segment: np.ndarray, page: Any, recode: bool) -> bytes:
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
