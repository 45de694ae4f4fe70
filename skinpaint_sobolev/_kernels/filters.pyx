"""Filters that build a pyramid from known pixels alone, and the bands of a wavelet transform.

Each writes the rows from `start` to `stop` of its output, so that threads can share an image.
Columns must be adjacent in all arrays.
"""

import numpy as np

from libc.math cimport fabsf
from libc.stdint cimport uint8_t
from libc.string cimport memcpy, memset

from .quad cimport Quad, load, minus, plus, plus_scaled, store, times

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


def halve(const float[:, :, :, :] values, const float[:, :, ::1] weight,
          float[:, :, :, :] out_values, float[:, :, ::1] out_weight, Py_ssize_t start,
          Py_ssize_t stop):
    """The weighted mean of each plane, and the mean weight, in cells of two pixels a side."""
    cdef Py_ssize_t plane, row, z, y, index, fine = weight.shape[2], width = out_weight.shape[2]
    cdef const float[::1] ones = np.ones(fine, np.float32)
    cdef float share, n_lines
    cdef float* total
    with nogil:
        for plane in range(out_weight.shape[0]):
            for row in range(start, stop):
                total = &out_weight[plane, row, 0]
                clear(total, width)
                n_lines = 0
                for index in range(values.shape[0]):
                    clear(&out_values[index, plane, row, 0], width)
                for z in range(2 * plane, min(2 * plane + 2, weight.shape[0])):
                    for y in range(2 * row, min(2 * row + 2, weight.shape[1])):
                        n_lines += 1
                        add_pairs(&ones[0], &weight[z, y, 0], fine, total)
                        for index in range(values.shape[0]):
                            add_pairs(&values[index, z, y, 0], &weight[z, y, 0], fine,
                                      &out_values[index, plane, row, 0])
                for index in range(values.shape[0]):
                    divide(&out_values[index, plane, row, 0], total, width)
                share = 0.5 / n_lines
                for index in range(width):
                    total[index] *= share
                total[width - 1] *= 1 + fine % 2


cdef inline Py_ssize_t beside(Py_ssize_t fine, Py_ssize_t n_cells) noexcept nogil:
    """The cell next to a pixel's own, on the side that the pixel lies towards."""
    return min(max((fine >> 1) + 2 * (fine & 1) - 1, 0), n_cells - 1)


cdef inline Py_ssize_t list_gaps(const float* weight, Py_ssize_t width,
                                 Py_ssize_t* gaps) noexcept nogil:
    cdef Py_ssize_t i, n = 0
    cdef int count = 0
    for i in range(width):  # as vectors, which settles most rows
        count += weight[i] == 0
    i = 0
    while n < count:
        gaps[n] = i
        n += weight[i] == 0
        i += 1
    return n


def complete(const float[:, :, ::1] weight, const float[:, :, :, :] parent,
             float[:, :, :, :] values, Py_ssize_t start, Py_ssize_t stop):
    """Where pixels have no weight, write the parent's value a quarter of a cell off its centre."""
    cdef Py_ssize_t index, z, y, x, i, n_gaps
    cdef Py_ssize_t[::1] gaps = np.empty(weight.shape[2], np.intp)
    cdef const float* own
    cdef const float* by_row
    cdef const float* by_plane
    cdef float* line
    cdef float quarter = 0.25
    with nogil:
        for z in range(weight.shape[0]):
            for y in range(start, stop):
                n_gaps = list_gaps(&weight[z, y, 0], weight.shape[2], &gaps[0])
                for index in range(values.shape[0] if n_gaps else 0):
                    line, own = &values[index, z, y, 0], &parent[index, z // 2, y // 2, 0]
                    by_row = &parent[index, z // 2, beside(y, parent.shape[2]), 0]
                    by_plane = &parent[index, beside(z, parent.shape[1]), y // 2, 0]
                    for i in range(n_gaps):
                        x = gaps[i]
                        line[x] = quarter * (own[x >> 1] + own[beside(x, parent.shape[3])]
                                             + by_row[x >> 1] + by_plane[x >> 1])


def extend(float[:, :, :, :] boxes, pad):
    """Repeat the border of planes into their padding."""
    cdef Py_ssize_t index, z, y, i, plane, row, front, top, left, width = boxes.shape[3]
    cdef float* line
    front, top, left = pad
    with nogil:
        for index in range(boxes.shape[0]):
            for z in range(boxes.shape[1]):
                plane = min(max(z, front), boxes.shape[1] - front - 1)
                for y in range(boxes.shape[2]):
                    row, line = min(max(y, top), boxes.shape[2] - top - 1), &boxes[index, z, y, 0]
                    if plane != z or row != y:
                        memcpy(line, &boxes[index, plane, row, 0], width * sizeof(float))
                    for i in range(left):
                        line[i], line[width - 1 - i] = line[left], line[width - 1 - left]


cdef inline void add_steps(const float* values, const float* both, Py_ssize_t stride,
                           Py_ssize_t width, float* total) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        total[i] += both[i] * fabsf(values[i + stride] - values[i])


def steps(const float[:, :, :, :] channels, const float[:, :, ::1] weight,
          float[:, :, ::1] total, float[:, :, ::1] count, Py_ssize_t start, Py_ssize_t stop):
    """Sum the sizes of the known steps forward along each axis, over channels, and count them."""
    cdef Py_ssize_t plane, row, axis, channel, i, stride, n
    cdef Py_ssize_t depth = weight.shape[0], height = weight.shape[1], width = weight.shape[2]
    cdef float[::1] both = np.empty(width, np.float32)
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
                        both[i] = known[i] * known[i + stride]
                        counted[i] += both[i]
                    stride = channels.strides[axis + 1] // sizeof(float) if axis < 2 else 1
                    for channel in range(channels.shape[0]):
                        add_steps(&channels[channel, plane, row, 0], &both[0], stride, n,
                                  &total[plane, row, 0])


cdef void add_lines(const float* line, Py_ssize_t stride, Py_ssize_t n_lines, Py_ssize_t width,
                    float* out) noexcept nogil:
    """Add lines that lie `stride` apart, five or three in a pass while there are as many."""
    cdef Py_ssize_t i
    while n_lines >= 5:
        for i in range(width):
            out[i] = (out[i] + line[i] + line[i + stride] + line[i + 2 * stride]
                      + line[i + 3 * stride] + line[i + 4 * stride])
        line, n_lines = line + 5 * stride, n_lines - 5
    if n_lines >= 3:
        for i in range(width):
            out[i] = out[i] + line[i] + line[i + stride] + line[i + 2 * stride]
        line, n_lines = line + 3 * stride, n_lines - 3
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


def dilate(const uint8_t[:, :, ::1] mask, Py_ssize_t radius):
    """The pixels within `radius` of a mask on each axis."""
    cdef Py_ssize_t plane, row, z, y, width = mask.shape[2]
    cdef uint8_t[:, :, ::1] out = np.zeros_like(mask)
    cdef uint8_t[::1] columns = np.zeros(width + 2 * radius, np.uint8)
    with nogil:
        for plane in range(mask.shape[0]):
            for row in range(mask.shape[1]):
                memset(&columns[radius], 0, width)
                for z in range(max(plane - radius, 0), min(plane + radius + 1, mask.shape[0])):
                    for y in range(max(row - radius, 0), min(row + radius + 1, mask.shape[1])):
                        join(&mask[z, y, 0], width, &columns[radius])
                for y in range(2 * radius + 1):
                    join(&columns[y], width, &out[plane, row, 0])
    return np.asarray(out).view(bool)


cdef inline void join(const uint8_t* line, Py_ssize_t width, uint8_t* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        out[i] |= line[i]


def average(float[:, :, :] sums, const float[:, :, ::1] counts, float gain, Py_ssize_t start,
            Py_ssize_t stop):
    """Divide sums by their counts, if they have any, and multiply them by `gain`."""
    cdef Py_ssize_t plane, row, i
    cdef float one = 1
    cdef float* line
    with nogil:
        for plane in range(counts.shape[0]):
            for row in range(start, stop):
                line = &sums[plane, row, 0]
                for i in range(counts.shape[2]):
                    line[i] *= gain / max(counts[plane, row, i], one)


def mask(float[:, :, :] values, const float[:, :, ::1] weight, float gain, Py_ssize_t start,
         Py_ssize_t stop):
    """Multiply the values that have a weight by `gain`, and the others by 0."""
    cdef Py_ssize_t plane, row, i
    cdef float zero = 0
    cdef float* line
    with nogil:
        for plane in range(weight.shape[0]):
            for row in range(start, stop):
                line = &values[plane, row, 0]
                for i in range(weight.shape[2]):
                    line[i] *= gain if weight[plane, row, i] > zero else zero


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


def weigh_lone(const float[:, :, ::1] weight, const uint8_t[:, :, ::1] where, Py_ssize_t radius,
               float fewest, float[:, :, :] out):
    """Where a known pixel has under `fewest` within `radius`, write by what factor it has fewer."""
    cdef Py_ssize_t plane, row, column, count
    with nogil:
        for plane in range(where.shape[0]):
            for row in range(where.shape[1]):
                for column in range(where.shape[2]):
                    if where[plane, row, column] and weight[plane, row, column] > 0:
                        count = count_known(weight, plane, row, column, radius, fewest)
                        if count < fewest:
                            out[plane, row, column] = fewest / count


cdef inline Py_ssize_t count_known(const float[:, :, ::1] weight, Py_ssize_t plane, Py_ssize_t row,
                                   Py_ssize_t column, Py_ssize_t radius,
                                   float enough) noexcept nogil:
    cdef Py_ssize_t z, y, x, count = 0
    for z in range(max(plane - radius, 0), min(plane + radius + 1, weight.shape[0])):
        for y in range(max(row - radius, 0), min(row + radius + 1, weight.shape[1])):
            for x in range(max(column - radius, 0), min(column + radius + 1, weight.shape[2])):
                count += weight[z, y, x] > 0
            if count >= enough:
                return count
    return count


def smooth(const float[:, :, ::1] box, Py_ssize_t step, float[:, :, ::1] out,
           float[:, :, ::1] power, Py_ssize_t start, Py_ssize_t stop):
    """Write a box filtered by 1 2 1 along each axis, with taps `step` apart: the à trous algorithm.

    Pixels within `step` of an end of an axis are not filtered along it. The squares of the detail
    that is lost are added to any `power`.
    """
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
