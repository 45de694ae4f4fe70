"""JPEG files.

A JPEG stores planes, mostly luma and subsampled chroma, as blocks of 8 x 8 quantised DCT
coefficients. Pillow gives no access to those. But a decoded block is quantised to the same
coefficients again, if it meets the same grid and table and has not been through RGB. So a file is
rewritten from its own decoded planes, and only the pixels that changed are converted.
"""

import functools
import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from PIL import Image, ImageFile
from PIL.JpegImagePlugin import JpegImageFile

from ..errors import CommandError, warn
from ..hidden._blocks import clean_segments, describe_trailer, markers, trailer
from ..hidden._detection import report_dropped
from ..raster import Raster, padded
from . import _pillow

_START = b"\xff\xd8"
_APP0, _COMMENT, _SCAN, _FRAMES = 0xE0, 0xFE, 0xDA, (0xC0, 0xC1, 0xC2, 0xC9, 0xCA)
_RGB, _YCCK = 0, 2  # Adobe's names for how the colours are stored.
_OTHERS = {"APP13": "IPTC data", "COM": "comments"}
# The rows and columns of pixels that share a chroma sample, and Pillow's name for each.
_SUBSAMPLINGS = {(1, 1): "4:4:4", (1, 2): "4:2:2", (2, 2): "4:2:0"}
_BLOCK = 8
_FINER = 4  # Blocks that cannot be kept are quantised in steps that are this many times smaller.
# The share of a block's errors that each round feeds back: few mend rounding, and all clipping.
_FEEDBACK = (0.3,) * 5 + (1,) * 12


def decode(data: bytes) -> Raster:
    """Read a JPEG file."""
    image = JpegImageFile(io.BytesIO(data))
    others = [label for name, label in _OTHERS.items() if name in dict(image.applist)]
    if rest := trailer(data):
        others.append(describe_trailer(rest))
    return _pillow.to_picture(image, "JPEG", data, tuple(others))


def encode(picture: Raster) -> bytes:
    """Write a new file, at high quality and with full colour resolution."""
    options = _pillow.save_options(picture.metadata)
    return _pillow.save(picture, "JPEG", quality=95, subsampling=0, **options)


def rewrite(picture: Raster) -> bytes:
    """Write a file that keeps the original's segments, and its blocks where nothing changed."""
    original = JpegImageFile(io.BytesIO(picture.original))
    if not original.quantization:
        raise CommandError("a lossless JPEG cannot be written again; write a .png file instead")
    progressive = "progressive" in original.info
    with _buffer_of(2 * picture.pixels.nbytes if progressive else 0):
        encoded = _compress(picture, original, progressive=progressive).removeprefix(_START)
    if encoded[1] == _APP0:  # Pillow's JFIF header gives way to the original's.
        encoded = encoded[2 + int.from_bytes(encoded[2:4]) :]
    if rest := trailer(picture.original):
        report_dropped(describe_trailer(rest))
    segments = (_pack(name, body) for name, body in clean_segments(original.applist, picture))
    return _START + b"".join(segments) + encoded


def _compress(picture: Raster, original: Any, **options: Any) -> bytes:
    """Encode the picture: on the original's grid of blocks if that can be kept, and else finely."""
    tables = [original.quantization[table] for *_, table in original.layer]
    is_rgb = original.info.get("adobe_transform") == _RGB and "jfif" not in original.info
    mode = "YCbCr" if original.mode == "RGB" and not is_rgb else original.mode
    cell = _chroma_cell(original, mode)
    (top, _), (left, _) = picture.margins
    if cell is None or top % (_BLOCK * cell[0]) or left % (_BLOCK * cell[1]):
        cure = "; margins of a multiple of 16 would keep them" if cell else ""
        warn(f"its blocks are compressed anew, so pixels outside the hole change a little{cure}")
        finer = np.maximum(np.array(tables[: 2 if mode == "YCbCr" else 1]) // _FINER, 1).tolist()
        return _pillow.save(
            picture, "JPEG", qtables=finer, subsampling=0, keep_rgb=mode == "RGB", **options
        )
    planes = _new_planes(picture, mode, cell, tables)
    while len(tables) > 1 and tables[-1] == tables[-2]:  # The last table serves the rest.
        tables.pop()
    options |= {"qtables": tables, "subsampling": _SUBSAMPLINGS[cell], "keep_rgb": mode == "RGB"}
    file = io.BytesIO()
    Image.merge(mode, list(map(Image.fromarray, planes))).save(file, "JPEG", **options)
    return _with_size(file.getvalue(), picture.shape)


def _chroma_cell(original: Any, mode: str) -> tuple[int, int] | None:
    """Return the rows and columns that share a chroma sample; None if Pillow cannot write so."""
    first, *rest = [(rows, columns) for _, columns, rows, _ in original.layer]
    if original.info.get("adobe_transform") == _YCCK:
        return None
    if set(rest) <= {first}:
        return 1, 1
    return first if mode == "YCbCr" and set(rest) == {(1, 1)} and first in _SUBSAMPLINGS else None


def _new_planes(
    picture: Raster, mode: str, cell: tuple[int, int], tables: list[list[int]]
) -> list[np.ndarray]:
    """Return the full-size planes to encode: the old ones, but for the pixels that changed."""
    data = picture.original
    # Whole blocks are decoded and encoded, with the part that the picture's edge hides. But a file
    # of several scans stores no luma block of which nothing is shown.
    is_one_scan = [code for code, _ in markers(data)].count(_SCAN) == 1
    unit = _BLOCK * np.array(cell if is_one_scan else (1, 1))
    old_shape, shape = -(-np.array([picture.old_size, picture.shape]) // unit) * unit
    hidden = (0, shape[0] - picture.shape[0]), (0, shape[1] - picture.shape[1])
    changed = padded(_changed_pixels(picture), hidden)
    samples = padded(picture.pixels, hidden).tobytes()
    new = Image.frombytes(_pillow.mode(picture), (shape[1], shape[0]), samples).convert(mode)
    old_planes = _stored_planes(_with_size(data, old_shape), mode, cell)
    planes = []
    for index, (old, band, table) in enumerate(zip(old_planes, new.split(), tables, strict=True)):
        rows, columns = cell if index else (1, 1)
        plane = np.array(band.reduce((columns, rows)))
        kept = ~np.any(changed.reshape(len(plane), rows, -1, columns), axis=(1, 3))
        top, left = picture.margins[0][0] // rows, picture.margins[1][0] // columns
        inside = np.s_[top : top + old.shape[0], left : left + old.shape[1]]
        np.copyto(plane[inside], old, where=kept[inside])
        # Pillow stores the inks inverted, as Photoshop does.
        plane = ~_corrected(~plane, table) if mode == "CMYK" else _corrected(plane, table)
        planes.append(plane.repeat(rows, axis=0).repeat(columns, axis=1))
    return planes


def _changed_pixels(picture: Raster) -> np.ndarray:
    """Select, as (row, column, 1), the pixels that the picture's file does not show so."""
    (top, _), (left, _) = picture.margins
    old = np.atleast_3d(np.asarray(JpegImageFile(io.BytesIO(picture.original))))
    new = picture.pixels[top : top + old.shape[0], left : left + old.shape[1]]
    changed = functools.reduce(np.logical_or, np.moveaxis(old != new, -1, 0))  # faster than `any`
    return padded(changed[..., np.newaxis], picture.margins, True)


def _stored_planes(data: bytes, mode: str, cell: tuple[int, int]) -> list[np.ndarray]:
    """Decode the planes of a file of even size, each at the resolution that it is stored in."""

    def planes(factor: int) -> list[np.ndarray]:
        image = JpegImageFile(io.BytesIO(data))
        image.draft(mode, (image.width // factor, image.height // factor))
        return [np.asarray(band) for band in image.split()]

    first, *rest = planes(1)
    if cell == (2, 2):  # At half the size, libjpeg leaves such chroma as it is.
        rest = planes(2)[1:]
    elif cell == (1, 2):
        rest = [_narrowed(plane) for plane in rest]
    return [first, *rest]


def _narrowed(wide: np.ndarray) -> np.ndarray:
    """Undo libjpeg's doubling of columns, which mixes neighbours 3 to 1, by Jacobi's iteration."""
    pairs = wide[:, ::2].astype(np.float32) + wide[:, 1::2]
    plane = pairs / 2
    for _ in range(5):
        beside = np.pad(plane, [(0, 0), (1, 1)], "edge")
        plane = (4 * pairs - beside[:, :-2] - beside[:, 2:]) / 6
    return np.rint(plane).clip(0, 255).astype(np.uint8)


def _corrected(plane: np.ndarray, table: list[int]) -> np.ndarray:
    """Return the samples whose encoding with `table` decodes most nearly to `plane`.

    A decoder rounds and clips, which can push a coefficient of a block to its next step. So each
    such block's error is fed back into it a few times, and the best attempt is kept.
    """
    height, width = plane.shape
    whole = np.pad(plane, [(0, -height % _BLOCK), (0, -width % _BLOCK)], "edge")
    grid = whole.reshape(-1, _BLOCK, whole.shape[1] // _BLOCK, _BLOCK).swapaxes(1, 2)
    wanted = grid.reshape(-1, _BLOCK, _BLOCK).astype(np.int16)
    best, least = wanted.copy(), np.full(len(wanted), np.inf)
    todo, attempt = np.arange(len(wanted)), wanted
    rng, budget = np.random.default_rng(0), 4 * len(wanted)  # The finest steps are past mending.
    for share in _FEEDBACK:
        miss = wanted[todo] - _round_trip(attempt, table)
        error = np.abs(miss).sum(axis=(1, 2))
        is_better = error < least[todo]
        best[todo[is_better]], least[todo[is_better]] = attempt[is_better], error[is_better]
        attempt = (attempt + miss * (rng.random(miss.shape[1:]) < share))[error > 0].clip(0, 255)
        todo, budget = todo[error > 0], budget - len(todo)
        if not 0 < len(todo) <= budget:
            break
    grid[...] = best.reshape(grid.shape)
    return whole[:height, :width]


def _round_trip(blocks: np.ndarray, table: list[int]) -> np.ndarray:
    """Encode (block, 8, 8) samples as a grey JPEG with one quantisation `table`, and decode it."""
    side = int(np.ceil(np.sqrt(len(blocks))))
    square = np.resize(blocks.astype(np.uint8), (side, side, _BLOCK, _BLOCK)).swapaxes(1, 2)
    file = io.BytesIO()
    Image.fromarray(square.reshape(side * _BLOCK, -1)).save(file, "JPEG", qtables=[table])
    decoded = np.asarray(JpegImageFile(io.BytesIO(file.getvalue()))).reshape(square.shape)
    return decoded.swapaxes(1, 2).reshape(-1, _BLOCK, _BLOCK)[: len(blocks)]


def _with_size(data: bytes, shape: Any) -> bytes:
    """Return a file that states another (height, width), to show or hide the rest of its blocks."""
    at = next(at for code, at in markers(data) if code in _FRAMES) + 3
    return data[:at] + struct.pack(">2H", *shape) + data[at + 4 :]


@contextmanager
def _buffer_of(nbytes: int) -> Iterator[None]:
    """A progressive file must fit in Pillow's buffer, whose own size is too small for grain."""
    usual = ImageFile.MAXBLOCK
    ImageFile.MAXBLOCK = min(usual + nbytes, 2**31 - 1)
    try:
        yield
    finally:
        ImageFile.MAXBLOCK = usual


def _pack(name: str, body: bytes) -> bytes:
    marker = _COMMENT if name == "COM" else _APP0 + int(name.removeprefix("APP"))
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body
