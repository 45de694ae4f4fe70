"""Put new pixels into a copy of a TIFF file.

No writer reproduces every tag: EXIF directories, maker notes, and the blocks of GeoTIFF, OME and
ImageJ. So the file is copied, and only the strips or tiles that changed are replaced, with those of
the masks and overviews. Last, every byte that nothing refers to is erased, since it may show what
was removed.
"""

import io
import math
import re
import struct
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ..errors import CommandError, warn
from ..hidden._detection import report_dropped
from ..hidden._directories import ASCII, DOUBLE, Directories
from ..hidden._exif import MAKER_NOTE, clean_tags, drop_stray_pictures, set_size
from ..hidden._properties import clean_resources, clean_xmp
from ..raster import Raster, differs, padded
from ._geotiff import GDAL_METADATA, moved_geotags
from ._tiff_codecs import PageWriter, is_in_matrix, read_page, read_photometric
from ._tiff_pages import PLAIN_KINDS, SLIDE_KINDS, PageStack, mask_pages, stacks

_DESCRIPTION, _XMP, _PHOTOSHOP, _SAMPLE_RANGE = 270, 700, 34377, (340, 341)
# Microscopes whose files have data that no standard tag refers to, and their own tags.
_VENDORS = ("lsm", "stk", "scanimage", "micromanager", "sis", "fluoview", "ndpi")
_VENDOR_TAGS = (33471, 33560, *range(33628, 33632), 34361, 34362, 34412, *range(65420, 65460))
_STATISTIC = re.compile(rb'[ \t]*<Item name="STATISTICS_[^>]*>[^<]*</Item>\n?')
_FILTER_REACH = 3  # How many pixels of an overview a Lanczos filter spreads a thing over.


class _Change(NamedTuple):
    """Some pages, and their (page, ...) samples before and after the fill."""

    pages: list[Any]
    old: np.ndarray
    new: np.ndarray


def rewrite(picture: Raster) -> bytes:
    """Return the original file with the picture's pixels, and check that it reads back so."""
    try:
        with tifffile.TiffFile(io.BytesIO(picture.original)) as file:
            data = _edit(file, picture)
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            stack = stacks(file)[picture.part]
            if differs(stack.to_pixels(stack.read(is_sound=True)), picture.pixels).any():
                raise ValueError("the pixels read back differently")
    except (ValueError, LookupError, RuntimeError, ZeroDivisionError, struct.error) as error:
        raise CommandError(
            f"cannot write pixels in this TIFF's layout ({error}); write a .npy file instead"
        ) from error
    return data


def _edit(file: Any, picture: Raster) -> bytes:
    tree, stack = Directories(picture.original), stacks(file)[picture.part]
    writer = PageWriter(tree)
    start = stack.series.dataoffset if stack.is_one_block else None  # No directory lists it all.
    block = [] if start is None else [(start, start + stack.series.nbytes)]
    unclaimed = tree.gaps(tree.spans() + block)
    vendors = [vendor for vendor in _VENDORS if getattr(file, f"is_{vendor}")]
    if picture.resized and (vendors or stack.series.kind in SLIDE_KINDS):
        raise CommandError(
            f"--extend cannot change the size that this {[*vendors, stack.series.kind][0].upper()} "
            "file states in its own blocks; export it as a plain TIFF or an OME-TIFF"
        )
    if not vendors:
        drop_stray_pictures(tree, unclaimed)
    old = stack.read(is_sound=True)
    pixels = _Change(
        stack.pages, old, stack.to_samples(picture.pixels).astype(old.dtype, copy=False)
    )
    masks = _new_masks(mask_pages(file, stack), stack, picture)
    overviews, unwanted = _previews(tree, stack, picture, pixels, masks)
    if picture.resized:
        block = [writer.resize(pixels.pages, pixels.new)]
        _state_size(tree, stack, picture)
    elif block:
        tree.data[slice(*block[0])] = pixels.new.astype(
            old.dtype.newbyteorder(tree.order)
        ).tobytes()
    for change in [*([] if block else [pixels]), *masks, *overviews]:
        if picture.resized:
            writer.resize(change.pages, change.new)
        else:
            for page, before, after in zip(*change, strict=True):
                writer.replace(page, before, after)
    if file.is_lsm:  # Its readers count on a thumbnail after each page.
        for page in unwanted:
            writer.replace(page, shown := read_page(page), np.zeros_like(shown))
    elif unwanted:
        tree.unlink({page.offset for page in unwanted})
    _drop_statistics(tree)
    clean_tags(tree, trusted=_VENDOR_TAGS if vendors else ())
    gaps = tree.gaps(tree.spans() + block + (unclaimed if vendors else []))
    tree.erase(gaps)
    # A maker note holds offsets that cannot be mended, so then the old size's room stays empty.
    if picture.resized and not any(MAKER_NOTE in tree.entries(found) for found in tree.walk()):
        tree.close(gaps)
    return bytes(tree.data)


def _new_masks(pages: list[Any], stack: PageStack, picture: Raster) -> list[_Change]:
    """Return the change of GDAL's internal masks, if any, that marks the filled cells as valid."""
    if not pages or picture.valid is None:
        return []
    old = np.stack([read_page(page) for page in pages])
    grown = padded(old, picture.margins)
    filled = stack.to_samples(picture.valid).any(axis=(1, 5), keepdims=True) & (grown == 0)
    white = old.dtype.type(2 ** pages[0].bitspersample - 1)
    return [_Change(pages, old, np.where(filled, white, grown))]


def _state_size(tree: Directories, stack: PageStack, picture: Raster) -> None:
    """Mend the tags that state the size of a picture that got margins, or a place in it."""
    for page in (page.aspage() for page in stack.pages):
        set_size(tree, page.offset, picture)
        entries = tree.entries(page.offset)
        for code, numbers in moved_geotags(page, picture.margins).items():
            tree.put(entries[code], struct.pack(f"{tree.order}{len(numbers)}d", *numbers), DOUBLE)
        for code, clean in ((_XMP, clean_xmp), (_PHOTOSHOP, clean_resources)):
            if entry := entries.get(code):
                tree.put(entry, clean(tree.value(entry), picture), entry.kind)
    file = stack.series.parent
    for page in [file.pages.first] if file.is_ome else stack.pages:
        if entry := tree.entries(page.offset).get(_DESCRIPTION):
            # The images of an OME file get their margins one by one, and in their order.
            count = 1 if len(file.series) > 1 else 0
            tree.put(entry, _with_size(tree.value(entry), picture, count), ASCII)
    if stack.has_selections and any(m[0] for m in picture.margins):
        raise CommandError(
            "--extend cannot move ImageJ's selections and overlays; remove them, or add margins "
            "only to the right and below, as in --extend 0,0,50,50"
        )


def _with_size(description: bytes, picture: Raster, count: int) -> bytes:
    """Return tifffile's, OME's or ImageJ's description for a picture that got margins.

    `count` is how many of OME's images of the old size get the new one; 0 is all.
    """
    old, new = picture.old_size, picture.shape[-2:]
    text = re.sub(
        rb'((?:"shape": ?\[|shape=\()[\d, ]*)\b%d, ?%d\b' % old,
        rb"\g<1>%d, %d" % new,
        description,
    )
    pixels = rb'<(?:\w+:)?Pixels(?=[^>]* SizeY="%d")(?=[^>]* SizeX="%d")[^>]*>' % old
    sides = {b"Y": new[0], b"X": new[1]}

    def with_sides(element: re.Match[bytes]) -> bytes:
        return re.sub(rb' Size([XY])="\d+', lambda s: s[0][:8] + b"%d" % sides[s[1]], element[0])

    text = re.sub(pixels, with_sides, text, count=count)
    before = {b"y": picture.margins[0][0], b"x": picture.margins[1][0]}
    return re.sub(
        rb"(?m)^([xy])origin=(-?\d+\.?\d*)$",
        lambda found: b"%sorigin=%r" % (found[1], float(found[2]) + before[found[1]]),
        text,
    )


def _drop_statistics(tree: Directories) -> None:
    for directory in tree.walk():
        entries = tree.entries(directory)
        stale = bool(entries.keys() & _SAMPLE_RANGE)
        if entry := entries.get(GDAL_METADATA):
            text, count = _STATISTIC.subn(b"", tree.value(entry))
            if count:
                tree.put(entry, text, ASCII)
                stale = True
        if stale:
            tree.remove(directory, _SAMPLE_RANGE)
            warn("the stored statistics describe the old values, so they are dropped")


def _previews(
    tree: Directories, stack: PageStack, picture: Raster, pixels: _Change, masks: list[_Change]
) -> tuple[list[_Change], list[Any]]:
    """Return the changes that redraw the picture's overviews, and the other previews to drop."""
    overviews, unwanted = [], []
    filled = {page.offset for change in [pixels, *masks] for page in change.pages}
    for pages in _preview_pages(tree, stack, filled, with_chain=picture.part == 0):
        first = pages[0]
        source = next(iter(masks), None) if first.is_mask else pixels
        if source and len(pages) == len(source.pages) and _is_scaled(first, source.pages[0]):
            old = np.stack([read_page(page) for page in pages])
            overviews.append(_Change(pages, old, _redraw(old, source)))
        else:
            report_dropped(f"a TIFF preview of {first.imagewidth}x{first.imagelength} pixels")
            unwanted += pages
    return overviews, unwanted


def _preview_pages(
    tree: Directories, stack: PageStack, filled: set[int], *, with_chain: bool
) -> list[list[Any]]:
    """Group by size and kind the previews under the `filled` pages, and perhaps beside them."""
    file, chain = stack.series.parent, tree.pages()
    children = [child for page in chain if page in filled for child in tree.sub_pages(page)]
    groups = defaultdict(list)
    for index, offset in enumerate([*chain, *children]):
        is_child = index >= len(chain)
        if offset not in filled and (is_child or with_chain):
            file.filehandle.seek(offset)
            page = tifffile.TiffPage(file, index=(0, index) if is_child else index)
            if _is_declared_preview(page, stack):
                groups[page.shaped, page.dtype, page.subfiletype].append(page)
    return list(groups.values())


def _is_declared_preview(page: Any, stack: PageStack) -> bool:
    if page.is_reduced or page.is_subifd or stack.series.kind in SLIDE_KINDS:
        return True
    levels = [] if stack.series.kind in PLAIN_KINDS else stack.series.levels[1:]
    return any(level.keyframe.offset == page.offset for level in levels)


def _is_scaled(page: Any, full: Any) -> bool:
    """Tell whether the page is the `full` one at some factor, with samples that mean the same."""

    def meaning(page: Any) -> tuple[Any, ...]:
        return read_photometric(page), page.dtype, page.bitspersample, page.samplesperpixel

    full = full.keyframe
    (height, width), (full_height, full_width) = page.shaped[2:4], full.shaped[2:4]
    fits = height <= full_height and width <= full_width
    has_outline = abs(height * full_width - width * full_height) <= full_height + full_width
    same_meaning = meaning(page) == meaning(full) and np.array_equal(page.colormap, full.colormap)
    return is_in_matrix(page) and fits and has_outline and same_meaning


def _redraw(small: np.ndarray, source: _Change) -> np.ndarray:
    """Resample, by nearest neighbour, those (page, ...) samples of overviews that a change reaches.

    If the source got margins, all are resampled, at the factor that they had.
    """
    from scipy.ndimage import maximum_filter1d

    _, old, full = source
    resized = old.shape != full.shape
    changed = np.any(full if resized else differs(old, full), axis=(1, 5), keepdims=True)
    for axis in (2, 3, 4):
        short, long = small.shape[axis], full.shape[axis]
        if long != old.shape[axis]:
            short = math.ceil(long / round(old.shape[axis] / short))
        if short != long:
            starts = np.arange(short) * long // short
            full = full.take(starts + long // short // 2, axis)
            changed = np.logical_or.reduceat(changed, starts, axis)
            changed = maximum_filter1d(changed, 2 * _FILTER_REACH + 1, axis)
    if full.shape[1] != small.shape[1]:  # One is interleaved by band, and the other by pixel.
        full = full.swapaxes(1, 5)
    return full if resized else np.where(changed, full, small)
