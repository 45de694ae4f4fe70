"""XMP packets, whose properties can hold pictures, or point at those after the main one."""

import re
from collections.abc import Iterator
from typing import Any

from ._detection import has_picture, report_dropped

# Matched against a property's namespace and name, joined.
_PICTURES = re.compile(
    r"ns\.google\.com/photos/(?:1\.0/(?:image|depthmap|audio|container)|dd)/"
    r"|ns\.google\.com/photos/1\.0/camera/(?:MicroVideo|MotionPhoto)"
    r"|ns\.adobe\.com/(?:hdr-gain-map/|xap/1\.0/(?:Thumbnails|PageInfo|g/img/))"
    r"|ns\.apple\.com/(?:HDRGainMap|pixeldatainfo|depthData)"
    r"|ns\.oplus\.com/photos/1\.0/camera/|purl\.org/dc/terms/provenance"
)
_POINTER = "HasExtendedXMP"
_DECLARATIONS = "http://www.w3.org/2000/xmlns/"


def clean_xmp(packet: bytes, extended: bool = False) -> bytes:
    """Return the packet without such properties. `extended`: its continuation is kept."""
    cleaned, names = strip_xmp(packet, extended)
    if names:
        report_dropped(f"XMP's {', '.join(names)}")
    return cleaned


def strip_xmp(packet: bytes, extended: bool = False) -> tuple[bytes, list[str]]:
    """Return what `clean_xmp` does, and the names of what is gone."""
    from xml.dom import minidom
    from xml.parsers.expat import ExpatError

    try:
        if b"<!DOCTYPE" in packet:  # XMP has none, and its entities can fill the memory.
            raise ValueError
        document = minidom.parseString(packet.strip(b"\0 \r\n"))
        names = list(dict.fromkeys(_prune(document, extended)))
    except (ExpatError, ValueError, LookupError, RecursionError):
        suspect = has_picture(packet) or _PICTURES.search(packet.decode("latin-1"))
        return (b"", ["damaged packet"]) if suspect else (packet, [])
    if not names:
        return packet, []
    return "".join(node.toxml() for node in document.childNodes).encode(), names


def reset_xmp_orientation(xmp: bytes) -> bytes:
    """Return the XMP packet with its copy of the orientation set to upright."""
    return re.sub(rb"""(tiff:Orientation(?:=["']|>))[2-8]""", rb"\g<1>1", xmp)


def _prune(parent: Any, extended: bool) -> Iterator[str]:
    for attribute in list((parent.attributes or {}).values()):
        if _must_go(attribute, attribute.value, extended):
            parent.removeAttribute(attribute.name)
            yield attribute.name
    for child in list(parent.childNodes):
        text = child.nodeValue or "".join(node.nodeValue or "" for node in child.childNodes)
        if _must_go(child, text, extended):
            parent.removeChild(child)
            yield child.nodeName
        else:
            yield from _prune(child, extended)


def _must_go(node: Any, text: str, extended: bool) -> bool:
    if node.namespaceURI == _DECLARATIONS:
        return False
    if node.localName == _POINTER:
        return not extended
    # A parser turns the line breaks of an attribute into spaces, which `has_picture` allows.
    name = f"{node.namespaceURI}{node.localName}"
    return _PICTURES.search(name) is not None or has_picture(text.encode())
