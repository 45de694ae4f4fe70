"""Small square windows, each round one speck, as planes by channel, window, row and column."""

import numpy as np

from libc.math cimport INFINITY, sqrtf
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, uint8_t, uint16_t
from libc.string cimport memcpy, memset

from .quad cimport Quad, load, plus, splat, sum_of, times
from .simd cimport LANES, Loops, Term, current_loops

ctypedef fused pixel_t:
    uint8_t
    uint16_t
    float
    double

cdef enum:
    BAND = 2  # the width of what is compared round a speck
    MOST_TERMS = 900  # in a speck and its band, whose box has sides of at most 30
    N_BLOCKS = 32  # of eight shifts along a row, that are compared in one go

# In a match, a pixel of the band that touches the speck weighs 1. The speck's own estimate counts
# too, but for no more than some multiple of the band's error, so that a true match always wins.
cdef float OUTER_WEIGHT = 0.3, INNER_WEIGHT = 2, MOST_INNER = 3


cdef struct Speck:
    # Its pixels and the known ones of its band, as offsets in its window; and the box of both.
    Py_ssize_t* pixels
    Py_ssize_t* band
    const uint8_t* mask
    float trust  # in its present values, from 0 to 1
    Py_ssize_t n_pixels, n_band, top, bottom, left, right


def read(const pixel_t[:, :, :, ::1] pixels, const uint8_t[:, :, ::1] known,
         float[:, :, :, ::1] out):
    """Scale each channel of each window of `pixels`, whose channels are last, to run from 0 to 1.

    An unknown pixel gets the value of the known one before it. Returns the least and the greatest
    known value, as (2, channel, window).
    """
    cdef Py_ssize_t i, channel, size = known.shape[1] * known.shape[2]
    cdef double[:, :, ::1] ends = np.empty((2, pixels.shape[3], known.shape[0]))
    cdef Py_ssize_t[::1] sources = np.empty(size, np.intp)
    cdef pixel_t[::1] room = np.empty(size, np.asarray(pixels).dtype)  # for one plane, packed
    with nogil:
        for i in range(known.shape[0]):
            find_sources(&known[i, 0, 0], size, pixels.shape[3], &sources[0])
            for channel in range(pixels.shape[3]):
                read_plane(&pixels[i, 0, 0, channel], &sources[0], size, &room[0],
                           &out[channel, i, 0, 0], &ends[0, channel, i], &ends[1, channel, i])
    return np.asarray(ends)


cdef inline void find_sources(const uint8_t* known, Py_ssize_t size, Py_ssize_t stride,
                              Py_ssize_t* out) noexcept nogil:
    """For each pixel, `stride` times the index of the last known one, or else of the first."""
    cdef Py_ssize_t at, last = 0
    while last < size - 1 and not known[last]:
        last += 1
    for at in range(size):
        last = at if known[at] else last
        out[at] = last * stride


cdef inline void read_plane(const pixel_t* pixels, const Py_ssize_t* sources, Py_ssize_t size,
                            pixel_t* room, float* out, double* low, double* high) noexcept nogil:
    cdef Py_ssize_t at
    cdef pixel_t least = pixels[sources[0]], most = least
    for at in range(size):
        room[at] = pixels[sources[at]]
    for at in range(size):
        least, most = min(least, room[at]), max(most, room[at])
    low[0], high[0] = least, most
    # Halves cannot overflow.
    cdef double zero = 0.5 * least, gain = 1 / max(0.5 * most - zero, 1e-300)
    for at in range(size):
        out[at] = (0.5 * room[at] - zero) * gain


def moments(const float[:, :, :, ::1] values):
    """The mean, the variance, and the covariances one and two rows apart: (4, channel, window)."""
    cdef float[:, :, ::1] out = np.empty((4, values.shape[0], values.shape[1]), np.float32)
    cdef Py_ssize_t channel, i, k, at, side = values.shape[2], n = side * (side - 2) // 4 * 4
    cdef const float* plane
    cdef Quad sums[4]
    with nogil:
        for channel in range(values.shape[0]):
            for i in range(values.shape[1]):
                plane = &values[channel, i, 0, 0]
                sums[0] = sums[1] = sums[2] = sums[3] = splat(0)
                for at in range(0, n, 4):
                    sums[0] = plus(sums[0], load(plane + at))
                    for k in range(3):
                        sums[k + 1] = plus(sums[k + 1],
                                           times(load(plane + at), load(plane + at + k * side)))
                for k in range(4):
                    out[k, channel, i] = sum_of(sums[k]) / n
    found = np.asarray(out)
    found[1:] -= found[0] * found[0]
    return found


def best_shifts(const float[:, :, :, ::1] values, const uint8_t[:, :, ::1] known,
                const uint8_t[:, :, ::1] specks, const float[::1] trust,
                const uint8_t[::1] blind, float good):
    """For each window, the shift that takes its speck to known pixels and best matches its band.

    The match is of the channels' sum, and also of the speck's own values as far as they have
    `trust`. In a `blind` window, only a match with a misfit below `good` beats the first shift.

    Returns
    -------
    shifts : (window, 2)
    errors : (window,) the band's squared error, which is infinite if there is no such shift
    misfits : (window,) the root of that error over the band's own squared steps
    flat : (channel, window) whether the band is constant
    beside : (window,) the offset in the window of a pixel of the band
    """
    cdef Py_ssize_t i, channel, n = known.shape[0], side = known.shape[1]
    cdef int32_t[:, ::1] shifts = np.zeros((n, 2), np.int32)
    cdef float[::1] errors = np.empty(n, np.float32), misfits = np.empty(n, np.float32)
    cdef uint8_t[:, ::1] flat = np.empty((values.shape[0], n), np.uint8)
    cdef Py_ssize_t[::1] beside = np.zeros(n, np.intp)
    cdef Py_ssize_t[:, ::1] memory = np.zeros((2, side * side), np.intp)
    cdef Speck speck
    cdef float[::1] grey = np.zeros(side * side + LANES, np.float32)
    cdef float steps, most
    cdef bint found
    cdef const Loops* loops = current_loops()
    speck.pixels, speck.band = &memory[0, 0], &memory[1, 0]
    with nogil:
        for i in range(n):
            list_pixels(&specks[i, 0, 0], &known[i, 0, 0], side, &speck)
            steps, beside[i], speck.trust = 0, speck.band[0], trust[i]
            for channel in range(values.shape[0]):
                flat[channel, i] = is_flat(&values[channel, i, 0, 0], &speck)
                steps += squared_steps(&values[channel, i, 0, 0], &known[i, 0, 0], side, &speck)
            add_planes(values, i, &grey[0])
            most = good * good * steps * values.shape[0] if blind[i] else INFINITY
            found = search(loops, &grey[0], &known[i, 0, 0], side, &speck, most, &shifts[i, 0])
            errors[i] = 0 if found else INFINITY
            for channel in range(values.shape[0]):
                errors[i] += band_error(&values[channel, i, 0, 0], &speck,
                                        shifts[i, 0] * side + shifts[i, 1])
            misfits[i] = sqrtf(errors[i] / steps) if steps else INFINITY
    return (np.asarray(shifts), np.asarray(errors), np.asarray(misfits),
            np.asarray(flat).view(bool), np.asarray(beside))


cdef void list_pixels(const uint8_t* mask, const uint8_t* known, Py_ssize_t side,
                      Speck* out) noexcept nogil:
    cdef Py_ssize_t y, x
    out.n_pixels = out.n_band = out.bottom = out.right = 0
    out.top = out.left = side
    out.mask = mask
    for y in range(side):
        for x in range(side):
            if mask[y * side + x]:
                out.pixels[out.n_pixels] = y * side + x
                out.n_pixels += 1
                out.top, out.bottom = min(out.top, y), max(out.bottom, y + 1)
                out.left, out.right = min(out.left, x), max(out.right, x + 1)
    out.top, out.bottom = max(out.top - BAND, 0), min(out.bottom + BAND, side)
    out.left, out.right = max(out.left - BAND, 0), min(out.right + BAND, side)
    for y in range(out.top, out.bottom):
        for x in range(out.left, out.right):
            out.band[out.n_band] = y * side + x
            out.n_band += known[y * side + x]


cdef bint is_flat(const float* values, const Speck* speck) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(1, speck.n_band):
        if values[speck.band[i]] != values[speck.band[0]]:
            return False
    return speck.n_band > 0


cdef float squared_steps(const float* values, const uint8_t* known, Py_ssize_t side,
                         const Speck* speck) noexcept nogil:
    """The mean squared step between known neighbours in a speck's box, times its band's size."""
    cdef Py_ssize_t y, x, at, count = 0
    cdef float down, across, total = 0
    for y in range(speck.top + 1, speck.bottom):
        for x in range(speck.left + 1, speck.right):
            at = y * side + x
            if known[at] and known[at - side] and known[at - 1]:
                down, across = values[at] - values[at - side], values[at] - values[at - 1]
                total, count = total + down * down + across * across, count + 2
    return total * speck.n_band / max(count, 1)


cdef inline void add_planes(const float[:, :, :, ::1] values, Py_ssize_t window,
                            float* out) noexcept nogil:
    cdef Py_ssize_t channel, at, size = values.shape[2] * values.shape[3]
    cdef const float* plane
    memcpy(out, &values[0, window, 0, 0], size * sizeof(float))
    for channel in range(1, values.shape[0]):
        plane = &values[channel, window, 0, 0]
        for at in range(size):
            out[at] += plane[at]


cdef bint search(const Loops* loops, const float* plane, const uint8_t* known, Py_ssize_t side,
                 const Speck* speck, float most, int32_t* shift) noexcept nogil:
    """Write the best shift, if there is any. Only one that errs below `most` replaces the first."""
    cdef Term terms[MOST_TERMS]
    cdef ptrdiff_t blocks[N_BLOCKS]
    cdef float errors[N_BLOCKS * LANES]
    cdef float best = INFINITY
    cdef Py_ssize_t i, y, x, n
    cdef Py_ssize_t reach = max(speck.bottom - speck.top, speck.right - speck.left) - BAND - 1
    cdef Py_ssize_t left = -min(speck.left, reach), right = min(side - speck.right, reach) + 1
    cdef Py_ssize_t top = -min(speck.top, reach), bottom = min(side - speck.bottom, reach) + 1
    cdef Py_ssize_t n_across = (right - left + LANES - 1) // LANES
    cdef bint found = False
    list_terms(plane, side, speck, most < INFINITY, terms)
    while top < bottom:
        n = min(bottom - top, N_BLOCKS // n_across) * n_across
        for i in range(n):
            blocks[i] = (top + i // n_across) * side + left + i % n_across * LANES
        compare(loops, plane, terms, speck, blocks, n, errors)
        for y in range(n // n_across):
            for x in range(left, right):
                i = y * n_across * LANES + x - left
                if errors[i] < best and all_known(known + (top + y) * side + x, speck):
                    best, shift[0], shift[1], found = min(errors[i], most), top + y, x, True
        top += n // n_across
    return found


cdef inline void list_terms(const float* plane, Py_ssize_t side, const Speck* speck, bint blind,
                            Term* out) noexcept nogil:
    """Write the terms of a speck's band, and then its own. A `blind` match has the plain band."""
    cdef Py_ssize_t i, at, last = side * side - 1
    cdef bint touches
    assert speck.n_band + speck.n_pixels <= MOST_TERMS
    for i in range(speck.n_band):
        at = speck.band[i]
        touches = (speck.mask[max(at - side, 0)] | speck.mask[max(at - 1, 0)]
                   | speck.mask[min(at + 1, last)] | speck.mask[min(at + side, last)])
        out[i] = Term(at, plane[at], 1 if touches or blind else OUTER_WEIGHT)
    for i in range(speck.n_pixels):
        at = speck.pixels[i]
        out[speck.n_band + i] = Term(at, plane[at], 0 if blind else INNER_WEIGHT * speck.trust)


cdef inline void compare(const Loops* loops, const float* plane, const Term* terms,
                         const Speck* speck, ptrdiff_t* blocks, Py_ssize_t n,
                         float* out) noexcept nogil:
    """Write a speck's errors under `n` blocks of shifts."""
    cdef float inner[N_BLOCKS * LANES]
    cdef Py_ssize_t i
    memset(out, 0, n * LANES * sizeof(float))  # as they stay, where there is no band
    loops.scan(plane, terms, speck.n_band, False, INFINITY, blocks, n, out)
    loops.scan(plane, terms + speck.n_band, speck.n_pixels, False, INFINITY, blocks, n, inner)
    for i in range(n * LANES):
        out[i] += min(inner[i], MOST_INNER * out[i])


cdef inline float band_error(const float* plane, const Speck* speck,
                             Py_ssize_t step) noexcept nogil:
    cdef Py_ssize_t i
    cdef float error, total = 0
    for i in range(speck.n_band):
        error = plane[speck.band[i] + step] - plane[speck.band[i]]
        total += error * error
    return total


cdef inline bint all_known(const uint8_t* known, const Speck* speck) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(speck.n_pixels):
        if not known[speck.pixels[i]]:
            return False
    return True


def shifted(const float[:, :, :, ::1] values, const int32_t[:, ::1] shifts):
    """Each window as it is seen from its shift, with its border repeated."""
    cdef float[:, :, :, ::1] out = np.empty_like(values)
    cdef Py_ssize_t channel, i, y, side = values.shape[2]
    with nogil:
        for channel in range(values.shape[0]):
            for i in range(values.shape[1]):
                for y in range(side):
                    shift_row(&values[channel, i, min(max(y + shifts[i, 0], 0), side - 1), 0], side,
                              shifts[i, 1], &out[channel, i, y, 0])
    return np.asarray(out)


cdef inline void shift_row(const float* row, Py_ssize_t side, Py_ssize_t shift,
                           float* out) noexcept nogil:
    cdef Py_ssize_t x, start = max(-shift, 0), stop = min(side - shift, side)
    for x in range(start):
        out[x] = row[0]
    memcpy(out + start, row + start + shift, (stop - start) * sizeof(float))
    for x in range(stop, side):
        out[x] = row[side - 1]
