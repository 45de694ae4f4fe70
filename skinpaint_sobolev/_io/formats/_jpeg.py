"""JPEG files.

A JPEG stores planes, mostly luma and subsampled chroma, as blocks of 8 x 8 quantised DCT
coefficients. A file is rewritten with its own coefficients in every block that did not change.
"""

import io
import struct
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from ..colours import TO_YCBCR
from ..errors import CommandError, warn
from ..hidden._blocks import clean_segments, describe_trailer, segments, trailer
from ..hidden._detection import report_dropped
from ..hidden._properties import PATHS
from ..raster import Raster, any_channel, padded, present
from . import _pillow
from ._jpeg_scans import PROGRESSIVE, SEQUENTIAL, Coefficients, segment, tiles

_START, _END = b"\xff\xd8", b"\xff\xd9"
_APP0, _APP13, _COMMENT, _STEPS = 0xE0, 0xED, 0xFE, 0xDB
_IPTC, _IPTC_HEADER = 0x0404, b"Photoshop 3.0\x008BIM\4\4\0\0"
_LONGEST_BLOCK = 65_500  # of metadata in one segment
_ZIGZAG = sorted(range(64), key=lambda n: (line := sum(divmod(n, 8)), n if line % 2 else -n))
_COSINES = np.cos(np.outer(range(8), np.arange(0.5, 8)) * np.pi / 8) / np.sqrt([[8], *[[4]] * 7])


def decode(data: bytes) -> Raster:
    """Read a JPEG file."""
    image = JpegImageFile(io.BytesIO(data))
    picture = _pillow.to_picture(image, "JPEG", data)
    if (valid := _gdal_mask(rest := trailer(data), data, picture.shape)) is not None:
        picture, rest = picture.masked(~valid), b""
    text, resources = image.info.get("comment"), image.info.get("photoshop", {})
    others = present({describe_trailer(rest): rest, "Photoshop's paths": resources.keys() & PATHS})
    metadata = replace(picture.metadata, text=text, iptc=resources.get(_IPTC), others=others)
    return replace(picture, metadata=metadata)


def encode(picture: Raster) -> bytes:
    """Write a new file, at high quality and with full colour resolution."""
    metadata, iptc = picture.metadata, picture.metadata.iptc or b""
    blocks = filter(None, (metadata.exif, metadata.xmp, metadata.text, iptc))
    if any(len(block) > _LONGEST_BLOCK for block in blocks):
        raise CommandError("JPEG cannot hold so much metadata; write a .png file instead")
    resource = _IPTC_HEADER + len(iptc).to_bytes(4) + iptc + bytes(len(iptc) % 2)
    extra = iptc and segment(_APP13, resource)
    return _pillow.save(picture, "JPEG", quality=95, subsampling=0, extra=extra)


def rewrite(picture: Raster) -> bytes:
    """Write a file that keeps the original's segments, and its blocks where nothing changed."""
    original = JpegImageFile(io.BytesIO(picture.original))
    try:
        image = _compress(picture, original)
    except ValueError as error:
        raise CommandError(f"its blocks cannot be kept, as {error}; write a .png file") from error
    kept = (
        segment(_COMMENT if name == "COM" else _APP0 + int(name.removeprefix("APP")), body)
        for name, body in clean_segments(original.applist, picture)
    )
    data, rest = _START + b"".join(kept) + image + _END, trailer(picture.original)
    has_mask = _gdal_mask(rest, picture.original, picture.old_size) is not None
    if has_mask and picture.valid is not None:
        bits = np.packbits(any_channel(picture.valid), bitorder="little")
        return data + zlib.compress(bits.tobytes()) + len(data).to_bytes(4, "little")
    if rest:
        report_dropped(describe_trailer(rest))
    return data


def _gdal_mask(rest: bytes, data: bytes, shape: tuple[int, ...]) -> np.ndarray | None:
    """Return the valid pixels, (row, column, 1), if the `rest` after the picture is GDAL's mask."""
    if not rest or int.from_bytes(rest[-4:], "little") != len(data) - len(rest):
        return None
    bits = np.frombuffer(zlib.decompressobj().decompress(rest, count := shape[0] * shape[1]), "u1")
    return np.unpackbits(bits, count=count, bitorder="little").view(bool).reshape(*shape, 1)


def _compress(picture: Raster, original: Any) -> bytes:
    """Return the tables, the frame and the scans: on the original's grid of blocks, if it fits."""
    codes = {code for code, _, _ in segments(picture.original)} & {*SEQUENTIAL, PROGRESSIVE}
    if not codes:
        raise ValueError("its coding is lossless or arithmetic")
    kind, names = codes.pop(), bytes(name for name, *_ in original.layer)
    tables = {number: np.array(steps) for number, steps in original.quantization.items()}
    old = Coefficients(picture.old_size, [(v, h) for _, h, v, _ in original.layer])
    corner, misfit = np.divmod([before for before, _ in picture.margins], old.unit)
    if misfit.any():
        warn(
            "its blocks are shifted, so they are rounded anew at full quality, in a larger file; "
            f"margins of a multiple of {old.unit.max()} would keep them"
        )
        tables = dict.fromkeys(tables, np.ones(64, int))
        new = Coefficients(picture.shape, [(1, 1)] * len(names))
        changed = np.ones((*picture.shape, 1), dtype=bool)
    else:
        old.read(picture.original, names, progressive=kind == PROGRESSIVE)
        new, changed = old.moved(picture.shape, corner), _changed_pixels(picture, original)
    hidden = (0, -picture.shape[0] % new.unit[0]), (0, -picture.shape[1] % new.unit[1])
    pixels, changed = padded(picture.pixels, hidden), padded(changed, hidden)[..., 0]
    frame = struct.pack(">B2HB", 8, *picture.shape, len(names))
    for index, (name, across, down, number) in enumerate(original.layer):
        _redraw(new, index, pixels, changed, _to_plane(original, index), tables[number])
        frame += bytes([name, 0x11 if misfit.any() else across << 4 | down, number])
    steps = b""
    for number, table in tables.items():
        size = 1 if table.max() < 256 else 2
        steps += bytes([(size - 1) << 4 | number]) + table[_ZIGZAG].astype(f">u{size}").tobytes()
    scans = new.write(names, progressive=kind == PROGRESSIVE)
    return segment(_STEPS, steps) + segment(kind, frame) + scans


def _changed_pixels(picture: Raster, original: Any) -> np.ndarray:
    """Select, as (row, column, 1), the pixels that the `original` does not show so."""
    (top, _), (left, _) = picture.margins
    old = np.atleast_3d(np.asarray(original))
    new = picture.pixels[top : top + old.shape[0], left : left + old.shape[1]]
    return padded(any_channel(old != new)[..., np.newaxis], picture.margins, True)


def _to_plane(original: Any, index: int) -> np.ndarray:
    """Return the weights of Pillow's channels in a stored plane, and then its offset.

    The colours are told as libjpeg tells them. Inks are stored inverted, as Photoshop does it.
    """
    count, transform = len(original.layer), original.info.get("adobe_transform")
    is_named_rgb = bytes(name for name, *_ in original.layer) == b"RGB"
    is_ycbcr = count == 3 and ("jfif" in original.info or (transform is None and not is_named_rgb))
    if count > 2 and index < 3 and (transform or is_ycbcr):
        return np.array([*TO_YCBCR[:, index], *[0] * (count - 3), 0 if index else -128])
    own = np.eye(count)[index]
    return np.append(-own, 127) if count == 4 else np.append(own, -128)


def _redraw(
    image: Coefficients,
    index: int,
    pixels: np.ndarray,
    changed: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
) -> None:
    """Quantise those blocks of a component again that have a `changed` one of the `pixels`.

    Their other samples stay as the old coefficients give them.
    """
    cell = image.unit // 8 // image.factors[index]  # the pixels that share a sample
    pixels, changed = tiles(pixels, *8 * cell), tiles(changed, *8 * cell)
    for row in np.flatnonzero(changed.any(axis=(2, 1, 3))):
        columns, shape = changed[row].any(axis=(1, 2)), (-1, 8, cell[0], 8, cell[1])
        at = image.grids[index][row, columns]
        spectra = image.blocks[at][:, np.argsort(_ZIGZAG)] * steps
        old = _COSINES.T @ spectra.reshape(-1, 8, 8) @ _COSINES
        plane = (pixels[row, columns] * weights[:-1]).sum(axis=-1) + weights[-1]
        is_new = changed[row, columns].reshape(shape).any(axis=(2, 4))
        samples = np.where(is_new, plane.reshape(shape).mean(axis=(2, 4)), old)
        spectra = (_COSINES @ samples @ _COSINES.T).reshape(-1, 64) / steps
        image.blocks[at] = np.rint(spectra[:, _ZIGZAG]).clip(-1023, 1023)
