"""Filling a shot that moves, by following each hidden pixel to a frame that shows it [1].

What is carried from frame to frame is a pixel's origin, not its value, so it is interpolated only
once. What no frame shows is inpainted where it first appears, and then carried in the same way.

References
----------
.. [1] C. Gao, A. Saraf, J.-B. Huang and J. Kopf, "Flow-edge guided video completion", ECCV, 2020.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .._core.boxes import grown, origin
from .._kernels.filters import dilate
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._numerics.estimate import Estimate
from .._numerics.pyramid import interpolated
from .block import Block, placed
from .motion import Link
from .shots import Shot

_MARGIN = 2  # a pixel that is nearer to a hole is hard to interpolate, so it is followed further
_DRIFT = 0.002  # the squared error of a link's motion, in pixels
_BATCH = 2**17  # pixels that are followed at once
_TILE = 256  # the side of the parts of a frame that are interpolated at once
_SPLINE_REACH = 8  # pixels beyond which a value hardly changes a cubic spline
_UNCHANGED = 1e-6  # a value that is nearer to its source, on a scale from 0 to 1, is a copy of it
# The ranks of origins, from the best.
_SHOWN, _AT_EDGE, _INPAINTED, _NONE = range(4)
# An origin is a `place` in a `frame`. `pixel` is the flat index of a readable pixel near it.
_ORIGIN = np.dtype(
    [
        ("rank", "i1"),
        ("frame", "i4"),
        ("place", "f8", 3),
        ("pixel", "i8"),
        ("error", "f4"),
        ("slip", "f4"),
    ]
)
Rows = NDArray[Any]  # of `_ORIGIN`


class Origins(NamedTuple):
    """Where the unknown pixels of a frame, and those next to them, can be seen."""

    flat: Indices  # of those pixels, rising
    rows: Rows


class MovingShot:
    """Fills the frames of a shot that moves."""

    def __init__(self, block: Block, shot: Shot) -> None:
        self.block, self.shot, self._done = block, shot, set[int]()
        # The gains and offsets that take each frame's tones to those of the first.
        ones = np.ones((block.n_planes, 1))
        self._tones = {shot.frames[0]: (ones, 0 * ones)}
        for t in shot.frames[1:]:
            (gains, offsets), link = self._tones[t - 1], shot.forth[t - 1]
            self._tones[t] = gains * link.gains[:, None], offsets + gains * link.offsets[:, None]

    def fill(self, wanted: Sequence[int]) -> None:
        """Fill the `wanted` frames, in their order."""
        frames, later, origins = self.shot.frames, dict[int, Origins](), None
        for t in reversed(range(wanted[0], frames.stop)):
            origins = self._follow(t, t + 1, self.shot.forth.get(t), origins)
            if t in wanted:
                later[t] = origins
        origins = None
        for t in range(frames.start, wanted[-1] + 1):
            origins = self._follow(t, t - 1, self.shot.back.get(t), origins)
            if t in wanted:
                self._fill_frame(t, origins, later.pop(t))

    def _follow(self, t: int, other: int, link: Link | None, theirs: Origins | None) -> Origins:
        """The origins of frame `t`, from its `link` to an `other` frame, which has `theirs`."""
        unknown = np.ascontiguousarray(~self.block.known(t).all(0))
        flat = np.flatnonzero(dilate(unknown, _MARGIN))
        rows = np.zeros(len(flat), _ORIGIN)
        rows["rank"] = _NONE
        for part in _batches(len(flat)):
            self.block.work.advance()
            if link is not None and theirs is not None:
                rows[part] = self._through(flat[part], link, other, theirs)
            own = ~unknown.take(flat[part]) & (rows["rank"][part] != _SHOWN)
            rows[part][own] = self._in_place(t, flat[part][own], _AT_EDGE)
        return Origins(flat, rows)

    def _through(self, flat: Indices, link: Link, other: int, theirs: Origins) -> Rows:
        """The origins of some `flat` pixels: where they land in the `other` frame, or `theirs`."""
        shape, rows = self.block.shape, np.zeros(len(flat), _ORIGIN)
        places, errors = link.places(self._points(flat))
        cells = np.rint(places.clip(-1, shape)).astype(np.intp)
        landed = np.ravel_multi_index(tuple(cells.T), shape, mode="clip")
        rows["frame"], rows["place"], rows["pixel"] = other, places, landed
        rows["rank"] = np.where(((cells >= 0) & (cells < shape)).all(1), _SHOWN, _NONE)
        if len(theirs.flat):
            found = np.searchsorted(theirs.flat, landed).clip(0, len(theirs.flat) - 1)
            passed = (theirs.flat[found] == landed) & (rows["rank"] == _SHOWN)
            rows[passed] = theirs.rows[found[passed]]
            rows["place"][passed] += (places - cells)[passed]
        rows["error"] = np.maximum(rows["error"], errors)
        rows["slip"] += link.slip + _DRIFT
        return rows

    def _fill_frame(self, t: int, earlier: Origins, later: Origins) -> None:
        """Fill frame `t` from the better origin of each pixel, and inpaint the rest."""
        block, holes = self.block, self.block.holes(t)
        chosen = np.flatnonzero(holes.take(earlier.flat))
        ranks = np.minimum(earlier.rows["rank"], later.rows["rank"])
        if (ranks[chosen] == _NONE).all() and not block.known(t).all(0).any():
            self._hold(t, later)
        filled = np.zeros_like(holes)
        for part in _batches(len(chosen)):
            some = chosen[part]
            rows = np.array([earlier.rows[some], later.rows[some]])
            waits = np.abs(block.times[rows["frame"]] - block.times[t])
            best, second = np.take_along_axis(rows, np.lexsort((waits, rows["rank"]), 0), 0)
            if (seen := best["rank"] != _NONE).any():
                flat = earlier.flat[some[seen]]
                self._carry(t, self._points(flat), best[seen], second[seen])
                filled.flat[flat] = True
            block.advance(len(some))
        if len(rest := chosen[~filled.take(earlier.flat[chosen])]):
            self._inpaint(t, holes & ~filled, filled)
            earlier.rows[rest] = self._in_place(t, earlier.flat[rest], _INPAINTED)
        self._done.add(t)

    def _hold(self, t: int, origins: Origins) -> None:
        """Give a lost frame whose motion leads out of all others the nearest as its `origins`."""
        block, shown = self.block, np.setdiff1d(self.shot.frames, self.shot.lost)
        nearest = int(shown[np.abs(block.times[shown] - block.times[t]).argmin()])
        there = block.known(nearest).all(0).take(origins.flat)
        origins.rows[there] = self._in_place(nearest, origins.flat[there], _AT_EDGE)
        origins.rows["error"] = self.shot.back[self.shot.frames[1]].variance

    def _carry(self, t: int, points: Indices, best: Rows, second: Rows) -> None:
        """Give some `points` the values at their `best` origins; for an average, at both."""
        block = self.block
        values, variance, sources, copies = self._values(t, best)
        if block.options.average and (both := second["rank"] == _SHOWN).any():
            steps = self._values(t, second[both])[0] - values[:, both]
            near, far = (
                abs(block.times[x["frame"][both]] - block.times[t]) for x in (best, second)
            )
            variance[:, both] += np.square(steps) / 4
            values[:, both] += near / (near + far) * steps
        is_copy = np.abs(values - copies).max(0) < _UNCHANGED
        block.write(t, points, Estimate(values, variance), sources, is_copy=is_copy)

    def _values(self, t: int, rows: Rows) -> tuple[Planes, Planes, Indices, Planes]:
        """The values (channel, n) at some origins in the tones of frame `t`, and their variances.

        With them come the nearest readable pixels (n, 4), and the values of those as they stand.
        """
        block, (own_gains, own_offsets) = self.block, self._tones[t]
        values, slopes, copies = np.empty((3, block.n_planes, len(rows)), np.float32)
        sources = np.column_stack([rows["frame"], self._points(rows["pixel"])])
        sizes = (len(block.frames), *(side // _TILE + 1 for side in block.shape))
        tiles = np.ravel_multi_index((sources[:, 0], *(sources[:, 1:].T // _TILE)), sizes)
        order = np.argsort(tiles, kind="stable")
        for some in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1):
            frame, places, pixels = int(sources[some[0], 0]), rows["place"][some], sources[some, 1:]
            ends = np.concatenate([np.rint(places).clip(0, np.subtract(block.shape, 1)), pixels])
            box = tuple(slice(int(line.min()), int(line.max()) + 1) for line in ends.T)
            box = grown(box, _SPLINE_REACH, block.shape)
            planes, known = block.read(frame, box, block.holes(frame)[box] & (frame in self._done))
            is_whole, nearest = np.asarray(known.all(0)), ends[: len(some)].astype(np.intp)
            pixels = np.where(is_whole[*(nearest - origin(box)).T][:, None], nearest, pixels)
            sources[some, 1:], copies[:, some] = pixels, planes[:, *(pixels - origin(box)).T]
            planes = interpolated(planes, is_whole.astype(np.float32), block.work)[:, 0]
            at, (gains, offsets) = (places - origin(box)).T[1:], self._tones[frame]
            values[:, some] = (gains * _splined(planes, at) + offsets - own_offsets) / own_gains
            slopes[:, some] = _squared_slopes(planes, at) if block.options.average else 0
        return values, rows["error"] + rows["slip"] * slopes, sources, copies

    def _inpaint(self, t: int, rest: Mask, filled: Mask) -> None:
        """Inpaint the `rest` of frame `t` from its known pixels, and those that are `filled`."""
        block = self.block
        for box, own in block.windows(rest, 0):
            around = block.surroundings(own, box)
            holes = placed(own, box, around)
            estimate, sources = block.inpaint(*block.read(t, around, filled[around]), holes, around)
            points = np.argwhere(holes) + origin(around)
            block.write(
                t, points, estimate, np.insert(sources, 0, t, 1) if block.wants_sources else None
            )
            filled[box] |= own

    def _in_place(self, t: int, flat: Indices, rank: int) -> Rows:
        """The origins of some `flat` pixels that are in frame `t` itself."""
        rows = np.zeros(len(flat), _ORIGIN)
        rows["rank"], rows["frame"], rows["pixel"] = rank, t, flat
        rows["place"] = self._points(flat)
        return rows

    def _points(self, flat: Indices) -> Indices:
        return np.transpose(np.unravel_index(flat, self.block.shape))


def _batches(count: int) -> list[slice]:
    """Parts of a list of `count` pixels, which keep the arrays of a lost frame small."""
    return [slice(start, start + _BATCH) for start in range(0, count, _BATCH)]


def _splined(planes: Planes, at: Floats) -> Planes:
    """The values of `planes` (channel, row, column) at some places (2, n), by cubic splines."""
    return np.array([ndimage.map_coordinates(p, at, order=3, mode="nearest") for p in planes])


def _squared_slopes(planes: Planes, at: Floats) -> Planes:
    """The mean squared slope of `planes` (channel, row, column) round some places (2, n)."""
    squares = (np.square(ndimage.gaussian_gradient_magnitude(plane, 0.7)) for plane in planes)
    means = (ndimage.uniform_filter(square, 5) for square in squares)
    return np.maximum([ndimage.map_coordinates(m, at, order=0, mode="nearest") for m in means], 0)
