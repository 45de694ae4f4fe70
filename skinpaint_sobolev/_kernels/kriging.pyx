"""Kriging: the conditional mean of some pixels under a `Gmrf`, by conjugate gradients.

SciPy's dot products would round differently with each number of threads. The system is scaled to
I + L + L', where L is strictly lower triangular, and only L is stored. Symmetric Gauss-Seidel
preconditions it, which by Eisenstat's trick (SIAM Journal on Scientific and Statistical Computing,
1981) costs no more than a plain product.

The precision of several channels is that of the field, times one matrix across the channels. Where
pixels lack all their channels that matrix drops out. Where they lack some, it brings in the rest,
and the scaling is the only preconditioner. Vectors have a row for each pixel, whose channels are
padded to fours.
"""

cimport cython

import numpy as np

from libc.math cimport sqrtf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from .gmrf cimport MOST_TAPS, Gmrf
from .quad cimport Quad, load, minus, plus, plus_scaled, splat, store, sum_of, times

cdef enum:
    FOUR = 4
    RUN = 64  # terms of a dot product that are summed in single precision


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
    cdef const double[:, ::1] precision  # with a diagonal of ones
    cdef const double[::1] units  # by channel, that scale it so
    cdef bint partial
    cdef Py_ssize_t n, n_channels, width
    cdef Py_ssize_t start, stop  # the pixels that are being solved for
    cdef int32_t[::1] slot  # by flat index less that of a stencil's first tap: the pixel, or -1
    # The rows of L.
    cdef Py_ssize_t[::1] ends
    cdef int32_t[::1] columns
    cdef float[::1] entries, scale
    # `step` is `direction` in the unknowns, and `image` is the matrix times it.
    cdef float[:, ::1] x, residual, direction, step, image
    cdef float[::1] factor  # by channel
    cdef double[::1] mixed, size, first_size
    cdef readonly float[::1] innovation, variance

    def __init__(self, Gmrf gmrf, planes, flat, missing, precision):
        self.gmrf, self.planes, self.flat = gmrf, planes, flat
        self.n, self.n_channels = len(flat), len(planes)
        self.start, self.stop = 0, self.n
        self.missing, self.partial = missing, missing is not None
        self.units = units = np.sqrt(np.diag(precision)) if self.partial else np.ones(len(planes))
        if self.partial:
            self.precision = precision / units / units[:, None]
        self.slot = np.full(self.planes.shape[1] - gmrf.lines[0] + gmrf.pitch, -1, np.int32)
        self.ends = np.zeros(self.n + 1, np.intp)
        self.columns = np.empty(self.n * gmrf.centre + 1, np.int32)
        self.entries = np.empty(self.n * gmrf.centre + 1, np.float32)
        self.innovation, self.variance, self.scale = np.empty((3, self.n), np.float32)
        self.width = (self.n_channels + FOUR - 1) // FOUR * FOUR
        vectors = np.zeros((5, self.n, self.width), np.float32)
        self.x, self.residual, self.direction, self.step, self.image = vectors
        self.mixed, self.size, self.first_size = np.zeros((3, self.width))
        self.factor = np.zeros(self.width, np.float32)

    def assemble(self, Py_ssize_t start, Py_ssize_t stop):
        """Set up the next rows."""
        cdef float room[MOST_TAPS]
        cdef const float* stencil
        cdef Py_ssize_t pixel
        with nogil:
            for pixel in range(start, stop):
                stencil = self.gmrf.stencil(self.flat[pixel], room, &self.variance[pixel])
                self.innovation[pixel] = 1 / stencil[self.gmrf.centre]
                self.scale[pixel] = sqrtf(self.innovation[pixel])
                self.add_row(pixel, stencil)
                self.measure(pixel, stencil)
            if stop == self.n and self.partial:
                self.couple(self.residual)
            elif stop == self.n:
                self.solve_lower(self.residual)

    cdef void add_row(self, Py_ssize_t pixel, const float* stencil) noexcept nogil:
        """List the taps of a pixel's stencil that fall on earlier unknown pixels."""
        cdef Py_ssize_t line, tap, end = self.ends[pixel], pitch = self.gmrf.pitch
        cdef int32_t* first = &self.slot[self.flat[pixel]] - self.gmrf.lines[0]
        cdef const int32_t* others
        cdef int32_t* columns = &self.columns[0]
        cdef float* entries = &self.entries[0]
        for line in range(self.gmrf.centre // pitch + 1):
            others = first + self.gmrf.lines[line]
            for tap in range(min(pitch - 1, self.gmrf.centre - line * pitch)):
                columns[end], entries[end] = others[tap], stencil[line * pitch + tap]
                end += (others[tap] >= 0) & (stencil[line * pitch + tap] != 0)
        for tap in range(self.ends[pixel], end):
            entries[tap] *= self.scale[pixel] * self.scale[columns[tap]]
        first[0], self.ends[pixel + 1] = pixel, end

    cdef void measure(self, Py_ssize_t pixel, const float* stencil) noexcept nogil:
        """Write a pixel's residual. Taps beyond the ends of the planes are 0, and are not read."""
        cdef Py_ssize_t channel, line, tap, step, at = self.flat[pixel], pitch = self.gmrf.pitch
        cdef Py_ssize_t n_lines = self.gmrf.lines.shape[0], last = self.planes.shape[1] - 1
        cdef const Py_ssize_t* lines = &self.gmrf.lines[0]
        cdef const float* values
        cdef float copies[MOST_TAPS]
        cdef Py_ssize_t packed[MOST_TAPS]
        cdef bint is_inside = at + lines[0] >= 0 and at + lines[n_lines - 1] + pitch <= last
        cdef float total
        for channel in range(self.n_channels):
            values = &self.planes[channel, at]
            if is_inside:
                total = misfit(values, values[0], lines, n_lines, pitch, stencil)
            else:
                for line in range(n_lines):
                    packed[line] = line * pitch
                    for tap in range(pitch):
                        step = min(max(lines[line] + tap, -at), last - at)
                        copies[line * pitch + tap] = values[step]
                total = misfit(copies, values[0], packed, n_lines, pitch, stencil)
            self.residual[pixel, channel] = total * self.scale[pixel] * <float>self.units[channel]

    def iterate(self, int n_steps, double tolerance):
        """Take some steps; return whether the residual has shrunk to `tolerance` of the first."""
        cdef bint done
        with nogil:
            done = self.descend(n_steps, tolerance)
        return done

    def solve_apart(self, const Py_ssize_t[::1] ends, int n_steps, double tolerance):
        """Solve the blocks of pixels between some `ends`, which no equation joins, one by one."""
        cdef Py_ssize_t block, channel
        with nogil:
            for block in range(ends.shape[0] - 1):
                self.start, self.stop = ends[block], ends[block + 1]
                for channel in range(self.width):
                    self.size[channel] = self.first_size[channel] = 0
                self.descend(n_steps, tolerance)

    def apply(self):
        """Add the solution to the planes."""
        cdef Py_ssize_t channel, pixel
        cdef float unit
        with nogil:
            for channel in range(self.n_channels):
                unit = 1 / self.units[channel]
                for pixel in range(self.n):
                    self.planes[channel, self.flat[pixel]] += (
                        self.x[pixel, channel] * self.scale[pixel] * unit
                    )

    cdef bint descend(self, int n_steps, double tolerance) noexcept nogil:
        for _ in range(n_steps):
            if self.turn(tolerance * tolerance):
                return True
            if self.partial:
                self.multiply_coupled()
            else:
                self.multiply()
            self.advance()
        return False

    cdef bint turn(self, double tolerance) noexcept nogil:
        """Choose the next direction, unless all channels are solved."""
        cdef Py_ssize_t channel
        cdef bint done = True
        self.dot(self.residual, self.residual)
        for channel in range(self.n_channels):
            self.factor[channel] = (
                self.mixed[channel] / self.size[channel] if self.size[channel] > 0 else 0
            )
            self.size[channel] = self.mixed[channel]
            self.first_size[channel] = self.first_size[channel] or self.size[channel]
            done &= self.size[channel] <= tolerance * self.first_size[channel]
        if not done:
            self.add(self.residual, 1, self.direction, self.direction)
        return done

    cdef void advance(self) noexcept nogil:
        cdef Py_ssize_t channel
        self.dot(self.direction, self.image)
        for channel in range(self.n_channels):
            self.factor[channel] = (
                self.size[channel] / self.mixed[channel] if self.mixed[channel] > 0 else 0
            )
        self.add(self.x, 1, self.direction if self.partial else self.step, self.x)
        self.add(self.residual, -1, self.image, self.residual)

    cdef void multiply(self) noexcept nogil:
        """With W = I + L: W' step = direction, and image = step + W^-1 (direction - step)."""
        cdef Py_ssize_t four, pixel, at, first = self.start * self.width
        cdef Py_ssize_t n = (self.stop - self.start) * self.width
        cdef float* step = &self.step[0, 0]
        cdef float* image = &self.image[0, 0]
        cdef const float* direction = &self.direction[0, 0]
        memset(image + first, 0, n * sizeof(float))
        for four in range(0, self.width, 4):
            for pixel in reversed(range(self.start, self.stop)):
                at = pixel * self.width + four
                store(step + at, minus(load(direction + at), load(image + at)))
                self.scatter(pixel, load(step + at), image + four)
        self.solve_lower(self.image)
        for at in range(first, first + n):
            image[at] += step[at]

    cdef void solve_lower(self, float[:, ::1] values) noexcept nogil:
        """Multiply by the inverse of I + L, in place."""
        cdef Py_ssize_t four, pixel
        cdef float* own
        for four in range(0, self.width, 4):
            for pixel in range(self.start, self.stop):
                own = &values[pixel, four]
                store(own, minus(load(own), self.gather(pixel, &values[0, four])))

    cdef void multiply_coupled(self) noexcept nogil:
        cdef Py_ssize_t four, pixel
        cdef Quad own
        for four in range(0, self.width, 4):
            for pixel in range(self.start, self.stop):
                own = load(&self.direction[pixel, four])
                store(&self.image[pixel, four],
                      plus(own, self.gather(pixel, &self.direction[0, four])))
                self.scatter(pixel, own, &self.image[0, four])
        self.couple(self.image)

    cdef inline Quad gather(self, Py_ssize_t pixel, const float* values) noexcept nogil:
        """A pixel's row of L times four channels of a vector."""
        cdef Quad total = splat(0)
        cdef const float* entries = &self.entries[0]
        cdef const int32_t* columns = &self.columns[0]
        cdef Py_ssize_t i, width = self.width
        for i in range(self.ends[pixel], self.ends[pixel + 1]):
            total = plus_scaled(total, entries[i], load(values + columns[i] * width))
        return total

    cdef inline void scatter(self, Py_ssize_t pixel, Quad own, float* out) noexcept nogil:
        """Add a pixel's column of L' times its `own` four channels to a vector."""
        cdef const float* entries = &self.entries[0]
        cdef const int32_t* columns = &self.columns[0]
        cdef Py_ssize_t i, width = self.width
        cdef float* other
        for i in reversed(range(self.ends[pixel], self.ends[pixel + 1])):
            other = out + columns[i] * width
            store(other, plus_scaled(load(other), entries[i], own))

    cdef inline void add(self, float[:, ::1] first, float sign, float[:, ::1] second,
                         float[:, ::1] out) noexcept nogil:
        """Add or subtract `factor` times a second vector."""
        cdef Py_ssize_t four, pixel, width = self.width
        cdef Quad factor
        for four in range(0, width, 4):
            factor = times(splat(sign), load(&self.factor[four]))
            for pixel in range(self.start, self.stop):
                store(&out[pixel, four],
                      plus(load(&first[pixel, four]), times(factor, load(&second[pixel, four]))))

    cdef inline void dot(self, float[:, ::1] first, float[:, ::1] second) noexcept nogil:
        """Write each channel's dot product to `mixed`. Coupled channels have one between them."""
        cdef Py_ssize_t four, run, pixel, i
        cdef float sums[FOUR]
        cdef double total = 0
        cdef Quad part
        memset(&self.mixed[0], 0, self.width * sizeof(double))
        for four in range(0, self.width, 4):
            for run in range(self.start, self.stop, 64):
                part = splat(0)
                for pixel in range(run, min(run + RUN, self.stop)):
                    part = plus(part, times(load(&first[pixel, four]), load(&second[pixel, four])))
                store(sums, part)
                for i in range(FOUR):
                    self.mixed[four + i] += sums[i]
                    total += sums[i]
        if self.partial:
            self.mixed[:] = total

    cdef void couple(self, float[:, ::1] values) noexcept nogil:
        """Multiply by the precision across channels, and keep only the missing values."""
        cdef Py_ssize_t pixel, channel, other
        for pixel in range(self.n):
            for channel in range(self.n_channels):
                self.mixed[channel] = 0
                for other in range(self.n_channels if self.missing[pixel, channel] else 0):
                    self.mixed[channel] += self.precision[channel, other] * values[pixel, other]
            for channel in range(self.n_channels):
                values[pixel, channel] = self.mixed[channel]


cdef inline float misfit(const float* values, float own, const Py_ssize_t* lines,
                         Py_ssize_t n_lines, Py_ssize_t pitch, const float* stencil) noexcept nogil:
    """Apply a stencil to the differences from a pixel's `own` value; flat parts stay exact."""
    cdef Quad centre = splat(own), total = splat(0), part
    cdef Py_ssize_t line, four
    for four in range(0, pitch, 4):
        part = splat(0)
        for line in range(n_lines):
            part = plus(part, times(load(stencil + line * pitch + four),
                                    minus(centre, load(values + lines[line] + four))))
        total = plus(total, part)
    return sum_of(total)


def gap_shares(const uint8_t[:, :, ::1] known, const Py_ssize_t[::1] flat):
    """The share of unknown pixels among the 5 x 5 round some `flat` indices, within their plane."""
    cdef float[::1] out = np.empty(flat.shape[0], np.float32)
    cdef Py_ssize_t i, plane, row, column, y, x, count
    with nogil:
        for i in range(flat.shape[0]):
            row, column, count = flat[i] // known.shape[2], flat[i] % known.shape[2], 0
            plane, row = row // known.shape[1], row % known.shape[1]
            for y in range(max(row - 2, 0), min(row + 3, known.shape[1])):
                for x in range(max(column - 2, 0), min(column + 3, known.shape[2])):
                    count += not known[plane, y, x]
            out[i] = count / 25.0
    return np.asarray(out)


def roughness(const float[:, :, :, ::1] values, const uint8_t[:, :, ::1] valid,
              const Py_ssize_t[::1] flat):
    """The mean squared Laplacian in the 5 x 5 round some `flat` indices, within their plane.

    It is by channel and index, and reads only `valid` pixels.
    """
    cdef float[:, ::1] out = np.zeros((values.shape[0], flat.shape[0]), np.float32)
    cdef Py_ssize_t i, channel, plane, row, column, y, x, count, width = valid.shape[2]
    cdef const uint8_t* ok
    cdef const float* at
    cdef float bend
    with nogil:
        for i in range(flat.shape[0]):
            row, column, count = flat[i] // width, flat[i] % width, 0
            plane, row = row // valid.shape[1], row % valid.shape[1]
            for y in range(max(row - 2, 1), min(row + 3, valid.shape[1] - 1)):
                for x in range(max(column - 2, 1), min(column + 3, width - 1)):
                    ok = &valid[plane, y, x]
                    if ok[0] and ok[-1] and ok[1] and ok[-width] and ok[width]:
                        count += 1
                        for channel in range(values.shape[0]):
                            at = &values[channel, plane, y, x]
                            bend = (at[-1] + at[1]) + (at[-width] + at[width]) - 4 * at[0]
                            out[channel, i] += bend * bend
            for channel in range(values.shape[0]):
                out[channel, i] /= max(count, 1)
    return np.asarray(out)
