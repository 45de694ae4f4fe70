"""Find the pages of a TIFF file that are its picture."""

import math
import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC, TIFF

from ..errors import CommandError
from ..raster import Stacking
from ..sizes import check_size
from ._signatures import raw_error
from ._tiff_matrix import describe_layout, is_in_matrix
from ._tiff_samples import read_page, read_photometric

_DNG_VERSION, _ORIENTATION = 50706, 274
_RAW = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
# The kinds of series that tifffile makes of files with no description of their axes.
PLAIN_KINDS = ("generic", "uniform", "shaped", "geotiff")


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
        elif like:
            stack = PageStack(series, like, first.shape, first.axes)
    _check(file, stack)
    return stack


def mask_pages(file: Any, stack: PageStack) -> list[Any]:
    """Return GDAL's internal masks, if each page has one."""
    if len(file.pages) <= len(stack.pages):
        return []
    pages, size = (page.aspage() for page in file.pages), stack.series.keyframe.shaped[1:4]
    masks = [page for page in pages if page.is_mask and page.shaped == (1, *size, 1)]
    return masks if len(masks) == len(stack.pages) else []


def _is_full(page: Any) -> bool:
    return not (page.is_reduced or page.is_mask)


def _kind(page: Any) -> tuple[Any, ...]:
    """Return what pages must share to be filled as one stack."""
    palette = None if page.colormap is None else page.colormap.tobytes()
    samples = page.shaped, page.dtype, page.bitspersample
    return *samples, read_photometric(page), palette, page.tags.valueof(_ORIENTATION, 1)


def _check(file: Any, stack: PageStack) -> None:
    dtype, spatial = stack.series.dtype, stack.spatial_shape()
    if dtype.kind not in "biuf":
        raise CommandError(f"it holds {dtype} samples; save integers or floats")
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
        _check_layout(key)
        if len(page.dataoffsets) < math.prod(key.chunked) and not key.is_contiguous:
            raise ValueError("it has too few strips or tiles for its size")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends) > handle.size:
            raise ValueError("its pixels run past the end of the file")


def _check_layout(page: Any) -> None:
    if not is_in_matrix(page):
        upgrade = "try pip install -U imagecodecs tifffile, or "
        raise CommandError(
            f"it has {describe_layout(page)}, which cannot be kept; "
            f"{upgrade * (page.compression not in TIFF.DECOMPRESSORS)}"
            "save it with Deflate, as grey or RGB of 8, 16 or 32 bits"
        )
