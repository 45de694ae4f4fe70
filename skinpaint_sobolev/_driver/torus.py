"""Holes in a picture with wrapped axes: which of them meet a seam, and the crops to fill them in.

A hole that crosses a seam is *unrolled*: its parts are moved by whole periods until they lie side
by side, so its coordinates may pass the picture's ends. One that runs right round an axis cannot
be, and stays as it is on that axis.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core.boxes import Box, hull, join_runs
from .._core.job import Method
from .._core.options import Options
from .._core.region import Region
from .._kernels import runs as kernels
from .._kernels.memory import Indices
from .training import ring_radius, split_runs

_CELL = {1: 4096, 2: 256, 3: 48}  # by number of axes: holes that start in one cell share a crop
_AS_RUN = [0, 1, 2, 2]  # the axis of each number of a run


class Unrolled(NamedTuple):
    """Holes near a seam, and a box that holds all that they read."""

    box: Box
    runs: Indices
    rounds: tuple[int, ...]  # the axes that the hole runs right round; the box spans them exactly
    depth: int


@dataclass(frozen=True, eq=False)
class Torus:
    """The shape of a picture whose `wrapped` axes have no ends, and how far its fills read."""

    options: Options
    method: Method
    shape: tuple[int, ...]
    ndim: int
    wrapped: tuple[int, ...]
    gap: int  # holes that come this close are filled together
    rings: bool  # whether holes are filled from rings round them
    everywhere: bool = False  # or else from all of the picture

    def margin(self, region: Region) -> int:
        """How far beyond its box a region looks, apart from the search."""
        return max(self.method.margin(region), self.gap)

    def reach(self, region: Region) -> int:
        """How far beyond its box the picture decides a region's fill."""
        radius = ring_radius(self.options, self.method, region) if self.rings else 0
        return max(radius, self.margin(region))

    def meets_seam(self, box: Box, reach: int) -> bool:
        """Whether a box with a margin passes an end of a wrapped axis."""
        return any(
            box[axis].start < reach or box[axis].stop + reach > self.shape[axis]
            for axis in self.wrapped
        )

    def divide(self, runs: Indices) -> tuple[Indices, list[Unrolled]]:
        """The runs of the holes that no seam affects, and the crops of all others."""
        if not self.wrapped or not len(runs):
            return runs, []
        plain = np.ones(len(runs), bool)
        cells: dict[Any, list[Unrolled]] = defaultdict(list)
        for rows, moved, rounds in self._holes_near_seams(runs):
            if found := self._unrolled(join_runs([moved]), rounds):
                plain[rows] = False
                cells[self._cell(found)].append(found)
        return runs[plain], [_together(members) for members in cells.values()]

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
            self.reach(
                Region(moved[order[starts[first]]][None], _box(lows[first], highs[first]), n)
            )
            for n, first in zip(lengths.tolist(), firsts, strict=True)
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

    def _unrolled(self, runs: Indices, rounds: tuple[int, ...]) -> Unrolled | None:
        """A hole with its crop, or None if it reads nothing across a seam."""
        low, high = runs[:, :3].min(0), _ends(runs).max(0)
        shape = np.array(self.shape)
        endless = np.isin(range(3), self.wrapped) & ~np.isin(range(3), rounds)
        apart = runs - np.where(endless, low - 1, 0)[_AS_RUN]  # from any end that is not real
        room = tuple(np.where(endless, high - low + 2, shape).tolist())
        regions = split_runs(self.method, apart, room, self.ndim)
        reach, margin = (max(map(measure, regions)) for measure in (self.reach, self.margin))
        if not self.meets_seam(_box(low, high), reach):
            return None
        reach = max(*self.shape, reach) if self.everywhere else reach
        # Beyond one period, the search would only find again what it has.
        sides = np.minimum(reach, np.maximum(shape - (high - low) + 1, 0) // 2 + margin)
        shift = np.where(endless, ((low + high) // 2 + shape // 2) // shape * shape, 0)
        start = np.where(endless, low - sides - shift, np.maximum(low - reach, 0))
        stop = np.where(endless, high + sides - shift, np.minimum(high + reach, shape))
        start[list(rounds)], stop[list(rounds)] = 0, shape[list(rounds)]
        depth = max(region.depth for region in regions)
        return Unrolled(_box(start, stop), runs - shift[_AS_RUN], rounds, depth)

    def _cell(self, hole: Unrolled) -> Any:
        """What holes that can share a crop have in common."""
        first = hole.runs[0, :3]
        if hole.rounds:
            return "alone", *first.tolist()
        if self.everywhere:
            return "all"
        if any(hole.box[a].stop - hole.box[a].start > self.shape[a] for a in self.wrapped):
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


def _together(holes: Sequence[Unrolled]) -> Unrolled:
    box, runs = hull([hole.box for hole in holes]), join_runs([hole.runs for hole in holes])
    return Unrolled(box, runs, holes[0].rounds, max(hole.depth for hole in holes))


def _ends(runs: Indices) -> Indices:
    """The far corner of the box of each run."""
    return np.add(runs[:, [0, 1, 3]], (1, 1, 0))


def _box(low: Indices, high: Indices) -> Box:
    return tuple(map(slice, low.tolist(), high.tolist()))
