"""Small marks in a plane: the top-hat that shows them, their pixels, and what lies round them.

NaN is unknown, and takes no part in any minimum or maximum.
"""

import numpy as np

from libc.math cimport INFINITY, NAN
from libc.stdint cimport uint8_t


cdef inline void raise_to(float* line, const float* other, float sign,
                          Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t x
    cdef float value
    for x in range(width):
        value = sign * other[x]
        line[x] = value if value > line[x] else line[x]


def dilation(const float[:, ::1] plane, Py_ssize_t radius, float sign=1):
    """The greatest of ``sign * plane`` in the square of `radius` round each pixel."""
    cdef Py_ssize_t y, i, height = plane.shape[0], width = plane.shape[1]
    result = np.full((height, width), -np.inf, np.float32)
    cdef float[:, ::1] out = result
    cdef float[::1] line = np.empty(width + 2 * radius, np.float32)
    with nogil:
        for y in range(height):
            line[:] = -INFINITY
            for i in range(max(y - radius, 0), min(y + radius + 1, height)):
                raise_to(&line[radius], &plane[i, 0], sign, width)
            for i in range(2 * radius + 1):
                raise_to(&out[y, 0], &line[i], 1, width)
    return result


cdef Py_ssize_t flood(uint8_t[:, ::1] mask, Py_ssize_t[::1] pixels,
                      Py_ssize_t head) noexcept nogil:
    """Append all that is joined to ``pixels[head]``, clear it in `mask`, and return the end."""
    cdef Py_ssize_t y, x, i, j, end = head + 1, height = mask.shape[0], width = mask.shape[1]
    while head < end:
        y, x = pixels[head] // width, pixels[head] % width
        head += 1
        for i in range(max(y - 1, 0), min(y + 2, height)):
            for j in range(max(x - 1, 0), min(x + 2, width)):
                if mask[i, j]:
                    mask[i, j] = 0
                    pixels[end] = i * width + j
                    end += 1
    return end


def components(uint8_t[:, ::1] mask, const Py_ssize_t[::1] seeds):
    """The 8-connected parts of `mask` that hold one of the flat `seeds`. They are cleared in it.

    Returns their flat pixels, each part breadth first, and the n + 1 bounds of the parts.
    """
    cdef Py_ssize_t[::1] pixels = np.empty(np.count_nonzero(mask), np.intp)
    cdef Py_ssize_t[::1] bounds = np.zeros(len(seeds) + 1, np.intp)
    cdef Py_ssize_t i, y, x, n = 0
    with nogil:
        for i in range(seeds.shape[0]):
            y, x = seeds[i] // mask.shape[1], seeds[i] % mask.shape[1]
            if mask[y, x]:
                mask[y, x] = 0
                pixels[bounds[n]] = seeds[i]
                bounds[n + 1] = flood(mask, pixels, bounds[n])
                n += 1
    return np.array(pixels[:bounds[n]]), np.array(bounds[:n + 1])


cdef void stamp(uint8_t[:, ::1] mask, const Py_ssize_t* pixels, Py_ssize_t count,
                Py_ssize_t radius, uint8_t value) noexcept nogil:
    cdef Py_ssize_t k, y, x, i, j, height = mask.shape[0], width = mask.shape[1]
    for k in range(count):
        y, x = pixels[k] // width, pixels[k] % width
        for i in range(max(y - radius, 0), min(y + radius + 1, height)):
            for j in range(max(x - radius, 0), min(x + radius + 1, width)):
                mask[i, j] = value


cdef inline void raise_unless(float* line, const float* other, const uint8_t* skipped,
                              Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t x
    cdef float value, held
    for x in range(width):
        value, held = other[x], line[x]
        value = held if skipped[x] else value
        line[x] = value if value > held else held


cdef float highest(const float[:, ::1] plane, const uint8_t[:, ::1] skipped, Py_ssize_t centre,
                   Py_ssize_t radius, float* line) noexcept nogil:
    """The greatest value round `centre` that is not `skipped`. `line` is room for one row of it."""
    cdef Py_ssize_t i, y = centre // plane.shape[1], x = centre % plane.shape[1]
    cdef Py_ssize_t left = max(x - radius, 0), width = min(x + radius + 1, plane.shape[1]) - left
    cdef float best = -INFINITY
    for i in range(width):
        line[i] = best
    for i in range(max(y - radius, 0), min(y + radius + 1, plane.shape[0])):
        raise_unless(line, &plane[i, left], &skipped[i, left], width)
    for i in range(width):
        best = max(best, line[i])
    return best


def highest_around(const float[:, ::1] plane, const Py_ssize_t[::1] pixels,
                   const Py_ssize_t[::1] bounds, const Py_ssize_t[::1] probes,
                   const Py_ssize_t[::1] probe_bounds, Py_ssize_t gap, Py_ssize_t radius):
    """For each probe of some marks, the greatest value within `radius` of it.

    What is within `gap` of the probe's own mark is left out. Mark k has the flat pixels
    ``pixels[bounds[k]:bounds[k + 1]]``, and its `probes` are bounded in the same way.
    """
    cdef uint8_t[:, ::1] own = np.zeros((plane.shape[0], plane.shape[1]), np.uint8)
    cdef float[::1] out = np.empty(len(probes), np.float32)
    cdef float[::1] line = np.empty(2 * radius + 1, np.float32)
    cdef Py_ssize_t k, i
    with nogil:
        for k in range(bounds.shape[0] - 1):
            stamp(own, &pixels[bounds[k]], bounds[k + 1] - bounds[k], gap, 1)
            for i in range(probe_bounds[k], probe_bounds[k + 1]):
                out[i] = highest(plane, own, probes[i], radius, &line[0])
            stamp(own, &pixels[bounds[k]], bounds[k + 1] - bounds[k], gap, 0)
    return np.asarray(out)


def sample(const float[:, ::1] plane, const Py_ssize_t[::1] flat, const Py_ssize_t[:, ::1] steps):
    """The (n, k) values at k (row, column) `steps` from n `flat` indices; NaN beyond the plane."""
    cdef float[:, ::1] out = np.empty((len(flat), len(steps)), np.float32)
    cdef Py_ssize_t n, k, y, x, i, j, height = plane.shape[0], width = plane.shape[1]
    with nogil:
        for n in range(flat.shape[0]):
            y, x = flat[n] // width, flat[n] % width
            for k in range(steps.shape[0]):
                i, j = y + steps[k, 0], x + steps[k, 1]
                out[n, k] = plane[i, j] if 0 <= i < height and 0 <= j < width else NAN
    return np.asarray(out)
