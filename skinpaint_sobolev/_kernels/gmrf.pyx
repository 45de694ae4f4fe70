"""A Gaussian Markov random field (GMRF) that is learned from a picture, tile by tile.

The field's energy is a Sobolev norm: the sum over all patches, each less its mean, of a quadratic
form. The form is the inverse covariance of the patches of the tile that holds the patch's middle. A
tile's covariance pools its own patches, those of the tiles round it, and a few from a prior, which
is all there is where no patch is whole.

A stationary covariance does not change when the patch is turned half round. So the even and the odd
part of a patch are independent (Cantoni and Butler, Linear Algebra and its Applications, 1976), and
two matrices of half the side are learned in place of one.
"""

cimport cython

import numpy as np

from libc.math cimport sqrtf
from libc.string cimport memcpy, memset

from .cholesky cimport invert, subtract_row
from .quad cimport Quad, add_scaled, backwards, load, minus, plus, splat, store, sum_of, times
from .simd cimport LANES, current_loops

cdef enum:
    BATCH = 96  # vectors whose products are summed in one go
    MOST = 16  # pixels in half a patch
    SIDE = 4  # of an image's patch, which the loops are unrolled for

# Of the covariance's trace, added to each variance: float32 sums are no more exact than this.
cdef double FLOOR = 2e-7


@cython.final
cdef class Gmrf:
    """The GMRF of `planes`, each flat, of some `shape`. Tiles are learned when first asked for.

    Parameters
    ----------
    weight : how much the patch that starts at each pixel counts
    patch : a `GmrfPatch`
    tile : the sides of a tile
    pooling : the weight of the next tile along an axis
    """

    def __init__(self, planes, weight, shape, patch, tile, float pooling):
        self.loops, self.planes, self.weight = current_loops(), planes, weight
        self.shape, self.sides, self.tile, self.pooling = shape, patch.sides, tile, pooling
        self.prior, self.curvature = patch.covariance, patch.curvature
        self.prior_count, self.constant = patch.count, patch.constant
        self.folding, self.taps, self.parts = patch.folding, patch.taps, patch.parts
        strides = shape[1] * shape[2], shape[2], 1
        self.offsets, self.lines = patch.points.dot(strides), patch.lines.dot(strides)
        self.n, self.half, self.pitch = len(self.taps), len(self.constant), patch.pitch
        self.n_taps, self.centre = len(self.lines) * self.pitch, self.taps[self.n - 1]
        self.span = (self.centre // self.pitch + 1) * self.pitch
        self.stride = (self.half + LANES - 1) // LANES * LANES
        assert self.stride <= MOST and self.n_taps <= MOST_TAPS
        self.n_tiles = [(side + step - 1) // step for side, step in zip(shape, tile)]
        n_tiles = self.n_tiles[0] * self.n_tiles[1] * self.n_tiles[2]
        self.sums = np.empty((n_tiles, 2, self.stride, self.stride), np.float32)
        self.forms = np.empty((n_tiles, self.n, self.span), np.float32)
        self.stencils = np.empty((n_tiles, self.n_taps), np.float32)
        self.counts, self.variances = np.full((2, n_tiles), -1, np.float32)
        starts = np.arange(max(shape)) + np.array(patch.sides)[:, None] // 2
        steps = [[self.n_tiles[1] * self.n_tiles[2]], [self.n_tiles[2]], [1]]
        self.tile_parts = starts // np.array(tile)[:, None] * steps

    cdef const float* stencil(self, Py_ssize_t at, float* room, float* variance) noexcept nogil:
        """A pixel's row of the precision matrix; it is written to `room` unless its tile has it.

        Also gives the mean `variance` of the patches that hold the pixel.
        """
        cdef Py_ssize_t point[3]
        cdef Py_ssize_t first[3]
        cdef Py_ssize_t stop[3]
        cdef Py_ssize_t axis, low = 0, high = 0, count = 1
        point[2], point[1] = at % self.shape[2], at // self.shape[2]
        point[0], point[1] = point[1] // self.shape[1], point[1] % self.shape[1]
        for axis in range(3):  # the places that it can have in a patch that lies in the box
            first[axis] = max(point[axis] + self.sides[axis] - self.shape[axis], 0)
            stop[axis] = min(self.sides[axis], point[axis] + 1)
            low += self.tile_parts[axis, point[axis] - stop[axis] + 1]
            high += self.tile_parts[axis, point[axis] - first[axis]]
            count *= stop[axis] - first[axis]
        if low != high or count < self.n:
            variance[0] = self.add_rows(point, first, stop, room) / count
            return room
        if self.variances[low] < 0 or not self.stencils[low, self.centre]:
            self.add_rows(point, first, stop, room)
            memcpy(&self.stencils[low, 0], room, self.n_taps * sizeof(float))
        variance[0] = self.variances[low]
        return &self.stencils[low, 0]

    cdef float add_rows(self, const Py_ssize_t* point, const Py_ssize_t* first,
                        const Py_ssize_t* stop, float* out) noexcept nogil:
        """Sum a point's rows in the forms of the patches that hold it; sum their variances too."""
        cdef Py_ssize_t z, y, x, place, tile, rows
        cdef float total = 0
        cdef float* lines
        memset(out, 0, self.n_taps * sizeof(float))
        for z in range(first[0], stop[0]):
            for y in range(first[1], stop[1]):
                place = (z * self.sides[1] + y) * self.sides[2]
                lines = out + self.span - self.pitch - self.taps[place]
                rows = self.tile_parts[0, point[0] - z] + self.tile_parts[1, point[1] - y]
                for x in range(first[2], stop[2]):
                    tile = rows + self.tile_parts[2, point[2] - x]
                    if self.variances[tile] < 0:
                        self.learn(tile)
                    total += self.variances[tile]
                    if self.span == 2 * SIDE * SIDE:
                        add_scaled(lines, 1, &self.forms[tile, place + x, 0], 2 * SIDE * SIDE)
                    else:
                        add_scaled(lines, 1, &self.forms[tile, place + x, 0], self.span)
        return total

    cdef void learn(self, Py_ssize_t tile) noexcept nogil:
        cdef double even[MOST * MOST]
        cdef double odd[MOST * MOST]
        cdef Py_ssize_t i, j, n = self.half
        cdef double trace = self.shrink(tile, even, odd)
        for i in range(n):
            even[i * n + i] += FLOOR * trace
            odd[i * n + i] += FLOOR * trace
            for j in range(n):  # any variance will do for the mean
                even[i * n + j] += trace * self.constant[i] * self.constant[j]
        invert_or_reset(even, n)
        invert_or_reset(odd, n)
        ignore(even, &self.constant[0], n)
        self.unfold(even, odd, tile)
        self.stencils[tile, self.centre] = 0

    cdef void unfold(self, const double* even, const double* odd, Py_ssize_t tile) noexcept nogil:
        """Write a tile's form, each row laid out as lines of its pixel's stencil."""
        cdef Py_ssize_t i, j, n = self.n
        cdef double of_even, of_odd
        cdef float* row
        memset(&self.forms[tile, 0, 0], 0, n * self.span * sizeof(float))
        for i in range(n):
            row = &self.forms[tile, i, self.sides[2] - 1 - self.taps[i] % self.pitch]
            of_even, of_odd = self.folding[0, i] / n, self.folding[1, i] / n
            for j in range(n):
                row[self.taps[j]] = (
                    of_even * self.folding[0, j] * even[self.parts[i] * self.half + self.parts[j]]
                    + of_odd * self.folding[1, j] * odd[self.parts[i] * self.half + self.parts[j]]
                )

    cdef double shrink(self, Py_ssize_t tile, double* even, double* odd) noexcept nogil:
        """Write a tile's two covariances, shrunk towards the prior, and return their trace."""
        cdef float sums[2 * MOST * MOST]
        cdef double count = self.pool(tile, sums), curvature = 0, trace = 0
        cdef double weight = 1 / (count + self.prior_count)
        cdef Py_ssize_t parity, i, j, n = self.half
        cdef double* out
        for parity in range(2):
            out = odd if parity else even
            for i in range(n):
                for j in range(i + 1):
                    out[i * n + j] = sums[(parity * self.stride + i) * self.stride + j]
                    curvature += out[i * n + j] * self.curvature[parity, i, j] * (1 + (j < i))
                trace += out[i * n + i]
        # With the prior's slopes in this, white noise would pass for half predictable.
        self.variances[tile] = (max(trace, 0) / count + 1e-8 if count > 0 else 1) / (self.n - 1)
        # The prior is scaled to the patches' curvature, whatever their slope.
        curvature = self.prior_count * (max(curvature, 0) / count + 1e-8 if count > 0 else 1)
        trace = 0
        for parity in range(2):
            out = odd if parity else even
            for i in range(n):
                for j in range(i + 1):
                    out[i * n + j] = out[j * n + i] = weight * (
                        out[i * n + j] + curvature * self.prior[parity, i, j]
                    )
                trace += out[i * n + i]
        return trace

    cdef float pool(self, Py_ssize_t tile, float* out) noexcept nogil:
        """Write the weighted sums of a tile and those round it; return their count of patches."""
        cdef Py_ssize_t z, y, x, other, reach = self.pooling > 0, size = 2 * self.stride**2
        cdef Py_ssize_t column = tile % self.n_tiles[2], row = tile // self.n_tiles[2]
        cdef Py_ssize_t plane = row // self.n_tiles[1]
        cdef float weight, count = 0
        row %= self.n_tiles[1]
        memset(out, 0, size * sizeof(float))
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
                    add_scaled(out, weight, &self.sums[other, 0, 0, 0], size)
        return count

    cdef void add_up(self, Py_ssize_t tile, Py_ssize_t plane, Py_ssize_t row,
                     Py_ssize_t column) noexcept nogil:
        """Sum the outer products of a tile's own patches, which take turns at the planes."""
        cdef float vectors[2 * BATCH * MOST]
        cdef Py_ssize_t low[3]
        cdef Py_ssize_t high[3]
        cdef Py_ssize_t z, y, x, axis, at, n = 0, stride = self.stride
        cdef Py_ssize_t index = (row + column) % self.planes.shape[0]
        cdef float count = 0
        cdef float* sums = &self.sums[tile, 0, 0, 0]
        low[:] = [plane, row, column]
        for axis in range(3):
            at = low[axis] * self.tile[axis] - self.sides[axis] // 2
            low[axis] = max(at, 0)
            high[axis] = min(at + self.tile[axis], self.shape[axis] - self.sides[axis] + 1)
        memset(sums, 0, 2 * stride * stride * sizeof(float))
        for z in range(low[0], high[0]):
            for y in range(low[1], high[1]):
                for x in range(low[2], high[2]):
                    at = (z * self.shape[1] + y) * self.shape[2] + x
                    if self.weight[at] > 0:
                        count += self.weight[at]
                        index = index + 1 if index + 1 < self.planes.shape[0] else 0
                        self.fold(&self.planes[index, at], sqrtf(self.weight[at]),
                                  vectors + n * stride, vectors + (BATCH + n) * stride)
                        n += 1
                        if n == BATCH:
                            self.add_products(vectors, n, sums)
                            n = 0
        self.add_products(vectors, n, sums)
        self.counts[tile] = count

    cdef inline void add_products(self, const float* vectors, Py_ssize_t n,
                                  float* sums) noexcept nogil:
        """Add the outer products of `n` even parts, and of the odd ones, which start at BATCH."""
        cdef Py_ssize_t parity
        for parity in range(2):
            self.loops.add_outer(vectors + parity * BATCH * self.stride, n, self.half, self.stride,
                                 sums + parity * self.stride * self.stride)

    cdef inline void fold(self, const float* start, float scale, float* even,
                          float* odd) noexcept nogil:
        """Write the two parts of the patch at `start`, less its mean and times a `scale`."""
        cdef Py_ssize_t i
        cdef float value, mean = 0
        if self.sides[0] == 1 and self.sides[1] == self.sides[2] == SIDE:
            fold_square(start, self.shape[2], scale * self.folding[0, 0], even, odd)
            return
        for i in range(self.n):
            mean += start[self.offsets[i]] - start[0]
        mean /= self.n
        for i in range(self.stride):
            even[i] = odd[i] = 0
        for i in range(self.n):
            value = (start[self.offsets[i]] - start[0] - mean) * scale
            even[self.parts[i]] += self.folding[0, i] * value
            odd[self.parts[i]] += self.folding[1, i] * value


cdef inline void fold_square(const float* start, Py_ssize_t stride, float scale, float* even,
                             float* odd) noexcept nogil:
    """Fold a 4 x 4 patch of an image, each of whose rows is one vector."""
    cdef Quad sums[2]
    cdef Quad near, far, first = splat(start[0])
    cdef Py_ssize_t y
    for y in range(2):
        near = minus(load(start + y * stride), first)
        far = backwards(minus(load(start + (SIDE - 1 - y) * stride), first))
        sums[y] = plus(near, far)
        store(odd + y * SIDE, times(minus(near, far), splat(scale)))
    cdef Quad mean = splat(sum_of(plus(sums[0], sums[1])) / (2 * SIDE))
    for y in range(2):
        store(even + y * SIDE, times(minus(sums[y], mean), splat(scale)))


cdef inline void invert_or_reset(double* matrix, Py_ssize_t n) noexcept nogil:
    """Invert a matrix; one that is not positive definite becomes the identity."""
    cdef Py_ssize_t i
    if not (invert(matrix, 2 * SIDE) if n == 2 * SIDE else invert(matrix, n)):
        for i in range(n * n):
            matrix[i] = i % (n + 1) == 0


cdef inline void ignore(double* form, const double* vector, Py_ssize_t n) noexcept nogil:
    """Make a quadratic form blind to any multiple of a `vector`, by minimising over it."""
    cdef double image[MOST]
    cdef double total = 0
    cdef Py_ssize_t i, j
    for i in range(n):
        image[i] = 0
        for j in range(n):
            image[i] += form[i * n + j] * vector[j]
        total += image[i] * vector[i]
    for i in range(n):
        subtract_row(form + i * n, image, image[i] / total, n)
