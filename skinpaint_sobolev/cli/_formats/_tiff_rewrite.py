"""Put new pixels into a copy of a TIFF file.

No writer reproduces every tag: EXIF directories, maker notes, and the blocks of GeoTIFF, OME and
ImageJ. So the file is copied, and only the strips or tiles that changed are replaced. A new one
takes the place of the old if it fits, and goes to the end of the file if not. The old bytes are
always erased, since they show what was removed.
"""

import io
import itertools
from collections.abc import Iterator
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, TIFF

from .._errors import CommandError, warn
from .._raster import Raster
from ._packing import pack_rows
from ._tiff import channel_axes, channels_last, decodes_to_rgb

# Lossless codecs that take plain bytes. A page in any other is stored again with Deflate.
_KEPT_CODECS = (
    COMPRESSION.NONE,
    COMPRESSION.LZW,
    COMPRESSION.ADOBE_DEFLATE,
    COMPRESSION.DEFLATE,
    COMPRESSION.PACKBITS,
    COMPRESSION.LZMA,
    COMPRESSION.ZSTD,
)
_REVERSED_BITS = 2


def rewrite(picture: Raster) -> bytes:
    """Return the original file with the picture's pixels, and check that it reads back so."""
    copy = io.BytesIO(picture.original)
    try:
        _replace_pixels(copy, picture)
        copy.seek(0)
        with tifffile.TiffFile(copy) as file:
            written = channels_last(file.series[0].asarray(maxworkers=1), file.series[0].axes)
        if not np.array_equal(written, picture.pixels, equal_nan=True):
            raise ValueError("the pixels read back differently")
    except (ValueError, KeyError, RuntimeError, ZeroDivisionError) as error:
        raise CommandError(
            f"cannot write pixels in this TIFF's layout ({error}); write a .npy file instead"
        ) from error
    return copy.getvalue()


def _replace_pixels(copy: io.BytesIO, picture: Raster) -> None:
    with tifffile.TiffFile(io.BytesIO(picture.original)) as file:
        full, *overviews = file.series[0].levels
        old = full.asarray(maxworkers=1)
        new = _series_layout(picture.pixels, full)
        _replace_series(copy, full, old, new)
        changed = (old != new) & ((old == old) | (new == new))  # NaN that stays is no change.
        for overview in overviews:
            small = overview.asarray(maxworkers=1)
            _replace_series(copy, overview, small, _refresh_overview(small, new, changed))
        if len(file.series) > 1:
            warn("the TIFF has pages of another size or kind, which are copied without filling")


def _series_layout(pixels: np.ndarray, series: Any) -> np.ndarray:
    """Undo `channels_last`."""
    channels = channel_axes(series.axes)
    order = [axis for axis in range(series.ndim) if axis not in channels] + channels
    split = pixels.reshape([series.shape[axis] for axis in order])
    return split.transpose(np.argsort(order)).astype(series.dtype, copy=False)


def _refresh_overview(small: np.ndarray, full: np.ndarray, changed: np.ndarray) -> np.ndarray:
    """Resample, by nearest neighbour, those pixels of a pyramid level that cover a change."""
    for axis, (short, long) in enumerate(zip(small.shape, full.shape, strict=True)):
        if short != long:
            starts = np.arange(short) * long // short
            full = full.take(starts + long // short // 2, axis)
            changed = np.logical_or.reduceat(changed, starts, axis)
    return np.where(changed, full, small)


def _replace_series(copy: io.BytesIO, series: Any, old: np.ndarray, new: np.ndarray) -> None:
    if series.keyframe.compression == COMPRESSION.NONE and _is_one_block(series):
        copy.seek(series.dataoffset)
        copy.write(new.astype(new.dtype.newbyteorder(series.parent.byteorder)).tobytes())
        return
    shape = (-1, *series.keyframe.shaped)
    for page, before, after in zip(series, old.reshape(shape), new.reshape(shape), strict=True):
        # Pages of one series may be read as frames, which trust the first page's codec.
        if page.keyframe.compression not in _KEPT_CODECS or before.tobytes() != after.tobytes():
            _replace_page(copy, page.aspage(), before, after)


def _is_one_block(series: Any) -> bool:
    """Large ImageJ stacks are one run of plain samples, with a directory for the first only."""
    return series.dataoffset is not None and series.keyframe.is_final


def _replace_page(copy: io.BytesIO, page: Any, old: np.ndarray, new: np.ndarray) -> None:
    recode = page.compression not in _KEPT_CODECS
    offsets, counts = list(page.dataoffsets), list(page.databytecounts)
    shared = _repeated(offsets)
    for index, (before, after) in enumerate(
        zip(_segments(page, old), _segments(page, new), strict=True)
    ):
        if recode or before.tobytes() != after.tobytes():
            data = _compress(after, page, recode)
            room = 0 if offsets[index] in shared else counts[index]
            offsets[index], counts[index] = _store(copy, data, offsets[index], room), len(data)
    kind = "Tile" if page.is_tiled else "Strip"
    tags: dict[str, Any] = {f"{kind}Offsets": offsets, f"{kind}ByteCounts": counts}
    if recode:
        tags |= {"Compression": COMPRESSION.ADOBE_DEFLATE, "Predictor": 1, "FillOrder": 1}
        if decodes_to_rgb(page):
            tags |= {"PhotometricInterpretation": PHOTOMETRIC.RGB, "YCbCrSubSampling": (1, 1)}
        warn(f"{page.compression.name} compression is replaced by Deflate, to keep the pixels")
    _overwrite_tags(copy, page, tags)


def _repeated(offsets: list[int]) -> set[int]:
    """Return the offsets of data that several segments use, which must therefore stay."""
    values, uses = np.unique(offsets, return_counts=True)
    return set(values[uses > 1].tolist())


def _segments(page: Any, samples: np.ndarray) -> Iterator[np.ndarray]:
    """Cut (separate sample, depth, row, column, sample) data into strips or tiles, in order."""
    if page.is_tiled:
        size = (page.tiledepth, page.tilelength, page.tilewidth)
    else:
        size = (1, page.rowsperstrip, page.imagewidth)
    starts = [range(0, length, step) for length, step in zip(samples.shape[1:4], size, strict=True)]
    for plane, *corner in itertools.product(samples, *starts):
        segment = plane[tuple(slice(at, at + step) for at, step in zip(corner, size, strict=True))]
        if page.is_tiled:
            margins = [(0, step - has) for step, has in zip(size, segment.shape[:3], strict=True)]
            segment = np.pad(segment, [*margins, (0, 0)])
        yield segment


def _compress(segment: np.ndarray, page: Any, recode: bool) -> bytes:
    rows = np.ascontiguousarray(segment).reshape(-1, *segment.shape[-2:])
    predictor = 1 if recode else page.predictor
    if page.bitspersample != 8 * rows.itemsize:
        rows = pack_rows(rows, page.bitspersample)
    elif rows.dtype.kind == "f" and predictor > 2:  # Float predictors fix their own byte order.
        rows = TIFF.PREDICTORS[predictor](rows, axis=-2)
    else:
        words = TIFF.PREDICTORS[predictor](rows.view(f"u{rows.itemsize}"), axis=-2)
        rows = words.astype(words.dtype.newbyteorder(page.parent.byteorder))
    stream = rows.reshape(len(rows), -1).view(np.uint8)
    if recode:
        return bytes(imagecodecs.zlib_encode(stream.tobytes()))
    if page.compression == COMPRESSION.PACKBITS:  # Its runs must not cross rows.
        data = imagecodecs.packbits_encode(stream, axis=-1)
    else:
        data = TIFF.COMPRESSORS[page.compression](stream.tobytes())
    return bytes(imagecodecs.bitorder_encode(data) if page.fillorder == _REVERSED_BITS else data)


def _store(copy: io.BytesIO, data: bytes, offset: int, room: int) -> int:
    """Erase the old segment, write the new one, and return its offset."""
    copy.seek(offset)
    copy.write(bytes(room))
    end = copy.seek(0, io.SEEK_END)
    if len(data) > room and offset + room != end:
        offset = end + end % 2
    copy.seek(offset)
    copy.write(data)
    return offset


def _overwrite_tags(copy: io.BytesIO, page: Any, values: dict[str, Any]) -> None:
    """Set those of the tags that the page has."""
    copy.seek(0)
    with tifffile.TiffFile(copy) as file:
        file.filehandle.seek(page.offset)
        tags = tifffile.TiffPage(file, index=0).tags
        for name, value in values.items():
            if name in tags:
                wide = "Q" if file.is_bigtiff else "I"  # Offsets may outgrow 16 bits.
                tags[name].overwrite(value, dtype=wide if isinstance(value, list) else None)
