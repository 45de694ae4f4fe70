"""From pixels of any layout to the planes of a feature bank."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t, uint16_t

from .simd cimport LANES

ctypedef fused pixel_t:
    uint8_t
    uint16_t
    float
    double

# Scaled values are clipped to this, so that sums of their squares stay finite in float32.
cdef double LARGEST = 1e12


def value_range(const pixel_t[:, :, :] channel, const uint8_t[:, :, ::1] where):
    """The least and the greatest value of one channel where `where` is set."""
    cdef Py_ssize_t plane, row, column
    cdef double value, low = INFINITY, high = -INFINITY
    with nogil:
        for plane in range(where.shape[0]):
            for row in range(where.shape[1]):
                for column in range(where.shape[2]):
                    if where[plane, row, column]:
                        value = channel[plane, row, column]
                        if value < low:
                            low = value
                        if value > high:
                            high = value
    return low, high


def rescale(const pixel_t[:, :, :] channel, const uint8_t[:, :, ::1] where, double offset,
            double gain, float blank, float[:, :, :] out):
    """Write ``(value - offset) * gain`` where `where` is set, and `blank` elsewhere."""
    cdef Py_ssize_t plane, row, column
    cdef double value, shift = offset * gain  # exact, as the gain is a power of two
    with nogil:
        for plane in range(where.shape[0]):
            for row in range(where.shape[1]):
                for column in range(where.shape[2]):
                    if where[plane, row, column]:
                        value = channel[plane, row, column] * gain - shift
                        out[plane, row, column] = <float>min(max(value, -LARGEST), LARGEST)
                    else:
                        out[plane, row, column] = blank


def combine(const float[::1] values, const Py_ssize_t[::1] offsets, const float[::1] factors,
            float[::1] out):
    """Apply a stencil, such as a finite difference, to a flat padded plane.

    `offsets` ascend. Where they would leave the plane, which is in its padding, 0 is written.
    """
    cdef Py_ssize_t i, tap, offset, n_taps = offsets.shape[0], size = values.shape[0]
    cdef Py_ssize_t start = min(max(-offsets[0], 0), size)
    cdef Py_ssize_t stop = max(size - max(offsets[n_taps - 1], 0), start)
    cdef Py_ssize_t first = offsets[0], second = offsets[1]
    cdef float factor, a = factors[0], b = factors[1]
    with nogil:
        out[:start] = 0
        out[stop:] = 0
        for i in range(start, stop):
            out[i] = a * values[i + first] + b * values[i + second]
        for tap in range(2, n_taps):
            offset, factor = offsets[tap], factors[tap]
            for i in range(start, stop):
                out[i] += factor * values[i + offset]


def cover(const uint8_t[::1] usable):
    """The starts of disjoint blocks of adjacent pixels, one a lane, that hold all usable ones."""
    cdef Py_ssize_t[::1] starts = np.empty(usable.shape[0] // LANES + 1, np.intp)
    cdef Py_ssize_t i = 0, n = 0
    with nogil:
        while i < usable.shape[0]:
            if usable[i]:
                starts[n] = i
                n += 1
                i += LANES
            else:
                i += 1
    return np.asarray(starts)[:n].copy()
