"""XMP packets, Photoshop's image resources and IPTC records, which can all hold pictures."""

import re
import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

from ..errors import CommandError
from ..raster import TURNS, Raster
from ._detection import has_picture, is_harmless, report_dropped

# Matched against a property's namespace and name, joined.
_PICTURES = re.compile(
    r"ns\.google\.com/photos/(?:1\.0/(?:image|depthmap|audio|container)|dd)/"
    r"|ns\.google\.com/photos/1\.0/camera/(?:MicroVideo|MotionPhoto)"
    r"|ns\.adobe\.com/(?:hdr-gain-map/|xap/1\.0/(?:Thumbnails|PageInfo|g/img/))"
    r"|ns\.apple\.com/(?:HDRGainMap|pixeldatainfo|depthData)"
    r"|ns\.oplus\.com/photos/1\.0/camera/|purl\.org/dc/terms/provenance"
)
# The ends of the full names of places and sizes, with what each of their numbers is: a pixel of a
# panorama (T, L), a size in pixels (H, W), or a place (y, x) or a size (h, w) as a share.
_PLACES = {"AreaTopPixels": "T", "AreaLeftPixels": "L", "t/Region#Rectangle": "xywh"}
_PLACES |= dict.fromkeys(("/ImageLength", "YDimension", "Dimensions#h", "ImageHeightPixels"), "H")
_PLACES |= dict.fromkeys(("/ImageWidth", "XDimension", "Dimensions#w", "ImageWidthPixels"), "W")
_PLACES |= {f"Area#{kind}": kind for kind in "xywh"}
_NUMBER = re.compile(r"-?\d*\.?\d+(?:[eE]-?\d+)?")
_POINTER = "HasExtendedXMP"
_DECLARATIONS = "http://www.w3.org/2000/xmlns/"


def clean_xmp(packet: bytes, picture: Raster | None = None, *, extended: bool = False) -> bytes:
    """Return the packet without the properties that hold a picture, or point at one.

    Its sizes and regions move with the `picture`'s margins. `extended` says that its continuation
    is kept.
    """
    from xml.dom import minidom
    from xml.parsers.expat import ExpatError

    try:
        if b"<!DOCTYPE" in packet:  # XMP has none, and its entities can fill the memory.
            raise ValueError
        document = minidom.parseString(packet.strip(b"\0 \r\n"))
        names = list(dict.fromkeys(_prune(document, extended=extended)))
    except (ExpatError, ValueError, LookupError, RecursionError):
        suspect = has_picture(packet) or _PICTURES.search(packet.decode("latin-1"))
        if suspect:
            report_dropped("the damaged XMP")
        return b"" if suspect else packet
    if names:
        report_dropped(f"XMP's {', '.join(names)}")
    if picture is not None and picture.resized:
        _move_places(document, picture)
    elif not names:
        return packet
    return "".join(node.toxml() for node in document.childNodes).encode()


def upright_xmp(xmp: bytes, turn: int = 1) -> bytes:
    """Return a packet that says upright, with its regions turned by the orientation `turn`."""
    swap, *steps = TURNS.get(turn, (False, 1, 1))
    letters = bytes.maketrans(b"xywh", b"yxhw" if swap else b"xywh")
    xmp = re.sub(rb"(stArea:|stDim:)([xywh])\b", lambda m: m[1] + m[2].translate(letters), xmp)
    for axis in (axis for axis, step in zip(b"yx", steps, strict=True) if step < 0):
        centre = rb"""(stArea:%c(?:=["']|>))(\d*\.?\d+)(?=["'<])""" % axis
        xmp = re.sub(centre, lambda m: m[1] + b"%.7g" % (1 - float(m[2])), xmp)
    return re.sub(rb"""(tiff:Orientation(?:=["']|>))[2-8]""", rb"\g<1>1", xmp)


def _properties(parent: Any) -> Iterator[tuple[Any, str, str]]:
    """Yield the attributes and children of an XML node, with their full names and their texts."""
    for node in [*(parent.attributes or {}).values(), *parent.childNodes]:
        if node.namespaceURI != _DECLARATIONS:
            text = node.nodeValue or "".join(child.nodeValue or "" for child in node.childNodes)
            yield node, f"{node.namespaceURI}{node.localName}", text


def _prune(parent: Any, *, extended: bool) -> Iterator[str]:
    """Remove the properties that hold or point at a picture, and yield their names."""
    for node, name, text in _properties(parent):
        is_attribute = node.nodeType == node.ATTRIBUTE_NODE
        # A parser turns the line breaks of an attribute into spaces, which `has_picture` allows.
        is_picture = _PICTURES.search(name) or has_picture(text.encode())
        if is_picture or (node.localName == _POINTER and not extended):
            (parent.removeAttributeNode if is_attribute else parent.removeChild)(node)
            yield node.nodeName
        elif node.nodeType == node.ELEMENT_NODE:
            yield from _prune(node, extended=extended)


def _move_places(document: Any, picture: Raster) -> None:
    """Restate the sizes, panorama offsets and regions of an XMP packet for a picture's margins."""
    for element in document.getElementsByTagName("*"):
        for node, name, text in _properties(element):
            if name.endswith("/ImageRegion"):
                raise CommandError("--extend cannot move the IPTC regions in its XMP; delete them")
            kinds = next((_PLACES[ending] for ending in _PLACES if name.endswith(ending)), "")
            if len(numbers := _NUMBER.findall(text)) == len(kinds) > 0:
                moved = map(partial(_moved, picture), map(float, numbers), kinds)
                holder = node if node.nodeType == node.ATTRIBUTE_NODE else node.firstChild
                holder.nodeValue = ", ".join(f"{number:.7g}" for number in moved)


def _moved(picture: Raster, number: float, kind: str) -> float:
    """Return a `number` of one of the kinds in `_PLACES`, once the picture has its margins."""
    axis = 0 if kind in "THyh" else 1
    old, new, margin = picture.old_size[axis], picture.shape[axis - 2], picture.margins[axis][0]
    if kind.isupper():
        return round(number - margin if kind in "TL" else number * new / old)
    return (number * old + (margin if kind in "yx" else 0)) / new


_IPTC, _XMP = 1028, 1060
_NAMES = {1033: "thumbnail", 1036: "thumbnail", 1058: "copy of the EXIF", 1059: "copy of the EXIF"}
# Print settings, guides, the ICC profile, slices and clipping paths: they can be long.
_KNOWN = {1032, 1039, 1050, 1077, 1080, 1082, 1083, 1084, 1085, *range(2000, 3000)}
PATHS = range(2000, 2998)
_DATASET = re.compile(rb"\x1c(.)(.)(..)", re.DOTALL)
_PREVIEW_DATASETS = (125, 200, 201, 202)


def clean_resources(data: bytes, picture: Raster | None = None) -> bytes:
    """Return the resources that hold no picture, with paths moved by the `picture`'s margins."""
    kept = []
    for head, number, body in _resources(data):
        if number in (_IPTC, _XMP):
            body = clean_iptc(body) if number == _IPTC else clean_xmp(body, picture)
        elif number in _NAMES or (has_picture(body) if number in _KNOWN else not is_harmless(body)):
            report_dropped(f"Photoshop's {_NAMES.get(number, f'resource {number}')}")
            continue
        elif number in PATHS and picture is not None and picture.resized:
            body = b"".join(
                _moved_knot(body[at : at + 26], picture) for at in range(0, len(body), 26)
            )
        kept.append(head + struct.pack(">I", len(body)) + body + bytes(len(body) % 2))
    return b"".join(kept)


def _moved_knot(record: bytes, picture: Raster) -> bytes:
    """Move a record of a path, if it is a knot: three (y, x) shares of the size, times 2 ** 24."""
    if len(record) < 26 or record[1] not in (1, 2, 4, 5):
        return record
    shares = zip(struct.unpack(">2x6i", record), "yx" * 3, strict=True)
    moved = (round(_moved(picture, share / 2**24, kind) * 2**24) for share, kind in shares)
    return record[:2] + struct.pack(">6i", *moved)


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
