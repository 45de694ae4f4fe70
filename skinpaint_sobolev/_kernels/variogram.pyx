"""The increments of an image, and the variogram of a sum of stationary fields."""

import numpy as np

from libc.stdint cimport uint8_t


def increment_powers(const float[:, :, ::1] values, const uint8_t[:, ::1] known,
                     const Py_ssize_t[:, ::1] points, const Py_ssize_t[:, ::1] steps,
                     const double[::1] taps):
    """For each of some `steps`, the mean square of a finite difference, and how often it was seen.

    The difference has `taps` that lie a step apart, round each of the `points` where all are known.
    `values` are (channel, row, column), and `points` and `steps` are (n, 2).
    """
    cdef double[::1] sums = np.zeros(steps.shape[0]), counts = np.zeros(steps.shape[0])
    cdef Py_ssize_t i, j, k, y, x, down, across, channel, order = taps.shape[0] - 1
    cdef double difference
    with nogil:
        for i in range(steps.shape[0]):
            down, across = steps[i, 0], steps[i, 1]
            for j in range(points.shape[0]):
                y, x = points[j, 0] - order // 2 * down, points[j, 1] - order // 2 * across
                if not all_known(known, y, x, down, across, order):
                    continue
                counts[i] += 1
                for channel in range(values.shape[0]):
                    difference = 0
                    for k in range(order + 1):
                        difference += taps[k] * values[channel, y + k * down, x + k * across]
                    sums[i] += difference * difference
    return sums / (np.maximum(counts, 1) * values.shape[0]), np.asarray(counts)


cdef inline bint all_known(const uint8_t[:, ::1] known, Py_ssize_t y, Py_ssize_t x, Py_ssize_t down,
                           Py_ssize_t across, Py_ssize_t n_steps) noexcept nogil:
    for _ in range(n_steps + 1):
        if not (0 <= y < known.shape[0] and 0 <= x < known.shape[1] and known[y, x]):
            return False
        y, x = y + down, x + across
    return True


def semivariances(const double[:, ::1] forms, const double[::1] weights, const double[::1] rows,
                  const double[::1] columns):
    """The variogram at the steps of some `rows` and `columns`, which are each (n,).

    Field j has the variance `weights[j]`, and the rational quadratic correlation (1 + q / 32)^-16,
    where q = forms[j] · (row², row · column, column²). That is nearly exp(-q / 2), but it is made
    of products and quotients, which round alike on every CPU.
    """
    cdef double[::1] out = np.zeros(rows.shape[0])
    cdef Py_ssize_t i, j, block, n = rows.shape[0]
    cdef double a, b, c, weight, q
    with nogil:
        for block in range((n + 1023) // 1024):  # which stays in the cache
            for j in range(forms.shape[0]):
                a, b, c, weight = forms[j, 0] / 32, forms[j, 1] / 32, forms[j, 2] / 32, weights[j]
                for i in range(1024 * block, min(1024 * block + 1024, n)):
                    q = (a * rows[i] + b * columns[i]) * rows[i] + c * columns[i] * columns[i]
                    # Each of these steps squares 1 + q, without losing a small q to rounding.
                    q *= 2 + q
                    q *= 2 + q
                    q *= 2 + q
                    q *= 2 + q
                    out[i] += weight * q / (1 + q)
    return np.asarray(out)


def superposed(const double[::1] table, const Py_ssize_t[::1] centres, const double[:, ::1] coef,
               const Py_ssize_t[::1] places):
    """The sum (channel, m), at m `places`, of copies of a flat `table` with middles at n `centres`.

    The copies have the factors `coef` (channel, n). Each place must lie in every copy.
    """
    cdef double[:, ::1] out = np.zeros((coef.shape[0], places.shape[0]))
    cdef Py_ssize_t channel, i, j, shift
    cdef double factor
    with nogil:
        for channel in range(coef.shape[0]):
            for j in range(centres.shape[0]):
                factor, shift = coef[channel, j], table.shape[0] // 2 - centres[j]
                for i in range(places.shape[0]):
                    out[channel, i] += factor * table[places[i] + shift]
    return np.asarray(out)
