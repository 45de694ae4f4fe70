cimport cython

from .simd cimport Loops


@cython.final
cdef class Gmrf:
    cdef const Loops* loops
    cdef const float[:, ::1] planes
    cdef const float[::1] weight
    cdef const double[:, ::1] prior, curvature
    cdef const Py_ssize_t[::1] offsets
    cdef Py_ssize_t shape[3]
    cdef Py_ssize_t sides[3]
    cdef Py_ssize_t n_tiles[3]
    cdef Py_ssize_t n, stride
    cdef Py_ssize_t tile[3]
    cdef Py_ssize_t[:, ::1] tile_parts  # by axis and start of a patch; they add up to its tile
    cdef double pooling, prior_count
    # By tile. A negative count or variance marks sums or a form that are not yet worked out.
    cdef float[:, :, ::1] sums, forms
    cdef float[::1] counts, variances

    cdef const float* form(self, const Py_ssize_t* start, float* variance) noexcept nogil
    cdef void learn(self, Py_ssize_t tile) noexcept nogil
    cdef double pool(self, Py_ssize_t tile, double* covariance) noexcept nogil
    cdef void add_up(self, Py_ssize_t tile, Py_ssize_t plane, Py_ssize_t row,
                     Py_ssize_t column) noexcept nogil
    cdef inline void read(self, const float* start, float scale, float* out) noexcept nogil
