"""The points on the edges of a plane, and the circles and straight lines that fit them.

A point lies on a ridge of the gradient's size, as in Canny (1986), and is a row of four numbers:
its place, and its unit normal. A curve is four numbers w, and holds the places p where
w · (|p|², p, 1) is 0. They are scaled so that its slope there is 1, so a straight line is just a
circle with w[0] = 0.
"""

import numpy as np

from libc.math cimport fabs, fabsf, sqrt, sqrtf
from libc.stdint cimport uint8_t
from libc.string cimport memset

from .cholesky cimport factor, substitute

cdef double NORMALS = 0.01  # the weight of their squared errors, against those of the places
cdef double STRAIGHT = 0.15  # in pixels: a circle must bend further than this along its points
cdef double LEVER = 3  # a turn of the normals counts as the move of a point so far along
cdef double[3] WITHIN = [1.5, 1.0, 0.8]  # how far a point may lie from its curve, round by round


def end_at(const double[:, ::1] points, Py_ssize_t seed, double length, double width,
           double aligned):
    """Which points go on along the edge of one: within some `length` of it and `width` of its
    tangent, and with a cosine over `aligned` between their normals."""
    cdef uint8_t[::1] held = np.empty(points.shape[0], np.uint8)
    cdef const double* first = &points[seed, 0]
    cdef Py_ssize_t i
    cdef double y, x
    for i in range(points.shape[0]):
        y, x = points[i, 0] - first[0], points[i, 1] - first[1]
        held[i] = (y * y + x * x < length * length and fabs(y * first[2] + x * first[3]) < width
                   and points[i, 2] * first[2] + points[i, 3] * first[3] > aligned)
    return np.asarray(held).view(bool)


def grow(const double[:, ::1] points, seeds, double aligned, bint may_curve):
    """The curve through some points and all others that prove to lie on it, and which those are.

    The cosine between their normals and its own must exceed `aligned`. With no curve, none does.
    """
    cdef uint8_t[::1] held = np.array(seeds, np.uint8)
    cdef double[::1] curve = np.zeros(4)
    cdef Py_ssize_t step = 0
    with nogil:
        while fit(points, held, may_curve, &curve[0]) and step < 3:
            gather(points, &curve[0], WITHIN[step], aligned, held)
            step += 1
    return np.asarray(curve), np.asarray(held).view(bool) & (step == 3)


cdef void gather(const double[:, ::1] points, const double* curve, double within, double aligned,
                 uint8_t[::1] held) noexcept nogil:
    cdef Py_ssize_t i
    cdef double y, x, down, across
    for i in range(points.shape[0]):
        y, x = points[i, 0], points[i, 1]
        down, across = 2 * curve[0] * y + curve[1], 2 * curve[0] * x + curve[2]
        held[i] = (
            fabs(curve[0] * (y * y + x * x) + curve[1] * y + curve[2] * x + curve[3]) < within
            and down * points[i, 2] + across * points[i, 3] > aligned
        )


cdef bint fit(const double[:, ::1] points, const uint8_t[::1] held, bint may_curve,
              double* curve) noexcept nogil:
    """A straight line, unless the points clearly bend; false if they are too few."""
    cdef double[2] centre = [0, 0]
    cdef double spread, size
    cdef Py_ssize_t i, n = 0
    for i in range(points.shape[0]):
        if held[i]:
            centre[0], centre[1], n = centre[0] + points[i, 0], centre[1] + points[i, 1], n + 1
    if n < 3:
        return False
    centre[0], centre[1] = centre[0] / n, centre[1] / n
    spread = solve(points, held, centre, may_curve, curve)
    if may_curve and fabs(curve[0]) * spread < STRAIGHT:
        solve(points, held, centre, False, curve)
    size = sqrt(max(curve[1] * curve[1] + curve[2] * curve[2] - 4 * curve[0] * curve[3], 1e-12))
    for i in range(2):
        curve[3] += (curve[0] * centre[i] - curve[1 + i]) * centre[i]
        curve[1 + i] -= 2 * curve[0] * centre[i]
    for i in range(4):
        curve[i] /= size
    return True


cdef double solve(const double[:, ::1] points, const uint8_t[::1] held, const double* centre,
                  bint bends, double* curve) noexcept nogil:
    """Write the curve about a centre, by least squares; return how far a bend of 1 moves it."""
    cdef double products[16]
    cdef double y, x, mean, variance, bend = bends
    cdef Py_ssize_t i
    memset(products, 0, sizeof(products))
    memset(curve, 0, 4 * sizeof(double))
    for i in range(points.shape[0]):
        if held[i]:
            y, x = points[i, 0] - centre[0], points[i, 1] - centre[1]
            add(bend * (y * y + x * x), y, x, 1, 0, 1, products, curve)
            add(bend * 2 * y, 1, 0, 0, points[i, 2], NORMALS, products, curve)
            add(bend * 2 * x, 0, 1, 0, points[i, 3], NORMALS, products, curve)
    mean = products[12] / products[15]
    variance = products[0] / products[15] - mean * mean
    products[0] += 1e-9
    if factor(products, 4):
        substitute(products, 4, curve, 1)
    return sqrt(max(variance + 4 * LEVER * LEVER * mean, 0))


cdef inline void add(double square, double y, double x, double one, double value, double weight,
                     double* products, double* sums) noexcept nogil:
    """Add an equation, whose four terms are to sum to `value`, to the normal equations."""
    cdef double terms[4]
    cdef Py_ssize_t i, j
    terms[0], terms[1], terms[2], terms[3] = square, y, x, one
    for i in range(4):
        sums[i] += weight * terms[i] * value
        for j in range(i + 1):
            products[4 * i + j] += weight * terms[i] * terms[j]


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
