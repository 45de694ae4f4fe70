"""Put new pixels into a copy of a TIFF file.

No writer reproduces every tag: EXIF directories, maker notes, and the blocks of GeoTIFF, OME and
ImageJ. So the file is copied, and only the strips or tiles that changed are replaced. Last, every
byte that nothing refers to is erased, since it may show what was removed.
"""

import io
import re
import struct
from typing import Any

import numpy as np
import tifffile

from ..errors import CommandError, warn
from ..hidden._directories import ASCII, Directories, Span
from ..hidden._tags import clean_tags, drop_stray_pictures
from ..raster import Raster, differs
from ._tiff_pages import PageStack, main_stack, mask_pages
from ._tiff_previews import Change, refresh_previews
from ._tiff_samples import read_page
from ._tiff_storing import PageWriter

# Microscopes whose files have data that no standard tag refers to, and their own tags.
_VENDORS = ("lsm", "stk", "scanimage", "micromanager", "sis", "fluoview", "ndpi")
_VENDOR_TAGS = (33471, 33560, *range(33628, 33632), 34361, 34362, 34412, *range(65420, 65460))
_GDAL_METADATA, _SAMPLE_RANGE = 42112, (340, 341)
_STATISTIC = re.compile(rb'[ \t]*<Item name="STATISTICS_[^>]*>[^<]*</Item>\n?')


def rewrite(picture: Raster) -> bytes:
    """Return the original file with the picture's pixels, and check that it reads back so."""
    try:
        with tifffile.TiffFile(io.BytesIO(picture.original)) as file:
            data = _edit(file, picture)
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            stack = main_stack(file)
            if differs(stack.to_pixels(stack.read()), picture.pixels).any():
                raise ValueError("the pixels read back differently")
    except (ValueError, LookupError, RuntimeError, ZeroDivisionError, struct.error) as error:
        raise CommandError(
            f"cannot write pixels in this TIFF's layout ({error}); write a .npy file instead"
        ) from error
    return data


def _edit(file: Any, picture: Raster) -> bytes:
    tree, stack = Directories(picture.original), main_stack(file)
    writer = PageWriter(tree)
    kept = _block(stack)
    unclaimed = tree.gaps(tree.spans() + kept)
    is_vendors = any(getattr(file, f"is_{vendor}") for vendor in _VENDORS)
    if is_vendors:
        kept += unclaimed
    else:
        drop_stray_pictures(tree, unclaimed)
    changes = _replace_pixels(tree, writer, stack, picture)
    changes += _replace_masks(writer, mask_pages(file, stack), stack, picture)
    unwanted = refresh_previews(tree, writer, stack, changes)
    if file.is_lsm:  # Its readers count on a thumbnail after each page.
        for page in unwanted:
            writer.replace(page, old := read_page(page), np.zeros_like(old))
    elif unwanted:
        tree.unlink({page.offset for page in unwanted})
    _drop_statistics(tree)
    clean_tags(tree, trusted=_VENDOR_TAGS if is_vendors else ())
    tree.erase(tree.gaps(tree.spans() + kept))
    return bytes(tree.data)


def _block(stack: PageStack) -> list[Span]:
    start = stack.series.dataoffset if stack.is_one_block else None
    return [] if start is None else [(start, start + stack.series.nbytes)]


def _replace_pixels(
    tree: Directories, writer: PageWriter, stack: PageStack, picture: Raster
) -> list[Change]:
    old = stack.read()
    new = stack.to_samples(picture.pixels).astype(old.dtype, copy=False)
    changes = list(zip(stack.pages, old, new, strict=False))
    if stack.is_one_block:
        ((start, stop),) = _block(stack)
        tree.data[start:stop] = new.astype(new.dtype.newbyteorder(tree.order)).tobytes()
    else:
        for change in changes:
            writer.replace(*change)
    return changes


def _replace_masks(
    writer: PageWriter, pages: list[Any], stack: PageStack, picture: Raster
) -> list[Change]:
    """Mark the filled cells as valid."""
    if not pages or picture.valid is None:
        return []
    changes = []
    for page, valid in zip(pages, stack.to_samples(picture.valid), strict=True):
        old = read_page(page)
        filled = valid.any(axis=(0, 4), keepdims=True) & (old == 0)
        new = np.where(filled, old.dtype.type(2**page.bitspersample - 1), old)
        writer.replace(page, old, new)
        changes.append((page, old, new))
    return changes


def _drop_statistics(tree: Directories) -> None:
    for directory in tree.walk():
        entries = tree.entries(directory)
        stale = bool(entries.keys() & _SAMPLE_RANGE)
        if entry := entries.get(_GDAL_METADATA):
            text, count = _STATISTIC.subn(b"", tree.value(entry))
            if count:
                tree.put(entry, text, ASCII)
                stale = True
        if stale:
            tree.remove(directory, _SAMPLE_RANGE)
            warn("the stored statistics describe the old values, so they are dropped")
