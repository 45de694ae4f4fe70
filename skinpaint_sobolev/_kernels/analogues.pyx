"""The loops of `_learning.process`, which states the model: they run over a batch of rows.

The training images are the columns of `values`, and a site is the number of one of its rows.
"""

cimport cython

import numpy as np

from libc.math cimport INFINITY, sqrt

from .cholesky cimport subtract_row
from .dense cimport GROUP, WIDTH, dot, factor_row, whiten_row
from .simd cimport Loops, current_loops


def nearest(const float[:, ::1] values, const Py_ssize_t[::1] sites, const float[:, ::1] rows,
            const float[:, ::1] weights, const float[:, ::1] coverage, Py_ssize_t count):
    """The `count` images that are nearest to each of `rows` (n, sites), and their distances.

    A distance is a sum of squares under `weights` (n, sites). It is infinite for an image whose
    `coverage` (n or 1, images) is 0. Of equally near images the first is taken.
    """
    cdef Py_ssize_t[:, ::1] images = np.zeros((rows.shape[0], count), np.intp)
    cdef float[:, ::1] least = np.full((rows.shape[0], count), np.inf, np.float32)
    cdef float[::1] sums = np.empty(values.shape[1], np.float32)
    cdef Py_ssize_t row, i, n = values.shape[1]
    cdef const float* shares
    with nogil:
        for row in range(rows.shape[0]):
            shares = &coverage[row % coverage.shape[0], 0]
            for i in range(n):
                sums[i] = 0 if shares[i] > 0 else INFINITY
            for i in range(sites.shape[0]):
                if weights[row, i] > 0:
                    add_squares(&values[sites[i], 0], rows[row, i], weights[row, i], &sums[0], n)
            keep_least(&sums[0], n, &least[row, 0], &images[row, 0], count)
    return np.asarray(images), np.asarray(least)


cdef inline void add_squares(const float* values, float value, float weight, float* sums,
                             Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        sums[i] += weight * (values[i] - value) * (values[i] - value)


cdef void keep_least(const float* sums, Py_ssize_t n, float* least, Py_ssize_t* images,
                     Py_ssize_t count) noexcept nogil:
    """Sort the `count` least of n sums into `least`, by insertion."""
    cdef Py_ssize_t i, k
    for i in range(n):
        if sums[i] < least[count - 1]:
            k = min(i, count - 1)
            while k and least[k - 1] > sums[i]:
                least[k], images[k] = least[k - 1], images[k - 1]
                k -= 1
            least[k], images[k] = sums[i], i


@cython.final
cdef class Conditioner:
    """Conditions `targets` on `sites`, under a covariance that each row's analogues add to.

    That of a row is ``taper * (its analogues' covariance) + shared``. Both tables have a row for
    each site and then for each target, and a column for each site; the last column of a target's
    row is with itself. One thread at a time may use it.
    """

    cdef const float[:, ::1] values, shared, taper
    cdef const Py_ssize_t[::1] sites
    cdef Py_ssize_t n_sites, n_seen, n_used, depth
    cdef Py_ssize_t[::1] used  # the table's rows in use: the seen sites, then the wanted targets
    cdef float[:, ::1] anomalies, panel, products
    cdef double[::1] means, lower, cross, coefficients

    def __init__(self, values, sites, targets, shared, taper):
        self.values, self.shared, self.taper = values, shared, taper
        self.sites, self.n_sites = np.concatenate([sites, targets]), len(sites)
        self.used, self.means = np.empty(len(shared), np.intp), np.empty(len(shared))

    def run(self, const float[:, ::1] rows, wanted, const Py_ssize_t[:, ::1] images,
            const float[:, ::1] weights, *, bint with_variance):
        """The means and variances (n, targets) where they are `wanted`, and the misfits (n,).

        `rows` (n, sites) is NaN where nothing is seen. `images` (n, k) are the analogues, whose
        `weights` add up to 1. A misfit is the squared Mahalanobis length of what was seen.
        """
        cdef const unsigned char[:, ::1] flags = wanted.view(np.uint8)
        cdef float[:, ::1] mean = np.zeros(wanted.shape, np.float32)
        cdef float[:, ::1] variance = np.zeros(wanted.shape, np.float32)
        cdef double[::1] misfit = np.zeros(rows.shape[0])
        cdef Py_ssize_t row
        self.allocate(np.count_nonzero(~np.isnan(rows), axis=1).max(initial=0), images.shape[1])
        with nogil:
            for row in range(rows.shape[0]):
                self.select(&rows[row, 0], &flags[row, 0])
                if self.n_used > self.n_seen:
                    self.gather(&images[row, 0], &weights[row, 0])
                    self.multiply()
                    misfit[row] = self.solve(&rows[row, 0])
                    self.predict(&mean[row, 0], &variance[row, 0] if with_variance else NULL)
        return np.asarray(mean), np.asarray(variance), np.asarray(misfit)

    cdef allocate(self, Py_ssize_t most_seen, Py_ssize_t depth):
        self.depth = depth
        self.anomalies = np.zeros((len(self.used) + WIDTH, depth), np.float32)
        self.products = np.empty((len(self.used) + GROUP, most_seen + WIDTH), np.float32)
        self.panel = np.empty((depth, WIDTH), np.float32)
        self.lower = np.empty(most_seen * most_seen + 1)
        self.cross, self.coefficients = np.empty((2, most_seen + 1))

    cdef void select(self, const float* row, const unsigned char* wanted) noexcept nogil:
        cdef Py_ssize_t i, n = 0
        for i in range(self.n_sites):
            if row[i] == row[i]:
                self.used[n], n = i, n + 1
        self.n_seen = n
        for i in range(self.n_sites, self.sites.shape[0]):
            if wanted[i - self.n_sites]:
                self.used[n], n = i, n + 1
        self.n_used = n

    cdef void gather(self, const Py_ssize_t* images, const float* weights) noexcept nogil:
        """The analogues' weighted means, and their anomalies times the roots of the weights."""
        cdef Py_ssize_t i, k
        cdef const float* values
        cdef float* anomalies
        cdef float* roots = &self.panel[0, 0]
        cdef float first, shift
        for k in range(self.depth):
            roots[k] = sqrt(weights[k])
        for i in range(self.n_used):
            values, anomalies = &self.values[self.sites[self.used[i]], 0], &self.anomalies[i, 0]
            first, shift = values[images[0]], 0
            for k in range(self.depth):
                anomalies[k] = values[images[k]] - first
                shift += weights[k] * anomalies[k]
            for k in range(self.depth):
                anomalies[k] = (anomalies[k] - shift) * roots[k]
            self.means[i] = first + shift

    cdef void multiply(self) noexcept nogil:
        """The products of all anomalies with those of the seen sites, from the diagonal down."""
        cdef const Loops* loops = current_loops()
        cdef const float* rows[GROUP]
        cdef float sums[GROUP * WIDTH]
        cdef Py_ssize_t block, group, i, j, k
        for block in range((self.n_seen + WIDTH - 1) // WIDTH):
            for j in range(WIDTH):
                for k in range(self.depth):
                    self.panel[k, j] = self.anomalies[block * WIDTH + j, k]
            for group in range(block * WIDTH // GROUP, (self.n_used + GROUP - 1) // GROUP):
                for i in range(GROUP):
                    rows[i] = &self.anomalies[group * GROUP + i, 0]
                loops.multiply(rows, &self.panel[0, 0], self.depth, sums)
                for i in range(GROUP):
                    for j in range(WIDTH):
                        self.products[group * GROUP + i, block * WIDTH + j] = sums[i * WIDTH + j]

    cdef void covariances(self, Py_ssize_t i, double* out, Py_ssize_t n) noexcept nogil:
        """The covariances of the i-th site in use with the first n seen ones."""
        cdef const float* shared = &self.shared[self.used[i], 0]
        cdef const float* taper = &self.taper[self.used[i], 0]
        cdef const float* products = &self.products[i, 0]
        cdef const Py_ssize_t* used = &self.used[0]
        cdef Py_ssize_t j
        for j in range(n):
            out[j] = taper[used[j]] * products[j] + shared[used[j]]

    cdef double solve(self, const float* row) noexcept nogil:
        """Factor the seen sites' covariance, find the dual coefficients, and return the misfit."""
        cdef Py_ssize_t i, n = self.n_seen
        cdef double* lower = &self.lower[0]
        cdef double* coefficients = &self.coefficients[0]
        for i in range(n):
            self.covariances(i, lower + i * n, i + 1)
            factor_row(lower, n, i)
            coefficients[i] = row[self.used[i]] - self.means[i]
        cdef double misfit = whiten_row(lower, n, coefficients, n)
        for i in reversed(range(n)):
            coefficients[i] *= lower[i * n + i]
            subtract_row(coefficients, lower + i * n, coefficients[i], i)
        return misfit

    cdef void predict(self, float* mean, float* variance) noexcept nogil:
        cdef Py_ssize_t i, k, site, n = self.n_seen
        cdef double* cross = &self.cross[0]
        cdef double prior
        for i in range(n, self.n_used):
            site, prior = self.used[i], 0
            self.covariances(i, cross, n)
            mean[site - self.n_sites] = self.means[i] + dot(cross, &self.coefficients[0], n)
            if variance:
                for k in range(self.depth):
                    prior += self.anomalies[i, k] * self.anomalies[i, k]
                prior = prior * self.taper[site, self.n_sites] + self.shared[site, self.n_sites]
                variance[site - self.n_sites] = max(
                    prior - whiten_row(&self.lower[0], n, cross, n), 0
                )


def convolve(const float[:, :, ::1] table, const Py_ssize_t[:, ::1] targets,
             const Py_ssize_t[:, ::1] points, const double[:, ::1] coefficients):
    """At `targets` (m, 3), the sums over `points` (n, 3) of `coefficients` (channels, n) times a
    `table` of the absolute steps between them. The result is (channels, m)."""
    cdef float[:, ::1] out = np.empty((coefficients.shape[0], targets.shape[0]), np.float32)
    cdef double[::1] row = np.empty(points.shape[0])
    cdef Py_ssize_t i, j, n = points.shape[0]
    with nogil:
        for i in range(targets.shape[0]):
            for j in range(n):
                row[j] = table[apart(targets[i, 0], points[j, 0]),
                               apart(targets[i, 1], points[j, 1]),
                               apart(targets[i, 2], points[j, 2])]
            for j in range(coefficients.shape[0]):
                out[j, i] = dot(&row[0], &coefficients[j, 0], n)
    return np.asarray(out)


cdef inline Py_ssize_t apart(Py_ssize_t first, Py_ssize_t second) noexcept nogil:
    return max(first - second, second - first)
