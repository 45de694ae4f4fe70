"""Dense linear algebra for the learned models.

NumPy cannot do it: OpenBLAS gives other last bits on another number of threads, for products as
small as 100 x 96 x 384 and for Cholesky factors from 128 rows on.
"""

cimport cython

import numpy as np

from libc.math cimport sqrt

from .cholesky cimport scale_row, subtract_row
from .simd cimport Loops, current_loops

cdef double DEPENDENT = 1e-4  # a row that keeps less of its length adds nothing to a basis


def matmul(left, right):
    """The product of two matrices, in single precision."""
    cdef const float[:, ::1] a = np.ascontiguousarray(left, np.float32)
    cdef const float[:, :] b = np.asarray(right, np.float32)
    cdef float[:, ::1] out = np.zeros((a.shape[0], b.shape[1]), np.float32)
    cdef Py_ssize_t row, column
    if a.shape[1] != b.shape[0]:
        raise ValueError("The matrices do not fit.")
    with nogil:
        for row in range((b.shape[0] + DEPTH - 1) // DEPTH):
            for column in range((b.shape[1] + WIDTH - 1) // WIDTH):
                add_panel(a, b, row * DEPTH, column * WIDTH, out)
    return np.asarray(out)


cdef void add_panel(const float[:, ::1] a, const float[:, :] b, Py_ssize_t row, Py_ssize_t column,
                    float[:, ::1] out) noexcept nogil:
    """Add to a product what the panel of `b` at some row and column gives."""
    cdef const Loops* loops = current_loops()
    cdef float panel[DEPTH * WIDTH]
    cdef float sums[GROUP * WIDTH]
    cdef const float* rows[GROUP]
    cdef Py_ssize_t i, j, k, n = a.shape[0]
    cdef Py_ssize_t depth = min(b.shape[0] - row, DEPTH), width = min(b.shape[1] - column, WIDTH)
    for k in range(depth):
        for j in range(WIDTH):
            panel[k * WIDTH + j] = b[row + k, column + j] if j < width else 0
    for i in range(0, n, 4):
        for k in range(GROUP):
            rows[k] = &a[min(i + k, n - 1), row]
        loops.multiply(rows, panel, depth, sums)
        for k in range(min(n - i, GROUP)):
            for j in range(width):
                out[i + k, column + j] += sums[k * WIDTH + j]


def orthonormal(rows):
    """An orthonormal basis of the span of some rows, by modified Gram-Schmidt."""
    cdef double[:, ::1] basis = np.array(rows, float, order="C")
    cdef Py_ssize_t i, j, n = 0, width = basis.shape[1]
    cdef double before, after
    with nogil:
        for i in range(basis.shape[0]):
            before = dot(&basis[i, 0], &basis[i, 0], width)
            for j in range(n):
                subtract_row(&basis[i, 0], &basis[j, 0], dot(&basis[i, 0], &basis[j, 0], width),
                             width)
            after = dot(&basis[i, 0], &basis[i, 0], width)
            if after > DEPENDENT * DEPENDENT * before:
                scale_row(&basis[i, 0], 1 / sqrt(after), width)
                for j in range(width):
                    basis[n, j] = basis[i, j]
                n += 1
    return np.array(basis[:n], np.float32).reshape(n, width)


@cython.final
cdef class Cholesky:
    """The factor L of a covariance L Lᵀ. A variable that the earlier ones explain is left out."""

    cdef double[:, ::1] lower  # with the reciprocals of its diagonal, and 0 for those left out
    cdef Py_ssize_t n

    def __init__(self, covariance):
        self.lower, self.n = np.array(covariance, float, order="C"), len(covariance)
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.n):
                factor_row(&self.lower[0, 0], self.n, row)

    def whiten(self, columns):
        """L⁻¹ times some columns."""
        cdef double[:, ::1] out = np.array(columns, float, order="C")
        cdef Py_ssize_t i, k, width = out.shape[1]
        with nogil:
            for i in range(self.n):
                for k in range(i):
                    subtract_row(&out[i, 0], &out[k, 0], self.lower[i, k], width)
                scale_row(&out[i, 0], self.lower[i, i], width)
        return np.asarray(out)

    def solve(self, columns):
        """The covariance's inverse times some columns."""
        cdef double[:, ::1] out = self.whiten(columns)
        cdef Py_ssize_t i, k, width = out.shape[1]
        with nogil:
            for i in reversed(range(self.n)):
                scale_row(&out[i, 0], self.lower[i, i], width)
                for k in range(i):
                    subtract_row(&out[k, 0], &out[i, 0], self.lower[i, k], width)
        return np.asarray(out)
