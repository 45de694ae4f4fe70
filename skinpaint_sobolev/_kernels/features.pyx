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


cdef inline const pixel_t* packed(const pixel_t[:, :, :, :] pixels, Py_ssize_t plane,
                                  Py_ssize_t row, pixel_t* room) noexcept nogil:
    """A row with its values side by side: where it lies, or else copied to `room`."""
    cdef Py_ssize_t column, channel, n = pixels.shape[3], size = sizeof(pixel_t)
    if pixels.strides[2] == n * size and (n == 1 or pixels.strides[3] == size):
        return &pixels[plane, row, 0, 0]
    for column in range(pixels.shape[2]):
        for channel in range(n):
            room[column * n + channel] = pixels[plane, row, column, channel]
    return room


def value_range(const pixel_t[:, :, :, :] pixels, const uint8_t[:, :, ::1] where,
                Py_ssize_t start, Py_ssize_t stop):
    """The least and the greatest value of each channel where `where` is set, in some rows."""
    cdef Py_ssize_t plane, row, i, first, last, width = where.shape[2], n = pixels.shape[3]
    cdef double[:, ::1] ends = np.full((n, 2), (INFINITY, -INFINITY))
    # The ends of each value of a row so far, which lets runs be compared as vectors.
    cdef pixel_t[:, ::1] rows = np.empty((3, width * n), np.asarray(pixels).dtype)
    cdef const uint8_t* flags
    cdef const pixel_t* line
    cdef pixel_t most, least
    if pixel_t is float or pixel_t is double:
        most, least = INFINITY, -INFINITY
    else:
        most, least = <pixel_t>-1, 0
    rows[0], rows[1] = most, least
    with nogil:
        for plane in range(where.shape[0]):
            for row in range(start, stop):
                flags, line = &where[plane, row, 0], packed(pixels, plane, row, &rows[2, 0])
                last = 0
                while last < width:
                    first = next_flag(flags, 1, last, width)
                    last = next_flag(flags, 0, first, width)
                    widen(line, first * n, last * n, &rows[0, 0], &rows[1, 0])
        for first in range(width):
            for i in range(n if rows[0, first * n] <= rows[1, first * n] else 0):
                ends[i, 0] = min(ends[i, 0], rows[0, first * n + i])
                ends[i, 1] = max(ends[i, 1], rows[1, first * n + i])
    return np.asarray(ends)


cdef inline Py_ssize_t next_flag(const uint8_t* flags, uint8_t flag, Py_ssize_t start,
                                 Py_ssize_t width) noexcept nogil:
    cdef const uint8_t* found = <const uint8_t*>memchr(flags + start, flag, width - start)
    return found - flags if found else width


cdef inline void widen(const pixel_t* line, Py_ssize_t start, Py_ssize_t stop, pixel_t* low,
                       pixel_t* high) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(start, stop):
        low[i], high[i] = min(low[i], line[i]), max(high[i], line[i])


def rescale(const pixel_t[:, :, :, :] pixels, const uint8_t[:, :, ::1] where,
            const double[::1] offsets, const double[::1] gains, float blank,
            float[:, :, :, :] out, Py_ssize_t start, Py_ssize_t stop):
    """Write ``(value - offset) * gain`` where `where` is set, and `blank` elsewhere, in some rows.

    `out` has the channels first, and adjacent columns.
    """
    cdef Py_ssize_t plane, row, i, channel, width = where.shape[2], step = pixels.strides[2]
    cdef double shift, gain
    cdef const char* values
    cdef float* line
    cdef float table[256]  # for bytes
    with nogil:
        for channel in range(pixels.shape[3]):
            shift, gain = offsets[channel] / 2, 2 * gains[channel]  # halves cannot overflow
            if pixel_t is uint8_t:
                for i in range(256):
                    table[i] = <float>((i * 0.5 - shift) * gain)
            for plane in range(where.shape[0]):
                for row in range(start, stop):
                    values = <const char*>&pixels[plane, row, 0, channel]
                    line = &out[channel, plane, row, 0]
                    for i in range(width):
                        if pixel_t is uint8_t:
                            line[i] = table[<uint8_t>values[i * step]]
                        else:
                            line[i] = <float>(
                                ((<const pixel_t*>(values + i * step))[0] * 0.5 - shift) * gain
                            )
                    settle(line, &where[plane, row, 0], width, LARGEST, blank)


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
