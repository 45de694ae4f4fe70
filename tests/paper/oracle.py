"""The paper's algorithm, transcribed as slowly and plainly as possible.

It shares no code with the package, uses double precision, and searches every front pixel again
after each step. doc/paper.rst states the readings of the paper that it follows.
"""

import functools
import itertools
import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

TIE = 1 + 2.0**-17


def ring(k, ndim):
    return [s for s in itertools.product(range(-k, k + 1), repeat=ndim) if max(map(abs, s)) == k]


def shifted(point, step):
    return tuple(a + b for a, b in zip(point, step, strict=True))


def difference(start, direction, k):
    """Δ^k from `start` towards `direction`, as {pixel: factor}."""
    factors = {}
    for j in range(k + 1):
        spot = [p + Fraction(j * d, k) for p, d in zip(start, direction, strict=True)]
        for pixel in itertools.product(*({math.floor(x), math.ceil(x)} for x in spot)):
            share = math.prod(1 - abs(x - p) for x, p in zip(spot, pixel, strict=True))
            factors[pixel] = float((-1) ** (k - j) * math.comb(k, j) * share)
    return factors


class Oracle:
    """Images have their channels last; unknown and unusable pixels are NaN."""

    def __init__(self, image, sources, footprint, order=1, weight=1.0, norm="l2"):
        self.ndim = footprint.ndim
        self.centre = (0,) * self.ndim
        steps = np.argwhere(footprint) - np.array(footprint.shape) // 2
        self.patch = [tuple(step) for step in steps.tolist() if any(step)]
        self.adjacent = ring(1, self.ndim)
        self.terms = [(0, {p: 1.0}) for p in self.patch] + [
            (k, difference(p, direction, k))
            for k in range(1, order + 1)
            for p in self.patch
            for direction in ring(k, self.ndim)
        ]
        self.power = 2 if norm == "l2" else 1
        self.betas = [1] + [weight * 2.0 ** (-k * self.power) for k in range(1, order + 1)]
        self.sources = sources
        self.candidates = self.sampled(self.centre)
        low, high = np.nanmin(self.candidates), np.nanmax(self.candidates)
        self.range = (high - low) or abs(high) or 1
        usable = np.isfinite(self.candidates[:, 0])
        sides = [step for step in self.adjacent if np.count_nonzero(step) == 1]
        ragged = usable & np.any([np.isnan(self.sampled(step, 0)[:, 0]) for step in sides], 0)
        self.fewest = max(usable.sum() // 16, 1) if ragged.sum() > usable.sum() / 3 else 1
        self.image = image.astype(float)
        self.holes = [tuple(p) for p in np.argwhere(np.isnan(image).any(-1)).tolist()]
        self.trust = (~np.isnan(image).any(-1)).astype(float)

    @functools.cache  # noqa: B019
    def sampled(self, step, outside=np.nan):
        """The pixel one `step` from each candidate."""
        reach = max(map(abs, step))
        parts = []
        for source in self.sources:
            padded = np.pad(
                source, [(reach, reach)] * self.ndim + [(0, 0)], constant_values=outside
            )
            box = tuple(
                slice(reach + s, reach + s + n) for s, n in zip(step, source.shape, strict=False)
            )
            parts.append(padded[box].reshape(-1, source.shape[-1]))
        return np.concatenate(parts)

    def inside(self, point):
        return all(0 <= p < n for p, n in zip(point, self.trust.shape, strict=True))

    def known(self, point):
        return self.inside(point) and not np.isnan(self.image[point][0])

    def energies(self, point, terms):
        total = 0 * self.candidates[:, 0]
        for k, beta in enumerate(self.betas):
            errors = [
                sum(f * (self.image[shifted(point, s)] - self.sampled(s)) for s, f in taps.items())
                for order, taps in terms
                if order == k
            ]
            if errors:
                total = total + beta * np.mean(np.abs(errors) ** self.power, axis=(0, 2))
        return total / self.range**self.power

    def match(self, point):
        """The tied best candidates and their energy."""
        readable = functools.cache(lambda s: s != self.centre and self.known(shifted(point, s)))
        terms = [(k, taps) for k, taps in self.terms if all(map(readable, taps))]
        while terms:
            total = self.energies(point, terms)
            if np.isfinite(total).sum() >= self.fewest or (total == 0).any():
                break
            shells = [max(sum(x * x for x in s) for s in taps) for _, taps in terms]
            terms = [term for term, shell in zip(terms, shells, strict=True) if shell < max(shells)]
        if not terms:
            around = [self.image[shifted(point, s)] for s in self.adjacent if readable(s)]
            errors = np.abs(np.array(around)[:, None] - self.candidates) / self.range
            total = np.mean(errors**self.power, axis=(0, 2))
        least = np.nanmin(total)
        return np.flatnonzero(total <= least * TIE + 1e-15), least ** (1 / self.power)

    def confidence(self, point):
        around = [shifted(point, s) for s in self.patch]
        return sum(self.trust[p] for p in around if self.inside(p)) / (len(self.patch) + 1)

    def largest_difference(self, point):
        starts = [shifted(point, s) for s in self.adjacent]
        pairs = [(p, shifted(p, s)) for p in starts if self.known(p) for s in self.adjacent]
        sizes = [np.abs(self.image[p] - self.image[q]).max() for p, q in pairs if self.known(q)]
        return max(sizes, default=0) / self.range

    def priority(self, point, rule):
        if not any(self.known(shifted(point, s)) for s in self.patch):
            return -1 if any(self.known(shifted(point, s)) for s in self.adjacent) else -np.inf
        if rule == "raster":
            return 0
        c, energy = self.confidence(point), min(self.match(point)[1], 1)
        mantissa, exponent = math.frexp((c + c * self.largest_difference(point)) * c * (1 - energy))
        return math.ldexp(math.floor(mantissa * 2**21 + 0.5), exponent - 21)

    def copy(self, point, found, average):
        ties, found.energy[point] = self.match(point)
        self.image[point] = self.candidates[ties if average else ties[:1]].mean(0)
        found.n_ties[point], found.first[point] = len(ties), ties[0]

    def run(self, rule="uncertainty", max_iter=1, update_trust=True, average=True):
        found = SimpleNamespace(energy={}, n_ties={}, first={})
        todo, order = list(self.holes), []
        while todo:
            point = max(todo, key=lambda p: self.priority(p, rule))
            todo.remove(point)
            order.append(point)
            self.copy(point, found, average)
            energy = min(found.energy[point], 1)
            self.trust[point] = self.confidence(point) * (1 - energy)
            for other in (shifted(point, s) for s in self.adjacent):
                if update_trust and self.inside(other):
                    self.trust[other] *= 1 - energy / len(self.adjacent)
        totals = [sum(self.match(point)[1] for point in order)]
        while len(totals) < max_iter:
            before, again = self.image.copy(), SimpleNamespace(energy={}, n_ties={}, first={})
            for point in order:
                self.copy(point, again, average)
            total = sum(self.match(point)[1] for point in order)
            if total >= totals[-1]:
                self.image = before
                break
            found = again
            totals.append(total)
        return SimpleNamespace(
            image=self.image, trust=self.trust, order=order, totals=totals, **vars(found)
        )
