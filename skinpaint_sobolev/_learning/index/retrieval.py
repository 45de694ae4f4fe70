"""Retrieval: from the known pixels round a hole to a few windows of the training pictures.

Keypoints vote for the place that shows the hole's own scene, if there is one. Tiles vote for the
windows that hold its textures. The search then compares patches at full resolution only there.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.boxes import Box, extent, grown, origin, whole
from ..._core.picture import Picture
from ..._core.region import Region
from ..._core.scale import Scale
from ..._core.threads import Work
from ..._kernels.memory import Floats, Indices, Mask, Planes
from ..._numerics.basics import TINY
from ..._numerics.pyramid import scaled
from .keypoints import Keypoints, describe_keypoints
from .neighbours import Neighbours
from .tiles import Tiles, describe_tiles, tile_side

_MOST_WINDOWS = 3
_N_TILES, _N_HITS = 24, 16  # that are looked up round a hole; and the neighbours of each
_N_KEYPOINTS, _N_MATCHES = 96, 4  # likewise
_MATCHED = 1.2  # the distance of two keypoints that may be the same, in deviations
_SAME = 0.02  # and of two that are, which counts for all the votes that a place needs
_FEWEST_VOTES = 4
_WORTH = 0.25  # a further window must add this share of what the first one offers

Place = tuple[int, Floats]  # the number of a picture, and a point in it


class Retrieved(NamedTuple):
    """A window of a training picture, and whether it seems to show the hole's own scene."""

    number: int
    box: Box
    same_scene: bool = False


class Index:
    """The descriptors of some pictures."""

    def __init__(self, pictures: Sequence[Picture], scale: Scale, work: Work) -> None:
        self._pictures, self._scale = pictures, scale

        def describe(picture: Picture) -> tuple[Tiles, Keypoints]:
            box = whole(picture.holes.shape)
            return self._describe(picture, box, picture.usable(box), work)

        tiles, keypoints = zip(*work.map(describe, pictures), strict=True)
        self._tile_owners, self._middles, rows, _ = _joined(tiles)
        # Tiles that lie side by side show how much one texture varies.
        beside = np.diff(self._tile_owners) == 0
        noise = (
            np.diff(rows, axis=0)[beside] if beside.sum() > rows.shape[1] else rows - rows.mean(0)
        )
        self._tiles = Neighbours(rows, noise, 1e-5)
        self._owners, self._places, self._directions, rows = _joined(keypoints)
        self._keypoints = Neighbours(rows, rows, 1.0) if len(rows) else None

    @property
    def nbytes(self) -> int:
        """The memory that the index holds."""
        arrays = self._tile_owners, self._middles, self._owners, self._places, self._directions
        return sum(
            part.nbytes for part in (*arrays, self._tiles, self._keypoints) if part is not None
        )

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
        tiles, keypoints = self._describe(picture, box, picture.known(box), work)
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

    def _describe(
        self, picture: Picture, box: Box, known: Mask, work: Work
    ) -> tuple[Tiles, Keypoints]:
        level = scaled(picture.pixels[box], known, self._scale, work)
        planes = level.values[:-1], level.weight, picture.ndim
        return describe_tiles(*planes), describe_keypoints(*planes, work)

    def _by_keypoints(
        self, keypoints: Keypoints, middle: Indices, without: int | None
    ) -> list[Place]:
        """Where enough keypoints put the hole's `middle`: once in a picture, best first."""
        arms = middle - keypoints.places
        lengths = np.sqrt(np.square(arms).sum(1))
        asked = np.arange(len(lengths))[-_N_KEYPOINTS:]
        if self._keypoints is None or not len(asked):
            return []
        distances, hits = self._keypoints.query(
            keypoints.rows[asked], _N_MATCHES + (without is not None), _MATCHED
        )
        rows, ranks = np.nonzero(np.isfinite(distances))
        kept = self._owners[hits[rows, ranks]] != without
        rows, ranks = rows[kept], ranks[kept]
        if not len(rows):
            return []
        asked, hits = asked[rows], hits[rows, ranks]
        turn = self._directions[hits] * keypoints.directions[asked].conj()
        turned = (arms[asked, 1] + 1j * arms[asked, 2]) * turn
        places = self._places[hits] + np.column_stack([arms[asked, 0], turned.real, turned.imag])
        gaps, slack = np.square(places[:, None] - places).sum(2), 3 + 0.15 * lengths[asked]
        agree = (gaps < slack * slack) & (self._owners[hits, None] == self._owners[hits])
        agree &= np.square(np.abs(turn[:, None] - turn)) < 0.1
        votes = (agree * np.where(distances[rows, ranks] < _SAME, _FEWEST_VOTES, 1)).sum(1)
        ranked = np.argsort(-votes, kind="stable")[: np.count_nonzero(votes >= _FEWEST_VOTES)]
        firsts = ranked[np.sort(np.unique(self._owners[hits[ranked]], return_index=True)[1])]
        return [(int(self._owners[hits[k]]), places[agree[k]].mean(0)) for k in firsts]

    def _by_tiles(
        self, tiles: Tiles, middle: Indices, sides: Indices, without: int | None
    ) -> list[Retrieved]:
        """The windows that offer most to the tiles round a hole, chosen greedily."""
        asked = np.argsort(np.square(tiles.middles - middle).sum(1), kind="stable")[:_N_TILES]
        if not len(asked):
            return []
        distances, hits = self._tiles.query(tiles.rows[asked], _N_HITS)
        squares = np.square(distances) + TINY
        worth = (
            squares[:, :1]
            / squares
            * tiles.shares[asked, None]
            * (self._tile_owners[hits] != without)
        )
        # A window round each hit is a candidate. It offers each tile the hits that it holds.
        seeds = np.unique(hits)
        reach = np.array(
            [self._reach(number, sides) for number in self._tile_owners[seeds].tolist()]
        )
        holds = self._tile_owners[seeds, None] == self._tile_owners[seeds]
        for axis, line in enumerate(self._middles[seeds].T):
            holds &= np.abs(line[:, None] - line) <= reach[:, axis, None]
        holds, found, first = holds[:, np.searchsorted(seeds, hits)], [], 0.0
        for _ in range(_MOST_WINDOWS):
            offers = (holds * worth).sum(2)
            best = np.sqrt(offers).sum(1).argmax()
            first = first or offers[best].sum()
            if offers[best].sum() <= _WORTH * first:
                break
            weights = (holds[best] * worth).ravel()
            place = (weights[:, None] * self._middles[hits.ravel()]).sum(0) / weights.sum()
            found.append(self._window(int(self._tile_owners[seeds[best]]), place, sides))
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


def _joined(parts: Sequence[Tiles] | Sequence[Keypoints]) -> list[Planes]:
    """The number of the picture of each descriptor, and then each field of all of them."""
    owners = np.repeat(np.arange(len(parts), dtype=np.int32), [len(part.rows) for part in parts])
    return [owners, *map(np.concatenate, zip(*parts, strict=True))]
