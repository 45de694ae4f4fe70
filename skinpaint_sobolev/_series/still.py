"""Filling a shot that stands still, such as a series of maps under clouds.

The covariance is taken to be separable: one matrix for the frames, which all pixels share and so
determine well, times a local one in space. Then a frame is a regression on the others, plus an
innovation that is kriged in space. That holds the mean, the main modes and the season at once.
Sweeps over the frames solve it, starting from the kriging of the shot as a volume.

Under that model, frames with the same holes tell nothing about one another's (they are
*autokrigeable*). So a logo needs no sweeps: it is the inpainted mean, plus each frame's anomaly.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from .._core.boxes import Box, extent, grown, inside, origin
from .._core.picture import Group
from .._kernels.dense import matmul
from .._kernels.memory import Indices, Mask, Planes
from .._numerics.basics import MANY, TINY, span, subsample
from .._numerics.estimate import Estimate
from .._numerics.gaussian import Gaussian
from .._numerics.kriging import krige
from .block import Block, placed
from .seasons import Gaps, predict_lost
from .shots import Shot

_MARGIN = 32  # round the holes, in an image
_LAG = 5  # of the finite differences that the regression is fitted to
_N_PREDICTORS = 32
_N_SWEEPS = 3
_NEAR = 3  # frames that are less than so many steps apart are always among the predictors
# The ridge of a predictor is a share of its own variance, plus a multiple of the innovation's.
# The multiple falls with the square of the time between two frames that are near.
_RIDGE, _CAUTION = 0.01, 100
_SPREAD = 3.0  # the true variance of an error over that which is propagated
_MOST_INHERITED = 0.05  # the variance that a frame takes over from its predictors
_MOST_COMPARED = 2**21  # values of other frames among which sources are sought at once


class StillShot:
    """Fills the frames of a shot that stands still: window by window, and then the lost ones."""

    def __init__(self, block: Block, shot: Shot) -> None:
        self.block, self.shot = block, shot
        self.shown = np.setdiff1d(shot.frames, shot.lost)
        # For the pixels that no frame shows: the flat index of a source, and the error's variance.
        size = int(np.prod(block.shape)) if block.wants_sources else 0
        self._sites = np.arange(size, dtype=np.min_scalar_type(size))
        self._hidden_variance = np.zeros((block.n_planes, size), np.float32)

    def fill(self, wanted: Sequence[int], others: Group) -> None:
        """Fill the `wanted` frames. Those that are lost may have some `others` of the channels."""
        block, holes, unknown = self.block, *np.zeros((2, *self.block.shape), bool)
        for t in wanted:
            holes |= block.holes(t)
        for t in self.shown.tolist():
            unknown |= ~block.known(t).all(0)
        lost, kept = np.intersect1d(wanted, self.shot.lost), np.intersect1d(wanted, self.shown)

        def fill_window(place: tuple[Box, Mask]) -> Gaps | None:
            window, points = _Window(block, self.shown, *place), _points(*place)
            self._start(window)
            self._write(kept, points, window.fill(np.searchsorted(self.shown, kept)))
            return Gaps(self._flat(points), window.values[:, :, window.own]) if len(lost) else None

        windows = block.windows(holes & unknown, span(_MARGIN, block.ndim))
        gaps = list(filter(None, block.work.map(fill_window, windows)))
        if len(lost):
            covariates = replace(block, group=others) if others else None
            estimates = predict_lost(block, self.shown, lost, gaps, covariates)
            for strip in block.strips(1):
                own = [Estimate(*(_in(x, strip) for x in (e.mean, e.variance))) for e in estimates]
                self._write(lost, _points(strip, np.ones(holes[strip].shape, bool)), own)
            block.advance(sum(int(np.count_nonzero(block.holes(t))) for t in lost.tolist()))

    def _start(self, window: "_Window") -> None:
        """Start a window from its mean frame, in which what no frame shows is inpainted."""
        block, box = self.block, window.box
        hidden = np.asarray(~self._usable(window.known).any(0).all(0) & window.own)
        around = block.surroundings(hidden, box) if hidden.any() else box
        total, counts = np.zeros((2, block.n_planes, *extent(around)), np.float32)
        for t in self.shown.tolist():
            values, known = block.read(t, around)
            total += values * self._usable(known)
            counts += self._usable(known)
        mean, is_seen = total / np.maximum(counts, 1), counts > 0
        is_seen = is_seen[:1] if (is_seen == is_seen[0]).all() else is_seen
        if hidden.any():
            holes = placed(hidden, box, around)
            estimate, sources = block.inpaint(mean, is_seen, holes, around)
            mean[:, holes], is_seen[:, holes] = estimate.mean, True
            if block.wants_sources:
                flat = self._flat(_points(box, hidden))
                self._sites[flat] = self._flat(sources)
                self._hidden_variance[:, flat] = estimate.variance
        window.start(mean[:, *inside(box, around)], is_seen[:, *inside(box, around)], hidden)

    def _usable(self, known: Mask) -> Mask:
        """The `known` values (..., channel, plane, row, column); with no blend, whole pixels'."""
        return known if self.block.options.blend else np.asarray(known.all(-4, keepdims=True))

    def _write(self, frames: Indices, points: Indices, estimates: Sequence[Estimate]) -> None:
        """Write one estimate (channel, n) of some `points` into the holes of each of `frames`."""
        block, flat = self.block, self._flat(points)
        n_compared = len(self.shown) * block.n_planes * len(points) if block.wants_sources else 0
        n_parts = min(n_compared // _MOST_COMPARED + 1, len(points))
        for part in np.array_split(np.arange(len(points)), n_parts):
            finder = None
            if block.wants_sources:
                finder = _SourceFinder(block, self.shown, flat[part], self._sites[flat[part]])
            for t, estimate in zip(frames.tolist(), estimates, strict=True):
                lacks = np.flatnonzero(block.are_holes(t, points[part]))
                rows, sources = part[lacks], None
                mean, variance = estimate.mean[:, rows], estimate.variance[:, rows]
                if finder is not None:
                    sources = finder.find(t, lacks, mean)
                    variance = variance + self._hidden_variance[:, flat[rows]]
                if len(rows):
                    block.write(t, points[rows], Estimate(mean, variance), sources)

    def _flat(self, points: Indices) -> Indices:
        return np.asarray(np.ravel_multi_index(tuple(points.T), self.block.shape))


class _SourceFinder:
    """Finds the frames, among those `shown`, from which some `flat` pixels are best copied.

    Each is copied from its flat `site`, which is another pixel only if no frame shows it.
    """

    def __init__(self, block: Block, shown: Indices, flat: Indices, site: Indices) -> None:
        self.shown, self.times, self.is_elsewhere = shown, block.times, site != flat
        self.sites = sites = np.transpose(np.unravel_index(site, block.shape))
        values, known = zip(*(block.read_points(t, sites) for t in shown.tolist()), strict=True)
        self.values, self.is_known = np.array(values), np.array([own.all(0) for own in known])

    def find(self, t: int, rows: Indices, mean: Planes) -> Indices:
        """The sources (n, 4) of some `rows` of the sites in frame `t`, whose estimate is `mean`.

        Each is in the frame that is most like the estimate, and else in the nearest one.
        """
        order = np.argsort(np.abs(self.times[self.shown] - self.times[t]), kind="stable")
        misses = np.square(self.values[:, :, rows] - mean).sum(1) * ~self.is_elsewhere[rows]
        best = np.where(self.is_known[:, rows], misses, np.inf)[order].argmin(0)
        return np.column_stack([self.shown[order[best]], self.sites[rows]])


class _Window:
    """A `box` of the `shown` frames of a shot, of which the pixels `own` are to be filled.

    `values`, `known` and `variance` have the axes (frame, channel, plane, row, column).
    """

    def __init__(self, block: Block, shown: Indices, box: Box, own: Mask) -> None:
        self.block, self.box, self.own, self.times = block, box, own, block.times[shown]
        self.values, self.known = block.read_all(shown, box)
        gaps = ~self.known & (self.known.any(0) | own)
        self.gaps = np.asarray(gaps.any(1))  # by frame: the pixels that are estimated
        kinds: dict[bytes, int] = {}
        self.kinds = np.array(
            [kinds.setdefault(np.packbits(g).tobytes(), len(kinds)) for g in gaps]
        )
        self.holed = np.flatnonzero(self.gaps.any((1, 2, 3)))
        self.needs_sweeps = len(set(self.kinds[self.holed].tolist())) > 1
        n_spread = len(shown) if block.options.average else 0
        self.variance = np.zeros((n_spread, 1, *own.shape), np.float32)

    def start(self, mean: Planes, is_seen: Mask, hidden: Mask) -> None:
        """Make a first estimate from the `mean` frame. Its `hidden` pixels were inpainted."""
        values, known = self.values, self.known
        self.mean = mean if is_seen.all() else self._krige(mean, is_seen).mean
        np.copyto(values, self.mean, where=~known)
        for _ in range(2 if self.needs_sweeps else 0):
            anomalies = self._krige_together(values - self.mean, known)
            np.copyto(values, self.mean + anomalies, where=~known)
            self.mean = np.where(hidden, self.mean, values.mean(0))

    def fill(self, wanted: Indices) -> list[Estimate]:
        """The fill (channel, n) of the pixels `own` in each of the `wanted` frames."""
        block, options = self.block, self.block.options
        is_sample = options.blend and not options.average
        n_sweeps = (_N_SWEEPS if self.needs_sweeps else 1) - (1 if is_sample else 0)
        n_steps = n_sweeps * len(self.holed) + len(wanted)
        share = np.count_nonzero(self.gaps[wanted] & self.own) / max(n_steps, 1)
        for index in self.holed.tolist() * n_sweeps:
            self._regress(index)
            block.advance(share)

        def finish(index: int) -> Estimate:
            has_gaps = is_sample and (self.gaps[index] & self.own).any()
            mean = (self._sample(index) if has_gaps else self.values[index])[:, self.own]
            variance = self.variance[index][:, self.own] if options.average else 0 * mean
            block.advance(share)
            return Estimate(mean, _SPREAD * variance)

        return block.work.map(finish, wanted.tolist())

    def _regress(self, index: int) -> None:
        """Estimate one frame's gaps again, from the others as they now are."""
        box, predicted, weights = self._predict(index)
        known, values = self.known[index][:, *box], self.values[index][:, *box]
        innovation = self._krige(values - predicted, known)
        np.copyto(values, predicted + innovation.mean, where=~known)
        if self.block.options.average:
            inherited = _combined(np.square(weights), self.variance[:, :, *box])
            variance = innovation.variance + np.minimum(inherited, _MOST_INHERITED)
            self.variance[index][:, *box] = variance * ~known.all(0)

    def _sample(self, index: int) -> Planes:
        """A frame whose gaps have its prediction, and an innovation that is inpainted."""
        box, predicted, _ = self._predict(index)
        known, values = self.known[index][:, *box], self.values[index].copy()
        holes, is_whole = (self.gaps[index] & self.own)[box], np.asarray(known.all(0))
        if (~is_whole & ~holes).any() or not is_whole.any():  # some may touch nothing to copy
            rim = holes & ndimage.binary_dilation(is_whole)
            holes = ndimage.binary_propagation(rim, mask=holes)
        if holes.any():
            corner = origin(self.box)
            place = tuple(slice(p.start + c, p.stop + c) for p, c in zip(box, corner, strict=True))
            innovation, _ = self.block.inpaint(
                values[:, *box] - predicted, known, holes, place, is_grain=True
            )
            values[:, *box][:, holes] = predicted[:, holes] + innovation.mean
        return values

    def _predict(self, index: int) -> tuple[Box, Planes, Planes]:
        """The box round a frame's gaps, its prediction there, and each frame's weight in that."""
        (box,) = ndimage.find_objects(self.gaps[index].view(np.uint8))
        box = grown(box, span(_MARGIN, self.block.ndim), self.own.shape)
        others, weights = self.kinds != self.kinds[index], np.zeros(len(self.kinds), np.float32)
        if not others.any():
            return box, self.mean[:, *box], weights
        weights[others] = self._weights(index, np.flatnonzero(others), box)
        return box, _combined(weights, self.values[:, :, *box]), weights

    def _weights(self, index: int, others: Indices, box: Box) -> Planes:
        """The weights, of sum 1, with which some `others` of the frames predict one in a `box`."""
        steps = self._differences(index, box)
        steps -= steps[others].mean(0)
        wanted = steps[index]
        products = np.einsum("fn,n->f", steps, wanted)[others]
        squares = np.einsum("fn,fn->f", steps, steps)[others]
        apart = np.minimum(np.abs(self.times[others] - self.times[index]) / _NEAR, 1)
        merit = np.square(products) / (squares + TINY) * np.where(apart < 1, 1e6, 1)
        best = np.sort(np.argsort(-merit, kind="stable")[:_N_PREDICTORS])
        terms = steps[others[best]]
        normal = matmul(terms, terms.T).astype(float)
        normal += np.eye(len(best)) * (_RIDGE * squares[best].mean() + TINY)
        coef = Gaussian(normal).solve(products[best, None])
        left = np.square(wanted - _combined(coef[:, 0].astype(np.float32), terms)).sum() / max(
            len(wanted), 1
        )
        normal += np.diag(_CAUTION * len(best) * left * np.square(apart[best]))
        weights = np.zeros(len(others), np.float32)
        weights[best] = Gaussian(normal).solve(products[best, None])[:, 0]
        return weights + (1 - weights.sum()) / len(others)

    def _differences(self, index: int, box: Box) -> Planes:
        """By frame, some finite differences in a `box`, between values that frame `index` has."""
        shape = self.values.shape[1:]
        known = np.zeros(shape, bool)
        known[:, *box] = self.known[index][:, *box]
        flat, firsts, seconds = subsample(np.flatnonzero(known), 2 * MANY), [], []
        for axis, places in enumerate(np.unravel_index(flat, shape)[1:], 1):
            lag = min(_LAG, shape[axis] // 2)
            first = flat[places + lag < shape[axis]][: None if lag else 0]
            second = first + lag * int(np.prod(shape[axis + 1 :]))
            firsts.append(first[known.take(second)])
            seconds.append(second[known.take(second)])
        rows = self.values.reshape(len(self.values), -1)
        return rows.take(np.concatenate(seconds), 1) - rows.take(np.concatenate(firsts), 1)

    def _krige(self, values: Planes, known: Mask, ndim: int | None = None) -> Estimate:
        weight, block = known.astype(np.float32, order="C"), self.block
        return krige(np.ascontiguousarray(values * weight), weight, ndim or block.ndim, block.work)

    def _krige_together(self, values: Planes, known: Mask) -> Planes:
        """Some frames, kriged with time as one more axis if they have room for that."""
        ndim = self.block.ndim
        if ndim == 3 or len(values) < 3:
            return np.array([self._krige(*pair).mean for pair in zip(values, known, strict=True)])
        volume: list[Any] = [np.moveaxis(x, 0, 4 - ndim).squeeze(3 - ndim) for x in (values, known)]
        filled = self._krige(volume[0], volume[1], ndim + 1).mean
        return np.moveaxis(filled, 3 - ndim, 0).reshape(values.shape)


def _combined(weights: Planes, frames: Planes) -> Planes:
    """The sum of some `frames` with a weight for each."""
    return np.asarray(np.einsum("f,f...->...", weights, frames))


def _points(box: Box, mask: Mask) -> Indices:
    """The points (n, 3) in the frame of the `mask` of a `box`."""
    return np.argwhere(mask) + origin(box)


def _in(planes: Planes, box: Box) -> Planes:
    """The values (channel, n) of some `planes` in a `box`."""
    return planes[:, *box].reshape(len(planes), -1)
