"""Kriging under a Gaussian Markov random field (GMRF) that is learned from a picture.

The field's energy is a Sobolev norm: the sum over all patches, each less its mean, of a quadratic
form. The form is the inverse covariance of the patches of the tile that holds the patch's middle. A
tile's covariance pools its own patches, those of the tiles round it, and a few from a prior, which
is all there is where no patch is whole.

The conditional mean is found by conjugate gradients; SciPy's dot products would round differently
with each number of threads. The precision is that of the field, times one matrix across the
channels. Where pixels lack all their channels that matrix drops out; where they lack some, it
brings in the rest. Vectors have a row for each pixel, whose channels are padded to fours.
"""

cimport cython

import numpy as np

from libc.math cimport sqrtf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from .cholesky cimport invert, subtract_row
from .quad cimport Quad, load, minus, plus, plus_scaled, splat, store, times
from .simd cimport LANES, Loops, current_loops

cdef enum:
    BATCH = 96  # vectors whose products are summed in one go
    MOST = 32  # pixels in a patch
    SIDE = 4  # of an image's patch, which the loops are unrolled for
    MOST_TAPS = 128  # of a stencil, which spans two patches
    FOUR = 4

# Of the covariance's trace, added to each variance: float32 sums are no more exact than this.
cdef double FLOOR = 2e-7


@cython.final
cdef class Gmrf:
    """The GMRF of `planes`, each flat, of some `shape`. Tiles are learned when first asked for.

    Parameters
    ----------
    weight : how much the patch that starts at each pixel counts
    prior : a `PatchPrior`
    tile : the sides of a tile
    pooling : the weight of the next tile along an axis
    """

    cdef const Loops* loops
    cdef const float[:, ::1] planes
    cdef const float[::1] weight
    cdef const double[:, ::1] prior, curvature
    cdef const Py_ssize_t[::1] offsets
    cdef Py_ssize_t shape[3]
    cdef Py_ssize_t sides[3]
    cdef Py_ssize_t n_tiles[3]
    cdef Py_ssize_t n, stride
    cdef Py_ssize_t tile[3]
    cdef Py_ssize_t[:, ::1] tile_parts  # by axis and start of a patch; they add up to its tile
    cdef double pooling, prior_count
    # By tile. A negative count or variance marks sums or a form that are not yet worked out.
    cdef float[:, :, ::1] sums, forms
    cdef float[::1] counts, variances

    def __init__(self, planes, weight, shape, prior, tile, float pooling):
        self.loops, self.planes, self.weight = current_loops(), planes, weight
        self.shape, self.sides, self.tile, self.pooling = shape, prior.sides, tile, pooling
        self.prior, self.curvature = prior.covariance, prior.curvature
        self.prior_count = prior.count
        self.n = self.prior.shape[0]
        self.stride = (self.n + LANES - 1) // LANES * LANES
        assert self.stride <= MOST
        self.offsets = np.ravel_multi_index(np.indices(prior.sides).reshape(3, -1), shape)
        self.n_tiles = [(side + step - 1) // step for side, step in zip(shape, tile)]
        n_tiles = self.n_tiles[0] * self.n_tiles[1] * self.n_tiles[2]
        self.sums = np.empty((n_tiles, self.stride, self.stride), np.float32)
        self.forms = np.empty((n_tiles, self.n, self.n), np.float32)
        self.counts = np.full(n_tiles, -1, np.float32)
        self.variances = np.full(n_tiles, -1, np.float32)
        starts = np.arange(max(shape)) + np.array(prior.sides)[:, None] // 2
        steps = [[self.n_tiles[1] * self.n_tiles[2]], [self.n_tiles[2]], [1]]
        self.tile_parts = starts // np.array(tile)[:, None] * steps

    cdef const float* form(self, const Py_ssize_t* start, float* variance) noexcept nogil:
        """The quadratic form of the patch that starts at a point, and the variance in such."""
        cdef Py_ssize_t tile = (self.tile_parts[0, start[0]] + self.tile_parts[1, start[1]]
                                + self.tile_parts[2, start[2]])
        if self.variances[tile] < 0:
            self.learn(tile)
        variance[0] = self.variances[tile]
        return &self.forms[tile, 0, 0]

    cdef void learn(self, Py_ssize_t tile) noexcept nogil:
        cdef double form[MOST * MOST]
        cdef double rows[MOST]
        cdef Py_ssize_t i, j, n = self.n
        cdef double trace = self.pool(tile, form), total = 0, mean = trace / n
        for i in range(n):
            form[i * n + i] += FLOOR * trace
            for j in range(i + 1):  # any variance will do for the mean
                form[i * n + j] = form[j * n + i] = form[i * n + j] + mean
        if not (invert(form, SIDE * SIDE) if n == SIDE * SIDE else invert(form, n)):
            for i in range(n * n):
                form[i] = i % (n + 1) == 0
        for i in range(n):
            rows[i] = 0
            for j in range(n):
                rows[i] += form[i * n + j]
            total += rows[i]
        mean = 1.0 / n
        for i in range(n):
            subtract_row(form + i * n, rows, rows[i] / total, n)
            for j in range(n):
                self.forms[tile, i, j] = form[i * n + j] * mean

    cdef double pool(self, Py_ssize_t tile, double* covariance) noexcept nogil:
        """Write a tile's covariance as a lower triangle, note its variance, and give its trace."""
        cdef Py_ssize_t i, j, z, y, x, other, n = self.n, reach = self.pooling > 0
        cdef Py_ssize_t column = tile % self.n_tiles[2], row = tile // self.n_tiles[2]
        cdef Py_ssize_t plane = row // self.n_tiles[1]
        cdef double weight, count = 0, curvature = 0, trace = 0
        row %= self.n_tiles[1]
        memset(covariance, 0, n * n * sizeof(double))
        for z in range(max(plane - reach, 0), min(plane + reach + 1, self.n_tiles[0])):
            for y in range(max(row - reach, 0), min(row + reach + 1, self.n_tiles[1])):
                for x in range(max(column - reach, 0), min(column + reach + 1, self.n_tiles[2])):
                    other = (z * self.n_tiles[1] + y) * self.n_tiles[2] + x
                    if self.counts[other] < 0:
                        self.add_up(other, z, y, x)
                    weight = ((1 if z == plane else self.pooling)
                              * (1 if y == row else self.pooling)
                              * (1 if x == column else self.pooling))
                    count += weight * self.counts[other]
                    for i in range(n):
                        for j in range(i + 1):
                            covariance[i * n + j] += weight * self.sums[other, i, j]
        for i in range(n):
            for j in range(i + 1):
                curvature += covariance[i * n + j] * self.curvature[i, j] * (1 + (j < i))
            trace += covariance[i * n + i]
        # With the prior's slopes in this, white noise would pass for half predictable.
        self.variances[tile] = (max(trace, 0) / count + 1e-8 if count > 0 else 1) / (n - 1)
        trace = 0
        # The prior is scaled to the patches' curvature, whatever their slope.
        curvature = self.prior_count * (max(curvature, 0) / count + 1e-8 if count > 0 else 1)
        weight = 1 / (count + self.prior_count)
        for i in range(n):
            for j in range(i + 1):
                covariance[i * n + j] = weight * (covariance[i * n + j]
                                                  + curvature * self.prior[i, j])
            trace += covariance[i * n + i]
        return trace

    cdef void add_up(self, Py_ssize_t tile, Py_ssize_t plane, Py_ssize_t row,
                     Py_ssize_t column) noexcept nogil:
        """Sum the outer products of a tile's own patches, which take turns at the planes."""
        cdef float vectors[BATCH * MOST]
        cdef Py_ssize_t low[3]
        cdef Py_ssize_t high[3]
        cdef Py_ssize_t z, y, x, axis, at, n_vectors = 0
        cdef Py_ssize_t index = (row + column) % self.planes.shape[0]
        cdef float* sums = &self.sums[tile, 0, 0]
        low[:] = [plane, row, column]
        for axis in range(3):
            at = low[axis] * self.tile[axis] - self.sides[axis] // 2
            low[axis] = max(at, 0)
            high[axis] = min(at + self.tile[axis], self.shape[axis] - self.sides[axis] + 1)
        memset(sums, 0, self.stride * self.stride * sizeof(float))
        if self.n < self.stride:
            memset(vectors, 0, BATCH * self.stride * sizeof(float))
        self.counts[tile] = 0
        for z in range(low[0], high[0]):
            for y in range(low[1], high[1]):
                for x in range(low[2], high[2]):
                    at = (z * self.shape[1] + y) * self.shape[2] + x
                    if self.weight[at] > 0:
                        self.counts[tile] += self.weight[at]
                        index = index + 1 if index + 1 < self.planes.shape[0] else 0
                        self.read(&self.planes[index, at], sqrtf(self.weight[at]),
                                  vectors + n_vectors * self.stride)
                        n_vectors += 1
                        if n_vectors == BATCH:
                            self.loops.add_outer(vectors, BATCH, self.n, self.stride, sums)
                            n_vectors = 0
        self.loops.add_outer(vectors, n_vectors, self.n, self.stride, sums)

    cdef inline void read(self, const float* start, float scale, float* out) noexcept nogil:
        if self.sides[0] == 1 and self.sides[1] == self.sides[2] == SIDE:
            read_square(start, self.shape[2], scale, out)
        else:
            read_any(start, &self.offsets[0], self.n, scale, out)


cdef inline void read_any(const float* start, const Py_ssize_t* offsets, Py_ssize_t n, float scale,
                          float* out) noexcept nogil:
    cdef Py_ssize_t i
    cdef float mean = 0, first = start[0]
    for i in range(n):
        out[i] = start[offsets[i]] - first
        mean += out[i]
    mean /= n
    for i in range(n):
        out[i] = (out[i] - mean) * scale


cdef inline void read_square(const float* start, Py_ssize_t stride, float scale,
                             float* out) noexcept nogil:
    """Read a 4 x 4 patch of an image, each of whose rows is one vector."""
    cdef Quad total = splat(0), first = splat(start[0])
    cdef float sums[SIDE]
    cdef Py_ssize_t y
    for y in range(SIDE):
        total = plus(total, minus(load(start + y * stride), first))
    store(sums, total)
    cdef Quad mean = splat(((sums[0] + sums[2]) + (sums[1] + sums[3])) / (SIDE * SIDE))
    for y in range(SIDE):
        total = minus(minus(load(start + y * stride), first), mean)
        store(out + y * SIDE, times(total, splat(scale)))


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
    cdef Py_ssize_t start, stop  # the pixels that are being solved for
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
        self.start, self.stop = 0, self.n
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
        cdef bint done
        with nogil:
            done = self.descend(n_steps, tolerance)
        return done

    def solve_apart(self, const Py_ssize_t[::1] ends, int n_steps, double tolerance):
        """Solve the blocks of pixels between some `ends`, which no equation joins, one by one."""
        cdef Py_ssize_t block
        with nogil:
            for block in range(ends.shape[0] - 1):
                self.start, self.stop = ends[block], ends[block + 1]
                self.size[:] = 0
                self.first_size[:] = 0
                self.descend(n_steps, tolerance)

    cdef bint descend(self, int n_steps, double tolerance) noexcept nogil:
        for _ in range(n_steps):
            if self.turn(tolerance * tolerance):
                return True
            self.multiply()
            self.advance()
        return False

    def apply(self):
        """Add the solution to the planes."""
        cdef Py_ssize_t channel, pixel
        with nogil:
            for channel in range(self.n_channels):
                for pixel in range(self.n):
                    self.planes[channel, self.flat[pixel]] += self.x[pixel, channel]

    cdef bint turn(self, double tolerance) noexcept nogil:
        """Choose the next direction, unless all channels are solved."""
        cdef Py_ssize_t channel, pixel, four
        cdef bint done = True
        cdef Quad scale, scaled
        # `image` is free, and takes the residual times Jacobi's preconditioner.
        for four in range(0, self.width, 4):
            scale = load(&self.scale[four])
            for pixel in range(self.start, self.stop):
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
            for pixel in range(self.start, self.stop):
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
            for pixel in range(self.start, self.stop):
                store(&out[pixel, four],
                      plus(load(&first[pixel, four]), times(factor, load(&second[pixel, four]))))

    cdef void dot(self, float[:, ::1] first, float[:, ::1] second) noexcept nogil:
        """Write each channel's dot product to `mixed`. Coupled channels have one between them."""
        cdef Py_ssize_t four, pixel, i
        cdef double totals[FOUR]
        cdef double total = 0
        for four in range(0, self.width, 4):
            memset(totals, 0, sizeof(totals))
            for pixel in range(self.start, self.stop):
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
