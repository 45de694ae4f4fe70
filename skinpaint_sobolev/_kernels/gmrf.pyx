"""A Gaussian Markov random field (GMRF) that is learned from a picture, tile by tile.

Its energy is a Sobolev norm: the sum over all patches, each less its mean, of a quadratic form.
The form is the inverse covariance of the patches of the tile that holds the patch's middle. A
tile's covariance pools its own patches, those of the tiles round it, and a few from a prior, which
is all there is where no patch is whole.
"""

cimport cython

import numpy as np

from libc.math cimport sqrtf
from libc.string cimport memset

from .cholesky cimport invert, subtract_row
from .quad cimport Quad, load, minus, plus, splat, store, times
from .simd cimport LANES, current_loops

cdef enum:
    BATCH = 96  # vectors whose products are summed in one go
    MOST = 32  # pixels in a patch
    SIDE = 4  # of an image's patch, which the loops are unrolled for

# Of the covariance's trace, added to each variance: float32 sums are no more exact than this.
cdef double FLOOR = 2e-7


@cython.final
cdef class Gmrf:
    """The GMRF of `planes`, each flat, of some `shape`. Tiles are learned when first asked for.

    Parameters
    ----------
    weight : how much the patch that starts at each pixel counts
    prior : a `Prior`
    tile : the sides of a tile
    pooling : the weight of the next tile along an axis
    """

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
        cdef Py_ssize_t z, y, x, axis, at, index = tile % self.planes.shape[0], n_vectors = 0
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
