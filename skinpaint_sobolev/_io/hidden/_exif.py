"""EXIF blocks, and the tags of a TIFF file: which may stay, and their orientation and thumbnail.

A block starts at its TIFF header.
"""

import io
import struct
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
from PIL import Image

from ..colours import screen_levels
from ..raster import Raster, is_sideways, to_shown
from ._detection import clean_text, has_picture, has_signature, is_harmless, report_dropped
from ._directories import (
    ASCII,
    LONG,
    POINTERS,
    SEGMENTS,
    SHORT,
    SUB_PAGES,
    TYPE_SIZES,
    UNDEFINED,
    Directories,
    Span,
    TagEntry,
)
from ._properties import clean_iptc, clean_resources, clean_xmp

PREFIX = b"Exif\0\0"
# What reading a damaged block raises, here and in Pillow.
DAMAGE = (SyntaxError, ValueError, OSError, IndexError, struct.error)
_ORIENTATION, _JPEG_START, _JPEG_LENGTH = 274, 513, 514
_EXIF, _XMP = 34665, 700
_SUBJECT = (37396, 41492)  # The subject's area and its location, which start with x and y.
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


def set_size(tree: Directories, directory: int, picture: Raster, turn: int = 1) -> None:
    """State the size of a picture with margins in a page's directory, and in its EXIF directory.

    `turn` is the orientation that is about to be applied to the pixels.
    """
    height, width = picture.shape[-2:][:: -1 if is_sideways(turn) else 1]
    (top, _), (left, _) = picture.margins
    for found in filter(tree.is_directory, [directory, *tree.numbers(directory, _EXIF)]):
        for code, side in {256: width, 257: height, 40962: width, 40963: height}.items():
            tree.put_numbers(found, code, [side], LONG)
        for code in _SUBJECT:
            if len(place := tree.numbers(found, code)) > 1:
                tree.put_numbers(found, code, [place[0] + left, place[1] + top, *place[2:]], SHORT)


def clean_exif(exif: bytes, picture: Raster, turn: int = 1, keep_note: bool = True) -> bytes:
    """Return the block with no picture in it but a new thumbnail; nothing, if it is unreadable.

    `turn` is the orientation that is about to be applied to the pixels.
    """
    try:
        tree = Directories(exif)
        drop_stray_pictures(tree, tree.gaps(tree.spans()))
        if not keep_note:
            drop_maker_note(tree)
        first, *previews = tree.pages()
        if picture.resized:
            set_size(tree, first, picture, turn)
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
    if picture.resized:
        height, width = (max(1, side * max(size) // max(picture.shape)) for side in picture.shape)
        size = width, height
    new = _thumbnail(picture, size[::-1] if is_sideways(turn) else size, turn, len(old))
    tree.data[start : start + len(new)] = new
    tree.put_numbers(page, _JPEG_LENGTH, [len(new)], LONG)
    return bool(new)


def _thumbnail(picture: Raster, size: tuple[int, ...], turn: int, room: int) -> bytes:
    """Return a JPEG of this size in no more bytes than there is room for, or nothing."""
    step = max(1, min(picture.shape) // (4 * max(size)))
    levels = screen_levels(replace(picture, pixels=picture.pixels[::step, ::step]))
    levels = np.ascontiguousarray(to_shown(levels, turn))
    small = Image.fromarray(levels[..., 0] if levels.shape[-1] == 1 else levels)
    small = small.resize((size[0], size[1]))
    for quality in (85, 70, 50, 30, 10):
        file = io.BytesIO()
        small.save(file, "JPEG", quality=quality, optimize=True)
        if file.tell() <= room:
            return file.getvalue()
    return b""


MAKER_NOTE = 37500
_CLEANERS: dict[int, Callable[[bytes], bytes]] = {
    _XMP: clean_xmp,
    33723: clean_iptc,
    34377: clean_resources,
}
# The samples' layout, palette, curves, JPEG tables and ICC profile, and GeoTIFF's numbers.
_NUMBERS = {*SEGMENTS, *SEGMENTS.values(), *POINTERS, SUB_PAGES}
_NUMBERS |= {258, 291, 301, 320, 338, 339, 347, 34675, 33550, 33922, 34264, 34735, 34736, 50844}
# Comments in any encoding, response tables, and ImageJ's labels, look-up tables and selections.
_KNOWN = {37510, *range(40091, 40096), 34856, 41484, 50341, 50838, 50839}
_NAMES = {MAKER_NOTE: "the maker note", 37724: "Photoshop's layers", 52545: "the C2PA manifest"}
_DIRECTORY_TYPES = (13, 18)
# The lengths of the makers' headers before their table of tags.
_NOTE_HEADERS = (0, 6, 8, 10, 12, 14, 16, 18)
# Less than an uncompressed thumbnail of 80 x 60 pixels takes.
_LONGEST_SETTING = 8192


def clean_tags(tree: Directories, trusted: Collection[int] = ()) -> None:
    """Clean or remove each tag that could hold a picture, in every directory."""
    for directory in tree.walk():
        unwanted = [
            code
            for code, entry in tree.entries(directory).items()
            if code not in _NUMBERS and code not in trusted and not _clean_tag(tree, code, entry)
        ]
        tree.remove(directory, unwanted + _mend_pointers(tree, directory))


def drop_maker_note(tree: Directories) -> None:
    """Remove the maker note, which may point at a preview that lay outside it."""
    for directory in tree.walk():
        if MAKER_NOTE in tree.entries(directory):
            report_dropped("the maker note with its preview")
            tree.remove(directory, [MAKER_NOTE])


def drop_stray_pictures(tree: Directories, gaps: list[Span]) -> None:
    """Report pictures in the bytes that no tag refers to, and remove what may point at them."""
    if any(has_signature(bytes(tree.data[start:stop])) for start, stop in gaps):
        report_dropped("a picture stored between the tags")
        drop_maker_note(tree)


def _mend_pointers(tree: Directories, directory: int) -> list[int]:
    """Give each pointer to a directory the type of an offset; return those that lead to none."""
    dangling = []
    for code, entry in tree.entries(directory).items():
        if code in POINTERS:
            (offset,) = tree.numbers(directory, code)
            tree.put(entry, tree.value(entry), entry.kind)
            if offset and not tree.is_directory(offset):
                report_dropped(f"the damaged directory of tag {code}")
                dangling.append(code)
    return dangling


def _clean_tag(tree: Directories, code: int, entry: TagEntry) -> bool:
    """Clean a tag's value if that can be done, and tell whether the tag may stay."""
    value = tree.value(entry)
    if code in _CLEANERS:
        cleaned = _CLEANERS[code](value)
    elif entry.kind == ASCII and not has_signature(value):
        cleaned = clean_text(value, f"tag {code}")
    elif entry.kind not in _DIRECTORY_TYPES and _holds_no_picture(code, value):
        return True
    else:
        report_dropped(_NAMES.get(code, f"tag {code}"))
        return False
    if cleaned != value:
        tree.put(entry, cleaned, entry.kind if TYPE_SIZES[entry.kind] == 1 else UNDEFINED)
    return bool(cleaned) or not value


def _holds_no_picture(code: int, value: bytes) -> bool:
    if code == MAKER_NOTE:
        return is_harmless(value) or (not has_signature(value) and _lists_settings(value))
    return not has_picture(value) if code in _KNOWN else code not in _NAMES and is_harmless(value)


def _lists_settings(note: bytes) -> bool:
    """Tell whether a maker note is a table of tags, with no room for a picture in or after them."""
    for start in _NOTE_HEADERS:
        for order, byteorder in (("<", "little"), (">", "big")):
            count = int.from_bytes(note[start : start + 2], byteorder)  # type: ignore[arg-type]
            table = note[start + 2 : start + 2 + 12 * count]
            if count and len(table) == 12 * count:
                rows = struct.iter_unpack(order + "2xHI4x", table)
                sizes = [TYPE_SIZES[kind] * length for kind, length in rows if kind in TYPE_SIZES]
                rest = len(note) - note.count(0) - sum(sizes)
                if len(sizes) > 0.9 * count and max(*sizes, rest) <= _LONGEST_SETTING:
                    return True
    return False
