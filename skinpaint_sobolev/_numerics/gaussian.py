"""Conditioning a Gaussian whose covariance is a dense matrix.

The algebra is that of `_kernels.dense`, and not NumPy's, whose bytes depend on BLAS's threads.
"""

import numpy as np

from .._kernels.dense import Cholesky
from .._kernels.memory import Floats, Planes


class Gaussian:
    """A Gaussian of mean 0, of which n variables with the `covariance` (n, n) are observed.

    The covariance may be singular: a variable that the earlier ones determine is left out.
    """

    def __init__(self, covariance: Floats | Planes) -> None:
        self._factor = Cholesky(covariance)

    def solve(self, columns: Floats | Planes) -> Floats:
        """The inverse of the covariance times `columns` (n, m).

        Covariances with m hidden variables give the kriging weights of those. Observed values give
        the dual coefficients, whose product with such covariances is the conditional mean.
        """
        return self._factor.solve(columns)

    def whiten(self, columns: Floats | Planes) -> Floats:
        """Observations (n, m) as uncorrelated variables of variance 1."""
        return self._factor.whiten(columns)

    def variance(self, cross: Floats | Planes, prior: Floats | Planes) -> Floats:
        """The conditional variance (m,) of hidden variables.

        `cross` (n, m) is their covariance with the observed ones, and `prior` (m,) their variance.
        """
        return np.asarray(np.maximum(prior - np.square(self.whiten(cross)).sum(0), 0))
