"""The loops of the prior of aligned images; `_learning.aligned.process` states the model."""

import numpy as np

from libc.math cimport sqrtf

cdef float ONE = 1  # a literal would be a double


def distances(const float[:, ::1] values, const Py_ssize_t[::1] rows, const float[::1] seen,
              const float[::1] weights):
    """By column of `values`, the weighted squared distance of some rows from what was `seen`."""
    cdef float[::1] out = np.zeros(values.shape[1], np.float32)
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            add_gaps(&values[rows[i], 0], seen[i], weights[i], &out[0], out.shape[0])
    return np.asarray(out)


cdef inline void add_gaps(const float* row, float value, float weight, float* out,
                          Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] += weight * (row[i] - value) * (row[i] - value)


def localise(float[:, ::1] covariance, const float[:, ::1] first, const float[:, ::1] second,
             const float[:, ::1] local, float reach, float local_reach):
    """Taper a covariance by distance, in place, and add a `local` one under a taper of its own.

    `first` and `second` hold the coordinates of its rows and of its columns, by axis.
    """
    cdef Py_ssize_t i
    with nogil:
        for i in range(covariance.shape[0] if covariance.shape[1] else 0):
            localise_row(&covariance[i, 0], &local[i, 0], first[0, i], first[1, i], first[2, i],
                         &second[0, 0], covariance.shape[1], ONE / reach, ONE / local_reach)


cdef inline void localise_row(float* row, const float* local, float z, float y, float x,
                              const float* points, Py_ssize_t n, float rate,
                              float local_rate) noexcept nogil:
    cdef Py_ssize_t j
    cdef float a, b, c, distance
    for j in range(n):
        a, b, c = points[j] - z, points[n + j] - y, points[2 * n + j] - x
        distance = sqrtf(a * a + b * b + c * c)
        a, b = ONE + rate * distance, ONE + local_rate * distance
        a, b = a * a, b * b
        row[j] = (row[j] * b + local[j] * a) / (a * b)
