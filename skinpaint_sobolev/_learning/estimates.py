"""The estimates of one hole by each part of the prior, and the weights that mix them.

The parts are what position tells (`process`), the long-range covariance (`stationary`), the nearest
patches (`patches`), and the picture's own Markov field, which needs no training. Their weights are
fitted to held-out images, for each depth in a hole. This is stacked regression [1].

References
----------
.. [1] L. Breiman, "Stacked regressions", Machine Learning, 1996.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.optimize import nnls

from .._core.boxes import grown, origin
from .._core.threads import Work
from .._kernels.dense import matmul
from .._kernels.memory import Floats, Indices, Mask, Planes
from .._numerics.basics import FEW, TASK, TINY, span, subsample
from .._numerics.gaussian import Gaussian
from .._numerics.kriging import krige
from .patches import Patches
from .process import MOST_SEEN, Design, Evidence, Position, Settings, sample_near
from .stationary import StationaryField

OWN, POSITION, STATIONARY, PATCHES = PARTS = range(4)
_DEPTHS = (2, 3, 6, 20)  # in pixels, at which weights are fitted; they are linear in between
_PATCH_DEPTH = 3  # the deepest of those at which patches count
_BAND = 6  # the width that the Markov field is learned from, in an image
_WHOLE = 0.9  # with less of the boundary among the evidence, kriging makes an estimate meet it
_LEAST_WEIGHT = 0.08  # a part that has less is not worth its time
# For one case, between known pixels and beyond them, where the parts differ far more than chance.
_RIDGES = (4, 1)
_FEWEST_CASES = 4  # that reach a depth; with fewer it takes the weights of the one before


class Surroundings:
    """A `hole` (*box) among `values` (channel, *box), which are NaN where nothing is known.

    The box starts at the point `corner` of its frame, and has `ndim` axes of its three.
    """

    def __init__(self, values: Planes, hole: Mask, corner: Indices, ndim: int, work: Work) -> None:
        self.values, self.known, self.hole = values, ~np.isnan(values), hole
        self.corner, self.ndim, self.work = corner, ndim, work
        self.points = np.argwhere(hole)
        tight = tuple(map(slice, self.points.min(0), self.points.max(0) + 1))
        self.near = grown(tight, span(_BAND, ndim), hole.shape)

    @cached_property
    def depths(self) -> Floats:
        """The distance of each hole pixel from the nearest one that has a known value."""
        return ndimage.distance_transform_edt(~self.known[:, *self.near].any(0))[self._near_hole]

    @cached_property
    def shares(self) -> Planes:
        """The share (class, hole pixel) that each pixel has in the classes which have own weights.

        These are each of `_DEPTHS` for a pixel between known ones, and then for one beyond them.
        The greatest depth within 2 pixels counts, which tells the rim of a hole from a speck.
        """
        known, is_between = self.known.any(0), np.zeros(len(self.points), bool)
        for axis in range(3 - self.ndim, 3):
            before = np.cumsum(known, axis, np.int32)
            is_between |= ((before > 0) & (before < before.take([-1], axis)))[self.hole]
        depths = np.zeros(self._near_hole.shape)
        depths[self._near_hole] = self.depths
        depths, rows = ndimage.maximum_filter(depths, 5)[self._near_hole], np.eye(len(_DEPTHS))
        shares = np.array([np.interp(depths, _DEPTHS, row) for row in rows], np.float32)
        return np.vstack([shares * is_between, shares * ~is_between])

    @cached_property
    def own(self) -> Planes:
        """The `near` box, filled under its own Markov field."""
        return self._kriged(self.values[:, *self.near])

    def evidence(self, position: Position, count: int = MOST_SEEN) -> Evidence:
        """At most `count` of the known values, with the analogues that they find."""
        stack, settings = position
        channels, points = sample_near(self.hole, self.known, count)
        targets = stack.sites(subsample(self.points, FEW // stack.n_channels + 1) + self.corner)
        design = Design(stack, stack.sites(points + self.corner, channels), targets)
        rows, wanted = self.values[None, channels, *points.T], np.ones((1, len(targets.rows)), bool)
        return Evidence(design, rows, wanted, settings, settings.depth)

    def by_position(self, evidence: Evidence, settings: Settings) -> Planes:
        """The estimates (n, channel, hole pixel) of the n rows of some `evidence`.

        The first row is this picture. Any other is the training image of `Evidence.donors`. If the
        evidence leaves out some of the boundary, what is missed there is kriged a little way in.
        """
        stack, boxes = evidence.design.stack, [self.values[:, *self.near]]
        for image in evidence.donors:
            rows = stack.sites(self._near_points + self.corner).rows
            boxes.append(stack.values[rows, image].reshape(-1, stack.n_channels).T)

        rim, seen = ndimage.maximum_filter(self.hole, 3), evidence.design.sites.points - self.corner
        if not settings.fade or rim[*seen.T].sum() >= _WHOLE * np.count_nonzero(self.known & rim):
            return self.conditioned(evidence, settings, self.points, with_std=False)[0]
        hole = self._near_hole
        means = self.conditioned(evidence, settings, self._near_points, with_std=False)[0]
        means = means.reshape(len(boxes), -1, *hole.shape)
        missed = [
            self._kriged(box.reshape(m.shape) - m) for box, m in zip(boxes, means, strict=True)
        ]
        fade = 1 / (1 + np.square(self.depths / span(settings.fade, self.ndim), dtype=np.float32))
        return means[..., hole] + fade * np.array(missed)[..., hole]

    def conditioned(
        self, evidence: Evidence, settings: Settings, points: Indices, *, with_std: bool
    ) -> Planes:
        """The process's means and standard deviations at `points`, as (2, n, channel, point)."""
        stack, sites = evidence.design.stack, evidence.design.sites
        at_once = TASK // stack.n_channels + 1

        def predict(start: int) -> Planes:
            targets = stack.sites(points[start : start + at_once] + self.corner)
            both = evidence.predict(settings, Design(stack, sites, targets), with_std=with_std)
            return np.reshape(both, (2, len(evidence.rows), -1, stack.n_channels)).swapaxes(2, 3)

        return np.concatenate(self.work.map(predict, range(0, len(points), at_once)), 3)

    def by_stationary_field(self, field: StationaryField) -> Planes:
        """The estimate (channel, hole pixel) under a stationary covariance."""
        points = sample_near(self.hole, np.asarray(self.known.all(0, keepdims=True)), MOST_SEEN)[1]
        return field.predict(points, self.values[:, *points.T], self.points)

    def by_patches(self, patches: Patches) -> Planes:
        """The estimate (channel, hole pixel) from the nearest patches."""
        known = np.asarray(self.known[:, *self.near].all(0))
        return patches.improve(self.own, known, self._near_hole, self.work)

    def by_own_field(self) -> Planes:
        """The estimate (channel, hole pixel) under the picture's own Markov field."""
        return self.own[:, self._near_hole]

    @property
    def _near_hole(self) -> Mask:
        return self.hole[self.near]

    @property
    def _near_points(self) -> Indices:
        return np.argwhere(np.ones_like(self._near_hole)) + origin(self.near)

    def _kriged(self, values: Planes) -> Planes:
        """Some `values` of the `near` box, with those that this picture lacks estimated."""
        known = self.known[:, *self.near]
        weight = np.array(known[:1] if (known == known[0]).all() else known, np.float32, order="C")
        values = np.ascontiguousarray(np.where(known, values, 0))
        return krige(values, weight, self.ndim, self.work).mean


@dataclass(frozen=True, eq=False)
class Mixture:
    """The parts that serve any image, and the weights (class, part) of all parts."""

    field: StationaryField
    patches: Patches | None
    in_frame: Floats  # the weights for an image that position tells something of
    anywhere: Floats  # and for any other

    @classmethod
    def fit(
        cls,
        windows: Planes,
        cases: Sequence[tuple[Surroundings, Planes]],
        position: Position | None,
        untrained: Callable[[Surroundings], Planes] | None,
        ndim: int,
        work: Work,
    ) -> "Mixture":
        """Learn from training `windows`, and weigh the parts on held-out `cases` with their truth.

        `position` is that of the same training images, if it is to be a part. `untrained` gives
        the estimate (channel, hole pixel) that stands for the own field, unless they are aligned.
        """
        unweighed = np.empty((0, len(PARTS)))
        mixture = cls(
            StationaryField.fit(windows), Patches.fit(windows, ndim, work), unweighed, unweighed
        )
        general = [OWN, STATIONARY, PATCHES] if mixture.patches else [OWN, STATIONARY]
        parts = general
        if position:  # the first part is the one to fall back on
            parts = [*general, POSITION] if untrained else [POSITION, *general]

        def products(case: tuple[Surroundings, Planes]) -> Planes:
            """The products of the parts' errors, over the pixels of each class."""
            around, truth = case
            errors = np.zeros((len(PARTS), *truth.shape), np.float32)
            for part in general:
                estimate = (
                    untrained(around)
                    if untrained and part == OWN
                    else mixture.estimate(around, part)
                )
                errors[part] = estimate.clip(0, 1) - truth
            if position:
                estimate = around.by_position(around.evidence(position), position.settings)[0]
                errors[POSITION] = estimate.clip(0, 1) - truth
            # A case counts by its RMS error and not by the square, lest a few decide all.
            size = truth.size * np.sqrt(np.square(errors[parts]).mean()) + np.float32(TINY)
            flat, shares = errors.reshape(len(PARTS), -1), around.shares / size
            return np.array([matmul((errors * s).reshape(flat.shape), flat.T) for s in shares])

        found = np.reshape(
            work.map(products, cases), (-1, 2 * len(_DEPTHS), len(PARTS), len(PARTS))
        )
        in_frame, anywhere = _weights(found, parts), _weights(found, general)
        patches = mixture.patches if (in_frame + anywhere)[:, PATCHES].any() else None
        return cls(mixture.field, patches, in_frame, anywhere)

    @property
    def nbytes(self) -> int:
        """The memory that the parts hold."""
        return self.patches.nbytes if self.patches else 0

    def weights(self, around: Surroundings, *, in_frame: bool) -> Planes:
        """The weights (part, hole pixel) in a hole, without the parts that hardly count there."""
        weights = matmul((self.in_frame if in_frame else self.anywhere).T, around.shares)
        # Errors grow with depth, so the deep pixels have more say.
        weights[(weights * around.depths).sum(1) < _LEAST_WEIGHT * around.depths.sum()] = 0
        weights[OWN] += weights.sum(0) == 0
        return np.asarray(weights / weights.sum(0))

    def estimate(self, around: Surroundings, part: int) -> Planes:
        """The estimate (channel, hole pixel) by any part but position."""
        if part == STATIONARY:
            return around.by_stationary_field(self.field)
        if part == PATCHES and self.patches:
            return around.by_patches(self.patches)
        return around.by_own_field()


def _weights(products: Planes, parts: list[int]) -> Floats:
    """The weights (class, part) of some `parts`, from `products` (case, class, part, part).

    The first of them gives way only as far as the others' gain is no chance: by the positive-part
    James-Stein factor 1 - 1 / t². The patches have no say beyond the depth that they reach.
    """
    weights = np.zeros((2 * len(_DEPTHS), len(PARTS)))
    for kind, by_case in enumerate(products.swapaxes(0, 1).astype(float)):
        depth, by_case = kind % len(_DEPTHS), by_case[by_case.any((1, 2))]
        own = [part for part in parts if part != PATCHES or _DEPTHS[depth] <= _PATCH_DEPTH]
        first = np.eye(len(own))[0]
        if len(by_case) >= _FEWEST_CASES:
            by_case = by_case[:, own][:, :, own]
            best = _stacked(by_case.sum(0), _RIDGES[kind // len(_DEPTHS)] / len(by_case))
            gains = by_case[:, 0, 0] - (by_case * np.outer(best, best)).sum((1, 2))
            doubt = len(gains) * gains.var(ddof=1) / (np.square(gains.sum()) + TINY**3)
            weights[kind, own] = first + max(1 - doubt, 0) * (best - first)
        elif depth:
            weights[kind] = weights[kind - 1]
        else:
            weights[kind, own] = first
    return weights


def _stacked(products: Floats, ridge: float) -> Floats:
    """The weights of least error, from 0 to 1 and of sum 1, given the `products` of the errors.

    A `ridge`, as a share of the best part's squared error, draws them towards a half on the first
    part, and equal shares on the others.
    """
    weights, ridges = np.ones(len(products)), np.full(len(products), ridge * (len(products) - 1))
    ridges[0] = ridge
    products = products / (products.diagonal().min() + TINY**2) + np.diag(ridges)
    # With R the Cholesky factor, |R w|² + (1 - Σw)² is least at a multiple of the weights.
    root = Gaussian(products).whiten(products)
    for _ in range(2):
        kept, wanted = weights >= _LEAST_WEIGHT, np.eye(len(root) + 1)[-1]
        weights[:] = 0
        weights[kept] = nnls(np.vstack([root, np.ones(len(root))])[:, kept], wanted)[0]
        weights /= weights.sum()
    return weights
