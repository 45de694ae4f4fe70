"""Find the pictures of a TIFF file: its stacks of like pages."""

import math
import struct
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC, TIFF

from ..errors import CommandError, check_size
from ..raster import Stacking
from . import raw_error
from ._tiff_codecs import is_in_matrix, read_page, read_photometric

_DNG_VERSION, _ORIENTATION = 50706, 274
_RAW = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
# The kinds of series that tifffile makes of files with no description of their axes.
PLAIN_KINDS = ("generic", "uniform", "shaped", "geotiff")
# Scanners' files that hold one picture: all else is its thumbnail, label or levels.
SLIDE_KINDS = ("svs", "ndpi", "lsm")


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
        was_appended = self.series.kind == "shaped" and self.axes.startswith("I")
        return "planes" if was_appended or self.keyframe.is_multipage else "undeclared"

    @property
    def keyframe(self) -> Any:
        """The page whose tags say what the samples of all mean."""
        return self.pages[0].keyframe

    @property
    def has_selections(self) -> bool:
        """Whether ImageJ has stored a selection or an overlay."""
        return bool({"ROI", "Overlays"} & set(self.series.parent.imagej_metadata or ()))

    @property
    def is_one_block(self) -> bool:
        """Large ImageJ stacks are one run of plain samples, with a directory for the first only."""
        return len(self.pages) * self.keyframe.size < math.prod(self.shape)

    def read(self, *, is_sound: bool = False) -> np.ndarray:
        """Return the samples as (page, separate sample, depth, row, column, sample)."""
        if self.is_one_block:
            return self.series.asarray(maxworkers=1).reshape(-1, *self.keyframe.shaped)
        return np.stack([read_page(page, is_sound=is_sound) for page in self.pages])

    def to_pixels(self, samples: np.ndarray) -> np.ndarray:
        """Gather the channel and sample axes into one, at the end."""
        moved = samples.reshape(self.shape).transpose(self._order())
        return moved.reshape(*self.spatial_shape(), -1)

    def to_array(self, pixels: np.ndarray) -> np.ndarray:
        """Return pixels of any height and width with the stack's own `axes`."""
        order, n_spatial = self._order(), sum(letter not in "CS" for letter in self.axes)
        sides = [self.shape[axis] for axis in order]
        sides[n_spatial - 2 : n_spatial] = pixels.shape[-3:-1]
        return pixels.reshape(sides).transpose(np.argsort(order))

    def to_samples(self, pixels: np.ndarray) -> np.ndarray:
        """Undo `to_pixels`, for pixels of any height and width."""
        array, shaped = self.to_array(pixels), self.keyframe.shaped
        if array.shape != tuple(self.shape):
            shaped = *shaped[:2], *pixels.shape[-3:-1], shaped[4]
        return array.reshape(-1, *shaped)

    def spatial_shape(self) -> list[int]:
        """Return the shape without channels, and without axes of one plane."""
        sides = zip(self.axes, self.shape, strict=True)
        shape = [length for letter, length in sides if letter not in "CS"]
        return [length for length in shape[:-2] if length > 1] + shape[-2:]

    def _order(self) -> list[int]:
        return sorted(range(len(self.axes)), key=lambda axis: self.axes[axis] in "CS")


def stacks(file: Any) -> list[PageStack]:
    """Return the file's pictures: each series that it describes, and the other pages by kind."""
    keyframes = [series.keyframe for series in file.series]
    if _DNG_VERSION in file.pages.first.tags or any(k.photometric in _RAW for k in keyframes):
        raise raw_error("DNG" if _DNG_VERSION in file.pages.first.tags else "")
    full = [series for series in file.series if _is_full(series.keyframe)] or file.series[:1]
    if full[0].kind in SLIDE_KINDS:
        return [_own_pages(full[0])]
    found = [
        _own_pages(series)
        for series in full
        if series.kind not in PLAIN_KINDS
        or not _is_full(series.keyframe)
        or (series.kind == "shaped" and series.size > series.keyframe.size)
    ]
    taken = {
        page.offset for stack in found for level in stack.series.levels for page in level if page
    }
    kinds = defaultdict(list)
    for page in [page.aspage() for page in file.pages if page.offset not in taken]:
        if _is_full(page):
            kinds[_kind(page)].append(page)
    for pages in kinds.values():
        shape, axes = pages[0].shape, pages[0].axes
        if len(pages) > 1:
            shape, axes = (len(pages), *shape), "I" + axes
        found.append(PageStack(full[0], pages, shape, axes))
    return sorted(found, key=lambda stack: stack.pages[0].treeindex)


def _own_pages(series: Any) -> PageStack:
    """Return a series without the planes that its OME description places in other files."""
    pages, shape = list(series), series.shape
    present = np.array([page is not None for page in pages])
    if present.all():
        return PageStack(series, pages, shape, series.axes)
    outer = next(n for n in range(len(shape)) if math.prod(shape[:n]) == len(pages))
    sides = [len(set(index)) for index in np.nonzero(present.reshape(shape[:outer]))]
    if math.prod(sides) != present.sum() or "FileName" not in (series.parent.ome_metadata or ""):
        raise ValueError("some of its pages are missing")
    own = [page for page in pages if page is not None]
    return PageStack(series, own, (*sides, *shape[outer:]), series.axes)


def mask_pages(file: Any, stack: PageStack) -> list[Any]:
    """Return GDAL's internal masks, if each page has one."""
    if len(file.pages) <= len(stack.pages):
        return []
    pages, size = (page.aspage() for page in file.pages), stack.keyframe.shaped[1:4]
    masks = [page for page in pages if page.is_mask and page.shaped == (1, *size, 1)]
    is_first = stack.pages[0].treeindex <= file.series[0].keyframe.treeindex
    return masks if is_first and len(masks) == len(stack.pages) else []


def _is_full(page: Any) -> bool:
    return not (page.is_reduced or page.is_mask)


def _kind(page: Any) -> tuple[Any, ...]:
    """Return what pages must share to be filled as one stack."""
    palette = None if page.colormap is None else page.colormap.tobytes()
    samples = page.shaped, page.dtype, page.bitspersample
    return *samples, read_photometric(page), palette, page.tags.valueof(_ORIENTATION, 1)


def check_stack(file: Any, stack: PageStack) -> None:
    """Raise if one of a file's `stacks` is damaged, or cannot be kept."""
    dtype, spatial = stack.keyframe.dtype, stack.spatial_shape()
    if dtype.kind not in "biuf":
        raise CommandError(f"it holds {dtype} samples; save integers or floats")
    check_size(spatial, math.prod(stack.shape) // max(math.prod(spatial), 1) * dtype.itemsize)
    # tifffile reads what it can of a broken file, and gives zeros for the rest.
    handle, layout = file.filehandle, file.tiff
    handle.seek(file.pages.next_page_offset)
    if struct.unpack(layout.offsetformat, handle.read(layout.offsetsize)) != (0,):
        raise ValueError("its list of pages breaks off")
    for page in stack.pages:
        key = page.keyframe
        _check_layout(key)
        if len(page.dataoffsets) < math.prod(key.chunked) and not key.is_contiguous:
            raise ValueError("it has too few strips or tiles for its size")
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends) > handle.size:
            raise ValueError("its pixels run past the end of the file")


def _check_layout(page: Any) -> None:
    if not is_in_matrix(page):
        is_known = page.compression in TIFF.DECOMPRESSORS
        upgrade = "" if is_known else "try pip install -U imagecodecs tifffile, or "
        codec, model = (
            getattr(code, "name", code) for code in (page.compression, page.photometric)
        )
        raise CommandError(
            f"it has {codec} compression of {page.bitspersample}-bit {model} samples, which cannot "
            f"be kept; {upgrade}save it with Deflate, as grey or RGB of 8, 16 or 32 bits"
        )
