"""Which tags of a TIFF file or an EXIF block may stay."""

import struct
from collections.abc import Callable, Collection

from ._detection import has_picture, has_signature, is_harmless, report_dropped, without_encoded
from ._directories import (
    ASCII,
    POINTERS,
    SEGMENTS,
    SUB_PAGES,
    TYPE_SIZES,
    UNDEFINED,
    Directories,
    Span,
    TagEntry,
)
from ._photoshop import clean_iptc, clean_resources
from ._xmp import clean_xmp

MAKER_NOTE = 37500
_CLEANERS: dict[int, Callable[[bytes], bytes]] = {
    700: clean_xmp,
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
        if (cleaned := without_encoded(value)) != value:
            report_dropped(f"encoded data in tag {code}")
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
