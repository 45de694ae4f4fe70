"""Interpolation by a windowed sinc, which keeps most of a picture's finest detail."""

from libc.math cimport fabs
from libc.stddef cimport ptrdiff_t

from .simd cimport current_loops
from .state cimport BankView
from .warping cimport Point, nearest

cdef enum:
    TAPS = 8  # on each axis; one vector


cdef struct Taps:
    Py_ssize_t n
    Py_ssize_t offsets[TAPS]
    float weights[TAPS]


cdef struct Stencil:
    Taps planes, rows, columns


cdef inline void find_stencil(const BankView* view, Point p, Stencil* stencil) noexcept nogil:
    find_taps(p.plane, view.shape[0], view.strides[0], &stencil.planes)
    find_taps(p.row, view.shape[1], view.strides[1], &stencil.rows)
    find_taps(p.column, view.shape[2], 1, &stencil.columns)


cdef inline void find_taps(double coordinate, Py_ssize_t length, Py_ssize_t stride,
                           Taps* taps) noexcept nogil:
    """The sine is the same at all taps but for its sign, so it cancels when they are normalised."""
    cdef Py_ssize_t i, first = <Py_ssize_t>(coordinate + 1) - TAPS // 2
    cdef float x, window, total = 0, start = coordinate - first, one = 1
    cdef float narrow = 4.0 / (TAPS * TAPS)
    cdef float[TAPS] places = [0, 1, 2, 3, 4, 5, 6, 7], signs = [1, -1, 1, -1, 1, -1, 1, -1]
    if length == 1 or fabs(coordinate - nearest(coordinate)) < 1e-3:
        taps.n, taps.offsets[0], taps.weights[0] = 1, nearest(coordinate) * stride, 1
        return
    taps.n = TAPS
    for i in range(TAPS):
        x = start - places[i]
        window = one - x * x * narrow
        taps.weights[i] = signs[i] * window * window / x
    for i in range(TAPS):
        taps.offsets[i] = min(max(first + i, 0), length - 1) * stride
        total += taps.weights[i]
    total = one / total
    for i in range(TAPS):
        taps.weights[i] *= total


cdef inline float interpolate(const BankView* view, Py_ssize_t channel, const Stencil* stencil,
                              float centre) noexcept nogil:
    """How far the interpolated value lies from `centre`: exactly 0 on a constant ground."""
    cdef const float* values = view.features + channel * view.size
    cdef Py_ssize_t i
    cdef float total = 0
    for i in range(stencil.planes.n):
        total += stencil.planes.weights[i] * in_plane(
            values + stencil.planes.offsets[i], &stencil.rows, &stencil.columns, centre
        )
    return total


cdef inline float in_plane(const float* plane, const Taps* rows, const Taps* columns,
                           float centre) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef float line, total = 0
    if columns.n == TAPS and columns.offsets[TAPS - 1] - columns.offsets[0] == TAPS - 1:
        return current_loops().filter(plane + columns.offsets[0], <const ptrdiff_t*>rows.offsets,
                                      rows.weights, rows.n, columns.weights, centre)
    for i in range(rows.n):
        line = 0
        for j in range(columns.n):
            line += columns.weights[j] * (plane[rows.offsets[i] + columns.offsets[j]] - centre)
        total += rows.weights[i] * line
    return total
