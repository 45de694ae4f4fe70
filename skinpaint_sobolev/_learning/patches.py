"""The training set's nearest patches, which know how edges and corners go on through a thin hole.

Small patches of the grey image, less their mean and over their contrast, are taken for aligned
images: each patch of a hole is predicted by the Gaussian process of its analogues, and overlapping
predictions are averaged. Piecewise linear estimators [1] likewise give each patch a Gaussian.

References
----------
.. [1] G. Yu, G. Sapiro and S. Mallat, "Solving inverse problems with piecewise linear estimators",
       IEEE Transactions on Image Processing, 2012.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.threads import Work
from .._kernels.memory import Mask, Planes
from .._numerics.basics import TINY
from .process import Design, Evidence, Settings
from .stack import Stack

_SIDE = {1: 32, 2: 8, 3: 4}  # of a patch, by number of axes
_N_PATCHES = 8192
_FEWEST_PATCHES = 256
_LEAST_KNOWN = 0.3  # the share of a patch without which it is not predicted
_FLAT = 1e-4  # a variance that hardly shows, where the range is 1
_AT_ONCE = 256  # patches in a task
_SETTINGS = Settings(reach=math.inf, local_share=0, nugget=1e-3, n_analogues=30, pooling=0.3)


class Patches:
    """The normalised patches of some training windows."""

    def __init__(self, stack: Stack) -> None:
        sites = stack.sites(np.argwhere(np.ones(stack.shape, bool)))
        self._design = Design(stack, sites, sites)

    @classmethod
    def fit(cls, windows: Planes, ndim: int, work: Work) -> "Patches | None":
        """The patches of `windows` (n, channel, plane, row, column), if enough have no NaN."""
        shape = tuple(min(side, _SIDE[ndim]) for side in windows.shape[2:])
        views = sliding_window_view(windows.mean(1), shape, (1, 2, 3))
        total = math.prod(views.shape[:4])
        drawn = np.random.default_rng(0).choice(total, min(total, _N_PATCHES), replace=False)
        rows = views[np.unravel_index(drawn, views.shape[:4])].reshape(len(drawn), -1)
        rows = rows[~np.isnan(rows).any(1)]
        if len(rows) < _FEWEST_PATCHES:
            return None
        mean, contrast = _moments(rows)
        return cls(Stack.of(np.ascontiguousarray(((rows - mean) / contrast).T), None, shape, work))

    @property
    def nbytes(self) -> int:
        """The memory that the patches hold."""
        return self._design.stack.nbytes + self._design.nbytes

    def improve(self, guess: Planes, known: Mask, hole: Mask, work: Work) -> Planes:
        """A better estimate (channel, hole pixel) from a first `guess` (channel, *box).

        The `known` pixels are those of the guess that are true. Its colours are kept.
        """
        shape, grey = self._design.stack.shape, guess.mean(0)
        if np.less(hole.shape, shape).any():
            return guess[:, hole]
        starts = (
            np.unique(np.r_[0 : n - side : max(3 * side // 8, 1), n - side])
            for n, side in zip(hole.shape, shape, strict=True)
        )
        views = sliding_window_view(np.arange(hole.size).reshape(hole.shape), shape)
        pixels = views[np.ix_(*starts)].reshape(-1, math.prod(shape))
        pixels = pixels[hole.take(pixels).any(1) & (known.take(pixels).mean(1) >= _LEAST_KNOWN)]

        def predict(start: int) -> tuple[Planes, Planes]:
            some = pixels[start : start + _AT_ONCE]
            rows, wanted = grey.take(some), hole.take(some)
            mean, contrast = _moments(rows)
            seen = np.where(known.take(some), (rows - mean) / contrast, np.float32(np.nan))
            evidence = Evidence(self._design, seen, wanted, _SETTINGS, _SETTINGS.depth)
            predicted, variance, _ = evidence.moments(_SETTINGS, with_variance=True)
            return predicted * contrast + mean - rows, wanted / (variance * contrast**2 + TINY)

        parts = work.map(predict, range(0, len(pixels), _AT_ONCE))
        if not parts:
            return guess[:, hole]
        changes, weights = (np.concatenate(part).ravel() for part in zip(*parts, strict=True))
        total = np.bincount(pixels.ravel(), changes * weights, hole.size)
        change = total / (np.bincount(pixels.ravel(), weights, hole.size) + TINY)
        return guess[:, hole] + change[hole.ravel()].astype(np.float32)


def _moments(rows: Planes) -> tuple[Planes, Planes]:
    """The mean and the contrast of each row, as columns."""
    return rows.mean(1, keepdims=True), np.sqrt(rows.var(1, keepdims=True) + np.float32(_FLAT))
