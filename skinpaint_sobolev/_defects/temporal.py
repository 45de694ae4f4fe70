"""The defects of a sequence: what shows in one frame only, or stays put while the scene moves.

The first is the spike detection index [1], on registered frames. The second is what survives in
the median of the frames, where that has smeared the scene.

References
----------
.. [1] A. Kokaram, R. Morris, W. Fitzgerald and P. Rayner, "Detection of missing data in image
       sequences", IEEE Transactions on Image Processing, 1995.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.threads import Work
from .._kernels.memory import Floats, Mask, Planes
from .._series.motion import Frame, Link, register
from .features import Tile
from .filters import highest, mean
from .spatial import Criteria, Plane, find_in_plane

_SURE = 8.0  # the log-odds that other frames add, or take away
_SMALLEST = 24  # the side of a frame that can be registered
_SAME_SCENE = 0.5  # of a frame's variance, that a match within a shot leaves at most
_MOST_FRAMES = 15  # in the median

Neighbour = tuple[Planes, Link]  # the local maxima and minima of a frame, and the link to it


def find_in_frames(frames: NDArray[Any], criteria: Criteria, work: Work) -> Mask:
    """The defects of frames with the axes (time, row, column, channel)."""
    first = Plane(frames[len(frames) // 2])
    planes = [Plane(frame, first) for frame in frames]
    found = np.empty(frames.shape[:3], bool)
    found[:] = _lasting(planes[:: len(planes) // _MOST_FRAMES + 1], criteria, work)
    for t, neighbours in enumerate(_neighbours(planes, work)):
        found[t] |= find_in_plane(planes[t], criteria, work, partial(_passing, neighbours))
    return found


def _grey(plane: Plane) -> Planes:
    return plane.read((slice(0, plane.shape[0]), slice(0, plane.shape[1])))[0].mean(0)


def _lasting(planes: list[Plane], criteria: Criteria, work: Work) -> Mask:
    """The defects of the median frame. They are surer if they change less than all round them."""
    greys = np.array([_grey(plane) for plane in planes])
    median = np.median(greys, 0)
    change = np.quantile(np.abs(greys - median), 0.7, 0).astype(np.float32)
    around = mean(np.pad(change, 6, mode="edge"), 6)[6:-6, 6:-6]
    steady = (around > 3 * planes[0].noise) & (change < around / 2) & (len(planes) > 2)
    middle = Plane(median[..., None])

    def witness(tile: Tile, sign: int, corner: tuple[int, int]) -> Planes:
        rows, columns = (
            np.arange(at, at + n).clip(0, side - 1)
            for at, n, side in zip(corner, tile.grey.shape, median.shape, strict=True)
        )
        at = np.ix_(rows, columns)
        stands_out = tile.heights[sign] * middle.width > 3 * around[at]
        return np.float32(_SURE / 2) * (steady[at] & stands_out)

    return find_in_plane(middle, criteria, work, witness)


def _neighbours(planes: list[Plane], work: Work) -> Iterator[list[Neighbour]]:
    """For each frame, the two nearest that show the same scene."""
    cache: dict[int, tuple[Frame, Planes]] = {}
    for t in range(len(planes)):
        near = sorted(range(max(t - 2, 0), min(t + 3, len(planes))), key=lambda k: abs(k - t))
        cache = {k: cache.get(k) or _prepared(planes[k], work) for k in near}
        found: list[Neighbour] = []
        for k in near[1:]:
            if len(found) < 2 and min(planes[t].shape) >= _SMALLEST:
                link = register(cache[t][0], cache[k][0], np.eye(4))
                found += [(cache[k][1], link)] * bool(
                    link.error < max(_SAME_SCENE * link.variance, 9 * planes[t].noise ** 2)
                )
        yield found


def _prepared(plane: Plane, work: Work) -> tuple[Frame, Planes]:
    """A frame to register, and its local maxima under each sign."""
    grey = _grey(plane)
    known = np.ones((1, *grey.shape), bool)
    return Frame(grey[None, None].clip(0, 1), known, ~known, work), np.array(
        [highest(grey, 1), highest(-grey, 1)]
    )


def _passing(neighbours: list[Neighbour], tile: Tile, sign: int, corner: tuple[int, int]) -> Planes:
    """For a frame: more where no neighbour shows a candidate, and less where one does."""
    height, odds = tile.heights[sign], np.zeros_like(tile.grey)
    points = np.argwhere(height > 3 * tile.noise)
    least: Floats = np.full(len(points), np.inf)
    for maxima, link in neighbours:
        cells = np.rint(link.places(np.pad(points + corner, [(0, 0), (1, 0)]))[0][:, 1:]).astype(
            int
        )
        seen = ((cells >= 0) & (cells < maxima.shape[1:])).all(1)
        theirs = link.gains[0] * maxima[int(sign < 0)][*cells[seen].T] + sign * link.offsets[0]
        least[seen] = np.minimum(least[seen], sign * tile.grey[*points[seen].T] - theirs)
    is_new = least > np.maximum(height[*points.T] / 3, 4 * tile.noise)
    odds[*points.T] = _SURE * np.where(is_new, 1, -2) * (least < np.inf)
    return odds
