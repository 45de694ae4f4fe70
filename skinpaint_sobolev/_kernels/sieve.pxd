cimport cython
from libc.stddef cimport ptrdiff_t

from .query cimport Query
from .simd cimport LANES, Term
from .state cimport BankView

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
