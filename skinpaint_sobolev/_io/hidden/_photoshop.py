"""Photoshop's image resources, and the IPTC records that are one of them."""

import re
import struct
from collections.abc import Iterator

from ._detection import has_picture, is_harmless, report_dropped
from ._xmp import clean_xmp

_IPTC, _XMP = 1028, 1060
_NAMES = {1033: "thumbnail", 1036: "thumbnail", 1058: "copy of the EXIF", 1059: "copy of the EXIF"}
# Print settings, guides, the ICC profile, slices and clipping paths: they can be long.
_KNOWN = {1032, 1039, 1050, 1077, 1080, 1082, 1083, 1084, 1085, *range(2000, 3000)}
_DATASET = re.compile(rb"\x1c(.)(.)(..)", re.DOTALL)
_PREVIEW_DATASETS = (125, 200, 201, 202)


def clean_resources(data: bytes) -> bytes:
    """Return the resources that hold no picture."""
    kept = []
    for head, number, body in _resources(data):
        if number in (_IPTC, _XMP):
            body = clean_iptc(body) if number == _IPTC else clean_xmp(body)
        elif number in _NAMES or (has_picture(body) if number in _KNOWN else not is_harmless(body)):
            report_dropped(f"Photoshop's {_NAMES.get(number, f'resource {number}')}")
            continue
        kept.append(head + struct.pack(">I", len(body)) + body + bytes(len(body) % 2))
    return b"".join(kept)


def clean_iptc(data: bytes) -> bytes:
    """Return the envelope and the captions, without the records for a preview or an object."""
    kept, at = b"", 0
    while match := _DATASET.match(data, at):
        record, dataset, length = map(int.from_bytes, match.groups())
        at = match.end()
        if length & 0x8000:  # The length of the length.
            width = length & 0x7FFF
            length = width + int.from_bytes(data[at : at + width])
        at += length
        whole = data[match.start() : at]
        is_preview = record > 2 or (record == 2 and dataset in _PREVIEW_DATASETS)
        kept += b"" if is_preview or has_picture(whole) else whole
    if kept.rstrip(b"\0") == data.rstrip(b"\0"):
        return data
    report_dropped("the IPTC preview")
    return kept


def _resources(data: bytes) -> Iterator[tuple[bytes, int, bytes]]:
    """Yield each resource's header without its length, its number, and its body."""
    at = 0
    while data.startswith(b"8BIM", at) and at + 12 <= len(data):
        name_end = at + 6 + (data[at + 6] + 2) // 2 * 2
        start, length = name_end + 4, int.from_bytes(data[name_end : name_end + 4])
        yield data[at:name_end], int.from_bytes(data[at + 4 : at + 6]), data[start : start + length]
        at = start + length + length % 2
    if data[at:].strip(b"\0"):
        report_dropped("Photoshop resources of an unknown kind")
