"""Which TIFF pages are read: the table of compression, colour model and depth, and its rule.

A page outside the table is refused, since no test shows that it decodes here as in libtiff.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG, TIFF

# Lossless codecs of plain bytes, which a predictor may prepare.
PREDICTED = (
    COMPRESSION.LZW,
    COMPRESSION.ADOBE_DEFLATE,
    COMPRESSION.DEFLATE,
    COMPRESSION.PIXTIFF,
    COMPRESSION.LZMA,
    COMPRESSION.ZSTD,
    COMPRESSION.ZSTD_DEPRECATED,
)
BYTE_CODECS = (COMPRESSION.NONE, COMPRESSION.PACKBITS, *PREDICTED)
JPEGS = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_FAXES = (COMPRESSION.CCITTRLE, COMPRESSION.CCITT_T4, COMPRESSION.CCITT_T6)
# Each strip or tile is a file of that format.
_PICTURE_CODECS = (
    COMPRESSION.WEBP,
    COMPRESSION.PNG,
    COMPRESSION.JPEG2000,
    COMPRESSION.JPEG_2000_LOSSY,
    COMPRESSION.APERIO_JP2000_RGB,
    COMPRESSION.JPEGXL,
    COMPRESSION.JPEGXL_DNG,
    COMPRESSION.JPEGXR,
    COMPRESSION.JPEGXR_NDPI,
)

_PLAIN = (
    PHOTOMETRIC.MINISWHITE,
    PHOTOMETRIC.MINISBLACK,
    PHOTOMETRIC.RGB,
    PHOTOMETRIC.PALETTE,
    PHOTOMETRIC.MASK,
    PHOTOMETRIC.SEPARATED,
    PHOTOMETRIC.CIELAB,
    PHOTOMETRIC.ICCLAB,
    PHOTOMETRIC.ITULAB,
)
_WORDS = (8, 16, 32, 64)
_PACKED = (*range(1, 33), 64, (5, 6, 5))


class _Row(NamedTuple):
    """Codecs, and the colour models and bits in a sample that they are read with."""

    codecs: Collection[int]
    photometrics: Collection[int]
    depths: Collection[int | tuple[int, ...]]


_MATRIX = (
    _Row(BYTE_CODECS, (*_PLAIN, PHOTOMETRIC.YCBCR), _PACKED),
    _Row(JPEGS, (*_PLAIN, PHOTOMETRIC.YCBCR), (8, 12, 16)),
    _Row((COMPRESSION.LERC,), _PLAIN, _WORDS),
    _Row(_FAXES, _PLAIN, (1,)),
    _Row(_PICTURE_CODECS, _PLAIN, _PACKED),
)


def is_in_matrix(page: Any) -> bool:
    """Tell whether the page's samples can be read and stored again."""
    if page.bitspersample == 24 and page.parent.byteorder == ">":
        return False  # libtiff swaps the three bytes, and tifffile does not.
    return page.compression in TIFF.DECOMPRESSORS and any(
        page.compression in codecs and page.photometric in models and page.bitspersample in depths
        for codecs, models, depths in _MATRIX
    )


def describe_layout(page: Any) -> str:
    """Name the page's place in the table, for an error."""
    codec, model = (getattr(code, "name", code) for code in (page.compression, page.photometric))
    interleave = "band" if page.planarconfig == PLANARCONFIG.SEPARATE else "pixel"
    return f"{codec} compression of {page.bitspersample}-bit {model} samples, by {interleave}"
