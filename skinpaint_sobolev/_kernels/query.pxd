cimport cython
from libc.stddef cimport ptrdiff_t

from .simd cimport Loops, Patch
from .state cimport BankView, Canvas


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
