cimport cython
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t

from .simd cimport Loops, Patch
from .state cimport BankView, Canvas


@cython.final
cdef class Query:
    cdef const Loops* loops
    cdef Canvas canvas
    cdef list memory
    cdef bint l1, has_differences
    cdef float structure
    cdef Py_ssize_t at, n_orders, n_strips
    cdef Patch* patches
    cdef float* order_weight
    cdef ptrdiff_t* bank_offsets
    cdef const BankView* aimed
    cdef const int32_t[:, ::1] anchor
    cdef const Py_ssize_t[::1] strip_feature

    cdef void* allocate(self, Py_ssize_t n_bytes) except NULL
    cdef void lay_out(self, features, strips) except *
    cdef void start(self, Py_ssize_t at) noexcept nogil
    cdef void gather(self, Py_ssize_t order) noexcept nogil
    cdef void aim(self, const BankView* view) noexcept nogil
    cdef float energy(self, const BankView* view, Py_ssize_t offset, float bound) noexcept nogil
    cdef float mean_error(self, const BankView* view, Py_ssize_t offset,
                          Py_ssize_t channel) noexcept nogil
