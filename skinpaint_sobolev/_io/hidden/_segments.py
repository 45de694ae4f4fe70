"""The metadata segments of a JPEG file, and what follows its picture."""

import re
from collections import defaultdict
from collections.abc import Iterator

from ..raster import Raster
from ._detection import has_signature, is_harmless, report_dropped
from ._exif import PREFIX, clean_exif
from ._photoshop import clean_resources
from ._xmp import clean_xmp, strip_xmp

Segment = tuple[str, bytes]

_JFIF, _ICC, _ADOBE = b"JFIF\0", b"ICC_PROFILE\0", b"Adobe"
_XMP, _MORE_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
_PHOTOSHOP = b"Photoshop 3.0\0"
_PICTURES = {
    b"JFXX\0": "the JFIF thumbnail",
    b"MPF\0": "the JPEG's extra pictures (previews, depth or gain maps)",
    b"urn:iso:std:iso:ts:21496": "the HDR gain map",
    b"AROT\0": "the HDR gain map",
    b"FPXR\0": "the FlashPix preview",
    b"FLIR\0": "the thermal picture",
    b"JP": "the C2PA or JPEG XT data",
}
_PREFIXES = (_JFIF, _ICC, _ADOBE, PREFIX, _XMP, _MORE_XMP, _PHOTOSHOP, *_PICTURES)
_LONGEST_BODY = 65_533
_MORE_XMP_HEADER = 40  # A digest, the whole length and the offset of this part.
_JFIF_HEADER = 7  # The version, unit and density, which the thumbnail's size follows.
_MARKER = re.compile(rb"\xff[^\0\x01\xd0-\xd8\xff]")


def clean_segments(segments: list[Segment], picture: Raster) -> Iterator[Segment]:
    """Yield the segments for the new file. Parts of one thing are judged together."""
    groups: dict[tuple[str, bytes], list[bytes]] = defaultdict(list)
    for name, body in segments:
        prefix = next(filter(body.startswith, _PREFIXES), b"") if name != "COM" else b""
        groups[name, prefix].append(body.removeprefix(prefix))
    more_xmp = b"".join(part[_MORE_XMP_HEADER:] for part in groups.get(("APP1", _MORE_XMP), []))
    extended = bool(more_xmp) and not strip_xmp(more_xmp)[1]
    keep_note = not has_signature(trailer(picture.original))
    for (name, prefix), parts in groups.items():
        if prefix == PREFIX:
            parts = _split(clean_exif(b"".join(parts), picture, keep_note=keep_note), prefix)
        elif prefix == _PHOTOSHOP:
            parts = _split(clean_resources(b"".join(parts)), prefix)
        elif prefix == _XMP:
            parts = [clean_xmp(part, extended) for part in parts]
        elif prefix == _JFIF:
            parts = [_without_thumbnail(parts[0])]
        elif prefix == _ADOBE:  # It describes the old colour coding.
            parts = []
        elif not (extended if prefix == _MORE_XMP else _may_stay(prefix, parts)):
            report_dropped(_PICTURES.get(prefix) or _describe(name, prefix))
            parts = []
        yield from ((name, prefix + p) for p in parts if 0 < len(p) <= _LONGEST_BODY - len(prefix))


def trailer(data: bytes) -> bytes:
    """Return what follows the end of the first picture, without padding."""
    at = 2
    while marker := _MARKER.search(data, at):
        if marker[0] == b"\xff\xd9":
            rest = data[marker.end() :]
            return rest if rest.strip(b"\0\xff\r\n ") else b""
        at = marker.end() + int.from_bytes(data[marker.end() : marker.end() + 2])
    return b""


def describe_trailer(rest: bytes) -> str:
    """Name what follows a picture, for a warning."""
    kind = "video" if b"ftyp" in rest else "pictures" if has_signature(rest) else "data"
    return f"the {kind} after the end of the picture"


def _may_stay(prefix: bytes, parts: list[bytes]) -> bool:
    return prefix == _ICC or (prefix not in _PICTURES and is_harmless(b"".join(parts)))


def _describe(name: str, prefix: bytes) -> str:
    return "the extended XMP" if prefix == _MORE_XMP else f"the JPEG's {name} segment"


def _without_thumbnail(jfif: bytes) -> bytes:
    if any(jfif[_JFIF_HEADER:]):
        report_dropped("the JFIF thumbnail")
    return jfif[:_JFIF_HEADER] + bytes(2)


def _split(data: bytes, prefix: bytes) -> list[bytes]:
    step = _LONGEST_BODY - len(prefix)
    return [data[at : at + step] for at in range(0, len(data), step)]
