cdef extern from "quad.h" nogil:
    ctypedef struct Quad "sp_quad":
        pass

    Quad load "sp_quad_load"(const float* values)
    void store "sp_quad_store"(float* values, Quad quad)
    Quad splat "sp_quad_splat"(float x)
    Quad plus "sp_quad_plus"(Quad a, Quad b)
    Quad minus "sp_quad_minus"(Quad a, Quad b)
    Quad times "sp_quad_times"(Quad a, Quad b)


cdef inline Quad plus_scaled(Quad total, float factor, Quad values) noexcept nogil:
    return plus(total, times(splat(factor), values))
