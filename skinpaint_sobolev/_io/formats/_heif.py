"""The items of a HEIF container, which AVIF and HEIC files both are (ISO/IEC 23008-12).

An item is a coded picture or a block of metadata. Its properties are boxes that say how to show
it. The encoders write few of them, so `join` puts the original's round a newly coded picture.
"""

import io
import struct
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..colours import own_colour_codes

_IN_IDAT = 1


class ItemProperty(NamedTuple):
    """A property box's name and body, and whether a viewer must obey it."""

    name: bytes
    body: bytes
    essential: bool


@dataclass
class Item:
    """A picture or a block of metadata.

    `entry` is its type, name and any MIME type, as the file lists them. `links` has the numbers
    of the items that it refers to, by the kind of reference.
    """

    entry: bytes
    data: bytes = b""
    properties: list[ItemProperty] = field(default_factory=list)
    links: dict[bytes, list[int]] = field(default_factory=dict)

    def find(self, name: bytes, start: bytes = b"") -> bytes | None:
        """Return the body of the first property of this name whose body starts so."""
        bodies = (body for found, body, _ in self.properties if found == name)
        return next((body for body in bodies if body.startswith(start)), None)


@dataclass
class Heif:
    """A still file: its brands, its items by number, and the number of its picture."""

    brands: bytes
    items: dict[int, Item]
    primary: int

    def find(self, name: bytes, start: bytes = b"") -> bytes | None:
        """Return a property of the picture, or else of its first tile."""
        picture = self.items[self.primary]
        tiles = [self.items[number] for number in picture.links.get(b"dimg", [])[:1]]
        return next(filter(None, (item.find(name, start) for item in [picture, *tiles])), None)

    def colour_codes(self) -> tuple[int, ...] | None:
        """Return the picture's primaries, transfer curve and matrix, as H.273 numbers them."""
        body = self.find(b"colr", b"nclx")
        return None if body is None else struct.unpack_from(">3H", body, 4)

    def own_colour_codes(self) -> tuple[int, ...] | None:
        """Return the primaries and the curve, if they are not sRGB's and no profile states them."""
        has_profile = self.find(b"colr", b"prof") or self.find(b"colr", b"rICC")
        return None if has_profile else own_colour_codes(self.colour_codes() or ())


class _Fields(io.BytesIO):
    """The body of a box that starts with a version and flags."""

    def __init__(self, body: bytes) -> None:
        super().__init__(body)
        self.version, self.flags = self.number(1), self.number(3)

    def number(self, size: int) -> int:
        """Read an integer of this many bytes."""
        if len(digits := self.read(size)) < size:
            raise ValueError("a box is cut short")
        return int.from_bytes(digits)

    def item(self, wide_from: int) -> int:
        """Read an item's number or a count of items, which is wider from some version on."""
        return self.number(4 if self.version >= wide_from else 2)


def split(data: bytes) -> Heif:
    """Read the container."""
    top = dict(_boxes(data))
    meta = dict(_boxes(top[b"meta"][4:]))
    listing, items = _Fields(meta[b"iinf"]), {}
    listing.item(wide_from=1)
    for _, body in _boxes(listing.read()):
        entry = _Fields(body)
        number, _ = entry.item(wide_from=3), entry.number(2)
        items[number] = Item(entry.read())
    for number, content in _contents(_Fields(meta[b"iloc"]), data, meta.get(b"idat", b"")):
        items[number].data = content
    for number, found in _properties(meta[b"iprp"]):
        items[number].properties.append(found)
    for number, kind, targets in _links(meta.get(b"iref", bytes(4))):
        items[number].links[kind] = targets
    return Heif(top[b"ftyp"], items, _Fields(meta[b"pitm"]).item(wide_from=1))


def join(file: Heif) -> bytes:
    """Write the container, with the items' data in one box at the end."""
    start = _box(b"ftyp", file.brands)
    offset = len(start) + len(_meta(file, 0)) + 8
    contents = (item.data for item in file.items.values())
    return start + _meta(file, offset) + _box(b"mdat", *contents)


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the name and the body of each box."""
    at = 0
    while at + 8 <= len(data):
        size, name = struct.unpack_from(">I4s", data, at)
        header = 16 if size == 1 else 8
        size = int.from_bytes(data[at + 8 : at + 16]) if size == 1 else size or len(data) - at
        yield name, data[at + header : at + size]
        at += max(size, header)


def _contents(table: _Fields, data: bytes, idat: bytes) -> Iterator[tuple[int, bytes]]:
    offset_size, length_size = divmod(table.number(1), 16)
    base_size, index_size = divmod(table.number(1), 16)
    for _ in range(table.item(wide_from=2)):
        number = table.item(wide_from=2)
        store = idat if table.version and table.number(2) % 16 == _IN_IDAT else data
        _, base, parts = table.number(2), table.number(base_size), []
        for _ in range(table.number(2)):
            table.number(index_size if table.version else 0)
            start, length = base + table.number(offset_size), table.number(length_size)
            parts.append(memoryview(store)[start : start + length if length else None])
        if sum(map(len, parts)) > len(data):
            raise ValueError("an item is larger than the file")
        yield number, b"".join(parts)


def _properties(body: bytes) -> Iterator[tuple[int, ItemProperty]]:
    (_, store), *tables = _boxes(body)
    boxes = list(_boxes(store))
    for table in (_Fields(body) for name, body in tables if name == b"ipma"):
        size = 1 + table.flags % 2
        for _ in range(table.number(4)):
            number = table.item(wide_from=1)
            for _ in range(table.number(1)):
                essential, index = divmod(table.number(size), 1 << 8 * size - 1)
                if index:
                    yield number, ItemProperty(*boxes[index - 1], bool(essential))


def _links(body: bytes) -> Iterator[tuple[int, bytes, list[int]]]:
    for kind, link in _boxes(body[4:]):
        fields = _Fields(body[:4] + link)
        number = fields.item(wide_from=1)
        yield number, kind, [fields.item(wide_from=1) for _ in range(fields.number(2))]


def _box(name: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), name) + b"".join(parts)


def _meta(file: Heif, offset: int) -> bytes:
    """Return the box that describes the items, whose data start at `offset`."""
    plain, count = bytes(4), len(file.items).to_bytes(2)
    rows: dict[bytes, list[bytes]] = defaultdict(list)
    for number, item in file.items.items():
        rows[b"iloc"].append(struct.pack(">3H2I", number, 0, 1, offset, len(item.data)))
        offset += len(item.data)
        rows[b"iinf"].append(_box(b"infe", struct.pack(">B3x2H", 2, number, 0), item.entry))
        for kind, targets in item.links.items():
            link = struct.pack(f">{2 + len(targets)}H", number, len(targets), *targets)
            rows[b"iref"].append(_box(kind, link))
        indices = []
        for name, body, essential in item.properties:
            rows[b"ipco"].append(_box(name, body))
            indices.append(len(rows[b"ipco"]) | essential << 7)
        if indices:
            rows[b"ipma"].append(number.to_bytes(2) + bytes([len(indices), *indices]))
    associations = _box(b"ipma", plain, len(rows[b"ipma"]).to_bytes(4), *rows[b"ipma"])
    return _box(
        b"meta",
        plain,
        _box(b"hdlr", plain, bytes(4), b"pict", bytes(13)),
        _box(b"pitm", plain, file.primary.to_bytes(2)),
        _box(b"iloc", plain, b"\x44\0", count, *rows[b"iloc"]),
        _box(b"iinf", plain, count, *rows[b"iinf"]),
        _box(b"iref", plain, *rows[b"iref"]) if rows[b"iref"] else b"",
        _box(b"iprp", _box(b"ipco", *rows[b"ipco"]), associations),
    )
