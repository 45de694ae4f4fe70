"""Comparing one pixel's patch with candidates: a `Query`, its `Sieve`, and a guide's term.

A query cuts the energy's terms into strips of up to eight along a row, one term a SIMD lane. Terms
have weights here, not just validity: known pixels count for more than filled or guessed ones.
A candidate's differences are taken as they are needed, so that a bank holds only values.
The two parts of the energy are asked for apart, as most candidates lose on their values alone.

The sieve is a cheap first comparison of the random search's samples. They come in blocks of eight
along a row, and are compared on a few of the query's known pixels, which take turns at the planes.

The guide's term compares a patch of the guide with a candidate's, both as coarse as the guide.
"""

cimport cython

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t

from .simd cimport LANES, Patch, Strip, Tap, current_loops
from .state cimport BankView, flattened, offset_of

# Widens a bound, so that a sum that stopped early is still beyond it after rounding.
cdef float ROUNDING = 1.001
cdef float HALF = 0.5  # literals would be doubles

cdef enum:
    N_COMPARED = 18  # the most pixels that the sieve compares
    MOST_GIVEN = 16  # the most known channels of a hole pixel that it compares


@cython.final
cdef class Query:
    """The `strips` of an `energy` on a canvas. Its values may be weighed by `colours`."""

    def __init__(self, Canvas canvas, energy, strips, colours):
        self.canvas, self.loops, self.memory, self.l1 = canvas, current_loops(), [], energy.l1
        self.n_orders, self.n_strips = len(energy.order_weights), len(strips.features)
        self.tap_step = strips.taps
        self.patches = <Patch*>self.allocate(self.n_orders * sizeof(Patch))
        self.order_weight = <float*>self.allocate(self.n_orders * sizeof(float))
        self.first_offset = <Py_ssize_t*>self.allocate((self.n_orders + 1) * sizeof(Py_ssize_t))
        self.tap_offsets[0] = <ptrdiff_t*>self.allocate(2 * len(strips.taps) * sizeof(ptrdiff_t))
        self.tap_offsets[1] = self.tap_offsets[0] + self.tap_step.shape[0]
        for order, weight in enumerate(energy.order_weights):
            self.order_weight[order] = weight / canvas.n_channels
        self.lay_out(energy.features, strips)
        if colours is not None:
            self.weigh(colours)

    cdef void* allocate(self, Py_ssize_t n_bytes) except NULL:
        """Zeroed memory that lives as long as the query, aligned for whole vectors."""
        cdef bytearray block = bytearray(n_bytes + 32)
        cdef char* start = block
        self.memory.append(block)
        return start + -<size_t>start % 32

    cdef void lay_out(self, features, strips) except *:
        cdef const Py_ssize_t[:, ::1] steps = features.taps
        cdef const int32_t[:, ::1] anchors = strips.anchors
        cdef const Py_ssize_t* strides = self.canvas.strides
        cdef const Py_ssize_t[::1] first_tap = features.first_taps, order_of = features.orders
        cdef const Py_ssize_t[::1] strip_feature = strips.features
        cdef const float[::1] factors = features.factors
        cdef const float[:, ::1] counts = strips.counts
        cdef Tap* taps = <Tap*>self.allocate(factors.shape[0] * sizeof(Tap))
        cdef Strip* table = <Strip*>self.allocate(self.n_strips * sizeof(Strip))
        cdef Py_ssize_t i, lane, kind, order, n_floats
        cdef Patch* patch
        for i in range(factors.shape[0]):
            taps[i] = Tap(flattened(strides, steps[i, 0], steps[i, 1], steps[i, 2]), factors[i])
        for i in range(self.n_strips):
            kind = strip_feature[i]
            table[i].offset = flattened(strides, anchors[i, 0], anchors[i, 1], anchors[i, 2])
            table[i].taps = taps + first_tap[kind]
            table[i].n_taps = first_tap[kind + 1] - first_tap[kind]
            for lane in range(LANES):
                table[i].counts[lane] = counts[i, lane]
            self.patches[order_of[kind]].n_strips += 1
            self.first_offset[order_of[kind] + 1] += table[i].n_taps
        i = 0
        for order in range(self.n_orders):
            patch = &self.patches[order]
            patch.strips, patch.n_taps = table + i, order + 1 if order < 2 else 0
            self.first_offset[order + 1] += self.first_offset[order]
            patch.n_planes = self.canvas.n_channels if order else self.canvas.n_planes
            n_floats = LANES * <Py_ssize_t>patch.n_strips
            patch.weights = <float*>self.allocate(n_floats * (patch.n_planes + 1) * sizeof(float))
            patch.values = patch.weights + n_floats
            i += patch.n_strips

    cdef void weigh(self, colours) except *:
        cdef float* common = <float*>self.allocate(self.canvas.n_channels * sizeof(float))
        cdef double length = sqrt(1 - 1 / colours.gain)
        assert not self.l1 and len(colours.axis) == self.canvas.n_channels
        for channel, share in enumerate(colours.axis):
            common[channel] = length * share
        self.patches.common, self.patches.gain = common, colours.gain

    cdef void start(self, Py_ssize_t at) noexcept nogil:
        """Become the query of the pixel at a flat index."""
        self.at, self.has_differences = at, False
        self.gather(0)

    cdef void gather(self, Py_ssize_t order) noexcept nogil:
        cdef Patch* patch = &self.patches[order]
        assert stays_within(patch, self.at, self.canvas.size)
        self.loops.gather(
            patch, &self.canvas.planes[0, self.at], self.canvas.size, &self.canvas.weight[self.at]
        )

    cdef void aim(self, const BankView* view) noexcept nogil:
        """Point the patches at where their taps lie in a bank."""
        cdef Py_ssize_t i, planes = view.strides[0], rows = view.strides[1]
        self.view = view
        cdef bint other = planes != self.canvas.strides[0] or rows != self.canvas.strides[1]
        cdef ptrdiff_t* offsets = self.tap_offsets[other]
        if self.aimed[other][0] != planes or self.aimed[other][1] != rows:
            self.aimed[other][0], self.aimed[other][1] = planes, rows
            for i in range(self.tap_step.shape[0]):
                offsets[i] = flattened(
                    view.strides, self.tap_step[i, 0], self.tap_step[i, 1], self.tap_step[i, 2]
                )
        for i in range(self.n_orders):
            self.patches[i].bank_offsets = offsets + self.first_offset[i]

    cdef float structure(self, const BankView* view, Py_ssize_t offset,
                         float bound) noexcept nogil:
        """The part of the sum under E_T's root that differences make, or `bound` or more."""
        cdef Py_ssize_t order
        cdef float total = 0
        if not self.has_differences:
            for order in range(1, self.n_orders):
                self.gather(order)
            self.has_differences = True
        for order in range(1, self.n_orders):
            total += self.part(order, view, offset, bound - total)
        return total

    cdef float part(self, Py_ssize_t order, const BankView* view, Py_ssize_t offset,
                    float bound) noexcept nogil:
        """One order's part of that sum; order 0 is the values'."""
        cdef const Patch* patch = &self.patches[order]
        cdef float factor = self.order_weight[order] * patch.per_weight
        if view != self.view:
            self.aim(view)
        assert readable(self, view, offset)
        if not factor > 0:
            return 0
        return factor * self.loops.compare(
            patch, view.features + offset, view.size, self.l1, bound * (ROUNDING / factor)
        )

    cdef float mean(self, Py_ssize_t plane) noexcept nogil:
        """The weighted mean of one plane."""
        cdef const Patch* patch = self.patches
        cdef Py_ssize_t strip, lane
        cdef float[8] totals = [0, 0, 0, 0, 0, 0, 0, 0]
        for strip in range(patch.n_strips):
            for lane in range(LANES):
                totals[lane] += (patch.weights[strip * LANES + lane]
                                 * patch.values[(strip * patch.n_planes + plane) * LANES + lane])
        for lane in range(1, LANES):
            totals[0] += totals[lane]
        return totals[0] * patch.per_weight

    cdef float mean_error(self, const BankView* view, Py_ssize_t offset,
                          Py_ssize_t channel) noexcept nogil:
        """How much brighter the query is than a candidate, in one channel."""
        if view != self.view:
            self.aim(view)
        return self.loops.mean_error(self.patches, view.features + offset, view.size, channel)


cdef bint stays_within(const Patch* patch, Py_ssize_t at, Py_ssize_t size) noexcept nogil:
    """For checked builds: whether gathering reads only the canvas."""
    cdef Py_ssize_t i, tap, start
    for i in range(patch.n_strips):
        for tap in range(patch.strips[i].n_taps):
            start = at + patch.strips[i].offset + patch.strips[i].taps[tap].offset
            if start < 0 or start + LANES > size:
                return False
    return True


cdef bint readable(Query query, const BankView* view, Py_ssize_t offset) noexcept nogil:
    """For checked builds: whether comparing reads only the bank."""
    cdef Py_ssize_t i, start, beyond = (query.canvas.n_planes - 1) * view.size + LANES - 1
    for i in range(query.tap_step.shape[0]):
        start = offset + query.patches[0].bank_offsets[i]
        if start < view.lowest or start + beyond > view.highest:
            return False
    return True


@cython.final
cdef class Sieve:
    """A ranking of the blocks of candidates that were offered for a query's pixel."""

    def __init__(self, Query query, float gap_penalty):
        self.query, self.gap_penalty = query, gap_penalty
        self.valid = <int*>query.allocate((LANES * query.patches.n_strips + 1) * sizeof(int))

    cdef void choose_terms(self, const BankView* view, const float* given) noexcept nogil:
        cdef const Patch* patch = self.query.patches
        cdef Py_ssize_t i, n, strip, lane, n_channels = patch.n_planes - 1, plane, channel = 0
        cdef int n_valid = 0, n_compared
        cdef Term* term = self.terms
        cdef float total = 0
        for i in range(LANES * patch.n_strips):
            self.valid[n_valid] = i
            n_valid += patch.weights[i] > 0
        n_compared = min(n_valid, N_COMPARED)
        for n in range(n_compared):
            i = self.valid[n if n_valid == n_compared else ((n + 1) * n_valid - 1) // N_COMPARED]
            strip, lane = i // LANES, i % LANES
            # The texture feature is smooth, so one term in four will do beside a single channel.
            if n % 4 == 3:
                plane = n_channels
            else:
                plane, channel = channel, channel + 1 if channel + 1 < n_channels else 0
            term.offset = patch.bank_offsets[strip] + lane + plane * view.size
            term.value = patch.values[(strip * patch.n_planes + plane) * LANES + lane]
            term.weight = patch.weights[i]
            term, total = term + 1, total + patch.weights[i]
        for i in range(min(n_channels, MOST_GIVEN) if given else 0):
            if given[i] == given[i]:
                term[0] = Term(i * view.size, given[i], total + 1)
                term += 1
        self.n_terms = term - self.terms

    cdef void sift(self, const BankView* view, const float* given) noexcept nogil:
        """Make each block its best usable candidate. `given` is the pixel's channels, or NULL."""
        self.query.aim(view)
        self.choose_terms(view, given)
        self.query.loops.sift(view.features, view.coverage, self.terms, self.n_terms, self.query.l1,
                              self.gap_penalty, self.blocks, self.n_blocks, self.scores)

    cdef ptrdiff_t take_best(self) noexcept nogil:
        """Remove the best candidate, of which there must be one, and return its offset."""
        cdef Py_ssize_t i, best = 0
        cdef float least = self.scores[0]
        for i in range(1, self.n_blocks):
            best, least = i if self.scores[i] < least else best, min(least, self.scores[i])
        cdef ptrdiff_t offset = self.blocks[best]
        self.n_blocks -= 1
        self.blocks[best] = self.blocks[self.n_blocks]
        self.scores[best] = self.scores[self.n_blocks]
        return offset


@cython.final
cdef class GuideTerm:
    """A `query` on a guide's canvas, and the `banks` at its level, which lies `shift` levels up.

    Each of its terms counts with `weight`. If it `is_fine`, no coarser level could see it all.
    If it `leads`, random samples are sifted by its colours.
    """

    def __init__(self, Query query, Banks banks, int shift, float weight, bint is_fine,
                 bint leads):
        self.query, self.banks, self.shift, self.weight = query, banks, shift, weight
        self.first, self.is_fine, self.leads = query.canvas.grid.first, is_fine, leads
        self.middle = np.empty(query.canvas.n_channels, np.float32)

    cdef Py_ssize_t cell(self, const int32_t* point) noexcept nogil:
        return self.first + flattened(self.query.canvas.strides, point[0] >> self.shift,
                                      point[1] >> self.shift, point[2] >> self.shift)

    cdef bint resolves(self, const int32_t* point) noexcept nogil:
        """Whether the guide is fine, and has a value at a point."""
        return self.is_fine and self.query.canvas.weight[self.cell(point)] > HALF

    cdef void start(self, const int32_t* point) noexcept nogil:
        """Become the term of the pixel at a point."""
        cdef Py_ssize_t axis
        self.query.start(self.cell(point))
        self.factor = 0
        if self.query.patches.per_weight > 0:
            self.factor = self.weight / self.query.patches.per_weight
        for axis in range(3):
            self.lag[axis] = (1 << self.shift >> 1) - (point[axis] & ((1 << self.shift) - 1))

    cdef const float* colour(self) noexcept nogil:
        """The guide's channels at the present pixel, or NULL."""
        cdef Py_ssize_t channel
        if self.query.canvas.weight[self.query.at] <= HALF:
            return NULL
        for channel in range(self.middle.shape[0]):
            self.middle[channel] = self.query.canvas.planes[channel, self.query.at]
        return &self.middle[0]

    cdef float texture(self) noexcept nogil:
        """The texture feature that is wanted at the present pixel, or 0 if the guide has none."""
        if self.query.canvas.n_planes == self.query.canvas.n_channels:
            return 0
        return self.query.canvas.planes[self.query.canvas.n_channels, self.query.at]

    cdef float error(self, Site site, float bound) noexcept nogil:
        """The term for a candidate, or `bound` or more."""
        cdef const BankView* view = &self.banks.views[site.bank]
        if not self.factor:
            return 0
        site.plane = min(max(site.plane + self.lag[0], 0) >> self.shift, view.shape[0] - 1)
        site.row = min(max(site.row + self.lag[1], 0) >> self.shift, view.shape[1] - 1)
        site.column = min(max(site.column + self.lag[2], 0) >> self.shift, view.shape[2] - 1)
        return self.factor * self.query.part(0, view, offset_of(view, site), bound / self.factor)
