"""Autoregressive models of a signal: fitting one, and solving for the samples in its gaps.

`_numerics.autoregression` has the references.
"""

import numpy as np

from libc.math cimport log
from libc.stdint cimport uint8_t

cdef double LEAST_ERROR = 1e-13  # of the signal's power: rounding in float32 leaves more
cdef Py_ssize_t ROWS_PER_TAP = 3  # with fewer rows, a further tap would only fit their noise


def burg(const double[::1] signal, const uint8_t[::1] known, Py_ssize_t most):
    """The taps of the prediction error filter that AIC chooses, and its error's variance.

    The signal has a mean of 0. Each order is fitted to all its runs that are long enough.
    """
    cdef double[::1] forth = np.array(signal), back = np.array(signal)
    cdef uint8_t[::1] whole = np.array(known)  # whether the run that ends here is long enough
    cdef double[::1] reflections = np.zeros(most)
    cdef Py_ssize_t order, n_rows, best = 0
    cdef double power = np.mean(np.square(signal)[np.asarray(known, bool)])
    cdef double error = power, best_error = power, gain = 0, best_gain = 0
    with nogil:
        for order in range(1, most + 1):
            n_rows = reflect(forth, back, whole, order, &reflections[order - 1])
            if n_rows < ROWS_PER_TAP * order or error <= LEAST_ERROR * power:
                break
            error *= 1 - reflections[order - 1] ** 2
            gain -= n_rows * log(1 - reflections[order - 1] ** 2) + 2
            if gain > best_gain:
                best, best_gain, best_error = order, gain, error
    taps = np.ones(1)
    for order in range(best):
        taps = np.append(taps, 0)
        taps = taps + reflections[order] * taps[::-1]
    return taps, best_error


cdef Py_ssize_t reflect(double[::1] forth, double[::1] back, uint8_t[::1] whole, Py_ssize_t order,
                        double* reflection) noexcept nogil:
    """Raise the order of the forward and backward errors by one; return how many are left.

    Sample i of `back` belongs to sample i + order of `forth`.
    """
    cdef Py_ssize_t i, n_rows = 0
    cdef double cross = 0, squares = 1e-300, ahead
    for i in reversed(range(order, forth.shape[0])):
        whole[i] &= whole[i - 1]
        if whole[i]:
            n_rows += 1
            cross += forth[i] * back[i - order]
            squares += forth[i] * forth[i] + back[i - order] * back[i - order]
    reflection[0] = -2 * cross / squares * (1 - 1e-12)
    for i in range(order, forth.shape[0]):
        ahead = forth[i]
        forth[i] += reflection[0] * back[i - order]
        back[i - order] += reflection[0] * ahead
    return n_rows


def interpolate(const double[::1] signal, const Py_ssize_t[::1] gaps, const double[::1] taps):
    """The values at some rising indices that leave the least prediction error, and their variances.

    The signal is 0 at those, and they lie at least the filter's order from its ends. A variance is
    in units of the prediction error's.
    """
    cdef Py_ssize_t i, j, n = gaps.shape[0], width = taps.shape[0]
    cdef double[::1] products = np.zeros(width), values = np.zeros(n)
    cdef double[:, ::1] band = np.zeros((n, width))  # row i holds the columns from i on
    with nogil:
        for i in range(width):
            for j in range(width - i):
                products[i] += taps[j] * taps[i + j]
        products[0] *= 1 + 1e-13
        for i in range(n):
            for j in range(1 - width, width):
                values[i] -= products[max(j, -j)] * signal[gaps[i] + j]
            for j in range(min(width, n - i)):
                if gaps[i + j] - gaps[i] < width:
                    band[i, j] = products[gaps[i + j] - gaps[i]]
        eliminate(band, values)
        substitute(band, values)
    return np.asarray(values), inverse_diagonal(band)


cdef void eliminate(double[:, ::1] band, double[::1] values) noexcept nogil:
    """Factor a banded system as LDL', with D in the first column, and apply L's inverse."""
    cdef Py_ssize_t i, j, k, width
    cdef double factor, least = 1e-14 * band[0, 0]
    for i in range(band.shape[0]):
        width, band[i, 0] = min(band.shape[1], band.shape[0] - i), max(band[i, 0], least)
        for j in range(1, width):
            factor = band[i, j] / band[i, 0]
            for k in range(j, width if factor else 0):
                band[i + j, k - j] -= factor * band[i, k]
            values[i + j] -= factor * values[i]
            band[i, j] = factor


cdef void substitute(const double[:, ::1] band, double[::1] values) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in reversed(range(band.shape[0])):
        values[i] /= band[i, 0]
        for j in range(1, min(band.shape[1], band.shape[0] - i)):
            values[i] -= band[i, j] * values[i + j]


cdef object inverse_diagonal(const double[:, ::1] band):
    """The diagonal of a factored system's inverse, by Takahashi's recursion within the band."""
    cdef Py_ssize_t i, j, k, width
    cdef double[:, ::1] inverse = np.zeros_like(band)
    with nogil:
        for i in reversed(range(band.shape[0])):
            width = min(band.shape[1], band.shape[0] - i)
            for j in range(1, width):
                for k in range(j, width if band[i, j] else 0):
                    inverse[i, k] -= band[i, j] * inverse[i + j, k - j]
                for k in range(j + 1, width):
                    inverse[i, j] -= band[i, k] * inverse[i + j, k - j]
            inverse[i, 0] = 1 / band[i, 0]
            for j in range(1, width):
                inverse[i, 0] -= band[i, j] * inverse[i, j]
    return np.asarray(inverse)[:, 0].copy()
