"""The values that minimise a learned norm over the unknown pixels, by conjugate gradients.

The norm is the sum of each patch's quadratic form, times one matrix across the channels. Where
pixels lack all their channels that matrix drops out; where they lack some, it brings in the rest.
SciPy's solvers would do, but their dot products round differently on each CPU.
"""

cimport cython

import numpy as np

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from .learning cimport Norm

cdef enum:
    MOST_TAPS = 128  # of a stencil, which spans two patches


@cython.final
cdef class System:
    """The equations of some pixels of `planes`, whose present values are the first guess.

    Parameters
    ----------
    flat : the unknown pixels, ascending
    missing : None, or which channels each of them lacks
    precision : with `missing`, the inverse of the covariance of the channels

    Attributes
    ----------
    innovation : by pixel, the variance that is left if all its neighbours are known
    variance : by pixel, the variance within the patches there
    """

    cdef Norm norm
    cdef float[:, ::1] planes
    cdef const Py_ssize_t[::1] flat
    cdef const uint8_t[:, ::1] missing
    cdef const double[:, ::1] precision
    cdef bint partial
    cdef Py_ssize_t n, n_channels, n_taps
    cdef int32_t[::1] slot, columns
    cdef Py_ssize_t[::1] tap_offsets, tap_of, ends
    cdef float[::1] entries
    cdef double[:, ::1] x, residual, direction, image
    cdef double[::1] mixed, size, first_size
    cdef readonly float[::1] innovation, variance

    def __init__(self, Norm norm, planes, flat, missing, precision):
        self.norm, self.planes, self.flat = norm, planes, flat
        self.missing, self.precision, self.partial = missing, precision, missing is not None
        self.n, self.n_channels = len(flat), len(planes)
        sides, shape = np.array(norm.sides), norm.shape
        steps = np.indices(2 * sides - 1).reshape(3, -1).T - (sides - 1)
        self.tap_offsets = (steps[:, 0] * shape[1] + steps[:, 1]) * shape[2] + steps[:, 2]
        self.tap_of = np.ravel_multi_index(np.indices(sides).reshape(3, -1), 2 * sides - 1)
        self.n_taps = len(steps)
        assert self.n_taps <= MOST_TAPS
        slot = np.full(self.planes.shape[1], -1, np.int32)
        slot[flat] = np.arange(self.n, dtype=np.int32)
        self.slot, self.ends = slot, np.zeros(self.n + 1, np.intp)
        self.columns = np.empty(self.n * self.n_taps, np.int32)
        self.entries = np.empty(self.n * self.n_taps, np.float32)
        self.innovation, self.variance = np.empty((2, self.n), np.float32)
        self.x, self.residual, self.direction, self.image = np.zeros((4, self.n_channels, self.n))
        self.mixed, self.size, self.first_size = np.zeros((3, self.n_channels))

    def assemble(self, Py_ssize_t start, Py_ssize_t stop):
        """Set up the next rows."""
        cdef float stencil[MOST_TAPS]
        cdef Py_ssize_t pixel
        with nogil:
            for pixel in range(start, stop):
                self.find_stencil(self.norm, pixel, stencil)
                self.add_row(pixel, stencil)
            if stop == self.n:
                self.couple(self.residual)

    cdef void find_stencil(self, Norm norm, Py_ssize_t pixel, float* stencil) noexcept nogil:
        """Add up a pixel's rows in the forms of all the patches that hold it."""
        cdef Py_ssize_t point[3]
        cdef Py_ssize_t start[3]
        cdef Py_ssize_t z, y, x, i, j, n = norm.n, count = 0
        cdef const Py_ssize_t* tap_of = &self.tap_of[0]
        cdef const float* row
        cdef float* shifted
        cdef float variance, total = 0
        point[2], point[1] = self.flat[pixel] % norm.shape[2], self.flat[pixel] // norm.shape[2]
        point[0], point[1] = point[1] // norm.shape[1], point[1] % norm.shape[1]
        memset(stencil, 0, self.n_taps * sizeof(float))
        for z in range(first_place(norm, point, 0), min(norm.sides[0], point[0] + 1)):
            for y in range(first_place(norm, point, 1), min(norm.sides[1], point[1] + 1)):
                for x in range(first_place(norm, point, 2), min(norm.sides[2], point[2] + 1)):
                    start[0], start[1], start[2] = point[0] - z, point[1] - y, point[2] - x
                    i = (z * norm.sides[1] + y) * norm.sides[2] + x
                    row = norm.form(start, &variance) + i * n
                    shifted = stencil + self.n_taps // 2 - tap_of[i]
                    for j in range(n):
                        shifted[tap_of[j]] += row[j]
                    count, total = count + 1, total + variance
        self.innovation[pixel], self.variance[pixel] = 1 / stencil[self.n_taps // 2], total / count

    cdef void add_row(self, Py_ssize_t pixel, const float* stencil) noexcept nogil:
        cdef Py_ssize_t tap, channel, other, end = self.ends[pixel], at = self.flat[pixel]
        cdef double total
        cdef const float* values
        for tap in range(self.n_taps):
            other = self.slot[at + self.tap_offsets[tap]] if stencil[tap] else -1
            if other >= 0:
                self.columns[end], self.entries[end] = other, stencil[tap]
                end += 1
        self.ends[pixel + 1] = end
        for channel in range(self.n_channels):
            total, values = 0, &self.planes[channel, at]
            for tap in range(self.n_taps):
                if stencil[tap]:  # which adds up to 0, so differences do, and keep flat parts exact
                    total += stencil[tap] * (values[0] - values[self.tap_offsets[tap]])
            self.residual[channel, pixel] = total

    def iterate(self, int n_steps, double tolerance):
        """Take some steps; return whether the residual has shrunk to `tolerance` of the first."""
        cdef bint done = False
        with nogil:
            for _ in range(n_steps):
                done = self.turn(tolerance * tolerance)
                if done:
                    break
                self.multiply()
                self.advance()
        return done

    def apply(self):
        """Add the solution to the planes."""
        np.asarray(self.planes)[:, self.flat] += self.x

    cdef inline double scale(self, Py_ssize_t channel, Py_ssize_t pixel) noexcept nogil:
        """Jacobi's preconditioner."""
        return self.innovation[pixel] / (self.precision[channel, channel] if self.partial else 1)

    cdef bint turn(self, double tolerance) noexcept nogil:
        """Choose the next direction, unless all channels are solved."""
        cdef Py_ssize_t channel, pixel
        cdef double kept, value
        cdef bint done = True
        for channel in range(self.n_channels):
            kept = 0
            for pixel in range(self.n):
                value = self.residual[channel, pixel]
                kept += value * value * self.scale(channel, pixel)
            self.mixed[channel] = kept
        self.total_if_coupled()
        for channel in range(self.n_channels):
            kept = self.mixed[channel] / self.size[channel] if self.size[channel] > 0 else 0
            self.size[channel] = self.mixed[channel]
            self.first_size[channel] = self.first_size[channel] or self.size[channel]
            done &= self.size[channel] <= tolerance * self.first_size[channel]
            for pixel in range(self.n):
                self.direction[channel, pixel] = (
                    kept * self.direction[channel, pixel]
                    + self.residual[channel, pixel] * self.scale(channel, pixel)
                )
        return done

    cdef void multiply(self) noexcept nogil:
        cdef Py_ssize_t channel, pixel
        for channel in range(self.n_channels):
            for pixel in range(self.n):
                self.image[channel, pixel] = sparse_dot(
                    &self.entries[self.ends[pixel]], &self.columns[self.ends[pixel]],
                    self.ends[pixel + 1] - self.ends[pixel], &self.direction[channel, 0]
                )
        self.couple(self.image)

    cdef void advance(self) noexcept nogil:
        cdef Py_ssize_t channel, pixel
        cdef double length
        for channel in range(self.n_channels):
            length = 0
            for pixel in range(self.n):
                length += self.direction[channel, pixel] * self.image[channel, pixel]
            self.mixed[channel] = length
        self.total_if_coupled()
        for channel in range(self.n_channels):
            length = self.size[channel] / self.mixed[channel] if self.mixed[channel] > 0 else 0
            for pixel in range(self.n):
                self.x[channel, pixel] += length * self.direction[channel, pixel]
                self.residual[channel, pixel] -= length * self.image[channel, pixel]

    cdef void total_if_coupled(self) noexcept nogil:
        """Coupled channels are one system, with one dot product."""
        cdef Py_ssize_t channel
        cdef double total = 0
        if self.partial:
            for channel in range(self.n_channels):
                total += self.mixed[channel]
            self.mixed[:] = total

    cdef void couple(self, double[:, ::1] values) noexcept nogil:
        """Multiply by the precision across channels, and keep only the missing values."""
        cdef Py_ssize_t pixel, channel, other
        for pixel in range(self.n if self.partial else 0):
            for channel in range(self.n_channels):
                self.mixed[channel] = 0
                for other in range(self.n_channels if self.missing[pixel, channel] else 0):
                    self.mixed[channel] += self.precision[channel, other] * values[other, pixel]
            for channel in range(self.n_channels):
                values[channel, pixel] = self.mixed[channel]


cdef inline Py_ssize_t first_place(Norm norm, const Py_ssize_t* point, int axis) noexcept nogil:
    """The least place in a patch that a point can have, if the patch is to end in the box."""
    return max(point[axis] + norm.sides[axis] - norm.shape[axis], 0)


cdef inline double sparse_dot(const float* entries, const int32_t* columns, Py_ssize_t n,
                              const double* values) noexcept nogil:
    """In four sums, which do not wait for one another."""
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i
    for i in range(0, n - 3, 4):
        a += entries[i] * values[columns[i]]
        b += entries[i + 1] * values[columns[i + 1]]
        c += entries[i + 2] * values[columns[i + 2]]
        d += entries[i + 3] * values[columns[i + 3]]
    for i in range(n - n % 4, n):
        a += entries[i] * values[columns[i]]
    return (a + b) + (c + d)
