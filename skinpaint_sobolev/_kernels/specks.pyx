"""Copies within a stack of small windows, each round one speck: planes by window, row, column."""

import numpy as np

from libc.math cimport INFINITY, NAN, sqrtf
from libc.stdint cimport int32_t, uint8_t

cdef enum:
    BAND = 2  # the width of what is compared


cdef struct Pixels:
    # A speck and its band, as offsets in a window, and the box that holds the speck.
    Py_ssize_t* speck
    Py_ssize_t* band
    Py_ssize_t n_speck, n_band, top, bottom, left, right


def best_shifts(const float[:, :, :, ::1] values, const uint8_t[:, :, ::1] known,
                const uint8_t[:, :, ::1] specks):
    """For each window, the shift that takes its speck to known pixels and best matches its band.

    Also gives the band's squared error, which is infinite if there is no such shift; the root of
    that over the band's squared steps; and by channel and window the band's value if that is
    constant, or NaN.
    """
    cdef Py_ssize_t i, channel, side = known.shape[1], size = known.shape[0] * side * side
    cdef int32_t[:, ::1] shifts = np.zeros((known.shape[0], 2), np.int32)
    cdef float[::1] errors = np.empty(known.shape[0], np.float32)
    cdef float[::1] misfits = np.empty_like(errors)
    cdef Py_ssize_t[:, ::1] memory = np.empty((2, side * side), np.intp)
    cdef float[:, ::1] levels = np.empty((values.shape[0], known.shape[0]), np.float32)
    cdef Pixels pixels
    cdef float steps
    pixels.speck, pixels.band = &memory[0, 0], &memory[1, 0]
    with nogil:
        for i in range(known.shape[0]):
            list_pixels(&specks[i, 0, 0], &known[i, 0, 0], side, &pixels)
            errors[i] = search(&values[0, i, 0, 0], values.shape[0], size, &known[i, 0, 0], side,
                               &pixels, &shifts[i, 0])
            steps = 0
            for channel in range(values.shape[0]):
                levels[channel, i] = level(&values[channel, i, 0, 0], &pixels)
                steps += squared_steps(&values[channel, i, 0, 0], side, &pixels)
            misfits[i] = sqrtf(errors[i] / steps) if steps else INFINITY
    return np.asarray(shifts), np.asarray(errors), np.asarray(misfits), np.asarray(levels)


cdef float squared_steps(const float* values, Py_ssize_t side, const Pixels* pixels) noexcept nogil:
    """The sum of the squared steps in the box of a speck and its band, as a mean over the axes."""
    cdef Py_ssize_t y, x, at
    cdef float down, across, total = 0
    for y in range(pixels.top + 1, pixels.bottom):
        for x in range(pixels.left + 1, pixels.right):
            at = y * side + x
            down, across = values[at] - values[at - side], values[at] - values[at - 1]
            total += down * down + across * across
    return total / 2


cdef float level(const float* values, const Pixels* pixels) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(1, pixels.n_band):
        if values[pixels.band[i]] != values[pixels.band[0]]:
            return NAN
    return values[pixels.band[0]] if pixels.n_band else NAN


cdef void list_pixels(const uint8_t* speck, const uint8_t* known, Py_ssize_t side,
                      Pixels* out) noexcept nogil:
    cdef Py_ssize_t y, x
    out.n_speck = out.n_band = out.bottom = out.right = 0
    out.top = out.left = side
    for y in range(side):
        for x in range(side):
            if speck[y * side + x]:
                out.speck[out.n_speck] = y * side + x
                out.n_speck += 1
                out.top, out.bottom = min(out.top, y), max(out.bottom, y + 1)
                out.left, out.right = min(out.left, x), max(out.right, x + 1)
    out.top, out.bottom = max(out.top - BAND, 0), min(out.bottom + BAND, side)
    out.left, out.right = max(out.left - BAND, 0), min(out.right + BAND, side)
    for y in range(out.top, out.bottom):
        for x in range(out.left, out.right):
            out.band[out.n_band] = y * side + x
            out.n_band += known[y * side + x]


cdef float search(const float* values, Py_ssize_t n_channels, Py_ssize_t size,
                  const uint8_t* known, Py_ssize_t side, const Pixels* pixels,
                  int32_t* shift) noexcept nogil:
    cdef Py_ssize_t y, x, i, channel, at, step
    cdef float total, error, best = INFINITY
    cdef Py_ssize_t reach = max(pixels.bottom - pixels.top, pixels.right - pixels.left) - BAND - 1
    for y in range(-min(pixels.top, reach), min(side - pixels.bottom, reach) + 1):
        for x in range(-min(pixels.left, reach), min(side - pixels.right, reach) + 1):
            step, total = y * side + x, 0
            if not all_known(known + step, pixels.speck, pixels.n_speck):
                continue
            for i in range(pixels.n_band):
                at = pixels.band[i]
                for channel in range(n_channels):
                    error = values[channel * size + at] - values[channel * size + at + step]
                    total += error * error
                if total >= best:
                    break
            if total < best:
                best, shift[0], shift[1] = total, y, x
    return best


cdef inline bint all_known(const uint8_t* known, const Py_ssize_t* offsets,
                           Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if not known[offsets[i]]:
            return False
    return True


def shifted(const float[:, :, :, ::1] values, const int32_t[:, ::1] shifts):
    """Each window as it is seen from its shift, with its border repeated."""
    cdef float[:, :, :, ::1] out = np.empty_like(values)
    cdef Py_ssize_t channel, i, y, x, last = values.shape[2] - 1
    cdef const float* line
    with nogil:
        for channel in range(values.shape[0]):
            for i in range(values.shape[1]):
                for y in range(last + 1):
                    line = &values[channel, i, min(max(y + shifts[i, 0], 0), last), 0]
                    for x in range(last + 1):
                        out[channel, i, y, x] = line[min(max(x + shifts[i, 1], 0), last)]
    return np.asarray(out)
