from libc.stdint cimport int32_t


cdef class Heap:
    cdef Py_ssize_t size
    cdef int32_t[::1] items, position
    cdef double[::1] key

    cdef void put(self, Py_ssize_t item, double key) noexcept nogil
    cdef void pop(self) noexcept nogil
    cdef void settle(self, Py_ssize_t item, Py_ssize_t at) noexcept nogil
