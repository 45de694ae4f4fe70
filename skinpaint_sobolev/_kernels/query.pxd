cimport cython

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t

from .simd cimport LANES, Loops, Patch, Term
from .state cimport BankView, Banks, Canvas, Site


@cython.final
cdef class Query:
    cdef const Loops* loops
    cdef Canvas canvas
    cdef list memory
    cdef bint l1, has_differences
    cdef const BankView* view  # that the patches are aimed at
    cdef Py_ssize_t at, n_orders, n_strips
    cdef Patch* patches
    cdef float* order_weight
    # Where each tap of each strip lies: in a bank with the canvas's strides, and in the last other.
    cdef ptrdiff_t* tap_offsets[2]
    cdef Py_ssize_t aimed[2][2]
    cdef Py_ssize_t* first_offset
    cdef const Py_ssize_t[:, ::1] tap_step

    cdef void* allocate(self, Py_ssize_t n_bytes) except NULL
    cdef void lay_out(self, features, strips) except *
    cdef void weigh(self, colours) except *
    cdef void start(self, Py_ssize_t at) noexcept nogil
    cdef void gather(self, Py_ssize_t order) noexcept nogil
    cdef void aim(self, const BankView* view) noexcept nogil
    cdef float structure(self, const BankView* view, Py_ssize_t offset,
                         float bound) noexcept nogil
    cdef float part(self, Py_ssize_t order, const BankView* view, Py_ssize_t offset,
                    float bound) noexcept nogil
    cdef float mean(self, Py_ssize_t plane) noexcept nogil
    cdef float mean_error(self, const BankView* view, Py_ssize_t offset,
                          Py_ssize_t channel) noexcept nogil


cdef enum:
    MOST_BLOCKS = 64
    MOST_TERMS = 64


@cython.final
cdef class Sieve:
    cdef Query query
    cdef float gap_penalty
    cdef int* valid  # room to list the lanes of the query that have a weight
    cdef Term terms[MOST_TERMS]
    cdef Py_ssize_t n_terms, n_blocks
    cdef ptrdiff_t blocks[MOST_BLOCKS]
    cdef float scores[MOST_BLOCKS]

    cdef void choose_terms(self, const BankView* view, const float* given) noexcept nogil
    cdef void sift(self, const BankView* view, const float* given) noexcept nogil
    cdef ptrdiff_t take_best(self) noexcept nogil


cdef inline void offer(Sieve sieve, ptrdiff_t block, float penalty) noexcept nogil:
    """Add the eight candidates from an offset on, if there is room."""
    if sieve.n_blocks < MOST_BLOCKS:
        sieve.blocks[sieve.n_blocks], sieve.scores[sieve.n_blocks] = block, penalty
        sieve.n_blocks += 1


@cython.final
cdef class GuideTerm:
    cdef Query query
    cdef Banks banks
    cdef int shift
    cdef float weight, factor
    cdef Py_ssize_t first
    cdef int32_t lag[3]
    cdef float[::1] middle
    cdef bint is_fine, leads

    cdef Py_ssize_t cell(self, const int32_t* point) noexcept nogil
    cdef bint resolves(self, const int32_t* point) noexcept nogil
    cdef void start(self, const int32_t* point) noexcept nogil
    cdef const float* colour(self) noexcept nogil
    cdef float texture(self) noexcept nogil
    cdef float error(self, Site site, float bound) noexcept nogil
