"""EXIF blocks: their orientation, and their thumbnail. A block starts at its TIFF header."""

import io
import struct

import numpy as np
from PIL import Image

from ..colours import screen_levels
from ..orientation import is_sideways, to_shown
from ..raster import Raster
from ._detection import report_dropped
from ._directories import LONG, SEGMENTS, SHORT, SUB_PAGES, Directories
from ._tags import clean_tags, drop_maker_note, drop_stray_pictures

PREFIX = b"Exif\0\0"
# What reading a damaged block raises, here and in Pillow.
DAMAGE = (SyntaxError, ValueError, OSError, IndexError, struct.error)
_ORIENTATION, _JPEG_START, _JPEG_LENGTH = 274, 513, 514
_SUBJECT = (37396, 41492)  # its area and its location
_LONGEST_SIDE = 1024


def orientation(exif: bytes | None) -> int:
    """Return the orientation; like a viewer, take a missing or damaged one as upright."""
    try:
        tree = Directories(exif or b"")
        value = tree.numbers(tree.pages()[0], _ORIENTATION)[0]
    except DAMAGE:
        return 1
    return value if 1 <= value <= 8 else 1


def reset_orientation(exif: bytes) -> bytes:
    """Return the block with the orientation of the picture and its thumbnail set to upright."""
    if orientation(exif) == 1:
        return exif
    tree = Directories(exif)
    for page in tree.pages():
        tree.put_numbers(page, _ORIENTATION, [1], SHORT)
    return bytes(tree.data)


def with_size(exif: bytes, height: int, width: int) -> bytes:
    """Return the block for a picture of another size; nothing, if it is unreadable."""
    sizes = {256: width, 257: height, 40962: width, 40963: height}
    try:
        tree = Directories(exif)
        _, *previews = tree.pages()
        for directory in [found for found in tree.walk() if found not in previews]:
            for code in sizes.keys() & tree.entries(directory).keys():
                tree.put_numbers(directory, code, [sizes[code]], LONG)
            tree.remove(directory, _SUBJECT)
        tree.unlink(previews)  # they have the old proportions
        tree.erase(tree.gaps(tree.spans()))
    except DAMAGE:
        report_dropped("the damaged EXIF block")
        return b""
    return bytes(tree.data)


def clean_exif(exif: bytes, picture: Raster, turn: int = 1, keep_note: bool = True) -> bytes:
    """Return the block with no picture in it but a new thumbnail; nothing, if it is unreadable.

    `turn` is the orientation that is about to be applied to the pixels.
    """
    try:
        tree = Directories(exif)
        drop_stray_pictures(tree, tree.gaps(tree.spans()))
        if not keep_note:
            drop_maker_note(tree)
        _, *previews = tree.pages()
        kept = [page for page in previews[:1] if _redraw(tree, page, picture, turn)]
        if kept != previews:
            report_dropped("the EXIF thumbnail")
        tree.unlink(previews[len(kept) :])
        _drop_samples(tree, kept)
        clean_tags(tree)
        tree.erase(tree.gaps(tree.spans()))
    except DAMAGE:
        report_dropped("the damaged EXIF block")
        return b""
    return bytes(tree.data)


def _drop_samples(tree: Directories, thumbnails: list[int]) -> None:
    """Remove every pointer to samples, except that to the new thumbnail."""
    pointers = {SUB_PAGES, *SEGMENTS, *SEGMENTS.values()}
    for directory in tree.walk():
        codes = pointers - {_JPEG_START, _JPEG_LENGTH} if directory in thumbnails else pointers
        if codes & tree.entries(directory).keys():
            report_dropped("an EXIF preview")
            tree.remove(directory, codes)


def _redraw(tree: Directories, page: int, picture: Raster, turn: int) -> bool:
    """Put a new JPEG in the place of the page's, and tell whether the page is now safe."""
    if not tree.entries(page).keys() & SEGMENTS:
        return True
    try:
        (start,), (length,) = tree.numbers(page, _JPEG_START), tree.numbers(page, _JPEG_LENGTH)
        old = bytes(tree.data[start : start + length])
        size = Image.open(io.BytesIO(old), formats=["JPEG"]).size
    except (*DAMAGE, Image.DecompressionBombError, Image.DecompressionBombWarning):
        return False
    if len(picture.shape) != 2 or max(size) > _LONGEST_SIDE:
        return False
    new = _thumbnail(picture, size[::-1] if is_sideways(turn) else size, turn, len(old))
    tree.data[start : start + len(new)] = new
    tree.put_numbers(page, _JPEG_LENGTH, [len(new)], LONG)
    return bool(new)


def _thumbnail(picture: Raster, size: tuple[int, ...], turn: int, room: int) -> bytes:
    """Return a JPEG of this size in no more bytes than there is room for, or nothing."""
    step = max(1, min(picture.shape) // (4 * max(size)))
    levels = np.ascontiguousarray(to_shown(screen_levels(picture, step), turn))
    small = Image.fromarray(levels[..., 0] if levels.shape[-1] == 1 else levels)
    small = small.resize((size[0], size[1]))
    for quality in (85, 70, 50, 30, 10):
        file = io.BytesIO()
        small.save(file, "JPEG", quality=quality, optimize=True)
        if file.tell() <= room:
            return file.getvalue()
    return b""
