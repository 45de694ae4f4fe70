"""Read and write the quantised DCT coefficients of a JPEG file (ITU-T T.81), which Pillow hides."""

import functools
import io
import re
import struct
from collections.abc import Sequence

import numpy as np
from PIL import Image

from ..._kernels import huffman
from ..hidden._blocks import segments

SEQUENTIAL, PROGRESSIVE = (0xC0, 0xC1), 0xC2
_HUFFMAN, _SCAN, _RESTARTS = 0xC4, 0xDA, 0xDD
_RESTART = re.compile(rb"\xff+[\xd0-\xd7]")


class Coefficients:
    """The `blocks`, (block, 64) in zigzag order, of a picture of `shape`; at first all 0.

    `factors` has each component's vertical and horizontal sampling factor, and `grids` its
    (row, column) array of indices into `blocks`. A `unit` of pixels has whole blocks of each.
    """

    def __init__(self, shape: Sequence[int], factors: Sequence[tuple[int, int]]) -> None:
        self.shape, self.factors = shape, np.array(factors if len(factors) > 1 else [(1, 1)])
        self.unit = 8 * self.factors.max(axis=0)
        sides = -(-np.array(shape) // self.unit) * self.factors
        self.blocks = np.zeros((sides.prod(axis=1).sum(), 64), np.int16)
        indices = np.split(np.arange(len(self.blocks)), sides.prod(axis=1).cumsum()[:-1])
        self.grids: list[np.ndarray] = list(map(np.reshape, indices, sides))

    def moved(self, shape: Sequence[int], corner: np.ndarray) -> "Coefficients":
        """Return a picture of `shape` that has these blocks, `corner` units down and across."""
        new = Coefficients(shape, self.factors.tolist())
        for old, grid, (top, left) in zip(
            self.grids, new.grids, corner * self.factors, strict=True
        ):
            new.blocks[grid[top : top + len(old), left : left + old.shape[1]]] = self.blocks[old]
        return new

    def read(self, data: bytes, names: bytes, *, progressive: bool) -> None:
        """Decode the scans of a file, in which the components have these one-byte `names`."""
        tables, interval = _lookups(_standard_tables()), 0
        for code, body, coded in segments(data):
            if code == _HUFFMAN:
                tables |= _lookups(body)
            elif code == _RESTARTS:
                interval = int.from_bytes(body)
            elif code == _SCAN:
                members = dict(zip(body[1:-3:2], body[2:-3:2], strict=True))
                units, slots = self._units([names.index(name) for name in members])
                # A progressive scan may name a table that it does not use, and that is not there.
                pairs = [(both >> 4, 16 + both % 16) for both in members.values()]
                own = np.array([[tables.get(key, tables[0]) for key in pair] for pair in pairs])
                first, last, bits = body[-3:] if progressive else (0, 63, 0)
                band = first, min(last, 63), 1 << bits % 16, bits > 15
                parts, count = _RESTART.split(coded), interval or len(units)
                for start, part in zip(range(0, len(units), count), [*parts, b""], strict=False):
                    part, some = part.replace(b"\xff\0", b"\xff"), units[start : start + count]
                    if not huffman.decode(part, self.blocks, some, slots, own, *band):
                        raise ValueError("a scan is damaged")

    def write(self, names: bytes, *, progressive: bool) -> bytes:
        """Return the Huffman tables and the scans of a file."""
        everything, lookups = list(range(len(names))), _lookups(_standard_tables())
        scans = [(everything, 0, 0 if progressive else 63)]
        scans += [([index], 1, 63) for index in everything if progressive]
        data = segment(_HUFFMAN, _standard_tables())
        for members, first, last in scans:
            kinds = [min(index, 1) for index in members]  # luma has tables of its own
            tables = np.array([[_codes(lookups[kind + ac]) for ac in (0, 16)] for kind in kinds])
            header = [byte for n in members for byte in (names[n], 0x11 if n else 0)]
            data += segment(_SCAN, bytes([len(members), *header, first, last, 0]))
            coded = huffman.encode(self.blocks, *self._units(members), tables, first, last)
            data += coded.replace(b"\xff", b"\xff\0")
        return data

    def _units(self, members: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the (unit, slot) blocks of a scan of some components, and each slot's member."""
        if len(members) == 1:  # Such a scan leaves out the blocks of which nothing is shown.
            rows, columns = -(-self.factors[members[0]] * self.shape // self.unit)
            return self.grids[members[0]][:rows, :columns].reshape(-1, 1).copy(), np.zeros(
                1, np.intp
            )
        parts = [tiles(self.grids[index], *self.factors[index]) for index in members]
        parts = [part.reshape(-1, part[0, 0].size) for part in parts]
        return np.hstack(parts), np.arange(len(parts)).repeat([part.shape[1] for part in parts])


def tiles(array: np.ndarray, height: int, width: int) -> np.ndarray:
    """Return a (row, column, ...) array as (row of tiles, column of tiles, height, width, ...)."""
    return array.reshape(len(array) // height, height, -1, width, *array.shape[2:]).swapaxes(1, 2)


def segment(code: int, body: bytes) -> bytes:
    """Return a marker with its length and body."""
    return struct.pack(">BBH", 0xFF, code, len(body) + 2) + body


@functools.cache
def _standard_tables() -> bytes:
    """Return the Huffman tables of annex K, which have a code for every symbol."""
    Image.new("RGB", (1, 1)).save(file := io.BytesIO(), "JPEG")
    return b"".join(body for code, body, _ in segments(file.getvalue()) if code == _HUFFMAN)


def _lookups(body: bytes) -> dict[int, np.ndarray]:
    """Return the tables of a segment by class and number, as `huffman.decode` takes them."""
    tables = {}
    while body:
        lengths = np.arange(1, 17).repeat(list(body[1:17]))
        entries = 256 * lengths + np.frombuffer(body, np.uint8, len(lengths), 17)
        tables[body[0]] = table = np.zeros(2**16, np.uint16)
        used = entries.astype(np.uint16).repeat(2 ** (16 - lengths))
        table[: len(used)], body = used, body[17 + len(lengths) :]
    return tables


def _codes(lookup: np.ndarray) -> np.ndarray:
    """Turn one of `_lookups` into a table for `huffman.encode`."""
    starts = np.flatnonzero((lookup != np.roll(lookup, 1)) & (lookup > 0))
    lengths, symbols = np.divmod(lookup[starts].astype(int), 256)
    codes = np.zeros(256, np.uint32)
    codes[symbols] = lengths << 16 | starts >> 16 - lengths
    return codes
