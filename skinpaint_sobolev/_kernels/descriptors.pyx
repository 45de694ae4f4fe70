"""Descriptors of tiles and of keypoints, which the index of a training set is made of.

Boxes have the axes (plane, row, column), and a weight of 1 on known pixels and of 0 elsewhere.
"""

import numpy as np

from libc.math cimport fabsf, sqrtf


def tile_sums(const float[:, :, ::1] grey, const float[:, :, ::1] weight,
              const Py_ssize_t[:, ::1] corners, const Py_ssize_t[::1] sides,
              const Py_ssize_t[:, ::1] steps):
    """By tile and step: the number of known pairs that lie so far apart, and the sum of the sizes
    of their differences."""
    cdef float[:, :, ::1] out = np.zeros((corners.shape[0], steps.shape[0], 2), np.float32)
    cdef Py_ssize_t tile, step
    with nogil:
        for tile in range(corners.shape[0]):
            for step in range(steps.shape[0]):
                sum_tile(grey, weight, &corners[tile, 0], &sides[0], &steps[step, 0],
                         &out[tile, step, 0])
    return np.asarray(out)


cdef void sum_tile(const float[:, :, ::1] grey, const float[:, :, ::1] weight,
                   const Py_ssize_t* corner, const Py_ssize_t* sides, const Py_ssize_t* step,
                   float* out) noexcept nogil:
    """Sum the pairs whose first pixel lies in a tile, and whose second lies in the box."""
    cdef Py_ssize_t low[3]
    cdef Py_ssize_t high[3]
    cdef Py_ssize_t axis, z, y, lane
    cdef Py_ssize_t apart = (step[0] * grey.shape[1] + step[1]) * grey.shape[2] + step[2]
    cdef float sums[16]
    for axis in range(3):
        low[axis] = max(corner[axis], -step[axis])
        high[axis] = min(corner[axis] + sides[axis], grey.shape[axis] - max(step[axis], 0))
        if high[axis] <= low[axis]:
            return
    for lane in range(16):
        sums[lane] = 0
    for z in range(low[0], high[0]):
        for y in range(low[1], high[1]):
            sum_row(&grey[z, y, low[2]], &weight[z, y, low[2]], apart, high[2] - low[2], sums)
    for lane in range(16):
        out[lane // 8] += sums[lane]


cdef inline void sum_row(const float* values, const float* weights, Py_ssize_t apart, Py_ssize_t n,
                         float* sums) noexcept nogil:
    """Add to eight counts and eight sums, which a compiler can keep in vectors."""
    cdef Py_ssize_t x, lane
    cdef float both
    cdef float own[16]
    for lane in range(16):
        own[lane] = sums[lane]
    for x in range(0, n - 7, 8):
        for lane in range(8):
            both = weights[x + lane] * weights[x + lane + apart]
            own[lane] += both
            own[8 + lane] += both * fabsf(values[x + lane + apart] - values[x + lane])
    for lane in range(16):
        sums[lane] = own[lane]
    for x in range(n - n % 8, n):
        both = weights[x] * weights[x + apart]
        sums[0] += both
        sums[8] += both * fabsf(values[x + apart] - values[x])


def tile_moments(const float[:, :, ::1] values, const float[:, :, ::1] weight,
                 const Py_ssize_t[:, ::1] corners, const Py_ssize_t[::1] sides):
    """By tile, the sums of the powers 0 to 3 of its known values."""
    cdef double[:, ::1] out = np.zeros((corners.shape[0], 4))
    cdef Py_ssize_t tile, z, y
    with nogil:
        for tile in range(corners.shape[0]):
            for z in range(corners[tile, 0], corners[tile, 0] + sides[0]):
                for y in range(corners[tile, 1], corners[tile, 1] + sides[1]):
                    add_powers(&values[z, y, corners[tile, 2]], &weight[z, y, corners[tile, 2]],
                               sides[2], &out[tile, 0])
    return np.asarray(out)


cdef inline void add_powers(const float* values, const float* weights, Py_ssize_t n,
                            double* out) noexcept nogil:
    cdef Py_ssize_t x
    cdef double count = 0, first = 0, second = 0, third = 0, value
    for x in range(n):
        value = weights[x] * values[x]
        count, first = count + weights[x], first + value
        second, third = second + value * value, third + value * value * value
    out[0], out[1], out[2], out[3] = out[0] + count, out[1] + first, out[2] + second, out[3] + third


def slopes(const float[:, :, ::1] grey, const float[:, :, ::1] weight,
           const Py_ssize_t[::1] strides):
    """The squared gradient along some strides, where the weight is not 0. It is 0 at the border."""
    cdef float[:, :, ::1] out = np.zeros_like(grey)
    cdef const float* values = &grey[0, 0, 0]
    cdef const float* weights = &weight[0, 0, 0]
    cdef float* squares = &out[0, 0, 0]
    cdef Py_ssize_t i, axis, stride, n = out.shape[0] * out.shape[1] * out.shape[2]
    cdef float step
    with nogil:
        for axis in range(strides.shape[0]):
            stride = strides[axis]
            for i in range(stride, n - stride):
                step = values[i + stride] - values[i - stride]
                squares[i] += weights[i] * step * step
    return np.asarray(out)


def peaks(const float[::1] heights, const Py_ssize_t[::1] around, float least):
    """The flat indices that are higher than `least`, and than all that lie `around` them.

    Of equal heights the first counts. All offsets must stay inside wherever a height is not 0.
    """
    cdef Py_ssize_t[::1] out = np.empty(heights.shape[0] // 2 + 1, np.intp)
    cdef Py_ssize_t i, n = 0
    with nogil:
        for i in range(heights.shape[0]):
            if heights[i] > least and is_peak(&heights[i], &around[0], around.shape[0]):
                out[n], n = i, n + 1
    return np.array(out[:n], np.intp)


cdef inline bint is_peak(const float* height, const Py_ssize_t* around,
                         Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n):
        if height[around[k]] > height[0] or (around[k] < 0 and height[around[k]] == height[0]):
            return False
    return True


def oriented_patches(const float[::1] grey, Py_ssize_t width, const Py_ssize_t[::1] points,
                     const float[:, ::1] pattern):
    """For some flat points of an image: the direction of the gradient as (row, column), and the
    values at a `pattern` of steps along and across it, by bilinear interpolation."""
    cdef float[:, ::1] directions = np.empty((points.shape[0], 2), np.float32)
    cdef float[:, ::1] out = np.empty((points.shape[0], pattern.shape[0]), np.float32)
    cdef Py_ssize_t i, k
    cdef const float* at
    cdef float down, right, length
    with nogil:
        for i in range(points.shape[0]):
            at = &grey[points[i]]
            down, right = at[width] - at[-width], at[1] - (at - 1)[0]
            length = sqrtf(down * down + right * right)
            down, right = down / length, right / length
            directions[i, 0], directions[i, 1] = down, right
            for k in range(pattern.shape[0]):
                out[i, k] = between(at, width, pattern[k, 0] * down - pattern[k, 1] * right,
                                    pattern[k, 0] * right + pattern[k, 1] * down)
    return np.asarray(directions), np.asarray(out)


cdef inline float between(const float* at, Py_ssize_t width, float y, float x) noexcept nogil:
    cdef Py_ssize_t row = <Py_ssize_t>(y + 64) - 64, column = <Py_ssize_t>(x + 64) - 64
    at, y, x = at + row * width + column, y - row, x - column
    cdef float upper = at[0] + x * (at[1] - at[0])
    return upper + y * (at[width] + x * (at[width + 1] - at[width]) - upper)
