"""From pixels of any layout to the planes of a feature bank."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memchr

from .simd cimport LANES

ctypedef fused pixel_t:
    uint8_t
    uint16_t
    float
    double

# Scaled values are clipped to this, so that sums of their squares stay finite in float32.
cdef double LARGEST = 1e12


def value_range(const pixel_t[:, :, :, :] pixels, const uint8_t[:, :, ::1] where,
                Py_ssize_t start, Py_ssize_t stop):
    """The least and the greatest value of each channel where `where` is set, in some rows."""
    cdef double[:, ::1] ends = np.full((pixels.shape[3], 2), (INFINITY, -INFINITY))
    cdef Py_ssize_t plane, row, column, channel
    cdef pixel_t low, high, value
    cdef const uint8_t* flags
    cdef const uint8_t* first
    with nogil:
        for plane in range(where.shape[0]):
            for row in range(start, stop):
                flags = &where[plane, row, 0]
                first = <const uint8_t*>memchr(flags, 1, where.shape[2])
                for channel in range(pixels.shape[3] if first else 0):
                    low = high = pixels[plane, row, first - flags, channel]
                    for column in range(first - flags, where.shape[2]):
                        if flags[column]:
                            value = pixels[plane, row, column, channel]
                            low, high = min(low, value), max(high, value)
                    ends[channel, 0] = min(ends[channel, 0], low)
                    ends[channel, 1] = max(ends[channel, 1], high)
    return np.asarray(ends)


def rescale(const pixel_t[:, :, :, :] pixels, const uint8_t[:, :, ::1] where,
            const double[::1] offsets, const double[::1] gains, float blank,
            float[:, :, :, :] out, Py_ssize_t start, Py_ssize_t stop):
    """Write ``(value - offset) * gain`` where `where` is set, and `blank` elsewhere, in some rows.

    `out` has the channels first, and adjacent columns.
    """
    cdef Py_ssize_t plane, row, column, channel
    cdef double shift, gain, largest = LARGEST
    cdef const uint8_t* flags
    cdef float* line
    with nogil:
        for plane in range(where.shape[0]):
            for row in range(start, stop):
                flags = &where[plane, row, 0]
                for channel in range(pixels.shape[3]):
                    shift, gain = offsets[channel] / 2, 2 * gains[channel]  # halves cannot overflow
                    line = &out[channel, plane, row, 0]
                    for column in range(where.shape[2]):
                        line[column] = <float>((pixels[plane, row, column, channel] * 0.5 - shift)
                                               * gain)
                    settle(line, flags, where.shape[2], largest, blank)


cdef inline void settle(float* line, const uint8_t* flags, Py_ssize_t width, float largest,
                        float blank) noexcept nogil:
    cdef Py_ssize_t i
    cdef float value
    for i in range(width):
        value = line[i] if line[i] < largest else largest
        value = value if value > -largest else -largest
        line[i] = value if flags[i] else blank


cdef void combine(const float[::1] values, const Py_ssize_t[::1] offsets, const float[::1] factors,
                  float[::1] out) noexcept nogil:
    cdef Py_ssize_t i, tap, offset, n_taps = offsets.shape[0], size = values.shape[0]
    cdef Py_ssize_t start = min(max(-offsets[0], 0), size)
    cdef Py_ssize_t stop = max(size - max(offsets[n_taps - 1], 0), start)
    cdef Py_ssize_t first = offsets[0], second = offsets[1]
    cdef float factor, a = factors[0], b = factors[1]
    out[:start] = 0
    out[stop:] = 0
    for i in range(start, stop):
        out[i] = a * values[i + first] + b * values[i + second]
    for tap in range(2, n_taps):
        offset, factor = offsets[tap], factors[tap]
        for i in range(start, stop):
            out[i] += factor * values[i + offset]


def differences(const float[:, ::1] values, const Py_ssize_t[::1] first_taps,
                const Py_ssize_t[::1] offsets, const float[::1] factors, float[:, ::1] out,
                Py_ssize_t start, Py_ssize_t stop):
    """Write some planes of `out`: feature 1 of each channel in `values`, then feature 2, and so on.

    A feature's offsets ascend. Where they would leave the plane, in its padding, 0 is written.
    """
    cdef Py_ssize_t plane, first, last, n_channels = values.shape[0]
    with nogil:
        for plane in range(start, stop):
            first, last = first_taps[plane // n_channels + 1], first_taps[plane // n_channels + 2]
            combine(values[plane % n_channels], offsets[first:last], factors[first:last],
                    out[plane])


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
