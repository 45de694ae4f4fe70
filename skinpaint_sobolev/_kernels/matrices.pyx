"""The 4 x 4 matrices of projective maps of (plane, row, column, 1).

They are multiplied here, as the last bits of BLAS depend on the CPU.
"""

import numpy as np

from libc.math cimport ldexp, lrint
from libc.string cimport memset

from .warping cimport compose


def product(*matrices):
    """The product of two or more matrices."""
    cdef const double[:, ::1] a = matrices[0], b
    cdef double[:, ::1] out = None
    for b in matrices[1:]:
        out = np.empty((4, 4))
        compose(&a[0, 0], &b[0, 0], &out[0, 0])
        a = out
    return np.asarray(out)


def inverted(matrix):
    """The inverse of a matrix, by Gauss-Jordan elimination."""
    rows = np.hstack([matrix, np.eye(4)])
    for i in range(4):
        best = i + np.abs(rows[i:, i]).argmax()
        rows[[i, best]] = rows[[best, i]]
        pivot = rows[i] / (rows[i, i] or 1)
        rows -= rows[:, i, None] * pivot
        rows[i] = pivot
    return rows[:, 4:].copy()


def mapped_steps(const double[:, ::1] matrix, const Py_ssize_t[:, ::1] steps):
    """The nearest whole steps to some that the linear part of a matrix maps."""
    cdef Py_ssize_t[:, ::1] out = np.empty_like(steps)
    cdef Py_ssize_t i, k
    for i in range(steps.shape[0]):
        for k in range(3):
            out[i, k] = lrint(matrix[k, 0] * steps[i, 0] + matrix[k, 1] * steps[i, 1]
                              + matrix[k, 2] * steps[i, 2])
    return np.asarray(out)


def translation(steps):
    """The matrix of a shift."""
    out = np.empty((4, 4))
    cdef double[:, ::1] view = out
    write_zoom(1, 0, &view[0, 0])
    view[0, 3], view[1, 3], view[2, 3] = steps.tolist()
    return out


def rescaled(matrix, int n_levels):
    """A matrix for the level that is `n_levels` coarser, or finer if that is negative."""
    if not n_levels:
        return matrix
    out = np.empty((4, 4))
    cdef const double[:, ::1] given = matrix
    cdef double[:, ::1] view = out
    cdef double factor = ldexp(1, n_levels)
    cdef double zoom[16]
    cdef double first[16]
    write_zoom(1 / factor, (1 / factor - 1) / 2, zoom)  # pixels are placed by their middles
    compose(zoom, &given[0, 0], first)
    write_zoom(factor, (factor - 1) / 2, zoom)
    compose(first, zoom, &view[0, 0])
    if given[0, 0] > 0 and not given[0, 3]:  # it keeps to the plane, whatever its perspective
        for column in range(4):
            view[0, column] = given[0, column]
    return out


def normalised(matrix, const double[::1] point):
    """A matrix scaled so that its divisor is 1 at a point."""
    cdef const double[:, ::1] m = matrix
    return matrix / (m[3, 0] * point[0] + m[3, 1] * point[1] + m[3, 2] * point[2] + m[3, 3] or 1)


cdef void write_zoom(double factor, double shift, double* matrix) noexcept nogil:
    cdef Py_ssize_t axis
    memset(matrix, 0, 16 * sizeof(double))
    for axis in range(3):
        matrix[5 * axis], matrix[4 * axis + 3] = factor, shift
    matrix[15] = 1
