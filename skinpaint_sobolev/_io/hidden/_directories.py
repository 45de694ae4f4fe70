"""Edit the directories of a TIFF file or an EXIF block, and erase all that none refers to.

Maker notes and microscopes' tags hold absolute offsets, so nothing that stays is moved: a new
value goes to the end. A directory is known by its offset.
"""

import struct
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

Span = tuple[int, int]

ASCII, SHORT, LONG, UNDEFINED, DOUBLE, LONG8 = 2, 3, 4, 7, 12, 16
SUB_PAGES = 330
# The EXIF, GPS, interoperability and global parameters directories.
POINTERS = (34665, 34853, 40965, 400)
# For strips, tiles and a whole JPEG: the tag of their offsets, and that of their lengths.
SEGMENTS = {273: 279, 324: 325, 513: 514}
TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4), 1)) | {16: 8, 17: 8, 18: 8}
TYPE_SIZES[129] = 1  # UTF-8, since EXIF 3.0.
_OFFSET_TYPES = (SHORT, LONG, 13, LONG8, 18)
_INTEGERS = {1: "B", 2: "H", 4: "I", 8: "Q"}


class TagEntry(NamedTuple):
    """A tag's type, and the positions of its row in the table and of its value."""

    kind: int
    row: int
    start: int
    stop: int


class Directories:
    """A copy of the bytes of a TIFF structure, classic or big."""

    def __init__(self, data: bytes) -> None:
        if data[:2] not in (b"II", b"MM") or len(data) < 8:
            raise ValueError("no TIFF header")
        self.data = bytearray(data)
        self.order: Literal["<", ">"] = "<" if data.startswith(b"II") else ">"
        self.is_big = self._read("H", 2) == 43
        self._word, self._count = ("Q", "Q") if self.is_big else ("I", "H")
        self._width = struct.calcsize("=" + self._word)
        self._row = struct.Struct(f"{self.order}HH{self._word}")
        self._row_size = self._row.size + self._width

    def pages(self) -> list[int]:
        """Return the main chain of directories, as far as it can be read."""
        return self._chain(self._read(self._word, self._width))

    def sub_pages(self, directory: int) -> list[int]:
        """Return the pages that hang from this one."""
        firsts = self.numbers(directory, SUB_PAGES)
        return list(dict.fromkeys(page for first in firsts for page in self._chain(first)))

    def walk(self) -> Iterator[int]:
        """Yield every directory once. Its pointers are followed after the caller has seen it."""
        waiting, seen = self.pages()[::-1], set()
        while waiting:
            if (directory := waiting.pop()) not in seen and self.is_directory(directory):
                seen.add(directory)
                yield directory
                entries = self.entries(directory)
                waiting += self.sub_pages(directory) if SUB_PAGES in entries else []
                for code in entries.keys() & POINTERS:
                    waiting += self.numbers(directory, code)

    def is_directory(self, at: int) -> bool:
        """Tell whether a whole table lies here, most of whose tags have a known type."""
        if not 8 <= at <= len(self.data) - 6 or (rows := self._rows(at)).stop > len(self.data):
            return False
        return 2 * sum(self._read("H", row + 2) in TYPE_SIZES for row in rows) >= len(rows)

    def entries(self, directory: int) -> dict[int, TagEntry]:
        """Return the tags whose values can be read, by their codes.

        Some writers give a pointer to a directory the type and length of that directory's bytes.
        It is returned as the offset that it is.
        """
        found: dict[int, TagEntry] = {}
        for row in self._rows(directory):
            code, kind, count = self._row.unpack_from(self.data, row)
            if code in POINTERS and (count != 1 or kind not in _OFFSET_TYPES):
                kind, count = LONG8 if self.is_big else LONG, 1
            size, start = TYPE_SIZES.get(kind, 0) * count, row + self._row.size
            if size > self._width:
                start = self._read(self._word, start)
            if kind in TYPE_SIZES and start + size <= len(self.data):
                found.setdefault(code, TagEntry(kind, row, start, start + size))
        return found

    def value(self, entry: TagEntry) -> bytes:
        """Return a tag's bytes."""
        return bytes(self.data[entry.start : entry.stop])

    def numbers(self, directory: int, code: int) -> list[int]:
        """Return a tag's integers, or none if it is not there."""
        if (entry := self.entries(directory).get(code)) is None:
            return []
        layout = self.order + _INTEGERS[TYPE_SIZES[entry.kind]]
        return [number for (number,) in struct.iter_unpack(layout, self.value(entry))]

    def put(self, entry: TagEntry, value: bytes, kind: int) -> None:
        """Give a tag another value."""
        field = entry.row + self._row.size
        count = len(value) // TYPE_SIZES[kind]
        struct.pack_into(f"{self.order}H{self._word}", self.data, entry.row + 2, kind, count)
        if len(value) > self._width:
            self._write(self._word, field, self.append(value))
        else:
            self.data[field : field + self._width] = value.ljust(self._width, b"\0")

    def put_numbers(self, directory: int, code: int, numbers: Sequence[int], kind: int) -> None:
        """Give a tag other integers, if the directory has it."""
        entry = self.entries(directory).get(code)
        if entry is not None and list(numbers) != self.numbers(directory, code):
            layout = f"{self.order}{len(numbers)}{_INTEGERS[TYPE_SIZES[kind]]}"
            self.put(entry, struct.pack(layout, *numbers), kind)

    def append(self, value: bytes) -> int:
        """Add bytes at the end, and return their offset, which must be even."""
        self.data += bytes(len(self.data) % 2) + value
        return len(self.data) - len(value)

    def remove(self, directory: int, codes: Collection[int]) -> None:
        """Take these tags out of a directory, and those that cannot be read."""
        old, following = self._rows(directory), self._next(directory)
        rows = [entry.row for code, entry in self.entries(directory).items() if code not in codes]
        if len(rows) < len(old):
            table = b"".join(self.data[row : row + self._row_size] for row in rows)
            self.data[old.start : old.start + len(table)] = table
            self._write(self._count, directory, len(rows))
            self._write(self._word, old.start + len(table), following)

    def unlink(self, unwanted: Collection[int]) -> None:
        """Take pages out of the main chain, and from under the pages of that chain."""
        kept = [page for page in self.pages() if page not in unwanted]
        self._write(self._word, self._width, kept[0])
        self._link(kept)
        for page in kept:
            children = self.sub_pages(page)
            left = [child for child in children if child not in unwanted]
            if left != children:
                self._link(left)
                self.put_numbers(page, SUB_PAGES, left, LONG8 if self.is_big else LONG)
                self.remove(page, [] if left else [SUB_PAGES])

    def spans(self) -> list[Span]:
        """Return the stretches of bytes that something refers to."""
        spans = [(0, 2 * self._width)]
        for directory in self.walk():
            entries = self.entries(directory)
            spans.append((directory, self._rows(directory).stop + self._width))
            spans += [(entry.start, entry.stop) for entry in entries.values()]
            for code in entries.keys() & SEGMENTS:
                starts, sizes = (self.numbers(directory, c) for c in (code, SEGMENTS[code]))
                spans += [(at, at + size) for at, size in zip(starts, sizes, strict=False)]
        return spans

    def gaps(self, used: Iterable[Span]) -> list[Span]:
        """Return the stretches between these."""
        gaps, reached, end = [], 0, len(self.data)
        for start, stop in sorted([*used, (end, end)]):
            if reached < min(start, end):
                gaps.append((reached, min(start, end)))
            reached = max(reached, stop)
        return gaps

    def erase(self, gaps: Iterable[Span]) -> None:
        """Set these stretches to zero, or cut off the one at the end."""
        for start, stop in gaps:
            if self.data.count(0, start, stop) < stop - start:
                self.data[start:stop] = bytes(stop - start if stop < len(self.data) else 0)

    def close(self, gaps: Iterable[Span]) -> None:
        """Cut these stretches out, and mend the offsets. Those inside a tag's value stay wrong."""
        cuts = [(start + start % 2, stop - stop % 2) for start, stop in gaps if stop - start > 2]
        stops, removed = [stop for _, stop in cuts], [0, *accumulate(b - a for a, b in cuts)]
        fields = {(self._word, self._width)}
        for directory in self.walk():
            fields.add((self._word, self._rows(directory).stop))
            for code, (kind, row, start, stop) in self.entries(directory).items():
                if stop - start > self._width:
                    fields.add((self._word, row + self._row.size))
                if code in (*POINTERS, SUB_PAGES, *SEGMENTS):
                    size = TYPE_SIZES[kind]
                    fields.update((_INTEGERS[size], at) for at in range(start, stop, size))
        for letter, at in fields:
            offset = self._read(letter, at)
            self._write(letter, at, offset - removed[bisect_right(stops, offset)])
        kept = pairwise([(0, 0), *cuts, (len(self.data), 0)])
        self.data = bytearray().join(self.data[start:stop] for (_, start), (stop, _) in kept)

    def _rows(self, directory: int) -> range:
        first = directory + struct.calcsize("=" + self._count)
        count = self._read(self._count, directory)
        return range(first, first + count * self._row_size, self._row_size)

    def _next(self, directory: int) -> int:
        return self._read(self._word, self._rows(directory).stop)

    def _chain(self, at: int) -> list[int]:
        chain: dict[int, None] = {}
        while at not in chain and self.is_directory(at):
            chain[at] = None
            at = self._next(at)
        return list(chain)

    def _link(self, pages: list[int]) -> None:
        for page, following in zip(pages, [*pages[1:], 0], strict=False):
            if self._next(page) != following:
                self._write(self._word, self._rows(page).stop, following)

    def _read(self, letter: str, at: int) -> int:
        field = self.data[at : at + struct.calcsize("=" + letter)]
        return int.from_bytes(field, "little" if self.order == "<" else "big")

    def _write(self, letter: str, at: int, number: int) -> None:
        struct.pack_into(self.order + letter, self.data, at, number)
