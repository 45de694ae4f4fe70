"""The metadata segments of a JPEG file, what follows its picture, and the chunks of a PNG file."""

import re
import zlib
from collections import defaultdict
from collections.abc import Iterator

from ..errors import noted_warnings
from ..raster import Raster
from ._detection import has_picture, has_signature, is_harmless, report_dropped
from ._exif import PREFIX, clean_exif
from ._properties import clean_iptc, clean_resources, clean_xmp

Segment = tuple[str, bytes]

_JFIF, _ICC = b"JFIF\0", b"ICC_PROFILE\0"
_XMP, _MORE_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
_PHOTOSHOP = b"Photoshop 3.0\0"
_PICTURES = {
    _MORE_XMP: "the extended XMP",
    b"JFXX\0": "the JFIF thumbnail",
    b"MPF\0": "the JPEG's extra pictures (previews, depth or gain maps)",
    b"urn:iso:std:iso:ts:21496": "the HDR gain map",
    b"AROT\0": "the HDR gain map",
    b"FPXR\0": "the FlashPix preview",
    b"FLIR\0": "the thermal picture",
    b"JP": "the C2PA or JPEG XT data",
}
_PREFIXES = (_JFIF, _ICC, PREFIX, _XMP, _PHOTOSHOP, *_PICTURES)
_LONGEST_BODY = 65_533
_MORE_XMP_HEADER = 40  # A digest, the whole length and the offset of this part.
_JFIF_HEADER = 7  # The version, unit and density, which the thumbnail's size follows.
_END = 0xD9
_MARKER = re.compile(rb"\xff[^\0\x01\xd0-\xd8\xff]")


def clean_segments(found: list[Segment], picture: Raster) -> Iterator[Segment]:
    """Yield the segments for the new file. Parts of one thing are judged together."""
    groups: dict[tuple[str, bytes], list[bytes]] = defaultdict(list)
    for name, body in found:
        prefix = next(filter(body.startswith, _PREFIXES), b"") if name != "COM" else b""
        groups[name, prefix].append(body.removeprefix(prefix))
    more_xmp = b"".join(part[_MORE_XMP_HEADER:] for part in groups.get(("APP1", _MORE_XMP), []))
    with noted_warnings():  # It is kept or dropped whole.
        extended = bool(more_xmp) and clean_xmp(more_xmp) == more_xmp
    keep_note = not has_signature(trailer(picture.original))
    for (name, prefix), parts in groups.items():
        if prefix == PREFIX:
            parts = _split(clean_exif(b"".join(parts), picture, keep_note=keep_note), prefix)
        elif prefix == _PHOTOSHOP:
            parts = _split(clean_resources(b"".join(parts), picture), prefix)
        elif prefix == _XMP:
            parts = [clean_xmp(part, picture, extended=extended) for part in parts]
        elif prefix == _JFIF:
            if any(parts[0][_JFIF_HEADER:]):
                report_dropped("the JFIF thumbnail")
            parts = [parts[0][:_JFIF_HEADER] + bytes(2)]
        elif prefix == _ICC or (prefix == _MORE_XMP and extended):
            pass
        elif prefix in _PICTURES or not is_harmless(b"".join(parts)):
            report_dropped(_PICTURES.get(prefix, f"the JPEG's {name} segment"))
            parts = []
        yield from ((name, prefix + p) for p in parts if 0 < len(p) <= _LONGEST_BODY - len(prefix))


def segments(data: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """Yield each marker of a JPEG file's first picture: its code, its body, and what follows."""
    marker = _MARKER.search(data, 2)
    while marker and (code := marker[0][1]) != _END:
        start = marker.end()
        stop = start + int.from_bytes(data[start : start + 2])
        marker = _MARKER.search(data, stop)
        yield code, data[start + 2 : stop], data[stop : marker.start() if marker else None]
    yield _END, b"", data[marker.end() :] if marker else b""


def trailer(data: bytes) -> bytes:
    """Return what follows the end of the first picture, without padding."""
    *_, (_, _, rest) = segments(data)
    return rest if rest.strip(b"\0\xff\r\n ") else b""


def describe_trailer(rest: bytes) -> str:
    """Name what follows a picture, for a warning."""
    kind = "video" if b"ftyp" in rest else "pictures" if has_signature(rest) else "data"
    return f"the {kind} after the end of the picture"


def _split(data: bytes, prefix: bytes) -> list[bytes]:
    step = _LONGEST_BODY - len(prefix)
    return [data[at : at + step] for at in range(0, len(data), step)]


XMP_KEYWORD = b"XML:com.adobe.xmp"
TEXTS = (b"tEXt", b"zTXt", b"iTXt")
# The standard's chunks that still hold for new pixels.
_KNOWN = (
    b"IHDR PLTE IEND tRNS cHRM gAMA iCCP sBIT sRGB cICP mDCV cLLI bKGD hIST sPLT tIME sCAL pCAL "
    b"pHYs oFFs sTER"
)
# ImageMagick and GIMP store other formats' metadata as a name, a length and hexadecimal digits.
_PROFILE = re.compile(rb"\s*\S*\s+\d+\s+([0-9a-fA-F\s]*)")
_LONGEST_TEXT = 2**26


def clean_chunk(name: bytes, body: bytes, picture: Raster) -> tuple[bytes, bytes] | None:
    """Return the chunk for the new file, if it may be there."""
    if name in _KNOWN.split():
        return name, body
    if name == b"eXIf":
        exif = clean_exif(body.removeprefix(PREFIX), picture)
        return (name, exif) if exif else None
    if name in TEXTS:
        keyword, text = read_text(name, body)
        cleaned = _clean_text(keyword, text, picture)
        if cleaned == text:
            return name, body
        return text_chunk(keyword, cleaned) if cleaned else None
    if not is_harmless(body):
        report_dropped(f"the PNG's {name.decode('latin-1')} chunk")
    elif name[3:].islower():  # A capital there says that the chunk depends on the pixels.
        return name, body
    return None


def read_text(name: bytes, body: bytes) -> tuple[bytes, bytes]:
    """Return the keyword and the text of a chunk."""
    keyword, _, rest = body.partition(b"\0")
    if name == b"iTXt":
        text = rest[2:].split(b"\0", 2)[-1]
        return keyword, inflate(text) if rest.startswith(b"\1") else text
    return keyword, inflate(rest[1:]) if name == b"zTXt" else rest


def text_chunk(keyword: bytes, text: bytes) -> tuple[bytes, bytes]:
    """Return an uncompressed chunk: UTF-8 if the text is that, and else Latin-1."""
    text = text.replace(b"\0", b"")
    if text.decode(errors="replace").encode() == text:
        return b"iTXt", keyword + bytes(5) + text
    return b"tEXt", keyword + b"\0" + text


def read_profile(keyword: bytes, text: bytes) -> tuple[bytes, bytes] | None:
    """Return the kind and the bytes of another format's metadata, if that is what a text is."""
    if not (keyword.startswith(b"Raw profile type ") and (found := _PROFILE.fullmatch(text))):
        return None
    digits = b"".join(found[1].split())
    return keyword.split()[-1].lower(), bytes.fromhex(digits[: len(digits) // 2 * 2].decode())


def raw_profile(kind: bytes, data: bytes) -> bytes:
    """Return the text in which a PNG file holds another format's metadata."""
    return b"\n%s\n%8d\n%s\n" % (kind, len(data), data.hex("\n", -36).encode())


def inflate(packed: bytes) -> bytes:
    """Decompress a chunk's data; raise `zlib.error` if it is damaged or absurdly long."""
    stream = zlib.decompressobj()
    data = stream.decompress(packed, _LONGEST_TEXT)
    if not stream.eof:
        raise zlib.error("incomplete stream")
    return data


def _clean_text(keyword: bytes, text: bytes, picture: Raster) -> bytes:
    if keyword == XMP_KEYWORD:
        return clean_xmp(text, picture)
    if profile := read_profile(keyword, text):
        kind, old = profile
        new = _clean_profile(kind, old, picture)
        return text if new == old else new and raw_profile(kind, new)
    if has_picture(text):
        report_dropped(f"the PNG's text {keyword.decode('latin-1')!r}")
        return b""
    return text


def _clean_profile(kind: bytes, data: bytes, picture: Raster) -> bytes:
    if kind == b"exif" or data.startswith(PREFIX):
        exif = clean_exif(data.removeprefix(PREFIX), picture)
        return PREFIX + exif if exif and data.startswith(PREFIX) else exif
    if kind in (b"8bim", b"iptc"):
        return clean_resources(data, picture) if data.startswith(b"8BIM") else clean_iptc(data)
    if kind == b"xmp":
        return clean_xmp(data, picture)
    if kind in (b"icc", b"icm") or is_harmless(data):
        return data
    report_dropped(f"the PNG's {kind.decode('latin-1')} profile")
    return b""
