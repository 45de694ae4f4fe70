"""Filling a shot that stands still, such as a series of maps under clouds.

The covariance is taken to be separable: one matrix for the frames, which all pixels share and so
determine well, times a local one in space. Then a frame is a regression on the others, plus an
innovation that is kriged in space. That holds the mean, the main modes and the season at once.
Sweeps over the frames solve it, starting from the kriging of the shot as a volume.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from .._core.boxes import Box, grown, origin
from .._kernels.dense import Cholesky, matmul
from .._kernels.memory import Indices, Mask, Planes
from .._numerics.basics import MANY, TINY, span, subsample
from .._numerics.estimate import Estimate
from .._numerics.kriging import krige
from .clip import Clip
from .seasons import predict_lost
from .shots import Shot

_MARGIN = 32  # round the holes, in an image
_LAG = 5  # of the finite differences that the regression is fitted to
_N_PREDICTORS = 32
_N_SWEEPS = 3
# The ridge of a predictor: a share of its own variance, and so many times that of the innovation.
# The second is less for the frames next to the one that is filled.
_RIDGE, _CAUTION = 0.01, 100
_SPREAD = 3.0  # the true variance of an error over that which is propagated


class StillShot:
    """Fills the frames of a shot that stands still.

    `values`, `known` and `variance` have the axes (frame, channel, plane, row, column), in a `box`.
    """

    def __init__(self, clip: Clip, shot: Shot) -> None:
        self.clip, self.shot, self.start = clip, shot, shot.frames.start
        self.holes = np.array([clip.holes(t) for t in shot.frames])
        self.box = self._around(np.asarray(self.holes.any(0)))
        self.holes = self.holes[:, *self.box]
        self.known = np.array([clip.known(t, self.box) for t in shot.frames])
        self.values = np.array(
            [clip.read(t, k, self.box) for t, k in zip(shot.frames, self.known, strict=True)]
        )
        self.variance = np.zeros((len(self.holes), 1, *self.holes.shape[1:]), np.float32)
        self.shown = np.setdiff1d(shot.frames, shot.lost) - self.start
        self._innovations: dict[int, tuple[Box, Planes]] = {}
        self._grain = np.zeros_like(self.values[0])

    def fill(self, wanted: range) -> None:
        """Fill those frames that are `wanted`."""
        self._begin()
        for _ in range(_N_SWEEPS):
            for index in self.shown[self.holes[self.shown].any((1, 2, 3))].tolist():
                self._regress(index)
        if self.shot.lost:
            self._fill_lost()
        for t in self.shot.frames:
            if t in wanted and self.holes[t - self.start].any():
                self._write(t)

    def _around(self, holes: Mask) -> Box:
        """The box of some holes, with a margin."""
        (box,) = ndimage.find_objects(holes.astype(np.uint8))
        return grown(box, span(_MARGIN, self.clip.ndim), holes.shape)

    def _begin(self) -> None:
        """Inpaint the mean image once, and krige the anomalies in space and time together."""
        clip, known, shown = self.clip, self.known[self.shown], self.shown
        counts = known.sum(0, dtype=np.float32)
        mean = self.values[shown].sum(0) / np.maximum(counts, 1)
        self._hidden = np.asarray((counts == 0).any(0) & self.holes.any(0))  # in every frame
        self._own_sources, self._own_variance = (
            np.empty((0, 3), np.intp),
            np.empty((1, 0), np.float32),
        )
        mean = self._krige(mean, counts > 0).mean
        if self._hidden.any():
            filled, info = clip.inpaint(
                self._framed(mean), self._framed(counts > 0), self._framed(self._hidden)
            )
            mean = np.where(self._hidden, filled[:, *self.box], mean)
            points = np.argwhere(self._hidden) + origin(self.box)
            self._own_sources, self._own_variance = clip.sources_of(info, points)
        for _ in range(2):
            anomalies = self._krige_together(self.values[shown] - mean, known)
            self.values[shown] = np.where(known, self.values[shown], mean + anomalies)
            mean = np.where(self._hidden, mean, self.values[shown].mean(0))

    def _framed(self, values: np.ndarray) -> np.ndarray:
        """Values of the box in the whole frame, with 0 round them."""
        out = np.zeros((*values.shape[:-3], *self.clip.shape), values.dtype)
        out[..., self.box[0], self.box[1], self.box[2]] = values
        return out

    def _krige(self, values: Planes, known: Mask, ndim: int | None = None) -> Estimate:
        weight = known.astype(np.float32, order="C")
        return krige(
            np.ascontiguousarray(values * weight), weight, ndim or self.clip.ndim, self.clip.work
        )

    def _krige_together(self, values: Planes, known: Mask) -> Planes:
        """Some frames, kriged with time as one more axis if they have room for that."""
        ndim = self.clip.ndim
        if ndim == 3 or len(values) < 3:
            return np.array([self._krige(*pair).mean for pair in zip(values, known, strict=True)])
        planes: Any
        flags: Any
        planes, flags = (
            np.moveaxis(x, 0, 4 - ndim).squeeze(1 if ndim == 2 else 2) for x in (values, known)
        )
        filled = self._krige(planes, flags, ndim + 1).mean
        return np.moveaxis(filled, 3 - ndim, 0).reshape(values.shape)

    def _regress(self, index: int) -> None:
        """Estimate one frame's holes again, from the others as they now are."""
        box = self._around(self.holes[index])
        known, own = self.known[index][:, *box], self.values[index][:, *box]
        others = self.shown[self.shown != index]
        frames, weights = self._weights(index, others, box)
        predicted = np.zeros_like(own)
        for frame, weight in zip(frames.tolist(), weights, strict=True):
            predicted += weight * self.values[frame][:, *box]
        innovation = self._krige(own - predicted, known)
        np.copyto(own, predicted + innovation.mean, where=~known)
        if not self.clip.options.average:
            self._innovations[index] = box, innovation.mean
        elif self.clip.trace is not None:
            pairs = zip(frames.tolist(), weights, strict=True)
            inherited = sum(
                weight * weight * self.variance[frame][:, *box] for frame, weight in pairs
            )
            self.variance[index][:, *box] = ~known.all(0) * (
                innovation.variance + np.minimum(inherited, 0.05)
            )

    def _weights(self, index: int, others: Indices, box: Box) -> tuple[Indices, Planes]:
        """Some of the other frames, and the weights with which they predict a frame in a box."""
        if not len(others):
            return others, np.empty(0, np.float32)
        steps = self._differences(index, box)
        mean = steps[others].mean(0)
        terms, wanted = steps[others] - mean, steps[index] - mean
        products, squares = matmul(terms, wanted[:, None])[:, 0], np.square(terms).sum(1)
        apart = np.minimum(np.abs(others - index), 3)
        merit = np.square(products) / (squares + TINY) * np.where(apart < 3, 1e6, 1)
        best = np.sort(np.argsort(-merit, kind="stable")[:_N_PREDICTORS])
        normal = matmul(terms[best], terms[best].T).astype(float)
        normal += np.eye(len(best)) * (_RIDGE * squares[best].mean() + TINY)
        factors = Cholesky(normal).solve(products[best, None])
        left = np.square(wanted - matmul(factors.T, terms[best])).sum() / max(len(wanted), 1)
        normal += np.diag(_CAUTION * len(best) * left * np.square(apart[best] / 3))
        weights = np.zeros(len(others), np.float32)
        weights[best] = Cholesky(normal).solve(products[best, None])[:, 0]
        return others, weights + (1 - weights.sum()) / len(others)

    def _differences(self, index: int, box: Box) -> Planes:
        """By frame, some finite differences of a box, between values that one frame has."""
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

    def _fill_lost(self) -> None:
        """Predict the lost frames in time, and correct them by what little they show."""
        lost = np.array(self.shot.lost) - self.start
        rows = self.values.reshape(len(self.values), -1)
        means, variances, residual = predict_lost(rows, self.shown, lost)
        shape, sizes = self.values.shape[1:], (1, *(5,) * 3)
        residual = residual.reshape(shape)
        self._grain = residual - ndimage.uniform_filter(residual, sizes)
        for index, mean, variance in zip(lost, means, variances, strict=True):
            own, known, mean = self.values[index], self.known[index], mean.reshape(shape)
            missed = self._krige(own - mean, known).mean if known.any() else 0
            np.copyto(own, mean + missed, where=~known)
            self.variance[index] = (
                ndimage.uniform_filter(variance.reshape(shape), sizes).max(0).clip(0) / _SPREAD
            )

    def _write(self, t: int) -> None:
        clip, index = self.clip, t - self.start
        holes, values = self.holes[index], self.values[index].copy()
        points = np.argwhere(holes) + origin(self.box)
        if not clip.options.average and clip.options.blend:
            values += self._detail(index)
        sources, hidden = self._sources(index, holes), self._hidden[holes]
        variance = np.repeat(_SPREAD * self.variance[index][:, holes], clip.n_channels, 0)
        if hidden.any():
            own = holes[self._hidden]
            sources[hidden, 1:], variance[:, hidden] = (
                self._own_sources[own],
                variance[:, hidden] + self._own_variance[:, own],
            )
        clip.write(t, points, values[:, holes].clip(0, 1))
        if not clip.options.blend:
            clip.copy(t, points, sources)
        clip.note(t, points, sources, variance, "series")
        clip.work.advance(len(points))

    def _detail(self, index: int) -> Planes:
        """What makes an estimate a sample: the grain that inpainting gives a frame's innovation."""
        if index not in self._innovations:
            return self._grain
        (box, innovation), detail = self._innovations.pop(index), np.zeros_like(self._grain)
        detail[:, *box] = innovation
        known = np.zeros_like(self.known[index])
        known[:, *box] = self.known[index][:, *box]
        if not known.all(0).any():
            return 0 * detail
        filled, _ = self.clip.inpaint(*map(self._framed, (detail, known, self.holes[index])))
        return filled[:, *self.box] - detail

    def _sources(self, index: int, holes: Mask) -> Indices:
        """For each hole pixel, the same pixel of the frame that is most like its estimate."""
        points, estimate = np.argwhere(holes), self.values[index][:, holes]
        frames, least = np.full(len(points), index), np.full(len(points), np.inf)
        if self.clip.trace is not None or not self.clip.options.blend:
            for other in self.shown[np.argsort(np.abs(self.shown - index), kind="stable")]:
                gaps = np.square(self.values[other][:, holes] - estimate).sum(0)
                better = (gaps < least) & self.known[other][:, holes].all(0)
                frames[better], least[better] = other, gaps[better]
        return np.column_stack([frames + self.start, points + origin(self.box)])
