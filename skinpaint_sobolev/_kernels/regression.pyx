"""Small linear problems, solved here because the last bits of BLAS and LAPACK depend on the CPU."""

import numpy as np

from libc.math cimport sqrt

from .cholesky cimport factor, invert, substitute

cdef double LEAST_RIDGE = 1e-9  # of a term's own square, which keeps equal terms apart

cdef int N_POWERS = 12  # ample, unless the second variance is nearly as large


def inverse(matrix):
    """The inverse of a symmetric positive definite matrix; of any other, the identity."""
    cdef double[:, ::1] out = np.array(matrix, float, order="C")
    return np.asarray(out) if invert(&out[0, 0], out.shape[0]) else np.eye(len(matrix))


def least_squares(terms, values, ridge=0):
    """By row of `values`, the factors of the rows of `terms` whose sum is nearest to it.

    Each factor's square costs its term's `ridge`.
    """
    cdef const double[:, ::1] rows = np.ascontiguousarray(terms, float)
    cdef const double[:, ::1] wanted = np.ascontiguousarray(values, float)
    cdef Py_ssize_t i, j, n = rows.shape[0]
    cdef double[:, ::1] normal = np.diag(np.full(n, 1e-12) + ridge)
    cdef double[:, ::1] out = np.empty((n, wanted.shape[0]))
    with nogil:
        for i in range(n):
            for j in range(i + 1):
                normal[i, j] += dot(rows, i, rows, j) * (1 + LEAST_RIDGE * (i == j))
            for j in range(wanted.shape[0]):
                out[i, j] = dot(rows, i, wanted, j)
        if factor(&normal[0, 0], n):
            substitute(&normal[0, 0], n, &out[0, 0], out.shape[1])
        else:
            out[:, :] = 0
    return np.asarray(out).T


def combined(factors, terms):
    """By row of `factors`, the sum of the rows of `terms`, each times its factor."""
    cdef const double[:, :] shares = np.asarray(factors, float)
    cdef const double[:, ::1] rows = np.ascontiguousarray(terms, float)
    cdef double[:, ::1] out = np.zeros((shares.shape[0], rows.shape[1]))
    with nogil:
        add_rows(shares, rows, out)
    return np.asarray(out)


cdef void add_rows(const double[:, :] shares, const double[:, ::1] rows,
                   double[:, ::1] out) noexcept nogil:
    cdef Py_ssize_t i, j, k
    for i in range(shares.shape[0]):
        for j in range(rows.shape[0]):
            for k in range(rows.shape[1]):
                out[i, k] += shares[i, j] * rows[j, k]


def principal_axis(const double[:, ::1] values):
    """The unit vector along which centred samples, by channel, have the largest sum of squares; and
    that sum. Power iteration needs no covariance, which would be dear for many channels."""
    cdef Py_ssize_t i, n = values.shape[0]
    cdef double[:, ::1] axis = np.zeros((1, n)), scores = np.empty((1, values.shape[1]))
    cdef double size = 0
    axis[0, np.square(values).sum(1).argmax()] = 1
    for _ in range(N_POWERS):
        scores[:] = 0
        add_rows(axis, values, scores)
        for i in range(n):
            axis[0, i] = dot(values, i, scores, 0)
        size = sqrt(dot(axis, 0, axis, 0))
        for i in range(n if size else 0):
            axis[0, i] /= size
    return np.asarray(axis[0]), size


cdef inline double dot(const double[:, ::1] a, Py_ssize_t i, const double[:, ::1] b,
                       Py_ssize_t j) noexcept nogil:
    """The product of two rows, in four sums that a compiler can keep in vectors."""
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Py_ssize_t k, lane, n = a.shape[1]
    for k in range(0, n - 3, 4):
        for lane in range(4):
            sums[lane] += a[i, k + lane] * b[j, k + lane]
    for k in range(n - n % 4, n):
        sums[0] += a[i, k] * b[j, k]
    return sums[0] + sums[1] + sums[2] + sums[3]
