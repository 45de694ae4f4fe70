"""Find the pages of a TIFF file that are its picture, and read their samples."""

import itertools
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG, TIFF

from ..errors import CommandError
from ..raster import Stacking
from ..sizes import check_size
from ._signatures import raw_error

NODATA = 42113
_DNG_VERSION = 50706
_RAW = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
JPEGS = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
# The kinds of series that tifffile makes of files with no description of their axes.
PLAIN_KINDS = ("generic", "uniform", "shaped")
_FROM_YCBCR = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)


@dataclass(frozen=True)
class PageStack:
    """The pages that are filled, and the array that they make, in tifffile's axis letters."""

    series: Any
    pages: list[Any]
    shape: tuple[int, ...]
    axes: str

    @property
    def kind(self) -> Stacking:
        """What the file says of its pages: that they are slices or a document, or nothing."""
        if set(self.axes) & set("ZT"):
            return "volume"
        return "planes" if self.series.keyframe.is_multipage else "pages"

    @property
    def is_one_block(self) -> bool:
        """Large ImageJ stacks are one run of plain samples, with a directory for the first only."""
        return len(self.pages) * self.series.keyframe.size < math.prod(self.shape)

    def read(self) -> np.ndarray:
        """Return the samples as (page, separate sample, depth, row, column, sample)."""
        if self.is_one_block:
            return self.series.asarray(maxworkers=1).reshape(-1, *self.series.keyframe.shaped)
        return np.stack([read_page(page) for page in self.pages])

    def to_pixels(self, samples: np.ndarray) -> np.ndarray:
        """Gather the channel and sample axes into one, at the end."""
        moved = samples.reshape(self.shape).transpose(self._order())
        return moved.reshape(*self.spatial_shape(), -1)

    def to_samples(self, pixels: np.ndarray) -> np.ndarray:
        """Undo `to_pixels`."""
        order = self._order()
        split = pixels.reshape([self.shape[axis] for axis in order])
        return split.transpose(np.argsort(order)).reshape(-1, *self.series.keyframe.shaped)

    def spatial_shape(self) -> list[int]:
        """Return the shape without channels, and without axes of one plane."""
        sides = zip(self.axes, self.shape, strict=True)
        shape = [length for letter, length in sides if letter not in "CS"]
        return [length for length in shape[:-2] if length > 1] + shape[-2:]

    def _order(self) -> list[int]:
        return sorted(range(len(self.axes)), key=lambda axis: self.axes[axis] in "CS")


def main_stack(file: Any) -> PageStack:
    """Return the first series that is no preview; where it is plain pages, all pages like it."""
    keyframes = [series.keyframe for series in file.series]
    if _DNG_VERSION in file.pages.first.tags or any(k.photometric in _RAW for k in keyframes):
        raise raw_error("DNG" if _DNG_VERSION in file.pages.first.tags else "")
    series = next((s for s in file.series if _is_full(s.keyframe)), file.series[0])
    first = series.keyframe
    stack = PageStack(series, list(series), series.shape, series.axes)
    is_described = series.kind == "shaped" and math.prod(series.shape) > first.size
    if series.kind in PLAIN_KINDS and not is_described:
        pages = [page.aspage() for page in file.pages]
        like = [page for page in pages if _is_full(page) and _kind(page) == _kind(first)]
        if len(like) > 1:
            stack = PageStack(series, like, (len(like), *first.shape), "I" + first.axes)
    _check(file, stack)
    return stack


def mask_pages(file: Any, stack: PageStack) -> list[Any]:
    """Return GDAL's internal masks, if each page has one."""
    if stack.series.kind not in PLAIN_KINDS or len(file.pages) == len(stack.pages):
        return []
    pages, size = (page.aspage() for page in file.pages), stack.series.keyframe.shaped[1:4]
    masks = [page for page in pages if page.is_mask and page.shaped == (1, *size, 1)]
    return masks if len(masks) == len(stack.pages) else []


def read_page(page: Any) -> np.ndarray:
    """Return (separate sample, depth, row, column, sample) data, with no-data where it has none."""
    key = page.keyframe
    if key.compression == COMPRESSION.LERC and key.dtype.kind == "f":
        samples = _read_lerc(page)
    else:
        samples = page.asarray(maxworkers=1).reshape(key.shaped)
    if is_ycbcr_jpeg(key) and key.planarconfig == PLANARCONFIG.SEPARATE:
        centred = np.moveaxis(samples, 0, -1) - np.array([0, 128, 128], np.float32)
        samples = np.moveaxis(np.rint(centred @ _FROM_YCBCR).clip(0, 255).astype(np.uint8), -1, 0)
    if (absent := absent_samples(page)) is not None and (value := nodata(key)) is not None:
        samples[absent] = value
    return samples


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


def segment_boxes(page: Any) -> Iterator[tuple[Any, ...]]:
    """Yield the index of each strip or tile into the page's samples, in the file's order."""
    sides = [
        [slice(at, at + step) for at in range(0, length, step)]
        for length, step in zip(page.shaped[1:4], segment_shape(page), strict=True)
    ]
    return itertools.product(range(page.shaped[0]), *sides)


def is_ycbcr_jpeg(page: Any) -> bool:
    """Tell whether the page is stored as YCbCr, which `read_page` turns into RGB."""
    is_ycbcr = page.photometric == PHOTOMETRIC.YCBCR and page.samplesperpixel == 3
    return is_ycbcr and page.compression in JPEGS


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


def _read_lerc(page: Any) -> np.ndarray:
    """LERC stores NaN as a mask beside the values, which tifffile does not read."""
    import imagecodecs

    key, handle = page.keyframe, page.parent.filehandle
    samples = np.zeros(key.shaped, key.dtype)
    for box, at, size in zip(
        segment_boxes(key), page.dataoffsets, page.databytecounts, strict=True
    ):
        if size:
            handle.seek(at)
            values, valid = imagecodecs.lerc_decode(handle.read(size), masks=True)
            if valid is not None and valid.ndim == 3:  # Each band has its own mask.
                values = np.moveaxis(np.where(valid, values, np.nan), 0, -1)
            elif valid is not None:
                values[~valid] = np.nan
            _, height, width, _ = samples[box].shape
            whole = values.reshape(-1, segment_shape(key)[2], key.shaped[-1])
            samples[box] = whole[:height, :width]
    return samples


def _is_full(page: Any) -> bool:
    return not (page.is_reduced or page.is_mask)


def _kind(page: Any) -> tuple[Any, ...]:
    photometric = PHOTOMETRIC.RGB if is_ycbcr_jpeg(page) else page.photometric
    palette = None if page.colormap is None else page.colormap.tobytes()
    return page.shaped, page.dtype, page.bitspersample, photometric, palette


def _check(file: Any, stack: PageStack) -> None:
    dtype, spatial = stack.series.dtype, stack.spatial_shape()
    if dtype.kind not in "biuf":
        raise CommandError(f"it holds {dtype} samples; save integers or floats")
    if (codec := stack.series.keyframe.compression) not in TIFF.DECOMPRESSORS:
        raise CommandError(
            f"its {getattr(codec, 'name', codec)} compression is unknown to the installed codecs; "
            "try pip install -U imagecodecs tifffile, or save it with Deflate"
        )
    check_size(spatial, math.prod(stack.shape) // max(math.prod(spatial), 1) * dtype.itemsize)
    # tifffile reads what it can of a broken file, and gives zeros for the rest.
    handle, layout = file.filehandle, file.tiff
    handle.seek(file.pages.next_page_offset)
    if struct.unpack(layout.offsetformat, handle.read(layout.offsetsize)) != (0,):
        raise ValueError("its list of pages breaks off")
    for page in stack.pages:
        if page is None or page.parent is not file:
            raise ValueError("some of its pages are missing, or in other files")
        key = page.keyframe
        if len(page.dataoffsets) < math.prod(key.chunked) and not key.is_contiguous:
            raise ValueError("it has too few strips or tiles for its size")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends) > handle.size:
            raise ValueError("its pixels run past the end of the file")
