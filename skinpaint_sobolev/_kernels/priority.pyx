"""The causal fill, least uncertain pixel first (the paper's sections 4 and 5).

P* = (C + C D_M) C (1 - E_T) needs a search for E_T, but is at most (C + C D_M) C. The heap holds
that bound for a pixel whose query has changed, and P* for a `fresh` one. Only the pixel on top is
searched, and it is filled once it is on top and fresh: the same order as recomputing everything.
"""

cimport cython

import numpy as np

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcpy

from .heap cimport Heap
from .state cimport Canvas, Search

cdef enum Rule:
    UNCERTAINTY, CRIMINISI, RASTER

cdef enum Status:
    STALE, FRESH, FILLED

RULES = {"uncertainty": UNCERTAINTY, "criminisi": CRIMINISI, "raster": RASTER}

# Added to Criminisi's data term, so that flat areas go by confidence and not by index.
cdef double FLAT_ISOPHOTE = 1e-3
# The priority of a pixel that touches known ones but has none in its footprint.
cdef double LAST = -1


cdef inline double rounded(double value) noexcept nogil:
    """Keep 20 bits of mantissa, so that priorities that differ only by rounding tie."""
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    bits = (bits + (<uint64_t>1 << 31)) >> 32 << 32
    memcpy(&value, &bits, 8)
    return value


@cython.final
cdef class CausalFill:
    """Fill every pixel of a search's canvas that has no weight yet.

    Parameters
    ----------
    search : Search
    patch : flat offsets of the footprint, without its centre
    reach : flat offsets of the pixels whose query or priority a filled pixel can change
    rule : a key of `RULES`
    update_trust : whether a match's energy lowers the trust of the known pixels beside it
    unit : what turns a difference of canvas values into a fraction of the training range
    edge_trust : a filled pixel's trust is multiplied by 1 + this times D_M, which lets edges run
        ahead of the front; the paper has 0
    eager : whether a pixel is filled as soon as it has been searched, whatever its energy; the
        paper's fill is not
    """

    cdef Search search
    cdef Canvas canvas
    cdef Heap heap
    cdef const Py_ssize_t[::1] patch, reach
    cdef Rule rule
    cdef bint update_trust, eager
    cdef double unit, edge_trust
    cdef uint8_t[::1] status
    cdef double[::1] found
    cdef float[::1] edge  # at a known pixel, its largest difference to a known neighbour
    cdef Py_ssize_t unseeded
    cdef readonly double[::1] trust, priority
    cdef readonly int32_t[::1] order
    cdef readonly Py_ssize_t n_filled

    def __init__(self, Search search, patch, reach, rule, bint update_trust, double unit,
                 double edge_trust=0, bint eager=False):
        cdef Py_ssize_t pixel, n = search.canvas.n_pixels
        self.search, self.canvas = search, search.canvas
        self.patch, self.reach, self.eager = patch, reach, eager
        self.rule, self.update_trust, self.unit = RULES[rule], update_trust, unit
        self.heap, self.edge_trust = Heap(n), edge_trust
        self.status = np.zeros(n, np.uint8)
        self.found, self.priority = np.zeros(n), np.zeros(n)
        self.order = np.empty(n, np.int32)
        self.trust = np.asarray(self.canvas.weight).astype(float)
        self.edge = np.zeros(self.canvas.size, np.float32)
        with nogil:
            for pixel in range(n):
                self.measure_rim(self.canvas.flat[pixel])
            for pixel in range(n):
                if self.canvas.weight[self.canvas.flat[pixel]] > 0:
                    self.status[pixel], self.order[self.n_filled] = FILLED, pixel
                    self.n_filled += 1
                else:
                    self.rank(pixel)

    def advance(self, Py_ssize_t effort):
        """Work for about `effort` terms, and return whether the canvas is full."""
        cdef Py_ssize_t pixel
        self.search.effort = 0
        with nogil:
            while self.n_filled < self.canvas.n_pixels and self.search.effort < effort:
                if not self.heap.size:
                    self.seed()
                pixel = self.heap.items[0]
                if self.status[pixel] == FRESH:
                    self.heap.pop()
                    self.fill(pixel)
                    self.wake(pixel)
                else:
                    self.found[pixel] = min(self.search.find(pixel), 1)
                    self.status[pixel] = FRESH
                    if not self.eager:
                        self.rank(pixel)
        return self.n_filled == self.canvas.n_pixels

    cdef void seed(self) noexcept nogil:
        """Start a hole that touches no known pixel, such as one ringed with infinities."""
        while self.status[self.unseeded] == FILLED:
            self.unseeded += 1
        self.heap.put(self.unseeded, LAST)

    cdef void fill(self, Py_ssize_t pixel) noexcept nogil:
        cdef Py_ssize_t at = self.canvas.flat[pixel]
        self.order[self.n_filled], self.priority[self.n_filled] = pixel, self.heap.key[pixel]
        self.n_filled += 1
        self.status[pixel] = FILLED
        self.search.accept(pixel)
        self.spread_trust(at, self.found[pixel])
        self.measure_edges(at)

    cdef void wake(self, Py_ssize_t pixel) noexcept nogil:
        """Rank again the pixels whose query or priority a filled one has changed."""
        cdef Py_ssize_t i, other, at = self.canvas.flat[pixel]
        for i in range(self.reach.shape[0]):
            other = self.canvas.slot[at + self.reach[i]]
            if other >= 0 and self.status[other] != FILLED:
                self.status[other] = STALE
                self.rank(other)
        self.search.effort += self.reach.shape[0] * self.patch.shape[0]

    cdef void spread_trust(self, Py_ssize_t at, double energy) noexcept nogil:
        cdef Py_ssize_t i
        cdef double bonus = 1 + self.edge_trust * self.largest_difference(at)
        self.trust[at] = min(self.confidence(at) * bonus, 1) * (1 - energy)
        if self.update_trust:
            for i in range(self.canvas.n_adjacent):
                self.trust[at + self.canvas.adjacent[i]] *= 1 - energy / self.canvas.n_adjacent

    cdef void rank(self, Py_ssize_t pixel) noexcept nogil:
        """Put a pixel of the front on the heap, under its priority or the bound of it."""
        cdef Py_ssize_t at = self.canvas.flat[pixel]
        cdef double key, confidence
        if not self.knows_any(at, &self.patch[0], self.patch.shape[0]):
            if self.knows_any(at, self.canvas.adjacent, self.canvas.n_adjacent):
                self.heap.put(pixel, LAST)
            return
        confidence = self.confidence(at)
        if self.rule == RASTER:
            key = 0
        elif self.rule == CRIMINISI:
            key = confidence * (self.isophote(at) + FLAT_ISOPHOTE)
        else:
            key = (confidence + confidence * self.largest_difference(at)) * confidence
            if self.status[pixel] == FRESH:
                key *= 1 - self.found[pixel]
        self.heap.put(pixel, rounded(key))

    cdef bint knows_any(self, Py_ssize_t at, const Py_ssize_t* offsets,
                        Py_ssize_t n) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(n):
            if self.canvas.weight[at + offsets[i]] > 0:
                return True
        return False

    cdef double confidence(self, Py_ssize_t at) noexcept nogil:
        """C: the mean trust of the patch, whose unfilled centre counts as 0."""
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.patch.shape[0]):
            total += self.trust[at + self.patch[i]]
        return total / (self.patch.shape[0] + 1)

    cdef double largest_difference(self, Py_ssize_t at) noexcept nogil:
        """D_M: the largest valid first difference that starts beside a pixel."""
        cdef Py_ssize_t i
        cdef float largest = 0
        for i in range(self.canvas.n_adjacent):
            largest = max(largest, self.edge[at + self.canvas.adjacent[i]])
        return largest * self.unit

    cdef void measure_rim(self, Py_ssize_t at) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.canvas.n_adjacent):
            if self.canvas.weight[at + self.canvas.adjacent[i]] > 0:
                self.measure_edges(at + self.canvas.adjacent[i])

    cdef void measure_edges(self, Py_ssize_t at) noexcept nogil:
        """Record the differences between a known pixel and its known neighbours, at both ends."""
        cdef Py_ssize_t i, channel, other
        cdef float step
        for i in range(self.canvas.n_adjacent):
            other = at + self.canvas.adjacent[i]
            if self.canvas.weight[other] > 0:
                for channel in range(self.canvas.n_channels):
                    step = self.canvas.planes[channel, other] - self.canvas.planes[channel, at]
                    step = fabs(step)
                    self.edge[at] = max(self.edge[at], step)
                    self.edge[other] = max(self.edge[other], step)

    cdef double isophote(self, Py_ssize_t at) noexcept nogil:
        """Criminisi's D: the largest gradient along the front, over the known pixels beside it."""
        cdef Py_ssize_t i, axis, channel, other
        cdef double normal[3]
        cdef double slope, across, squared, length = 0, largest = 0
        for axis in range(3):
            normal[axis] = 0
            for i in range(self.canvas.n_adjacent):
                if self.canvas.weight[at + self.canvas.adjacent[i]] > 0:
                    normal[axis] += self.canvas.steps[i][axis]
            length += normal[axis] * normal[axis]
        for i in range(self.canvas.n_adjacent):
            other = at + self.canvas.adjacent[i]
            if self.canvas.weight[other] == 0:
                continue
            for channel in range(self.canvas.n_channels):
                across = squared = 0
                for axis in range(3 - self.canvas.ndim, 3):
                    slope = self.slope(channel, other, self.canvas.strides[axis])
                    across += slope * normal[axis]
                    squared += slope * slope
                largest = max(largest, squared - across * across / max(length, 1))
        return sqrt(largest) * self.unit

    cdef double slope(self, Py_ssize_t channel, Py_ssize_t at, Py_ssize_t stride) noexcept nogil:
        """A central difference, or a one-sided one beside an unknown pixel."""
        cdef Py_ssize_t before = self.canvas.weight[at - stride] > 0
        cdef Py_ssize_t after = self.canvas.weight[at + stride] > 0
        cdef double rise = (self.canvas.planes[channel, at + after * stride]
                            - self.canvas.planes[channel, at - before * stride])
        return rise / max(before + after, 1)
