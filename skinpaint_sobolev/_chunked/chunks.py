"""Where chunks, regions and crops lie. Boxes have the axes (plane, row, column)."""

import itertools
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from .._core.boxes import Box, inside, origin
from .._core.region import Region
from .._kernels.memory import Indices

Index = tuple[int, ...]  # of a chunk


@dataclass(frozen=True)
class Chunks:
    """The chunks of an image."""

    edges: tuple[tuple[int, ...], ...]  # on each axis, from 0 to its length
    ndim: int

    @classmethod
    def from_chunks(cls, chunks: Sequence[Sequence[int]]) -> "Chunks":
        """From Dask's chunks, without the channel axis."""
        sides = [(1,)] * (3 - len(chunks)) + [tuple(lengths) for lengths in chunks]
        return cls(tuple((0, *itertools.accumulate(lengths)) for lengths in sides), len(chunks))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the whole image."""
        return tuple(edges[-1] for edges in self.edges)

    def box(self, index: Index) -> Box:
        """The box of a chunk."""
        return tuple(slice(e[i], e[i + 1]) for e, i in zip(self.edges, index, strict=True))

    def chunks_in(self, box: Box) -> Iterator[tuple[Index, Box]]:
        """The chunks that meet a box, in raster order, and where they lie as seen from it.

        A box that passes an end of the image goes on at the other, and may meet a chunk twice.
        """
        for met in itertools.product(*map(_along, self.edges, box)):
            index, place = zip(*met, strict=True)
            yield index, place

    def places_in(self, box: Box, index: Index) -> Iterator[Box]:
        """What `chunks_in` gives for one chunk."""
        axes = zip(map(_along, self.edges, box), index, strict=True)
        return itertools.product(*([at for i, at in met if i == own] for met, own in axes))


def _along(edges: Sequence[int], part: slice) -> Iterator[tuple[int, slice]]:
    """The number and the place of each chunk that meets a range of one axis."""
    side = edges[-1]
    for shift in range(part.start // side * side, part.stop, side):
        start, stop = max(part.start - shift, 0), min(part.stop - shift, side)
        for i in range(bisect_right(edges, start) - 1, bisect_left(edges, stop)):
            yield i, slice(edges[i] + shift, edges[i + 1] + shift)


def runs_from(runs: Indices, box: Box) -> Indices:
    """Runs that count from the corner of a box, in the coordinates of the whole."""
    return runs + origin(box)[[0, 1, 2, 2]]


def region_inside(region: Region, box: Box) -> Region:
    """A region in the coordinates of a box."""
    core = None if region.core is None else inside(region.core, box)
    runs = region.runs - origin(box)[[0, 1, 2, 2]]
    return replace(region, runs=runs, box=inside(region.box, box), core=core)
