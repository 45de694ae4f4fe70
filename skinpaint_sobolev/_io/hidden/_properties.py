"""XMP packets, Photoshop's image resources and IPTC records, which can all hold pictures."""

import re
import struct
from collections.abc import Iterator
from typing import Any

from ..errors import warn
from ._detection import has_picture, is_harmless, report_dropped

# Matched against a property's namespace and name, joined.
_PICTURES = re.compile(
    r"ns\.google\.com/photos/(?:1\.0/(?:image|depthmap|audio|container)|dd)/"
    r"|ns\.google\.com/photos/1\.0/camera/(?:MicroVideo|MotionPhoto)"
    r"|ns\.adobe\.com/(?:hdr-gain-map/|xap/1\.0/(?:Thumbnails|PageInfo|g/img/))"
    r"|ns\.apple\.com/(?:HDRGainMap|pixeldatainfo|depthData)"
    r"|ns\.oplus\.com/photos/1\.0/camera/|purl\.org/dc/terms/provenance"
)
# The properties that state the picture's size, or a place in it as a share of that size.
_PLACES = re.compile(
    r"ns\.adobe\.com/(?:tiff/1\.0/Image(?:Width|Length)|exif/1\.0/Pixel[XY]Dimension"
    r"|camera-raw-settings/1\.0/(?:Has)?Crop)|ns\.google\.com/photos/1\.0/panorama/"
    r"|metadataworkinggroup\.com/schemas/regions/|/RegionInfo$|/ImageRegion$"
)
_POINTER = "HasExtendedXMP"
_DECLARATIONS = "http://www.w3.org/2000/xmlns/"


def clean_xmp(packet: bytes, *, extended: bool = False, resized: bool = False) -> bytes:
    """Return the packet without the properties that hold a picture, or point at one.

    `extended` says that its continuation is kept, and `resized` that the picture has margins.
    """
    cleaned, names = strip_xmp(packet, extended=extended)
    if names:
        report_dropped(f"XMP's {', '.join(names)}")
    if resized:
        cleaned, names = strip_xmp(cleaned, extended=extended, unwanted=_PLACES)
        if names:
            warn(f"dropped XMP's {', '.join(names)}, which held for the old size")
    return cleaned


def strip_xmp(
    packet: bytes, *, extended: bool = False, unwanted: re.Pattern[str] = _PICTURES
) -> tuple[bytes, list[str]]:
    """Return the packet without pictures and `unwanted` properties, and the names of those."""
    from xml.dom import minidom
    from xml.parsers.expat import ExpatError

    try:
        if b"<!DOCTYPE" in packet:  # XMP has none, and its entities can fill the memory.
            raise ValueError
        document = minidom.parseString(packet.strip(b"\0 \r\n"))
        names = list(dict.fromkeys(_prune(document, unwanted, extended)))
    except (ExpatError, ValueError, LookupError, RecursionError):
        suspect = has_picture(packet) or _PICTURES.search(packet.decode("latin-1"))
        return (b"", ["damaged packet"]) if suspect else (packet, [])
    if not names:
        return packet, []
    return "".join(node.toxml() for node in document.childNodes).encode(), names


def reset_xmp_orientation(xmp: bytes) -> bytes:
    """Return the XMP packet with its copy of the orientation set to upright."""
    return re.sub(rb"""(tiff:Orientation(?:=["']|>))[2-8]""", rb"\g<1>1", xmp)


def _prune(parent: Any, unwanted: re.Pattern[str], extended: bool) -> Iterator[str]:
    for attribute in list((parent.attributes or {}).values()):
        if _must_go(attribute, attribute.value, unwanted, extended):
            parent.removeAttribute(attribute.name)
            yield attribute.name
    for child in list(parent.childNodes):
        text = child.nodeValue or "".join(node.nodeValue or "" for node in child.childNodes)
        if _must_go(child, text, unwanted, extended):
            parent.removeChild(child)
            yield child.nodeName
        else:
            yield from _prune(child, unwanted, extended)


def _must_go(node: Any, text: str, unwanted: re.Pattern[str], extended: bool) -> bool:
    if node.namespaceURI == _DECLARATIONS:
        return False
    if node.localName == _POINTER:
        return not extended
    # A parser turns the line breaks of an attribute into spaces, which `has_picture` allows.
    name = f"{node.namespaceURI}{node.localName}"
    return unwanted.search(name) is not None or has_picture(text.encode())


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
