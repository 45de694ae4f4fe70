cimport cython
from libc.stdint cimport int32_t

from .query cimport Query
from .state cimport Banks, Site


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
