"""The index: from the known pixels round a hole to a few windows of the training pictures.

Keypoints vote for the place that shows the hole's own scene, if there is one. Tiles vote for the
windows that hold its textures. The search then compares patches at full resolution only there.
"""

import math
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.spatial import KDTree

from .._core.boxes import Box, extent, grown, origin
from .._core.picture import Picture, Pictures
from .._core.region import Region
from .._core.scale import Scale
from .._core.threads import Work
from .._kernels.dense import matmul
from .._kernels.memory import Floats, Indices, Planes
from .._numerics.basics import MANY, TINY, subsample
from .._numerics.gaussian import Gaussian
from .descriptors import Keypoints, Strip, Tiles, tile_side
from .samples import blocks, gather

_MOST_WINDOWS = 3
_N_TILES, _N_HITS = 24, 16  # that are looked up round a hole; and the neighbours of each
_N_KEYPOINTS, _N_MATCHES = 96, 4  # likewise
_MATCHED = 1.2  # the distance of two keypoints that may be the same, in deviations
_SAME = 0.02  # and of two that are, which counts for all the votes that a place needs
_FEWEST_VOTES = 4
_WORTH = 0.25  # a further window must add this share of what the first one offers
_SLACK = 1.0  # a neighbour may be twice as far as the true one, which makes a query much faster

Described = TypeVar("Described", Tiles, Keypoints)
Place = tuple[int, Floats]  # the number of a picture, and a point in it


class Retrieved(NamedTuple):
    """A window of a training picture, and whether it seems to show the hole's own scene."""

    number: int
    box: Box
    same_scene: bool = False


class Neighbours:
    """Descriptors by row. Distances are Mahalanobis's, for the covariance of some `noise`."""

    def __init__(self, rows: Planes, noise: Planes, ridge: float) -> None:
        noise = subsample(noise, 8 * MANY)
        covariance = matmul(noise.T, noise) / max(len(noise), 1) + ridge * np.eye(rows.shape[1])
        self._whitener = Gaussian(covariance).whiten(np.eye(rows.shape[1])).T
        self._tree = KDTree(matmul(rows, self._whitener), balanced_tree=False)

    @staticmethod
    def nbytes(rows: Planes) -> int:
        """About the memory that the tree of some `rows` holds: doubles, numbers and nodes."""
        return 8 * rows.size + 28 * len(rows)

    def query(self, rows: Planes, count: int, bound: float = np.inf) -> tuple[Floats, Indices]:
        """By row, the distances and the numbers of its neighbours; inf for any beyond a bound."""
        ranks = range(1, min(count, self._tree.n) + 1)
        points = matmul(rows, self._whitener)
        return self._tree.query(points, ranks, _SLACK, distance_upper_bound=bound)


class Index:
    """The descriptors of some `pictures`. Those of the first few may come from an `earlier` index.

    Its trees are built by the first query, so adding pictures costs only their description.
    """

    _tiles: Tiles
    _keypoints: Keypoints

    def __init__(
        self, pictures: Pictures, scale: Scale, work: Work, earlier: "Index | None" = None
    ) -> None:
        self._pictures, self._scale = pictures, scale

        def describe(numbers: Indices) -> tuple[Tiles, Keypoints]:
            strip = Strip(*gather(pictures, numbers), pictures.batches[0].ndim, scale, work)
            tiles, keypoints = strip.tiles(), strip.keypoints()
            return (
                tiles._replace(owners=numbers[tiles.owners]),
                keypoints._replace(owners=numbers[keypoints.owners]),
            )

        found, start = [], 0
        if earlier and earlier._scale.equals(scale):
            found, start = [(earlier._tiles, earlier._keypoints)], len(earlier._pictures)
        found += work.map(describe, blocks(pictures, start))
        self._tiles = _joined([tiles for tiles, _ in found])
        self._keypoints = _joined([keypoints for _, keypoints in found])

    @property
    def nbytes(self) -> int:
        """The memory that the index holds, with its trees."""
        held = sum(array.nbytes for array in (*self._tiles, *self._keypoints))
        return held + Neighbours.nbytes(self._tiles.rows) + Neighbours.nbytes(self._keypoints.rows)

    @cached_property
    def _tile_tree(self) -> Neighbours:
        # Tiles that lie side by side show how much one texture varies.
        rows, beside = self._tiles.rows, np.flatnonzero(np.diff(self._tiles.owners) == 0)
        enough = len(beside) > rows.shape[1]
        noise = rows[beside + 1] - rows[beside] if enough else rows - rows.mean(0)
        return Neighbours(rows, noise, 1e-5)

    @cached_property
    def _keypoint_tree(self) -> Neighbours:
        return Neighbours(self._keypoints.rows, self._keypoints.rows, 1.0)

    def retrieve(
        self,
        picture: Picture,
        region: Region,
        margin: int,
        without: int | None,
        guess: int | None,
        work: Work,
    ) -> list[Retrieved]:
        """The windows for a region, by what is known within `margin`, `without` one picture.

        If keypoints find no scene, as in a blur, it is sought in the same place of a `guess`.
        """
        box = grown(region.box, margin, picture.holes.shape)
        pixels, known = picture.pixels[box][None], picture.known(box)[None]
        strip = Strip(pixels, known, picture.ndim, self._scale, work)
        tiles, keypoints = strip.tiles(), strip.keypoints()
        middle = origin(region.box) + np.array(extent(region.box)) // 2 - origin(box)
        sides = np.array(extent(region.box)) + 2 * max(margin, tile_side(picture.ndim))
        found = self._by_tiles(tiles, middle, sides, without)
        usual = [] if guess is None else [(guess, 1.0 * (middle + origin(box)))]
        places = self._showing(self._by_keypoints(keypoints, middle, without) or usual, region)
        scenes = [self._window(*place, sides)._replace(same_scene=True) for place in places]
        taken = [scene[:2] for scene in scenes]
        return [*scenes, *(other for other in found if other[:2] not in taken)][:_MOST_WINDOWS]

    def _showing(self, places: list[Place], region: Region) -> list[Place]:
        """The first of some places that has no hole of its own, or else those that show most."""
        shares, sides = [], np.array(extent(region.box))
        for number, middle in places:
            picture, low = self._pictures[number], np.rint(middle).astype(int) - sides // 2
            box = tuple(map(slice, low.clip(0).tolist(), (low + sides).clip(0).tolist()))
            shares.append(np.count_nonzero(picture.usable(box)) / sides.prod())
            if shares[-1] == 1:
                return [(number, middle)]
        return [places[k] for k in np.argsort(np.negative(shares), kind="stable")]

    def _by_keypoints(
        self, keypoints: Keypoints, middle: Indices, without: int | None
    ) -> list[Place]:
        """Where enough keypoints put the hole's `middle`: once in a picture, best first."""
        arms = middle - keypoints.places
        lengths = np.sqrt(np.square(arms).sum(1))
        asked = np.arange(len(lengths))[-_N_KEYPOINTS:]
        if not len(self._keypoints.rows) or not len(asked):
            return []
        distances, hits = self._keypoint_tree.query(
            keypoints.rows[asked], _N_MATCHES + (without is not None), _MATCHED
        )
        rows, ranks = np.nonzero(np.isfinite(distances))
        kept = self._keypoints.owners[hits[rows, ranks]] != without
        rows, ranks = rows[kept], ranks[kept]
        if not len(rows):
            return []
        asked, hits = asked[rows], hits[rows, ranks]
        turn = self._keypoints.directions[hits] * keypoints.directions[asked].conj()
        turned = (arms[asked, 1] + 1j * arms[asked, 2]) * turn
        places = self._keypoints.places[hits] + np.column_stack(
            [arms[asked, 0], turned.real, turned.imag]
        )
        gaps, slack = np.square(places[:, None] - places).sum(2), 3 + 0.15 * lengths[asked]
        agree = (gaps < slack * slack) & (
            self._keypoints.owners[hits, None] == self._keypoints.owners[hits]
        )
        agree &= np.square(np.abs(turn[:, None] - turn)) < 0.1
        votes = (agree * np.where(distances[rows, ranks] < _SAME, _FEWEST_VOTES, 1)).sum(1)
        ranked = np.argsort(-votes, kind="stable")[: np.count_nonzero(votes >= _FEWEST_VOTES)]
        firsts = ranked[
            np.sort(np.unique(self._keypoints.owners[hits[ranked]], return_index=True)[1])
        ]
        return [(int(self._keypoints.owners[hits[k]]), places[agree[k]].mean(0)) for k in firsts]

    def _by_tiles(
        self, tiles: Tiles, middle: Indices, sides: Indices, without: int | None
    ) -> list[Retrieved]:
        """The windows that offer most to the tiles round a hole, chosen greedily."""
        asked = np.argsort(np.square(tiles.middles - middle).sum(1), kind="stable")[:_N_TILES]
        if not len(asked):
            return []
        distances, hits = self._tile_tree.query(tiles.rows[asked], _N_HITS)
        squares = np.square(distances) + TINY
        worth = (
            squares[:, :1]
            / squares
            * tiles.shares[asked, None]
            * (self._tiles.owners[hits] != without)
        )
        # A window round each hit is a candidate. It offers each tile the hits that it holds.
        seeds = np.unique(hits)
        reach = np.array(
            [self._reach(number, sides) for number in self._tiles.owners[seeds].tolist()]
        )
        holds = self._tiles.owners[seeds, None] == self._tiles.owners[seeds]
        for axis, line in enumerate(self._tiles.middles[seeds].T):
            holds &= np.abs(line[:, None] - line) <= reach[:, axis, None]
        holds, found, first = holds[:, np.searchsorted(seeds, hits)], [], 0.0
        for _ in range(_MOST_WINDOWS):
            offers = (holds * worth).sum(2)
            best = np.sqrt(offers).sum(1).argmax()
            first = first or offers[best].sum()
            if offers[best].sum() <= _WORTH * first:
                break
            weights = (holds[best] * worth).ravel()
            place = (weights[:, None] * self._tiles.middles[hits.ravel()]).sum(0) / weights.sum()
            found.append(self._window(int(self._tiles.owners[seeds[best]]), place, sides))
            worth = worth * ~holds[best] * (1 - offers[best] / (worth.sum(1) + TINY))[:, None]
        return found

    def _reach(self, number: int, sides: Indices) -> Indices:
        """How far a window of a picture reaches from its middle; a small picture is taken whole."""
        shape = self._pictures[number].holes.shape
        is_small = math.prod(shape) <= 2 * math.prod(map(min, shape, sides.tolist()))
        return np.array(shape) if is_small else sides // 2

    def _window(self, number: int, place: Floats, sides: Indices) -> Retrieved:
        shape = self._pictures[number].holes.shape
        sides = np.minimum(2 * self._reach(number, sides), shape).clip(1)
        corner = np.clip(np.rint(place).astype(int) - sides // 2, 0, shape - sides)
        return Retrieved(number, tuple(map(slice, corner.tolist(), (corner + sides).tolist())))


def _joined(parts: list[Described]) -> Described:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))
