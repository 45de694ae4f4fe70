cdef extern from "quad.h" nogil:
    ctypedef struct Quad "sp_quad":
        pass

    Quad load "sp_quad_load"(const float* values)
    void store "sp_quad_store"(float* values, Quad quad)
    Quad splat "sp_quad_splat"(float x)
    Quad backwards "sp_quad_backwards"(Quad quad)
    float sum_of "sp_quad_sum"(Quad quad)
    Quad plus "sp_quad_plus"(Quad a, Quad b)
    Quad minus "sp_quad_minus"(Quad a, Quad b)
    Quad times "sp_quad_times"(Quad a, Quad b)


cdef inline Quad plus_scaled(Quad total, float factor, Quad values) noexcept nogil:
    return plus(total, times(splat(factor), values))


cdef inline void add_scaled(float* out, float factor, const float* values,
                            Py_ssize_t n) noexcept nogil:
    """Add `factor` times some values to `out`; their number `n` is a multiple of four."""
    cdef Py_ssize_t i
    for i in range(0, n, 4):
        store(out + i, plus_scaled(load(out + i), factor, load(values + i)))
