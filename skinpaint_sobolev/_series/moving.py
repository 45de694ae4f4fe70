"""Filling a shot that moves, by following each hidden pixel to a frame that shows it [1].

What is carried from frame to frame is a pixel's origin, not its value, so it is interpolated only
once. What no frame shows is inpainted where it first appears, and then carried in the same way.

References
----------
.. [1] C. Gao, A. Saraf, J.-B. Huang and J. Kopf, "Flow-edge guided video completion", ECCV, 2020.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._core.boxes import grown, origin
from .._kernels.filters import dilate
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._numerics.pyramid import interpolated
from .clip import Clip
from .motion import Link
from .shots import Shot

_MARGIN = 2  # a pixel that is nearer to a hole is hard to interpolate, so it is followed further
_DRIFT = 0.002  # the squared error of a link's motion, in pixels
# The ranks of origins, from the best.
_SHOWN, _AT_EDGE, _INVENTED, _NONE = range(4)
_ORIGIN = np.dtype(
    [("rank", "i1"), ("frame", "i4"), ("place", "f8", 3), ("error", "f4"), ("slip", "f4")]
)


@dataclass(eq=False)
class Origins:
    """Where the unknown pixels of a frame, and those next to them, can be seen."""

    flat: Indices
    rows: np.ndarray  # of `_ORIGIN`


class MovingShot:
    """Fills the frames of a shot that moves."""

    def __init__(self, clip: Clip, shot: Shot) -> None:
        self.clip, self.shot = clip, shot
        # The gains and offsets that take each frame's tones to those of the first.
        ones = np.ones((clip.n_channels, 1))
        self._tones, self._done = {shot.frames[0]: (ones, 0 * ones)}, set[int]()
        for t in shot.frames[1:]:
            (gains, offsets), link = self._tones[t - 1], shot.forth[t - 1]
            self._tones[t] = gains * link.gains[:, None], offsets + gains * link.offsets[:, None]

    def fill(self, wanted: range) -> None:
        """Fill those frames that are `wanted`."""
        frames, later, earlier = self.shot.frames, dict[int, Origins](), None
        for t in reversed(frames):
            later[t] = self._follow(t, t + 1, self.shot.forth.get(t), later.get(t + 1))
        for t in range(frames.start, min(frames.stop, wanted.stop)):
            earlier = self._follow(t, t - 1, self.shot.back.get(t), earlier)
            if t in wanted:
                self._fill_frame(t, earlier, later.pop(t))

    def _follow(self, t: int, other: int, link: Link | None, theirs: Origins | None) -> Origins:
        """The origins of a frame, by way of a neighbour's."""
        clip = self.clip
        clip.work.advance()
        unknown = ~clip.known(t).all(0)
        flat = np.flatnonzero(dilate(np.ascontiguousarray(unknown), _MARGIN))
        points = np.transpose(np.unravel_index(flat, clip.shape))
        rows = np.zeros(len(flat), _ORIGIN)
        rows["rank"] = _NONE
        if link is not None and theirs is not None and len(flat):
            places, errors = link.places(points)
            cells = np.rint(places).astype(np.intp)
            rows["frame"], rows["place"] = other, places
            rows["rank"] = np.where(((cells >= 0) & (cells < clip.shape)).all(1), _SHOWN, _NONE)
            if len(theirs.flat):
                landed = np.ravel_multi_index(tuple(cells.T), clip.shape, mode="clip")
                found = np.searchsorted(theirs.flat, landed).clip(0, len(theirs.flat) - 1)
                passed = (theirs.flat[found] == landed) & (rows["rank"] == _SHOWN)
                rows[passed] = theirs.rows[found[passed]]
                rows["place"][passed] += (places - cells)[passed]
            rows["error"] = np.maximum(rows["error"], errors)
            rows["slip"] += link.slip + _DRIFT
        own = ~unknown.take(flat) & (rows["rank"] != _SHOWN)
        rows[own] = self._here(t, points[own], _AT_EDGE)
        return Origins(flat, rows)

    def _here(self, t: int, points: Indices, rank: int) -> np.ndarray:
        rows = np.zeros(len(points), _ORIGIN)
        rows["rank"], rows["frame"], rows["place"] = rank, t, points
        return rows

    def _fill_frame(self, t: int, earlier: Origins, later: Origins) -> None:
        """Fill a frame from the better origin of each pixel, and inpaint the rest."""
        clip, holes = self.clip, self.clip.holes(t)
        chosen = np.flatnonzero(holes.take(earlier.flat))
        points = np.transpose(np.unravel_index(earlier.flat[chosen], clip.shape))
        rows = np.array([earlier.rows[chosen], later.rows[chosen]])
        costs = rows["rank"] * 1e9 + np.abs(rows["frame"] - t)
        best, second = np.take_along_axis(rows, np.argsort(costs, 0, kind="stable"), 0)
        seen = best["rank"] != _NONE
        if seen.any():
            self._carry(t, points[seen], best[seen], second[seen])
        if not seen.all():
            rest = np.zeros_like(holes)
            rest[*points[~seen].T] = True
            self._invent(t, (clip.known(t) | holes) & ~rest, rest)
            earlier.rows[chosen[~seen]] = self._here(t, points[~seen], _INVENTED)
        self._done.add(t)
        clip.work.advance(len(points))

    def _carry(self, t: int, points: Indices, best: np.ndarray, second: np.ndarray) -> None:
        """Give some points the values at their origins; for an average, at both."""
        clip = self.clip
        cells = np.rint(best["place"]).astype(np.intp).clip(0, np.subtract(clip.shape, 1))
        sources = np.column_stack([best["frame"], cells])
        values, variance = self._values(t, best)
        if clip.options.average and (both := second["rank"] == _SHOWN).any():
            others, _ = self._values(t, second[both])
            near, far = (np.abs(rows["frame"][both] - t) for rows in (best, second))
            variance[:, both] += np.square(others - values[:, both]) / 4
            values[:, both] += near / (near + far) * (others - values[:, both])
        clip.write(t, points, values.clip(0, 1))
        # What is copied as it stands keeps its full precision.
        plain = (
            np.abs(values - clip.at(sources)).max(0) < 1e-6 if clip.options.blend else slice(None)
        )
        clip.copy(t, points[plain], sources[plain])
        clip.note(t, points, sources, variance + clip.variance(sources), "motion")

    def _values(self, t: int, rows: np.ndarray) -> tuple[Planes, Planes]:
        """By channel, the values at some origins in a frame's tones, and their errors' variance."""
        values, slopes = np.empty((2, self.clip.n_channels, len(rows)), np.float32)
        own_gains, own_offsets = self._tones[t]
        for frame in np.unique(rows["frame"]).tolist():
            some, (gains, offsets) = rows["frame"] == frame, self._tones[frame]
            found, slopes[:, some] = self._interpolate(frame, rows["place"][some])
            values[:, some] = (gains * found + offsets - own_offsets) / own_gains
        return values, rows["error"] + rows["slip"] * slopes

    def _interpolate(self, frame: int, places: Floats) -> tuple[Planes, Planes]:
        """By channel, a frame's values at some places by cubic splines, and its squared slopes."""
        clip = self.clip
        low = np.floor(places.min(0)).astype(int).clip(0, np.subtract(clip.shape, 1))
        box = grown(
            tuple(map(slice, low, np.maximum(places.max(0).astype(int), low) + 1)), 8, clip.shape
        )
        known = np.asarray(clip.known(frame, box).all(0))
        if frame in self._done:
            known = known | clip.holes(frame)[box]
        planes = interpolated(clip.read(frame, known, box), known.astype(np.float32), clip.work)[
            :, 0
        ]
        at = (places - origin(box)).T[1:]
        values = [ndimage.map_coordinates(plane, at, order=3, mode="nearest") for plane in planes]
        if clip.trace is None:
            return np.array(values), np.zeros_like(values)
        squares = [np.square(ndimage.gaussian_gradient_magnitude(plane, 0.7)) for plane in planes]
        slopes = [
            ndimage.map_coordinates(ndimage.uniform_filter(s, 5), at, order=0, mode="nearest")
            for s in squares
        ]
        return np.array(values), np.maximum(slopes, 0)

    def _invent(self, t: int, known: Mask, rest: Mask) -> None:
        """Inpaint the `rest` of a frame from what is now known of it."""
        clip, points = self.clip, np.argwhere(rest)
        filled, info = clip.inpaint(clip.read(t, known), known, rest)
        clip.write(t, points, filled[:, rest])
        sources, variance = clip.sources_of(info, points)
        clip.note(t, points, np.insert(sources, 0, t, 1), variance, "motion")
