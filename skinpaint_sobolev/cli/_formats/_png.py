"""PNG files, at every bit depth.

libpng (through imagecodecs) only ever sees bare samples. The chunks that give them meaning go
round it, so that it expands nothing and they reach the output byte for byte.
"""

import io
import struct
import zlib
from collections.abc import Iterable

import imagecodecs
import numpy as np
import png

from .._raster import Metadata, Model, Raster
from .._sizes import check_size
from . import _exif
from ._packing import pack_rows
from ._pillow import animation_error

Chunk = tuple[bytes, bytes]

_HEADER = struct.Struct(">IIBBBBB")
_COLOUR_TYPES: dict[int, tuple[Model, int]] = {
    0: ("grey", 1),
    2: ("RGB", 3),
    3: ("palette", 1),
    4: ("grey", 2),
    6: ("RGB", 4),
}
# An editor must drop a chunk whose fourth letter is a capital, unless it knows that the chunk
# still holds for the new pixels. These do.
_STILL_VALID = b"PLTE tRNS cHRM gAMA iCCP sBIT sRGB cICP mDCV cLLI bKGD hIST sPLT tIME sCAL pCAL"
_OTHERS = {
    "gamma and colour chunks": (b"gAMA", b"cHRM", b"cICP"),
    "text": (b"tEXt", b"zTXt", b"iTXt"),
}
_XMP = b"XML:com.adobe.xmp\0\0\0\0\0"
_METRES_PER_INCH = 0.0254
_MAX_PROFILE_BYTES = 2**26


def decode(data: bytes) -> Raster:
    """Read a still PNG file."""
    chunks = _split(data)
    named = dict(chunks)
    if b"acTL" in named:
        raise animation_error()
    width, height, depth, colour_type, *_ = _HEADER.unpack(named[b"IHDR"])
    model, channels = _COLOUR_TYPES[colour_type]
    check_size((height, width), channels * max(depth // 8, 1))
    metadata = _metadata(chunks)
    has_key = b"tRNS" in named and colour_type in (0, 2)
    samples = _samples(chunks, depth, model)
    palette = _palette(named, depth) if model == "palette" else None
    if palette is not None and samples.max() >= len(palette):
        raise ValueError("a pixel refers to a colour past the end of the palette")
    return Raster(
        samples,
        model,
        "PNG",
        alpha=channels in (2, 4),
        bits=depth if depth < 8 else None,
        palette=palette,
        transparent=_key(named[b"tRNS"], channels, depth) if has_key else None,
        orientation=_exif.orientation(metadata.exif),
        metadata=metadata,
        original=data,
    )


def encode(picture: Raster) -> bytes:
    """Write a new file."""
    header, *rest = _compress(picture.pixels, bits=None)
    return _join([header, *_metadata_chunks(picture.metadata), *rest])


def rewrite(picture: Raster) -> bytes:
    """Put new pixels between the original's chunks. The result is never interlaced."""
    new_data = [chunk for chunk in _compress(picture.pixels, picture.bits) if chunk[0] == b"IDAT"]
    chunks = []
    for name, body in _split(picture.original):
        if name == b"IHDR":
            chunks.append((name, body[:-1] + b"\0"))
        elif name == b"IDAT":
            chunks += new_data
            new_data = []
        elif name == b"eXIf":
            chunks.append((name, _exif.refresh_thumbnail(body, picture)))
        elif name[3:].islower() or name in (*_STILL_VALID.split(), b"IEND"):
            chunks.append((name, body))
    return _join(chunks)


def _split(data: bytes) -> list[Chunk]:
    return list(png.Reader(bytes=data).chunks())


def _join(chunks: Iterable[Chunk]) -> bytes:
    file = io.BytesIO()
    png.write_chunks(file, chunks)
    return file.getvalue()


def _samples(chunks: list[Chunk], depth: int, model: Model) -> np.ndarray:
    """Decode the stored numbers. Palette indices are laid out as greys are, so read them so."""
    header = bytearray(dict(chunks)[b"IHDR"])
    if model == "palette":
        header[9] = 0
    data = [chunk for chunk in chunks if chunk[0] == b"IDAT"]
    bare = _join([(b"IHDR", bytes(header)), *data, (b"IEND", b"")])
    samples = np.atleast_3d(imagecodecs.png_decode(bare))
    return samples // (255 // (2**depth - 1)) if depth < 8 else samples


def _compress(pixels: np.ndarray, bits: int | None) -> list[Chunk]:
    """Encode samples. PNG filters rows of packed samples just as it does rows of 8-bit greys."""
    if bits is not None:
        pixels = pack_rows(pixels, bits)[..., np.newaxis]
    samples = pixels[..., 0] if pixels.shape[-1] == 1 else pixels
    return _split(bytes(imagecodecs.png_encode(samples.copy(order="C"))))


def _palette(named: dict[bytes, bytes], depth: int) -> np.ndarray:
    colours = np.frombuffer(named[b"PLTE"], np.uint8).reshape(-1, 3)[: 2**depth]
    if b"tRNS" not in named:
        return colours
    alpha = named[b"tRNS"].ljust(len(colours), b"\xff")[: len(colours)]
    return np.column_stack([colours, np.frombuffer(alpha, np.uint8)])


def _key(body: bytes, channels: int, depth: int) -> tuple[int, ...]:
    return tuple(value % 2**depth for value in struct.unpack(f">{channels}H", body))


def _metadata(chunks: list[Chunk]) -> Metadata:
    xmp = next((body.removeprefix(_XMP) for _, body in chunks if body.startswith(_XMP)), None)
    named = {name: body for name, body in chunks if not body.startswith(_XMP)}
    icc = dpi = None
    if b"iCCP" in named:
        packed = named[b"iCCP"].partition(b"\0")[2][1:]
        icc = zlib.decompressobj().decompress(packed, _MAX_PROFILE_BYTES)
    if b"pHYs" in named:
        across, down, in_metres = struct.unpack(">IIB", named[b"pHYs"])
        if in_metres and across and down:
            dpi = (across * _METRES_PER_INCH, down * _METRES_PER_INCH)
    others = tuple(label for label, names in _OTHERS.items() if named.keys() & names)
    exif = named.get(b"eXIf", b"").removeprefix(_exif.PREFIX) or None
    return Metadata(icc, exif, xmp, dpi, others)


def _metadata_chunks(metadata: Metadata) -> Iterable[Chunk]:
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.dpi:
        per_metre = (min(round(value / _METRES_PER_INCH), 2**31 - 1) for value in metadata.dpi)
        yield b"pHYs", struct.pack(">IIB", *per_metre, 1)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield b"iTXt", _XMP + metadata.xmp
