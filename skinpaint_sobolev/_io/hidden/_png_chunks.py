"""The ancillary chunks of a PNG file."""

import re
import zlib

from ..raster import Raster
from ._detection import has_picture, is_harmless, report_dropped
from ._exif import PREFIX, clean_exif
from ._photoshop import clean_iptc, clean_resources
from ._xmp import clean_xmp

XMP_KEYWORD = b"XML:com.adobe.xmp"
TEXTS = (b"tEXt", b"zTXt", b"iTXt")
# The standard's chunks that still hold for new pixels.
_KNOWN = (
    b"IHDR PLTE IEND tRNS cHRM gAMA iCCP sBIT sRGB cICP mDCV cLLI bKGD hIST sPLT tIME sCAL pCAL "
    b"pHYs oFFs sTER"
)
# ImageMagick and GIMP store other formats' metadata as a name, a length and hexadecimal digits.
_PROFILE = re.compile(rb"\s*(\S*)\s+\d+\s+([0-9a-fA-F\s]*)")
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
    """Return an uncompressed chunk: UTF-8 for XMP, and else Latin-1."""
    if keyword == XMP_KEYWORD:
        return b"iTXt", keyword + bytes(5) + text
    return b"tEXt", keyword + b"\0" + text


def inflate(packed: bytes) -> bytes:
    """Decompress a chunk's data; raise `zlib.error` if it is damaged or absurdly long."""
    stream = zlib.decompressobj()
    data = stream.decompress(packed, _LONGEST_TEXT)
    if not stream.eof:
        raise zlib.error("incomplete stream")
    return data


def _clean_text(keyword: bytes, text: bytes, picture: Raster) -> bytes:
    if keyword == XMP_KEYWORD:
        return clean_xmp(text)
    if keyword.startswith(b"Raw profile type ") and (profile := _PROFILE.fullmatch(text)):
        digits = b"".join(profile[2].split())
        old = bytes.fromhex(digits[: len(digits) // 2 * 2].decode())
        new = _clean_profile(keyword.split()[-1].lower(), old, picture)
        if new == old:
            return text
        return new and b"\n%s\n%8d\n%s\n" % (profile[1], len(new), new.hex("\n", -36).encode())
    if has_picture(text):
        report_dropped(f"the PNG's text {keyword.decode('latin-1')!r}")
        return b""
    return text


def _clean_profile(kind: bytes, data: bytes, picture: Raster) -> bytes:
    if kind == b"exif" or data.startswith(PREFIX):
        exif = clean_exif(data.removeprefix(PREFIX), picture)
        return exif and PREFIX * data.startswith(PREFIX) + exif
    if kind in (b"8bim", b"iptc"):
        return clean_resources(data) if data.startswith(b"8BIM") else clean_iptc(data)
    if kind == b"xmp":
        return clean_xmp(data)
    if kind in (b"icc", b"icm") or is_harmless(data):
        return data
    report_dropped(f"the PNG's {kind.decode('latin-1')} profile")
    return b""
