"""Photometric correction: giving a copy the focus, tone curve and light of a hole's surroundings.

Round the hole, both pictures are known. What the copy lacks there is regressed on the copy itself:
on its second differences, on powers of its values, and on the place.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from ..._core.boxes import neighbourhood
from ..._kernels.filters import extend
from ..._kernels.memory import Bank, Floats, Indices, Mask, Planes
from ..._kernels.regression import combined, least_squares
from ..._numerics.basics import TASK, TINY, span, subsample
from ..analysis.shading import unshaded
from ..hole import Hole
from .fitting import robust_roots
from .warps import Warp, resampled

_RING = 16  # the width that is learned from, in an image
_REACH = 3  # of the second differences
_WHOLE = 0.9  # the coverage of a pixel that is learned from
_FEWEST = 100  # samples of the ring
# A term that is so much bolder in the hole than in the ring, in its mean square, is held back, or
# what a plain ring teaches would spoil bold things. Each further time costs as so many samples.
_BOLDER, _CAUTION = 4, 1000
_UNRELATED = 0.5  # a true match leaves less than this share of what a mere shading leaves
_GRAIN = 2.5  # deviations of the noise: half of such a change of focus is made


@dataclass(frozen=True, eq=False)
class ToneModel:
    """The regression of what a warped bank's channel `lacks` in a `ring` round a hole."""

    bank: Bank
    channel: int
    ring: Indices
    lacks: Planes
    inside: Indices  # samples of the hole
    noise: float  # a change of focus that is as small would only remove it

    def change(self, points: Indices) -> Floats:
        """The correction of the channel at some points."""
        return self._change(*self._terms(points))

    @property
    def left(self) -> Floats:
        """What the ring still lacks after the change."""
        return self.lacks - self._change(*self._ring_terms)

    def _change(self, focus: Planes, tone: Floats) -> Floats:
        (refocused,) = combined(self._factors[:, : len(focus)], focus)
        (toned,) = combined(self._factors[:, len(focus) :], tone)
        boldness = np.square(np.square(refocused / (_GRAIN * self.noise + TINY)))
        return np.asarray(refocused * boldness / (1 + boldness) + toned)

    @functools.cached_property
    def _factors(self) -> Floats:
        terms, left = np.vstack(self._ring_terms, dtype=float), self.lacks.astype(float)
        here, there = (np.square(t).mean(1) for t in (terms, np.vstack(self._terms(self.inside))))
        ridge = here + _CAUTION * np.square(np.maximum(there - _BOLDER * here, 0)) / (here + 1e-20)
        for _ in range(2):
            roots, _ = robust_roots(left)
            factors = least_squares(terms * roots, self.lacks[None] * roots, ridge)
            left = self.lacks - combined(factors, terms)[0]
        return factors

    @functools.cached_property
    def _ring_terms(self) -> tuple[Planes, Floats]:
        return self._terms(self.ring)

    @functools.cached_property
    def _tones(self) -> Planes:
        """The ring's least, mean and greatest value. The tone curve is straight beyond them."""
        values = self.bank.grid.inner(self.bank.features[self.channel])[*self.ring.T]
        return np.array([values.min(), values.mean(), values.max()])

    def _terms(self, points: Indices) -> tuple[Planes, Floats]:
        """The terms for focus and the terms for tone, each by term and point."""
        grid, plane = self.bank.grid, self.bank.features[self.channel]
        flat, apart = grid.offsets(points) + grid.first, grid.offsets(_steps(grid.pad))[:, None]
        value, (low, mean, high) = plane.take(flat), self._tones
        focus = plane.take(flat + apart) + plane.take(flat - apart) - 2 * value
        tone = value.clip(low, high) - mean
        curve = np.ones_like(value), value - mean, tone * tone, tone * tone * tone
        places = (points - self.ring.mean(0)).T[3 - grid.ndim :] / max(grid.shape)
        return focus, np.vstack([*curve, places, places * tone])


def corrected(hole: Hole, warp: Warp, denoise: bool) -> Warp:
    """A warp whose full-size bank is corrected. Unless it is to `denoise`, the grain stays."""
    width, grid = span(_RING, hole.ndim), hole.grid(0)
    warp = replace(warp, noise=0) if denoise else warp
    bank = resampled(
        hole, warp, 0, True, hole.near(max(width, *grid.pad) + span(_REACH, hole.ndim))
    )
    extend(grid.boxed(bank.features), grid.pad)
    warp, channels = replace(warp, banks={0: bank}), grid.inner(bank.features[:-1])
    whole = grid.inner(np.asarray(bank.coverage)) > _WHOLE
    ring, inside = _some(hole.near(width) & hole.context & whole), _some(hole.touched[0])
    if len(ring) < _FEWEST:
        return warp
    tones = hole.levels[0].values[:-1][:, *ring.T]
    lacks = tones - channels[:, *ring.T]
    models = [ToneModel(bank, k, ring, own, inside, warp.noise) for k, own in enumerate(lacks)]

    def changes(points: Indices) -> Floats:
        hole.work.advance()
        return np.array([model.change(points) for model in models])

    before, after = np.square(lacks).mean(), np.square([model.left for model in models]).mean()
    if not after < min(before, _UNRELATED * np.square(unshaded(tones, ring)).mean()):
        return warp
    points = np.argwhere(hole.near(max(grid.pad)))
    parts = np.array_split(points, len(points) // TASK + 1)
    channels[:, *points.T] += np.hstack([changes(part) for part in parts])
    left = after / before
    return replace(warp, errors=warp.errors * left, error=warp.error * left)


@functools.cache
def _steps(pad: tuple[int, ...]) -> Indices:
    """One of each two opposite steps within reach, as far as a grid's padding allows."""
    reach = span(_REACH, sum(map(bool, pad)))
    steps = neighbourhood(tuple(min(side, reach) for side in pad))
    steps = steps[np.square(steps).sum(1) <= reach * reach]
    return steps[: len(steps) // 2]


def _some(pixels: Mask) -> Indices:
    return subsample(np.argwhere(pixels))
