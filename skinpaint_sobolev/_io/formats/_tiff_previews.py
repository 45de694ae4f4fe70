"""The other pages of a TIFF file: overviews and masks to redraw, and previews to drop."""

from collections import defaultdict
from typing import Any

import numpy as np
import tifffile

from ..errors import warn
from ..hidden._detection import report_dropped
from ..hidden._directories import Directories
from ..raster import differs, likeness
from ._tiff_matrix import is_in_matrix
from ._tiff_pages import PLAIN_KINDS, PageStack
from ._tiff_samples import read_page, read_photometric
from ._tiff_storing import PageWriter

# A page that is filled, with its samples before and after.
Change = tuple[Any, np.ndarray, np.ndarray]

# How many pixels of an overview a Lanczos filter spreads a thing over.
_FILTER_REACH = 3
_ALIKE = 0.8


def refresh_previews(
    tree: Directories, writer: PageWriter, stack: PageStack, changes: list[Change]
) -> list[Any]:
    """Redraw the pages that are smaller copies of the changed ones; return the other previews."""
    unwanted, copied = [], False
    for pages in _groups(tree, stack, changes):
        first = pages[0]
        sources = [change for change in changes if change[0].keyframe.is_mask == first.is_mask]
        if not (_is_declared_preview(first, stack) or _resembles(first, sources)):
            copied = True
        elif len(pages) == len(sources) and _is_scaled(first, sources[0][0].keyframe):
            for page, (_, old, new) in zip(pages, sources, strict=True):
                small = read_page(page)
                writer.replace(page, small, _redraw(small, new, differs(old, new)))
        else:
            report_dropped(f"a TIFF preview of {first.imagewidth}x{first.imagelength} pixels")
            unwanted += pages
    if copied:
        warn("pages of another size or kind are copied without filling; check what they show")
    return unwanted


def _groups(tree: Directories, stack: PageStack, changes: list[Change]) -> list[list[Any]]:
    """Return the pages that are not filled, with those of one size and kind together."""
    file, filled = stack.series.parent, {page.offset for page, _, _ in changes}
    chain = tree.pages()
    parents = {child: page for page in chain for child in tree.sub_pages(page)}
    groups = defaultdict(list)
    for index, offset in enumerate([*chain, *parents]):
        # The overviews of a page that is copied are copied with it.
        if offset not in filled and (offset not in parents or parents[offset] in filled):
            file.filehandle.seek(offset)
            page = tifffile.TiffPage(file, index=(0, index) if offset in parents else index)
            groups[page.shaped, page.dtype, page.subfiletype].append(page)
    return list(groups.values())


def _is_declared_preview(page: Any, stack: PageStack) -> bool:
    """A slide scanner's file holds one picture: all else is its thumbnail, label or levels."""
    if page.is_reduced or page.is_subifd or stack.series.kind in ("svs", "ndpi", "lsm"):
        return True
    levels = [] if stack.series.kind in PLAIN_KINDS else stack.series.levels
    return any(level.keyframe.offset == page.offset for level in levels)


def _resembles(page: Any, sources: list[Change]) -> bool:
    """Tell whether a page that does not say so is a small copy of the first."""
    if not sources or not is_in_matrix(page) or min(page.shaped[2:4]) < 8:
        return False
    full, old, _ = sources[0]
    shares = np.divide(page.shaped[2:4], full.keyframe.shaped[2:4])
    if shares.max() > 1 or shares.min() > 0.8:
        return False
    grid = min(page.imagelength, 16), min(page.imagewidth, 16)
    return abs(likeness(_coarse(read_page(page), grid), _coarse(old, grid))) > _ALIKE


def _coarse(samples: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
    """Return the mean brightness in each cell of a grid."""
    means = np.nan_to_num(samples.mean(axis=(0, 1, 4)))
    for axis, cells in enumerate(grid):
        cuts = np.arange(1, cells) * means.shape[axis] // cells
        means = np.stack([part.mean(axis) for part in np.split(means, cuts, axis)], axis)
    return means


def _has_outline(page: Any, full: Any) -> bool:
    """Tell whether the page could be the full one at some factor, with its sides rounded."""
    (height, width), (full_height, full_width) = page.shaped[2:4], full.shaped[2:4]
    fits = height <= full_height and width <= full_width
    return fits and abs(height * full_width - width * full_height) <= full_height + full_width


def _is_scaled(page: Any, full: Any) -> bool:
    """Tell whether the full page's samples mean the same in this one."""

    def meaning(page: Any) -> tuple[Any, ...]:
        return read_photometric(page), page.dtype, page.bitspersample, page.samplesperpixel

    same_palette = np.array_equal(page.colormap, full.colormap)
    same_meaning = meaning(page) == meaning(full) and same_palette
    return is_in_matrix(page) and _has_outline(page, full) and same_meaning


def _redraw(small: np.ndarray, full: np.ndarray, changed: np.ndarray) -> np.ndarray:
    """Resample, by nearest neighbour, those pixels of an overview that a change can reach."""
    from scipy.ndimage import maximum_filter1d

    changed = np.any(changed, axis=(0, 4), keepdims=True)
    for axis in (1, 2, 3):
        short, long = small.shape[axis], full.shape[axis]
        if short != long:
            starts = np.arange(short) * long // short
            full = full.take(starts + long // short // 2, axis)
            changed = np.logical_or.reduceat(changed, starts, axis)
            changed = maximum_filter1d(changed, 2 * _FILTER_REACH + 1, axis)
    return np.where(changed, full if full.shape == small.shape else full.swapaxes(0, 4), small)
