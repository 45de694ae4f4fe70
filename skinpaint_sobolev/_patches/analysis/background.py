"""A uniform background, such as paper or clear alpha, which a fill must not put objects on.

Blank paper matches the margin round any word, so a search would write false text into a redaction.
The objects are therefore taken out of the sources, unless there is evidence for one in the hole.
"""

from dataclasses import dataclass

import numpy as np

from ..._kernels.filters import dilate
from ..._kernels.memory import Bank, Mask, Planes
from ..._numerics.basics import LEAST_OVERLAP
from ..._numerics.pyramid import Level, make_banks
from ..hole import Hole
from .boundary import Samples

BAND_WIDTH = {1: 40, 2: 2, 3: 2}  # by number of axes
_MOSTLY, _FADED = 0.8, 1 / 3  # objects recur if that share of them keeps this of its boldness


@dataclass(frozen=True, eq=False)
class Background:
    """The range of each channel's background: unbounded unless it is uniform."""

    low: Planes
    high: Planes

    @property
    def in_all_channels(self) -> bool:
        """Whether every channel is uniform, and not just some."""
        return bool(np.isfinite(self.low).all())

    def objects(self, values: Planes) -> Mask:
        """Which pixels of some channels are not background."""
        return np.logical_or.reduce(
            [
                (v < a) | (v > b)
                for v, a, b in zip(values, self.low, self.high, strict=False)
                if a > -np.inf
            ]
        )

    def alone(self, hole: Hole) -> Hole:
        """A copy of a hole whose context and sources hold only background, if they have any."""
        work, sources = hole.work, []
        for banks in hole.sources:
            grid = banks[0].grid
            values = grid.inner(banks[0].features)
            weight = (_usable(banks[0]) & ~self.objects(values)).astype(np.float32)
            sources.append(make_banks(Level.of(values, weight, grid.pad), len(banks), work))
        if not any(len(banks[0].blocks) for banks in sources):
            sources = []
        objects = self.objects(hole.levels[0].values) & hole.context
        excluded = dilate(objects, 1) & ~hole.near(BAND_WIDTH[hole.ndim])
        return hole.without(excluded, sources)

    def is_lattice(self, hole: Hole, points: Samples, nnf: Samples) -> bool:
        """Whether the objects that some points copy from their own picture recur a period on."""
        assert hole.own_origin is not None
        here, bank = points + hole.own_origin, hole.banks(0)[0]
        places = np.concatenate([2 * nnf - here, 2 * here - nnf])
        return self._recur(np.tile(_values(bank, nnf), 2), bank, places)

    def is_same_place(self, hole: Hole, point: Samples, site: Samples) -> bool:
        """Whether the objects round the hole also stand round the site that a point copies."""
        planes = hole.levels[0].values[:-1]
        around = np.argwhere(self.objects(planes) & hole.context)
        bank = hole.banks(0)[site[0]]
        return self._recur(planes[:, *around.T], bank, around + site[1:] - point)

    def _recur(self, objects: Planes, bank: Bank, places: Samples) -> bool:
        """Whether a bank shows most of some objects at their places, as far as it covers those.

        The bold ones count most, since paper in another light lies outside the background too.
        """
        seen = bank.grid.holds(places)
        seen[seen] = _usable(bank)[*places[seen].T]
        before = self._boldness(objects[:, seen])
        again = self._boldness(_values(bank, places[seen]))
        weights = np.square(before, dtype=float)
        recurring = weights[again > _FADED * before].sum()
        return bool(seen.mean() > LEAST_OVERLAP and recurring >= _MOSTLY * weights.sum())

    def _boldness(self, values: Planes) -> Planes:
        """How far some pixels lie outside the background's range."""
        return np.maximum(self.low[:, None] - values, values - self.high[:, None]).max(0, initial=0)


def _usable(bank: Bank) -> Mask:
    assert bank.coverage is not None
    return bank.grid.inner(bank.coverage) > 0


def _values(bank: Bank, places: Samples) -> Planes:
    return bank.grid.inner(bank.features)[:-1, *places.T]
