"""A first look at many candidates, so that only the likely ones get their whole energy.

Candidates come in blocks of eight along a row, one a SIMD lane. They are compared on a *sketch* of
the query: some of its known pixels, which take turns at the channels and the roughness.
"""

cimport cython
from libc.float cimport FLT_MAX
from libc.math cimport INFINITY

from .simd cimport Patch

cdef Py_ssize_t N_SKETCHED = 30  # pixels, at most
cdef Py_ssize_t MOST_GIVEN = 16  # channels


@cython.final
cdef class Sieve:
    """Ranks the blocks that were offered to it, for the pixel that a query is at."""

    def __init__(self, Query query, float gap_penalty):
        self.query, self.gap_penalty = query, gap_penalty

    cdef void sketch(self, const BankView* view, const float* given) noexcept nogil:
        cdef const Patch* patch = self.query.patches
        cdef Py_ssize_t i, strip, lane, plane = 0, n = 0, due = 0, n_valid = 0
        cdef Py_ssize_t n_channels = patch.n_planes - 1, size = LANES * patch.n_strips
        cdef Term* term = self.terms
        cdef float total = 0
        for i in range(size):
            n_valid += patch.weights[i] > 0
        for i in range(size):
            due += N_SKETCHED * (patch.weights[i] > 0)
            if due >= n_valid and patch.weights[i] > 0:
                due, strip, lane = due - n_valid, i // LANES, i % LANES
                term.offset = patch.bank_offsets[strip] + lane + plane * view.size
                term.value = patch.values[(strip * patch.n_planes + plane) * LANES + lane]
                term.weight = patch.weights[i]
                term, total, n = term + 1, total + patch.weights[i], n + 1
                # The roughness is smooth, so one term in four will do beside a single channel.
                plane = n_channels if n % 4 == 3 else (n - (n + 1) // 4) % n_channels
        for i in range(min(n_channels, MOST_GIVEN) if given else 0):
            if given[i] == given[i]:
                term[0] = Term(i * view.size, given[i], total + 1)
                term += 1
        self.n_terms = term - self.terms

    cdef void sift(self, const BankView* view, const float* given) noexcept nogil:
        """Make each block its best usable candidate. `given` is the pixel's channels, or NULL."""
        cdef float sums[MOST_BLOCKS * LANES]
        cdef float scores[LANES]
        cdef const float* coverage
        cdef Py_ssize_t i, lane, best
        cdef float one = 1, most = FLT_MAX, gap = self.gap_penalty, least
        self.query.aim(view)
        self.sketch(view, given)
        if not self.n_terms:
            self.terms[0], self.n_terms = Term(0, 0, 0), 1
        self.n_blocks = self.query.loops.scan(view.features, self.terms, self.n_terms,
                                              self.query.l1, INFINITY, self.blocks, self.n_blocks,
                                              sums)
        for i in range(self.n_blocks):
            coverage, best, least = view.coverage + self.blocks[i], 0, most
            for lane in range(LANES):
                scores[lane] = sums[LANES * i + lane] * (one + gap * (one - coverage[lane]))
                scores[lane] = scores[lane] if coverage[lane] > 0 else most
            for lane in range(LANES):
                best, least = lane if scores[lane] < least else best, min(least, scores[lane])
            self.blocks[i] += best
            self.scores[i] = least * self.scores[i]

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
