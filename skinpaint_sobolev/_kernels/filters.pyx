"""Filters that build a pyramid from known pixels alone.

Each writes the rows from `start` to `stop` of its output, so that threads can share an image.
"""

import numpy as np

from libc.math cimport fabsf
from libc.string cimport memcpy, memset

# Added to a divisor that is 0 only where the dividend is too.
cdef float TINY = 1e-30


cdef inline void clear(float* line, Py_ssize_t width) noexcept nogil:
    memset(line, 0, width * sizeof(float))


cdef inline void add_pairs(const float* values, const float* weight, Py_ssize_t width,
                           float* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width // 2):
        out[i] += values[2 * i] * weight[2 * i] + values[2 * i + 1] * weight[2 * i + 1]
    if width % 2:
        out[width // 2] += values[width - 1] * weight[width - 1]


cdef inline void divide(float* line, const float* divisor, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    cdef float tiny = TINY
    for i in range(width):
        line[i] /= divisor[i] + tiny


def halve(const float[:, :, :, ::1] values, const float[:, :, ::1] weight,
          float[:, :, :, ::1] out_values, float[:, :, ::1] out_weight, Py_ssize_t start,
          Py_ssize_t stop):
    """The weighted mean of each plane, and the mean weight, in cells of two pixels a side."""
    cdef Py_ssize_t plane, row, z, y, index, fine = weight.shape[2], width = out_weight.shape[2]
    cdef const float[::1] ones = np.ones(fine, np.float32)
    cdef float[::1] count = np.empty(width, np.float32)
    cdef float* total
    with nogil:
        for plane in range(out_weight.shape[0]):
            for row in range(start, stop):
                total = &out_weight[plane, row, 0]
                clear(total, width)
                clear(&count[0], width)
                for index in range(values.shape[0]):
                    clear(&out_values[index, plane, row, 0], width)
                for z in range(2 * plane, min(2 * plane + 2, weight.shape[0])):
                    for y in range(2 * row, min(2 * row + 2, weight.shape[1])):
                        add_pairs(&ones[0], &ones[0], fine, &count[0])
                        add_pairs(&ones[0], &weight[z, y, 0], fine, total)
                        for index in range(values.shape[0]):
                            add_pairs(&values[index, z, y, 0], &weight[z, y, 0], fine,
                                      &out_values[index, plane, row, 0])
                for index in range(values.shape[0]):
                    divide(&out_values[index, plane, row, 0], total, width)
                divide(total, &count[0], width)


cdef inline Py_ssize_t beside(Py_ssize_t fine, Py_ssize_t n_cells) noexcept nogil:
    """The cell next to a pixel's own, on the side that the pixel lies towards."""
    return min(max(fine // 2 + 2 * (fine % 2) - 1, 0), n_cells - 1)


cdef void interpolate(const float[:, :, :] parent, Py_ssize_t plane, Py_ssize_t row,
                      const float* weight, Py_ssize_t width, float* out) noexcept nogil:
    """Where a line has no weight, write the parent's value a quarter of a cell off its centre."""
    cdef const float* own = &parent[plane // 2, row // 2, 0]
    cdef const float* by_row = &parent[plane // 2, beside(row, parent.shape[1]), 0]
    cdef const float* by_plane = &parent[beside(plane, parent.shape[0]), row // 2, 0]
    cdef Py_ssize_t i, cell
    cdef float by_column
    for i in range(width):
        if weight[i] == 0:
            cell = i // 2
            by_column = own[beside(i, parent.shape[2])]
            out[i] = (own[cell] + by_column + by_row[cell] + by_plane[cell]) / 4


cdef inline bint has_gaps(const float* weight, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    cdef int count = 0
    for i in range(width):
        count += weight[i] == 0
    return count


def complete(const float[:, :, :, ::1] values, const float[:, :, ::1] weight,
             const float[:, :, :, :] parent, float[:, :, :, :] out, Py_ssize_t start,
             Py_ssize_t stop):
    """Copy planes into the middle of `out`, with the parent's values where they have no weight.

    The margin of `out` repeats their border. Columns must be adjacent in all arrays.
    """
    cdef Py_ssize_t index, z, y, i, plane, row, width = weight.shape[2]
    cdef Py_ssize_t front = (out.shape[1] - weight.shape[0]) // 2
    cdef Py_ssize_t top = (out.shape[2] - weight.shape[1]) // 2, left = (out.shape[3] - width) // 2
    cdef float* line
    cdef bint gaps
    with nogil:
        for z in range(out.shape[1]):
            plane = min(max(z - front, 0), weight.shape[0] - 1)
            for y in range(start, stop):
                row = min(max(y - top, 0), weight.shape[1] - 1)
                gaps = has_gaps(&weight[plane, row, 0], width)
                for index in range(values.shape[0]):
                    line = &out[index, z, y, left]
                    memcpy(line, &values[index, plane, row, 0], width * sizeof(float))
                    if gaps:
                        interpolate(parent[index], plane, row, &weight[plane, row, 0], width, line)
                    for i in range(left):
                        line[-1 - i], line[width + i] = line[0], line[width - 1]


cdef inline void add_steps(const float* values, const float* weight, Py_ssize_t stride,
                           Py_ssize_t width, float* total) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        total[i] += weight[i] * weight[i + stride] * fabsf(values[i + stride] - values[i])


def steps(const float[:, :, :, ::1] channels, const float[:, :, ::1] weight,
          float[:, :, ::1] total, float[:, :, ::1] count, Py_ssize_t start, Py_ssize_t stop):
    """Sum the sizes of the known steps forward along each axis, over channels, and count them."""
    cdef Py_ssize_t plane, row, axis, channel, i, stride, n
    cdef Py_ssize_t depth = weight.shape[0], height = weight.shape[1], width = weight.shape[2]
    cdef const float* known
    cdef float* counted
    with nogil:
        for plane in range(depth):
            for row in range(start, stop):
                known, counted = &weight[plane, row, 0], &count[plane, row, 0]
                clear(&total[plane, row, 0], width)
                clear(counted, width)
                for axis in range(3):
                    if (axis == 0 and plane + 1 == depth) or (axis == 1 and row + 1 == height):
                        continue
                    stride = height * width if axis == 0 else width if axis == 1 else 1
                    n = width - (axis == 2)
                    for i in range(n):
                        counted[i] += known[i] * known[i + stride]
                    for channel in range(channels.shape[0]):
                        add_steps(&channels[channel, plane, row, 0], known, stride, n,
                                  &total[plane, row, 0])


cdef void add_lines(const float* line, Py_ssize_t stride, Py_ssize_t n_lines, Py_ssize_t width,
                    float* out) noexcept nogil:
    """Add lines that lie `stride` apart, five in a pass while there are as many."""
    cdef Py_ssize_t i
    while n_lines >= 5:
        for i in range(width):
            out[i] = (out[i] + line[i] + line[i + stride] + line[i + 2 * stride]
                      + line[i + 3 * stride] + line[i + 4 * stride])
        line, n_lines = line + 5 * stride, n_lines - 5
    for _ in range(n_lines):
        for i in range(width):
            out[i] += line[i]
        line += stride


def box_sum(const float[:, :, ::1] values, Py_ssize_t radius, float[:, :, :] out,
            Py_ssize_t start, Py_ssize_t stop):
    """Sum the values within `radius` on each axis. The columns of `out` must be adjacent."""
    cdef Py_ssize_t plane, row, z, top, n_rows, width = values.shape[2]
    cdef float[::1] column_sums = np.zeros(width + 2 * radius, np.float32)
    with nogil:
        for plane in range(values.shape[0]):
            for row in range(start, stop):
                top = max(row - radius, 0)
                n_rows = min(row + radius + 1, values.shape[1]) - top
                clear(&column_sums[radius], width)
                for z in range(max(plane - radius, 0), min(plane + radius + 1, values.shape[0])):
                    add_lines(&values[z, top, 0], width, n_rows, width, &column_sums[radius])
                clear(&out[plane, row, 0], width)
                add_lines(&column_sums[0], 1, 2 * radius + 1, width, &out[plane, row, 0])


def smooth(const float[:, :, ::1] lines, Py_ssize_t step):
    """The filter 1 2 1 along the middle axis, with its taps `step` apart and held at the ends."""
    cdef float[:, :, ::1] out = np.empty_like(lines)
    cdef Py_ssize_t i, n = lines.shape[1] * lines.shape[2], lag = min(step * lines.shape[2], n)
    with nogil:
        for i in range(lines.shape[0]):
            smooth_line(&lines[i, 0, 0], n, lag, &out[i, 0, 0])
    return np.asarray(out)


cdef inline void smooth_line(const float* line, Py_ssize_t n, Py_ssize_t lag,
                             float* out) noexcept nogil:
    cdef Py_ssize_t i
    cdef float quarter = 0.25
    for i in range(n - lag):
        out[i] = line[i] + quarter * (line[i + lag] - line[i])
    memcpy(out + n - lag, line + n - lag, lag * sizeof(float))
    for i in range(lag, n):
        out[i] += quarter * (line[i - lag] - line[i])


cdef inline double size_of(double step, bint squared) noexcept nogil:
    return step * step if squared else max(step, -step)


def step_sizes(const float[:, ::1] channels, const float[::1] weight, strides, Py_ssize_t lag,
               Py_ssize_t every, bint squared):
    """Sum the sizes of the steps of `lag` and of twice that between wholly known flat pixels."""
    cdef Py_ssize_t i, at, channel, step
    cdef double first, second, near = 0, far = 0
    for stride in strides:
        step = lag * stride
        for i in range((weight.shape[0] - 2 * step + every - 1) // every):
            at = i * every
            if weight[at] == weight[at + step] == weight[at + 2 * step] == 1:
                for channel in range(channels.shape[0]):
                    first = channels[channel, at + step] - channels[channel, at]
                    second = channels[channel, at + 2 * step] - channels[channel, at + step]
                    # Both halves count, or an edge that only one crosses would pass for a slope.
                    near += (size_of(first, squared) + size_of(second, squared)) / 2
                    far += size_of(first + second, squared)
    return near, far
