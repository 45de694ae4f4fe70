"""The one planner of windows: the boxes of a picture that decide the fills of its holes.

A window is cropped and filled as a picture of its own: at a seam, across the chunks of a Dask
array, and in the plugin.

A hole that crosses a seam is *unrolled*: its parts are moved by whole periods until they lie side
by side, so its coordinates may pass the picture's ends. One that runs right round an axis cannot
be, and stays as it is on that axis.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.boxes import Box, grown, hull, inside, join_runs, origin, whole
from .._core.holes import Holes
from .._core.job import Method
from .._core.options import Options
from .._core.region import Region
from .._kernels import runs as kernels
from .._kernels.memory import Indices, Mask
from .model import make_method

# Like `inpaint_biharmonic`, split_into_regions joins holes that are this many pixels apart or less.
_SPLIT_GAP = 3
# By number of axes: holes that start in one cell of this side share a window, so that specks do
# not each carry a copy of the same surroundings.
_CELL = {1: 4096, 2: 256, 3: 48}
_STRIP = 8  # cells along an edge between chunks, whose specks share one
_AS_RUN = [0, 1, 2, 2]  # the axis of each number of a run


class Window(NamedTuple):
    """The `runs` of some holes in raster order, and a `box` that holds all that they read."""

    box: Box  # which goes on at the other end of an axis wherever it passes one
    runs: Indices
    depth: int = 0  # of the deepest hole, where `rounds` or `core` need it
    rounds: tuple[int, ...] = ()  # the axes that the hole runs right round; the box spans them
    core: Box | None = None  # for a piece of a long hole: the part that is kept

    def in_crop(self) -> "Window":
        """This window in the coordinates of its own box."""
        core = None if self.core is None else inside(self.core, self.box)
        runs = self.runs - origin(self.box)[_AS_RUN]
        return self._replace(box=inside(self.box, self.box), runs=runs, core=core)


def ring_radius(options: Options, method: Method, region: Region) -> int:
    """The width of the ring that a region is filled from."""
    radius = options.search_radius
    return radius if isinstance(radius, int) else method.auto_radius(region)


def hole_gap(options: Options, method: Method) -> int:
    """The distance within which holes are filled as one."""
    return _SPLIT_GAP if options.split_into_regions else method.gap


def boxes_read(holes: Mask, options: Options, *, has_source: bool) -> list[Box]:
    """Boxes, with a slice for each axis of `holes`, that hold them and all that their fills read.

    They may overlap. One that would cross a seam spans its axis. `options.wrap_axes` count the
    axes of `holes`.
    """
    volume, ndim = np.ascontiguousarray(holes[(None,) * (3 - holes.ndim)]), holes.ndim
    if options.search_radius is None and not has_source:
        return [whole(holes.shape)]
    wrapped = tuple(3 - ndim + axis % ndim for axis in options.wrap_axes)
    planner = Planner(options, volume.shape, ndim, wrapped, rings=not has_source)
    return [
        tuple(
            part if part.start >= 0 and part.stop <= side else slice(0, side)
            for part, side in zip(window.box[3 - ndim :], holes.shape, strict=True)
        )
        for window in planner.windows(kernels.find(volume))
    ]


@dataclass(frozen=True, eq=False)
class Planner:
    """How far the fills read in a picture of some `shape`, whose `wrapped` axes have no ends."""

    options: Options
    shape: tuple[int, ...]  # (plane, row, column)
    ndim: int
    wrapped: tuple[int, ...]
    rings: bool  # whether holes are filled from rings round them
    everywhere: bool = False  # or else from all of the picture

    @cached_property
    def method(self) -> Method:
        """The method that the options name."""
        return make_method(self.options, self.ndim)

    @property
    def gap(self) -> int:
        """The distance within which holes are filled as one."""
        return hole_gap(self.options, self.method)

    def windows(self, runs: Indices, edges: Sequence[Sequence[int]] = ()) -> list[Window]:
        """Windows for all holes of some `runs`; a long hole has one for each of its pieces.

        If there are chunks, with `edges` on each axis, the specks along a stretch of one edge share
        a window, in which they are filled as one array.
        """
        runs, windows = self.at_seams(runs)
        holes = Holes.of(runs, self.gap, self.shape, self.ndim)
        reaches, is_cut = self._reaches(holes), holes.is_long & self.method.approximate
        for index in np.flatnonzero(is_cut).tolist():
            for piece in holes.pieces(index):
                box = grown(piece.box, int(reaches[index]), self.shape)
                windows.append(Window(box, piece.runs, piece.depth, core=piece.core))
        holes, reaches = holes.take(~is_cut), reaches[~is_cut, None]
        if not len(holes):
            return windows
        starts = np.maximum(holes.lows - reaches, 0)
        stops = np.minimum(holes.highs + reaches, self.shape)
        cells, is_speck = holes.lows // _CELL[self.ndim], holes.speck_sides > 0
        cells[is_speck] -= cells[is_speck] % (_STRIP if edges else 1)
        for axis, lines in enumerate(edges):
            first, last = np.searchsorted(lines, [starts[:, axis], stops[:, axis] - 1], "right")
            crosses = is_speck & (first < last)
            cells[crosses, axis], is_speck = -(first + last)[crosses], is_speck & ~crosses
        by_run = np.unique(cells, return_inverse=True, axis=0)[1].ravel()[holes.owners]
        order = np.argsort(by_run, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(by_run[order])) + 1):
            own = holes.owners[rows]
            box = _box(starts[own].min(0), stops[own].max(0))
            windows.append(Window(box, join_runs([holes.runs[rows]])))
        return windows

    def within(self, runs: Indices, box: Box) -> tuple[Indices, Indices]:
        """Of the `runs` in a `box`, those of holes that read nothing beyond it, and the rest."""
        if not len(runs):
            return runs, runs
        labels = kernels.group(runs, self.gap)
        holes = Holes.labelled(runs, labels, self.shape, self.ndim)
        reaches = self._reaches(holes)[:, None]
        starts, stops = holes.lows - reaches, holes.highs + reaches
        has_ends = ~np.isin(range(3), self.wrapped)
        starts = np.where(has_ends, np.maximum(starts, 0), starts)
        stops = np.where(has_ends, np.minimum(stops, self.shape), stops)
        is_inner = ((starts >= origin(box)) & (stops <= [part.stop for part in box])).all(1)
        numbers = np.cumsum(labels == np.arange(len(runs))) - 1
        rows = np.asarray(is_inner)[numbers[labels]]
        return runs.compress(rows, 0), runs.compress(~rows, 0)

    def at_seams(self, runs: Indices) -> tuple[Indices, list[Window]]:
        """Those of some `runs` whose holes no seam affects, and the windows of all others."""
        if not self.wrapped or not len(runs):
            return runs, []
        plain = np.ones(len(runs), bool)
        cells: dict[Any, list[Window]] = defaultdict(list)
        for rows, moved, rounds in self._holes_near_seams(runs):
            if found := self._unrolled(join_runs([moved]), rounds):
                plain[rows] = False
                cells[self._cell(found)].append(found)
        return runs[plain], [_together(members) for members in cells.values()]

    def _margin(self, region: Region) -> int:
        """How far beyond its box a region looks, apart from the search."""
        return max(self.method.margin(region), self.gap)

    def _reach(self, region: Region) -> int:
        """How far beyond its box the picture decides a region's fill."""
        radius = ring_radius(self.options, self.method, region) if self.rings else 0
        return max(radius, self._margin(region))

    def _reaches(self, holes: Holes) -> Indices:
        """`_reach` for each hole, with room for its window if it is a speck."""
        _, firsts, kinds = np.unique(holes.depths, return_index=True, return_inverse=True)
        reaches = np.array([self._reach(holes.region(first)) for first in firsts], np.intp)[kinds]
        return np.maximum(reaches, holes.speck_sides) if self.method.takes_specks else reaches

    def _holes_near_seams(self, runs: Indices) -> Iterator[tuple[Indices, Indices, Any]]:
        """The rows, unrolled runs and rounds of each hole that may be within reach of a seam."""
        labels = kernels.group(runs, self.gap)
        holes, periods, rounds = _unroll(len(runs), self._links(runs, labels))
        moved = runs + (periods[labels] * self.shape)[:, _AS_RUN]
        order = np.argsort(holes[labels], kind="stable")
        numbers, starts = np.unique(holes[labels][order], return_index=True)
        lows = np.minimum.reduceat(moved[order, :3], starts)
        highs = np.maximum.reduceat(_ends(moved[order]), starts)
        # No hole is deeper than it is long, which spares most specks a closer look.
        lengths, firsts, kinds = np.unique((highs - lows).max(1), True, True)
        bounds = [
            self._reach(Region(moved[order[starts[i]]][None], _box(lows[i], highs[i]), length))
            for length, i in zip(lengths.tolist(), firsts, strict=True)
        ]
        room = np.minimum(lows, self.shape - highs)[:, self.wrapped].min(1)
        stops = [*starts[1:], len(runs)]
        for index in np.flatnonzero(room < np.array(bounds)[kinds]):
            rows = order[starts[index] : stops[index]]
            yield rows, moved[rows], rounds.get(numbers[index], ())

    def _links(self, runs: Indices, labels: Indices) -> Iterator[tuple[int, int, Indices]]:
        """Pairs of labels that touch once the second is moved by some periods."""
        room = np.minimum(runs[:, :3], self.shape - _ends(runs))
        near = np.flatnonzero(room[:, self.wrapped].min(1) < self.gap)
        if not len(near):
            return
        steps = np.array([*itertools.product(*(range(1 + (a in self.wrapped)) for a in range(3)))])
        copies = (runs[near] + (steps * self.shape)[:, None, _AS_RUN]).reshape(-1, 4)
        order = np.lexsort(copies.T[2::-1])
        groups = kernels.group(np.ascontiguousarray(copies[order]), self.gap)
        step, row = np.divmod(order, len(near))
        own = labels[near[row]]
        links = np.column_stack([own[groups], own, steps[step] - steps[step[groups]]])
        for link in np.unique(links[links[:, 2:].any(1) | (links[:, 0] != links[:, 1])], axis=0):
            yield int(link[0]), int(link[1]), link[2:]

    def _unrolled(self, runs: Indices, rounds: tuple[int, ...]) -> Window | None:
        """The window of a hole's unrolled `runs`, or None if it reads nothing across a seam."""
        low, high = runs[:, :3].min(0), _ends(runs).max(0)
        shape = np.array(self.shape)
        endless = np.isin(range(3), self.wrapped) & ~np.isin(range(3), rounds)
        apart = runs - np.where(endless, low - 1, 0)[_AS_RUN]  # from any end that is not real
        room = tuple(np.where(endless, high - low + 2, shape).tolist())
        holes = Holes.of(apart, _SPLIT_GAP, room, self.ndim)
        deepest = holes.region(int(holes.depths.argmax()))
        reach, margin = self._reach(deepest), self._margin(deepest)
        if np.minimum(low, shape - high)[list(self.wrapped)].min() >= reach:
            return None
        reach = max(*self.shape, reach) if self.everywhere else reach
        # Beyond one period, the search would only find again what it has.
        sides = np.minimum(reach, np.maximum(shape - (high - low) + 1, 0) // 2 + margin)
        shift = np.where(endless, ((low + high) // 2 + shape // 2) // shape * shape, 0)
        start = np.where(endless, low - sides - shift, np.maximum(low - reach, 0))
        stop = np.where(endless, high + sides - shift, np.minimum(high + reach, shape))
        start[list(rounds)], stop[list(rounds)] = 0, shape[list(rounds)]
        return Window(_box(start, stop), runs - shift[_AS_RUN], deepest.depth, rounds)

    def _cell(self, window: Window) -> Any:
        """What the windows at a seam that can be joined have in common."""
        first, box = window.runs[0, :3], window.box
        if window.rounds:
            return "alone", *first.tolist()
        if self.everywhere:
            return "all"
        if any(box[axis].stop - box[axis].start > self.shape[axis] for axis in self.wrapped):
            return "alone", *first.tolist()  # a larger crop would change its fill
        return tuple((first // _CELL[self.ndim]).tolist())


def _unroll(
    n_labels: int, links: Iterator[tuple[int, int, Indices]]
) -> tuple[Indices, Indices, dict[int, tuple[int, ...]]]:
    """Each label's hole and the periods to move it by, and the axes that each hole runs round."""
    neighbours = defaultdict(list)
    for first, second, step in links:
        neighbours[first].append((second, step))
        neighbours[second].append((first, -step))
    holes, periods = np.arange(n_labels), np.zeros((n_labels, 3), np.intp)
    rounds, seen = {}, set()
    for start in sorted(neighbours):
        if start in seen:
            continue
        members, at_odds = [start], np.zeros(3, bool)
        seen.add(start)
        for label in members:
            for other, step in neighbours[label]:
                if other not in seen:
                    seen.add(other)
                    members.append(other)
                    holes[other], periods[other] = start, periods[label] + step
                at_odds |= periods[other] != periods[label] + step
        periods[members] *= ~at_odds
        rounds[start] = tuple(np.flatnonzero(at_odds).tolist())
    return holes, periods, rounds


def _together(windows: Sequence[Window]) -> Window:
    box, runs = hull([own.box for own in windows]), join_runs([own.runs for own in windows])
    return Window(box, runs, max(own.depth for own in windows), windows[0].rounds)


def _ends(runs: Indices) -> Indices:
    """The far corner of the box of each run."""
    return np.add(runs[:, [0, 1, 3]], (1, 1, 0))


def _box(low: Indices, high: Indices) -> Box:
    return tuple(map(slice, low.tolist(), high.tolist()))
