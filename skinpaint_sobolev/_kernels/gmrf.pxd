cimport cython

from .simd cimport Loops

cdef enum:
    MOST_TAPS = 200  # of a stencil, with its padding


@cython.final
cdef class Gmrf:
    cdef const Loops* loops
    cdef const float[:, ::1] planes
    cdef const float[::1] weight
    cdef const double[:, :, ::1] prior, curvature
    cdef const double[::1] constant
    cdef const Py_ssize_t[::1] offsets, taps, parts
    cdef const float[:, ::1] folding
    cdef Py_ssize_t shape[3]
    cdef Py_ssize_t sides[3]
    cdef Py_ssize_t n_tiles[3]
    cdef Py_ssize_t tile[3]
    cdef Py_ssize_t n, half, stride, span
    cdef Py_ssize_t[:, ::1] tile_parts  # by axis and start of a patch; they add up to its tile
    cdef double pooling, prior_count
    # A stencil has lines of `pitch` taps. `lines` holds the flat step to the first tap of each.
    cdef const Py_ssize_t[::1] lines
    cdef Py_ssize_t pitch, n_taps, centre
    # By tile. A negative count or variance marks sums or a form that are not yet worked out.
    cdef float[:, :, :, ::1] sums
    cdef float[:, :, ::1] forms
    cdef float[:, ::1] stencils
    cdef float[::1] counts, variances

    cdef const float* stencil(self, Py_ssize_t at, float* room, float* variance) noexcept nogil
    cdef float add_rows(self, const Py_ssize_t* point, const Py_ssize_t* first,
                        const Py_ssize_t* stop, float* out) noexcept nogil
    cdef void learn(self, Py_ssize_t tile) noexcept nogil
    cdef void unfold(self, const double* even, const double* odd, Py_ssize_t tile) noexcept nogil
    cdef float pool(self, Py_ssize_t tile, float* out) noexcept nogil
    cdef double shrink(self, Py_ssize_t tile, double* even, double* odd) noexcept nogil
    cdef void add_up(self, Py_ssize_t tile, Py_ssize_t plane, Py_ssize_t row,
                     Py_ssize_t column) noexcept nogil
    cdef void add_products(self, const float* vectors, Py_ssize_t n, float* sums) noexcept nogil
    cdef void fold(self, const float* start, float scale, float* even, float* odd) noexcept nogil
