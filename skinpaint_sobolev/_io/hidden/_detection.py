"""Tell which bytes could hold a picture."""

import re

from ..errors import warn

_SIGNATURE = re.compile(
    rb"\xff\xd8\xff[\xc0\xe0-\xef\xfe]"
    rb"|\xd8\xff[\xc4\xdb][\0\1]"  # Some cameras overwrite the first byte of a JPEG preview.
    rb"|\x89PNG\r\n|GIF8[79]a|RIFF....(?:WEBP|AVI )|\0\0\0.ftyp|\xff\x4f\xff\x51|8BPS\0",
    re.DOTALL,
)
# Base64 or hexadecimal, on one line or wrapped. A checksum or an identifier is shorter.
_ENCODED = re.compile(
    rb"(?:[A-Za-z0-9+/]{60,}+(?:\s|&#\w+;|\\[nr])++){4,}[A-Za-z0-9+/]*=*|[A-Za-z0-9+/]{256,}=*"
)
_NOT_TEXT = re.compile(rb"[\x01-\x08\x0e-\x1f]|[!#-+\--:?-~]{256}")
# Too few bytes for a picture in which anything could be recognised.
_SMALL = 256


def has_signature(data: bytes) -> bool:
    """Tell whether an image or video file starts somewhere in the data."""
    return _SIGNATURE.search(data) is not None


def has_picture(data: bytes) -> bool:
    """Tell whether data of a known kind has a file in it, as it is or spelled as text."""
    return has_signature(data) or _ENCODED.search(data) is not None


def clean_text(text: bytes, where: str) -> bytes:
    """Return a text without any binary data that is spelled out in it, and say `where` that was."""
    cleaned, count = _ENCODED.subn(b"", text)
    if count:
        report_dropped(f"encoded data in {where}")
    return cleaned


def is_harmless(data: bytes) -> bool:
    """Tell whether data of an unknown kind is too short for a picture, or is plain text."""
    content = data.replace(b"\0", b"")  # Padding, and half of UTF-16.
    return not has_picture(data) and (len(content) <= _SMALL or _is_text(content))


def report_dropped(what: str) -> None:
    """Tell the user that this is not in the output."""
    warn(f"dropped {what}, which could still show what was removed")


def _is_text(data: bytes) -> bool:
    undecodable = data.decode(errors="replace").count("\ufffd")
    return _NOT_TEXT.search(data) is None and undecodable < len(data) / 20
