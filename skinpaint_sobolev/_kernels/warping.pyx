"""Projective maps of (plane, row, column, 1), and a bank as it is seen through one.

A map is a 4 x 4 matrix. They are multiplied here, as the last bits of BLAS depend on the CPU.
A map may have a non-rigid `flow`: by axis, a further shift of each pixel of the box, or None.
"""

import numpy as np

from libc.math cimport ldexp, lrint
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from .sinc cimport Stencil, find_stencil, interpolate
from .state cimport BankView, Banks, Site, feature, offset_of, usable

cdef float TINY = 1e-9


def unwarp(int32_t[:, ::1] nnf, int32_t bank, int32_t source, const double[:, ::1] matrix,
           const float[:, :, :, :] flow):
    """Turn a field's sources in a warped bank into the nearest pixels of the unwarped one."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(nnf.shape[0]):
            if nnf[i, 0] == bank:
                (<Site*>&nnf[i, 0])[0] = site_near(
                    source, placed(&matrix[0, 0], flow, nnf[i, 1], nnf[i, 2], nnf[i, 3])
                )


def sample(Banks banks, int32_t bank, const double[:, ::1] matrix, const int32_t[:, :] points,
           const double[:, :] shifts, Py_ssize_t n_channels):
    """A bank's channels at the places of some points, each shifted further; NaN if not usable."""
    cdef const BankView* view = &banks.views[bank]
    cdef float[:, ::1] out = np.full((n_channels, points.shape[0]), np.nan, np.float32)
    cdef Py_ssize_t i, index
    cdef Stencil stencil
    cdef Point p
    with nogil:
        for i in range(points.shape[0]):
            p = mapped(&matrix[0, 0], points[i, 0], points[i, 1], points[i, 2])
            p = Point(p.plane + shifts[0, i], p.row + shifts[1, i], p.column + shifts[2, i])
            if usable(banks, site_near(bank, p)):
                find_stencil(view, p, &stencil)
                for index in range(n_channels):
                    out[index, i] = interpolate(view, index, &stencil, 0)
    return np.asarray(out)


def resample(Banks banks, int32_t bank, const double[:, ::1] matrix, const float[:, :, :, :] flow,
             const float[::1] gains, const float[::1] offsets, float noise, float plain,
             const uint8_t[:, :, ::1] wanted, float[:, :, :, :] out, float[:, :, :] coverage,
             Py_ssize_t start, Py_ssize_t stop):
    """Write a bank's planes and coverage at the places of the wanted pixels, in some rows.

    Interpolation smooths noise. So a value moves up to `noise` back towards its nearest pixel, and
    less where the texture feature is above `plain`. That restores the grain of flat parts, and
    leaves edges and texture in their place.
    """
    cdef const BankView* view = &banks.views[bank]
    cdef Py_ssize_t z, y, x, index, at, n_channels = offsets.shape[0]
    cdef Stencil stencil
    cdef Point p
    cdef float value, step, limit, texture, gain = np.mean(gains)
    with nogil:
        for z in range(wanted.shape[0]):
            for y in range(start, stop):
                for x in range(wanted.shape[2]):
                    if not wanted[z, y, x]:
                        continue
                    p = placed(&matrix[0, 0], flow, z, y, x)
                    if usable(banks, site_near(bank, p)):
                        coverage[z, y, x] = view.coverage[offset_of(view, site_near(bank, p))]
                    p = clamped(p, view)
                    at = offset_of(view, site_near(bank, p))
                    find_stencil(view, p, &stencil)
                    texture = gain * feature(view, n_channels, at)
                    limit = (plain + TINY) / (max(texture, plain) + TINY)
                    limit *= noise * limit / gain
                    for index in range(n_channels):
                        value = feature(view, index, at)
                        step = interpolate(view, index, &stencil, value)
                        step -= min(max(step, -limit), limit)
                        out[index, z, y, x] = gains[index] * (value + step) + offsets[index]
                    out[n_channels, z, y, x] = texture


cdef inline Point placed(const double* matrix, const float[:, :, :, :] flow, Py_ssize_t z,
                         Py_ssize_t y, Py_ssize_t x) noexcept nogil:
    """Where a pixel lands. Only a flow puts it between planes, where interpolation is dear."""
    cdef Point p = mapped(matrix, z, y, x)
    if flow is None:
        return Point(nearest(p.plane), p.row, p.column)
    return Point(p.plane + flow[0, z, y, x], p.row + flow[1, z, y, x], p.column + flow[2, z, y, x])


cdef inline Point clamped(Point p, const BankView* view) noexcept nogil:
    return Point(min(max(p.plane, 0), view.shape[0] - 1), min(max(p.row, 0), view.shape[1] - 1),
                 min(max(p.column, 0), view.shape[2] - 1))


def product(*matrices):
    """The product of two or more matrices."""
    cdef const double[:, ::1] a = matrices[0], b
    cdef double[:, ::1] out = None
    for b in matrices[1:]:
        out = np.empty((4, 4))
        compose(&a[0, 0], &b[0, 0], &out[0, 0])
        a = out
    return np.asarray(out)


def inverted(matrix):
    """The inverse of a matrix, by Gauss-Jordan elimination."""
    rows = np.hstack([matrix, np.eye(4)])
    for i in range(4):
        best = i + np.abs(rows[i:, i]).argmax()
        rows[[i, best]] = rows[[best, i]]
        pivot = rows[i] / (rows[i, i] or 1)
        rows -= rows[:, i, None] * pivot
        rows[i] = pivot
    return rows[:, 4:].copy()


def mapped_steps(const double[:, ::1] matrix, const Py_ssize_t[:, ::1] steps):
    """The nearest whole steps to some that the linear part of a matrix maps."""
    cdef Py_ssize_t[:, ::1] out = np.empty_like(steps)
    cdef Py_ssize_t i, k
    for i in range(steps.shape[0]):
        for k in range(3):
            out[i, k] = lrint(matrix[k, 0] * steps[i, 0] + matrix[k, 1] * steps[i, 1]
                              + matrix[k, 2] * steps[i, 2])
    return np.asarray(out)


def translation(steps):
    """The matrix of a shift."""
    out = np.empty((4, 4))
    cdef double[:, ::1] view = out
    write_zoom(1, 0, &view[0, 0])
    view[0, 3], view[1, 3], view[2, 3] = steps.tolist()
    return out


def rescaled(matrix, int n_levels):
    """A matrix for the level that is `n_levels` coarser, or finer if that is negative."""
    if not n_levels:
        return matrix
    out = np.empty((4, 4))
    cdef const double[:, ::1] given = matrix
    cdef double[:, ::1] view = out
    cdef double factor = ldexp(1, n_levels)
    cdef double zoom[16]
    cdef double first[16]
    write_zoom(1 / factor, (1 / factor - 1) / 2, zoom)  # pixels are placed by their middles
    compose(zoom, &given[0, 0], first)
    write_zoom(factor, (factor - 1) / 2, zoom)
    compose(first, zoom, &view[0, 0])
    if given[0, 0] > 0 and not given[0, 3]:  # it keeps to the plane, whatever its perspective
        for column in range(4):
            view[0, column] = given[0, column]
    return out


def normalised(matrix, const double[::1] point):
    """A matrix scaled so that its divisor is 1 at a point."""
    cdef const double[:, ::1] m = matrix
    return matrix / (m[3, 0] * point[0] + m[3, 1] * point[1] + m[3, 2] * point[2] + m[3, 3] or 1)


cdef void write_zoom(double factor, double shift, double* matrix) noexcept nogil:
    cdef Py_ssize_t axis
    memset(matrix, 0, 16 * sizeof(double))
    for axis in range(3):
        matrix[5 * axis], matrix[4 * axis + 3] = factor, shift
    matrix[15] = 1
