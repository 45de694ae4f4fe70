"""A cheap first comparison of the random search's samples, so that few need their whole energy.

Candidates come in blocks of eight along a row, one a SIMD lane. They are compared on a few of the
query's known pixels, which take turns at the channels and the texture feature.
"""

cimport cython

from .simd cimport Patch

cdef enum:
    N_COMPARED = 18  # pixels, at most
    MOST_GIVEN = 16  # channels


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
