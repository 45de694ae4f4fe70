from libc.stddef cimport ptrdiff_t


cdef extern from "simd.h" nogil:
    enum:
        LANES "SP_LANES"

    ctypedef struct Term "sp_term":
        ptrdiff_t offset
        float value, weight

    ctypedef struct Tap "sp_tap":
        ptrdiff_t offset
        float factor

    ctypedef struct Strip "sp_strip":
        ptrdiff_t offset
        const Tap* taps
        int n_taps
        float counts[8]

    ctypedef struct Patch "sp_patch":
        const Strip* strips
        ptrdiff_t* bank_offsets
        float* values
        float* weights
        int n_strips, n_planes, n_taps
        float per_weight
        const float* common
        float gain

    ctypedef struct Loops "sp_loops":
        ptrdiff_t (*scan)(
            const float*, const Term*, ptrdiff_t, int, float, ptrdiff_t*, ptrdiff_t, float*
        ) noexcept nogil
        void (*sift)(
            const float*, const float*, const Term*, ptrdiff_t, int, float, ptrdiff_t*, ptrdiff_t,
            float*
        ) noexcept nogil
        void (*gather)(Patch*, const float*, ptrdiff_t, const float*) noexcept nogil
        float (*compare)(const Patch*, const float*, ptrdiff_t, int, float) noexcept nogil
        float (*mean_error)(const Patch*, const float*, ptrdiff_t, int) noexcept nogil
        void (*correlate)(
            const float*, const float*, const Term*, ptrdiff_t, ptrdiff_t, ptrdiff_t, int, float*
        ) noexcept nogil
        float (*filter)(
            const float*, const ptrdiff_t*, const float*, ptrdiff_t, const float*, float
        ) noexcept nogil
        void (*add_outer)(const float*, ptrdiff_t, int, int, float*) noexcept nogil
        void (*multiply)(const float**, const float*, ptrdiff_t, float*) noexcept nogil

    const Loops* sp_portable()
    const char* SP_VECTOR_LEVEL
    const Loops* sp_vectorised()


cdef const Loops* current_loops() noexcept nogil
