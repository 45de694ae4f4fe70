"""Nearest neighbours of descriptors, in a k-d tree, under a metric that is learned from them."""

import numpy as np
from scipy.spatial import KDTree

from ..._kernels.dense import Cholesky, matmul
from ..._kernels.memory import Floats, Indices, Planes
from ..._numerics.basics import MANY, subsample

_SLACK = 1.0  # a neighbour may be twice as far as the true one, which makes a query much faster


class Neighbours:
    """Descriptors by row. Distances are Mahalanobis's, for the covariance of some `noise`."""

    def __init__(self, rows: Planes, noise: Planes, ridge: float) -> None:
        noise = subsample(noise, 8 * MANY)
        covariance = matmul(noise.T, noise) / max(len(noise), 1) + ridge * np.eye(rows.shape[1])
        self._whitener = Cholesky(covariance).whiten(np.eye(rows.shape[1])).T
        self._tree = KDTree(matmul(rows, self._whitener), balanced_tree=False)

    @property
    def nbytes(self) -> int:
        """About the memory that the tree holds."""
        return int(self._tree.data.nbytes + 3 * self._tree.indices.nbytes)

    def query(self, rows: Planes, count: int, bound: float = np.inf) -> tuple[Floats, Indices]:
        """By row, the distances and the numbers of its neighbours; inf for any beyond a bound."""
        ranks = range(1, min(count, self._tree.n) + 1)
        points = matmul(rows, self._whitener)
        return self._tree.query(points, ranks, _SLACK, distance_upper_bound=bound)
