"""The filter 1 2 1 along each axis of a box, with its taps `step` apart: the à trous algorithm.

Pixels within `step` of an end of an axis are not filtered along it. Each function writes the rows
from `start` to `stop` of its output, so that threads can share an image.
"""

import numpy as np

from libc.string cimport memcpy

from .quad cimport Quad, load, minus, plus, plus_scaled, store, times


def smooth(const float[:, :, ::1] box, Py_ssize_t step, float[:, :, ::1] out,
           float[:, :, ::1] power, Py_ssize_t start, Py_ssize_t stop):
    """Write the filtered box, and add to any `power` the squares of the detail that it loses."""
    cdef Py_ssize_t plane, row, width = box.shape[2]
    cdef float[:, ::1] room = np.empty((4, width), np.float32)
    with nogil:
        for plane in range(box.shape[0]):
            for row in range(start, stop):
                along_row(across_rows(box, plane, row, step, &room[0, 0]), width, step,
                          &out[plane, row, 0])
                if power is not None:
                    add_squared_gaps(&box[plane, row, 0], &out[plane, row, 0], width,
                                     &power[plane, row, 0])


cdef inline const float* across_rows(const float[:, :, ::1] box, Py_ssize_t plane, Py_ssize_t row,
                                     Py_ssize_t step, float* room) noexcept nogil:
    """A row that is filtered across planes and rows, for which there is `room` for four rows."""
    cdef Py_ssize_t width = box.shape[2]
    cdef const float* own = across_planes(box, plane, row, step, room)
    if not step <= row < box.shape[1] - step:
        return own
    return mixed(across_planes(box, plane, row - step, step, room + width), own,
                 across_planes(box, plane, row + step, step, room + 2 * width), width,
                 room + 3 * width)


cdef inline const float* across_planes(const float[:, :, ::1] box, Py_ssize_t plane,
                                       Py_ssize_t row, Py_ssize_t step, float* room) noexcept nogil:
    if not step <= plane < box.shape[0] - step:
        return &box[plane, row, 0]
    return mixed(&box[plane - step, row, 0], &box[plane, row, 0], &box[plane + step, row, 0],
                 box.shape[2], room)


cdef inline void along_row(const float* line, Py_ssize_t width, Py_ssize_t step,
                           float* out) noexcept nogil:
    memcpy(out, line, width * sizeof(float))
    if width > 2 * step:
        mixed(line, line + step, line + 2 * step, width - 2 * step, out + step)


cdef inline const float* mixed(const float* before, const float* own, const float* after,
                               Py_ssize_t width, float* out) noexcept nogil:
    """Write the mean of three lines, where the middle one counts twice. Flat parts stay exact."""
    cdef Py_ssize_t i
    cdef float quarter = 0.25
    cdef Quad middle, bend
    for i in range(0, width - 3, 4):
        middle = load(own + i)
        bend = plus(minus(load(after + i), middle), minus(load(before + i), middle))
        store(out + i, plus_scaled(middle, quarter, bend))
    for i in range(width - width % 4, width):
        out[i] = own[i] + quarter * ((after[i] - own[i]) + (before[i] - own[i]))
    return out


cdef inline void add_squared_gaps(const float* first, const float* second, Py_ssize_t width,
                                  float* total) noexcept nogil:
    cdef Py_ssize_t i
    cdef Quad gaps
    for i in range(0, width - 3, 4):
        gaps = minus(load(first + i), load(second + i))
        store(total + i, plus(load(total + i), times(gaps, gaps)))
    for i in range(width - width % 4, width):
        total[i] += (first[i] - second[i]) * (first[i] - second[i])
