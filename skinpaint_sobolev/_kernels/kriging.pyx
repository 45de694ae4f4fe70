"""Kriging: the conditional mean of a GMRF at the unknown pixels, by conjugate gradients.

The precision is the sum of each patch's quadratic form, times one matrix across the channels. Where
pixels lack all their channels that matrix drops out; where they lack some, it brings in the rest.
SciPy's solvers would do, but their dot products round differently on each CPU.
Vectors have a row for each pixel, whose channels are padded to fours, each one vector.
"""

cimport cython

import numpy as np

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from .gmrf cimport Gmrf
from .quad cimport Quad, load, plus, plus_scaled, splat, store, times

cdef enum:
    MOST_TAPS = 128  # of a stencil, which spans two patches
    FOUR = 4


@cython.final
cdef class KrigingSystem:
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

    cdef Gmrf gmrf
    cdef float[:, ::1] planes
    cdef const Py_ssize_t[::1] flat
    cdef const uint8_t[:, ::1] missing
    cdef const double[:, ::1] precision
    cdef bint partial
    cdef Py_ssize_t n, n_channels, width, n_taps
    cdef int32_t[::1] slot, columns
    cdef Py_ssize_t[::1] tap_offsets, tap_of, ends
    cdef float[::1] entries
    cdef float[:, ::1] x, residual, direction, image
    cdef float[::1] scale, factor  # by channel
    cdef double[::1] mixed, size, first_size
    cdef readonly float[::1] innovation, variance

    def __init__(self, Gmrf gmrf, planes, flat, missing, precision):
        self.gmrf, self.planes, self.flat = gmrf, planes, flat
        self.missing, self.precision, self.partial = missing, precision, missing is not None
        self.n, self.n_channels = len(flat), len(planes)
        sides, shape = np.array(gmrf.sides), gmrf.shape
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
        self.width = (self.n_channels + FOUR - 1) // FOUR * FOUR
        vectors = np.zeros((4, self.n, self.width), np.float32)
        self.x, self.residual, self.direction, self.image = vectors
        self.mixed, self.size, self.first_size = np.zeros((3, self.width))
        self.scale, self.factor = np.ones((2, self.width), np.float32)
        for channel in range(self.n_channels if self.partial else 0):
            self.scale[channel] = 1 / self.precision[channel, channel]

    def assemble(self, Py_ssize_t start, Py_ssize_t stop):
        """Set up the next rows."""
        cdef float stencil[MOST_TAPS]
        cdef Py_ssize_t pixel
        with nogil:
            for pixel in range(start, stop):
                self.find_stencil(self.gmrf, pixel, stencil)
                self.add_row(pixel, stencil)
            if stop == self.n:
                self.couple(self.residual)

    cdef void find_stencil(self, Gmrf gmrf, Py_ssize_t pixel, float* stencil) noexcept nogil:
        """Add up a pixel's rows in the forms of all the patches that hold it."""
        cdef Py_ssize_t point[3]
        cdef Py_ssize_t start[3]
        cdef Py_ssize_t z, y, x, i, n = gmrf.n, count = 0
        cdef const Py_ssize_t* tap_of = &self.tap_of[0]
        cdef float variance, total = 0
        point[2], point[1] = self.flat[pixel] % gmrf.shape[2], self.flat[pixel] // gmrf.shape[2]
        point[0], point[1] = point[1] // gmrf.shape[1], point[1] % gmrf.shape[1]
        memset(stencil, 0, self.n_taps * sizeof(float))
        for z in range(first_place(gmrf, point, 0), min(gmrf.sides[0], point[0] + 1)):
            for y in range(first_place(gmrf, point, 1), min(gmrf.sides[1], point[1] + 1)):
                for x in range(first_place(gmrf, point, 2), min(gmrf.sides[2], point[2] + 1)):
                    start[0], start[1], start[2] = point[0] - z, point[1] - y, point[2] - x
                    i = (z * gmrf.sides[1] + y) * gmrf.sides[2] + x
                    add_lines(gmrf.form(start, &variance) + i * n, n, gmrf.sides[2], tap_of,
                              stencil + self.n_taps // 2 - tap_of[i])
                    count, total = count + 1, total + variance
        self.innovation[pixel], self.variance[pixel] = 1 / stencil[self.n_taps // 2], total / count

    cdef void add_row(self, Py_ssize_t pixel, const float* stencil) noexcept nogil:
        cdef Py_ssize_t tap, channel, other, n = 0, end = self.ends[pixel], at = self.flat[pixel]
        cdef Py_ssize_t offsets[MOST_TAPS]
        cdef float factors[MOST_TAPS]
        for tap in range(self.n_taps):
            offsets[n], factors[n] = self.tap_offsets[tap], stencil[tap]
            n += stencil[tap] != 0
        for tap in range(n):
            other = self.slot[at + offsets[tap]]
            self.columns[end], self.entries[end] = other, factors[tap]
            end += other >= 0
        self.ends[pixel + 1] = end
        for channel in range(self.n_channels):
            self.residual[pixel, channel] = misfit(&self.planes[channel, at], offsets, factors, n)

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
        np.asarray(self.planes)[:, self.flat] += np.asarray(self.x).T[: self.n_channels]

    cdef bint turn(self, double tolerance) noexcept nogil:
        """Choose the next direction, unless all channels are solved."""
        cdef Py_ssize_t channel, pixel, four
        cdef bint done = True
        cdef Quad scale, scaled
        # `image` is free, and takes the residual times Jacobi's preconditioner.
        for four in range(0, self.width, 4):
            scale = load(&self.scale[four])
            for pixel in range(self.n):
                scaled = times(load(&self.residual[pixel, four]), splat(self.innovation[pixel]))
                store(&self.image[pixel, four], times(scaled, scale))
        self.dot(self.residual, self.image)
        for channel in range(self.n_channels):
            self.factor[channel] = (
                self.mixed[channel] / self.size[channel] if self.size[channel] > 0 else 0
            )
            self.size[channel] = self.mixed[channel]
            self.first_size[channel] = self.first_size[channel] or self.size[channel]
            done &= self.size[channel] <= tolerance * self.first_size[channel]
        self.add(self.image, 1, self.direction, self.direction)
        return done

    cdef void multiply(self) noexcept nogil:
        cdef Py_ssize_t four, pixel, first
        for four in range(0, self.width, 4):
            for pixel in range(self.n):
                first = self.ends[pixel]
                sparse_dot(&self.entries[first], &self.columns[first], self.ends[pixel + 1] - first,
                           &self.direction[0, four], self.width, &self.image[pixel, four])
        self.couple(self.image)

    cdef void advance(self) noexcept nogil:
        cdef Py_ssize_t channel
        self.dot(self.direction, self.image)
        for channel in range(self.n_channels):
            self.factor[channel] = (
                self.size[channel] / self.mixed[channel] if self.mixed[channel] > 0 else 0
            )
        self.add(self.x, 1, self.direction, self.x)
        self.add(self.residual, -1, self.image, self.residual)

    cdef void add(self, float[:, ::1] first, float sign, float[:, ::1] second,
                  float[:, ::1] out) noexcept nogil:
        """Add or subtract `factor` times a second vector."""
        cdef Py_ssize_t four, pixel
        cdef Quad factor
        for four in range(0, self.width, 4):
            factor = times(splat(sign), load(&self.factor[four]))
            for pixel in range(self.n):
                store(&out[pixel, four],
                      plus(load(&first[pixel, four]), times(factor, load(&second[pixel, four]))))

    cdef void dot(self, float[:, ::1] first, float[:, ::1] second) noexcept nogil:
        """Write each channel's dot product to `mixed`. Coupled channels have one between them."""
        cdef Py_ssize_t four, pixel, i
        cdef double totals[FOUR]
        cdef double total = 0
        for four in range(0, self.width, 4):
            memset(totals, 0, sizeof(totals))
            for pixel in range(self.n):
                for i in range(FOUR):
                    totals[i] += <double>first[pixel, four + i] * second[pixel, four + i]
            for i in range(FOUR):
                self.mixed[four + i], total = totals[i], total + totals[i]
        if self.partial:
            self.mixed[:] = total

    cdef void couple(self, float[:, ::1] values) noexcept nogil:
        """Multiply by the precision across channels, and keep only the missing values."""
        cdef Py_ssize_t pixel, channel, other
        for pixel in range(self.n if self.partial else 0):
            for channel in range(self.n_channels):
                self.mixed[channel] = 0
                for other in range(self.n_channels if self.missing[pixel, channel] else 0):
                    self.mixed[channel] += self.precision[channel, other] * values[pixel, other]
            for channel in range(self.n_channels):
                values[pixel, channel] = self.mixed[channel]


cdef inline Py_ssize_t first_place(Gmrf gmrf, const Py_ssize_t* point, int axis) noexcept nogil:
    """The least place in a patch that a point can have, if the patch is to end in the box."""
    return max(point[axis] + gmrf.sides[axis] - gmrf.shape[axis], 0)


cdef inline void add_lines(const float* row, Py_ssize_t n, Py_ssize_t side,
                           const Py_ssize_t* tap_of, float* stencil) noexcept nogil:
    """Add a row of a patch's form to the taps of a stencil; a line of `side` taps is adjacent."""
    cdef Py_ssize_t i
    if side % FOUR:
        for i in range(n):
            stencil[tap_of[i]] += row[i]
    else:
        for i in range(0, n, 4):
            store(stencil + tap_of[i], plus(load(stencil + tap_of[i]), load(row + i)))


cdef inline double misfit(const float* values, const Py_ssize_t* offsets, const float* factors,
                          Py_ssize_t n) noexcept nogil:
    """Apply a pixel's stencil to differences, as it adds up to 0; flat parts stay exact."""
    cdef double even = 0, odd = 0
    cdef Py_ssize_t i
    for i in range(0, n - 1, 2):
        even += factors[i] * (values[0] - values[offsets[i]])
        odd += factors[i + 1] * (values[0] - values[offsets[i + 1]])
    if n % 2:
        even += factors[n - 1] * (values[0] - values[offsets[n - 1]])
    return even + odd


cdef inline void sparse_dot(const float* entries, const int32_t* columns, Py_ssize_t n,
                            const float* values, Py_ssize_t width, float* out) noexcept nogil:
    """Apply a stencil to four channels, in two sums that do not wait for one another."""
    cdef Quad even = splat(0), odd = splat(0)
    cdef Py_ssize_t i
    for i in range(0, n - 1, 2):
        even = plus_scaled(even, entries[i], load(values + columns[i] * width))
        odd = plus_scaled(odd, entries[i + 1], load(values + columns[i + 1] * width))
    if n % 2:
        even = plus_scaled(even, entries[n - 1], load(values + columns[n - 1] * width))
    store(out, plus(even, odd))
