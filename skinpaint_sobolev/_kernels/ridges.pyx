"""The points on the edges of a plane: the ridges of its gradient's size, as in Canny (1986)."""

import numpy as np

from libc.math cimport fabsf, sqrtf


cdef struct Slope:
    float down, across


cdef inline Slope slope_at(const float* pixel, Py_ssize_t width) noexcept nogil:
    """Scharr's gradient."""
    cdef const float* above = pixel - width - 1
    cdef const float* beside = pixel - 1
    cdef const float* below = pixel + width - 1
    return Slope(
        3 * ((below[0] - above[0]) + (below[2] - above[2])) + 10 * (below[1] - above[1]),
        3 * ((above[2] - above[0]) + (below[2] - below[0])) + 10 * (beside[2] - beside[0]),
    )


cdef inline float rise(const float* pixel, Py_ssize_t width, Slope normal) noexcept nogil:
    """The slope along a normal, so that the other side of a thin line is not taken for this one."""
    cdef Slope slope = slope_at(pixel, width)
    return max(slope.down * normal.down + slope.across * normal.across, 0)


def steepness(const float[:, ::1] plane, const Py_ssize_t[::1] flat):
    """The size of the gradient at some pixels, none of which lies on the border."""
    cdef float[::1] out = np.empty(flat.shape[0], np.float32)
    cdef Py_ssize_t i
    cdef Slope slope
    with nogil:
        for i in range(flat.shape[0]):
            slope = slope_at(&plane[0, 0] + flat[i], plane.shape[1])
            out[i] = sqrtf(slope.down * slope.down + slope.across * slope.across)
    return np.asarray(out)


def ridges(const float[:, ::1] plane, const Py_ssize_t[::1] flat):
    """For those of some sloping pixels that lie on a ridge: its place, its normal and its size.

    The pixels must lie two or more from the border.
    """
    cdef double[:, ::1] out = np.empty((flat.shape[0], 5))
    cdef Py_ssize_t i, n = 0
    with nogil:
        for i in range(flat.shape[0]):
            n += find_ridge(&plane[0, 0], flat[i], plane.shape[1], &out[n, 0])
    return np.asarray(out)[:n]


cdef inline bint find_ridge(const float* plane, Py_ssize_t at, Py_ssize_t width,
                            double* out) noexcept nogil:
    """Whether a pixel is steeper than both beside it. A parabola then tells where the ridge is."""
    cdef Slope slope = slope_at(plane + at, width)
    cdef float here = sqrtf(slope.down * slope.down + slope.across * slope.across)
    cdef Slope normal = Slope(slope.down / here, slope.across / here)
    cdef bint sideways = fabsf(slope.across) > fabsf(slope.down)
    cdef Py_ssize_t stride = 1 if sideways else width
    cdef double before = rise(plane + at - stride, width, normal)
    cdef double after = rise(plane + at + stride, width, normal)
    here = rise(plane + at, width, normal)
    if not (here > before and here >= after):
        return False
    out[0], out[1] = at // width, at % width
    out[2], out[3], out[4] = normal.down, normal.across, here
    out[sideways] += (after - before) / (2 * (2 * <double>here - before - after))
    return True
