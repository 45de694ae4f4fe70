"""PNG files, at every bit depth.

The codec only ever sees bare samples. The chunks that give them meaning go round it, so that it
expands nothing and they reach the output byte for byte. It is Pillow's up to 8 bits, and libpng
(through imagecodecs, which is slow to import) for 16.
"""

import io
import struct
import zlib
from collections.abc import Iterable

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngImageFile

from ..colours import own_colour_codes
from ..errors import check_size, warn
from ..hidden import _blocks, _exif
from ..hidden._detection import report_dropped
from ..raster import Metadata, Model, Raster, pack_rows, present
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
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_USUAL_GAMMAS = range(45_000, 46_000)  # about 1 / 2.2, as gAMA states it
_EFFORT = 4  # zlib's usual 6 takes over twice as long, and saves about 2% of a photo.
_METRES_PER_INCH = 0.0254


def decode(data: bytes) -> Raster:
    """Read a still PNG file."""
    chunks, _ = _split(data)
    named = dict(chunks)
    if b"acTL" in named:
        raise animation_error()
    width, height, depth, colour_type, *_ = _HEADER.unpack(named[b"IHDR"])
    model, channels = _COLOUR_TYPES[colour_type]
    check_size((height, width), channels * max(depth // 8, 1))
    metadata = _metadata(chunks)
    has_key = len(named.get(b"tRNS", b"")) == 2 * channels and colour_type in (0, 2)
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
        orientation=_exif.orientation(metadata.exif if b"eXIf" in named else None),
        metadata=metadata,
        original=data,
    )


def encode(picture: Raster) -> bytes:
    """Write a new file."""
    header, *rest = _compress(picture.pixels, bits=None)
    if (palette := picture.palette) is not None:
        header = b"IHDR", header[1][:9] + b"\3" + header[1][10:]
        opacity = [(b"tRNS", palette[:, 3].tobytes())] if palette.shape[-1] == 4 else []
        rest = [(b"PLTE", palette[:, :3].tobytes()), *opacity, *rest]
    return _join([header, *_metadata_chunks(picture.metadata), *rest])


def rewrite(picture: Raster) -> bytes:
    """Put new pixels between the original's chunks. The result is never interlaced."""
    new_data = [chunk for chunk in _compress(picture.pixels, picture.bits) if chunk[0] == b"IDAT"]
    old, rest = _split(picture.original)
    if rest.strip(b"\0\r\n"):
        report_dropped("the data after the end of the picture")
    chunks = []
    for name, body in old:
        if name == b"IHDR":
            chunks.append((name, struct.pack(">2I", *picture.shape[::-1]) + body[8:-1] + b"\0"))
        elif name == b"oFFs" and body[8:] == b"\0":  # The place on a page, in pixels.
            (x, y), ((top, _), (left, _)) = struct.unpack_from(">2i", body), picture.margins
            chunks.append((name, struct.pack(">2ix", x - left, y - top)))
        elif name == b"IDAT":
            chunks += new_data
            new_data = []
        elif chunk := _blocks.clean_chunk(name, body, picture):
            chunks.append(chunk)
    return _join(chunks)


def _split(data: bytes) -> tuple[list[Chunk], bytes]:
    """Return the chunks, and what follows the last. As viewers do, skip a damaged optional one."""
    chunks: list[Chunk] = []
    at, name = len(_SIGNATURE), b""
    while name != b"IEND":
        length, name = struct.unpack_from(">I4s", data, at)
        body = data[at + 8 : at + 8 + length]
        (checksum,) = struct.unpack_from(">I", data, at + 8 + length)
        at += 12 + length
        if checksum == zlib.crc32(body, zlib.crc32(name)) and _is_readable(name, body):
            chunks.append((name, body))
        elif name[:1].islower():
            warn(f"its {name.decode('latin-1')} chunk is damaged, and is left out")
        else:
            raise ValueError(f"wrong checksum in {name.decode('latin-1')}")
    return chunks, data[at:]


def _is_readable(name: bytes, body: bytes) -> bool:
    try:
        if name in (b"iCCP", *_blocks.TEXTS):
            _blocks.read_text(name.replace(b"iCCP", b"zTXt"), body)  # Those two are laid out alike.
    except zlib.error:
        return False
    return name != b"pHYs" or len(body) == 9


def _join(chunks: Iterable[Chunk]) -> bytes:
    parts = [_SIGNATURE]
    for name, body in chunks:
        checksum = zlib.crc32(body, zlib.crc32(name))
        parts += [len(body).to_bytes(4), name, body, checksum.to_bytes(4)]
    return b"".join(parts)


def _samples(chunks: list[Chunk], depth: int, model: Model) -> np.ndarray:
    """Decode the stored numbers. Palette indices are laid out as greys are, so read them so."""
    header = bytearray(dict(chunks)[b"IHDR"])
    if model == "palette":
        header[9] = 0
    data = [chunk for chunk in chunks if chunk[0] == b"IDAT"]
    bare = _join([(b"IHDR", bytes(header)), *data, (b"IEND", b"")])
    if depth == 16:
        import imagecodecs

        return np.atleast_3d(imagecodecs.png_decode(bare))
    image = PngImageFile(io.BytesIO(bare))
    samples = np.atleast_3d(np.asarray(image.convert("L") if depth == 1 else image))
    return samples // (255 // (2**depth - 1)) if depth < 8 else samples


def _compress(pixels: np.ndarray, bits: int | None) -> list[Chunk]:
    """Encode samples. PNG filters rows of packed samples just as it does rows of 8-bit greys."""
    if bits is not None:
        pixels = pack_rows(pixels, bits)[..., np.newaxis]
    samples = pixels[..., 0] if pixels.shape[-1] == 1 else pixels
    if samples.itemsize == 2:
        import imagecodecs

        return _split(bytes(imagecodecs.png_encode(samples.copy(order="C"), _EFFORT)))[0]
    file = io.BytesIO()
    Image.fromarray(samples).save(file, "PNG", compress_level=_EFFORT)
    return _split(file.getvalue())[0]


def _palette(named: dict[bytes, bytes], depth: int) -> np.ndarray:
    colours = np.frombuffer(named[b"PLTE"], np.uint8).reshape(-1, 3)[: 2**depth]
    if b"tRNS" not in named:
        return colours
    alpha = named[b"tRNS"].ljust(len(colours), b"\xff")[: len(colours)]
    return np.column_stack([colours, np.frombuffer(alpha, np.uint8)])


def _key(body: bytes, channels: int, depth: int) -> tuple[int, ...]:
    return tuple(value % 2**depth for value in struct.unpack(f">{channels}H", body))


def _metadata(chunks: list[Chunk]) -> Metadata:
    named = dict(chunks)
    texts = dict(_blocks.read_text(name, body) for name, body in chunks if name in _blocks.TEXTS)
    xmp = texts.pop(_blocks.XMP_KEYWORD, None)
    icc = dpi = None
    if b"iCCP" in named:
        icc = _blocks.inflate(named[b"iCCP"].partition(b"\0")[2][1:])
    if b"pHYs" in named:
        across, down, in_metres = struct.unpack(">IIB", named[b"pHYs"])
        if in_metres and across and down:
            dpi = (across * _METRES_PER_INCH, down * _METRES_PER_INCH)
    profiles = dict(filter(None, map(_blocks.read_profile, texts, texts.values())))
    texts = {key: line for key, line in texts.items() if not key.startswith(b"Raw profile type")}
    exif = named.get(b"eXIf", profiles.pop(b"exif", b"")).removeprefix(_exif.PREFIX) or None
    text = b"\n".join(
        line if key == b"Comment" else b"%s: %s" % (key, line) for key, line in texts.items()
    )
    has_gamma = b"gAMA" in named and not named.keys() & {b"iCCP", b"sRGB", b"cICP"}
    is_unusual = has_gamma and int.from_bytes(named[b"gAMA"]) not in _USUAL_GAMMAS
    return Metadata(
        icc,
        exif,
        xmp,
        dpi,
        text or None,
        profiles.pop(b"iptc") if profiles.get(b"iptc", b"").startswith(b"\x1c") else None,
        colour_codes=own_colour_codes(tuple(named.get(b"cICP", b"")[:2])),
        essentials=present({"its gamma": is_unusual}),
        others=present({"the profiles in its text": profiles}),
    )


def _metadata_chunks(metadata: Metadata) -> Iterable[Chunk]:
    if metadata.icc:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)
    if metadata.dpi:
        per_metre = (round(value / _METRES_PER_INCH) for value in metadata.dpi)
        yield b"pHYs", struct.pack(">IIB", *per_metre, 1)
    if metadata.exif:
        yield b"eXIf", metadata.exif
    if metadata.xmp:
        yield _blocks.text_chunk(_blocks.XMP_KEYWORD, metadata.xmp)
    if metadata.text:
        yield _blocks.text_chunk(b"Comment", metadata.text)
    if metadata.iptc:
        profile = _blocks.raw_profile(b"iptc", metadata.iptc)
        yield _blocks.text_chunk(b"Raw profile type iptc", profile)
    if metadata.colour_codes:
        yield b"cICP", bytes([*metadata.colour_codes, 0, 1])  # RGB, in the full range
