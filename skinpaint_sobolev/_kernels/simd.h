/* The inner loops of the searches and of the model, once for each instruction set.
 *
 * The loops are written in simd_loops.h against a vector of eight floats. Each level does the
 * same operations on the same lanes in the same order, so all levels give the same bits.
 */
#ifndef SKINPAINT_SIMD_H
#define SKINPAINT_SIMD_H

#include <float.h>
#include <math.h>
#include <stddef.h>

#define SP_LANES 8
#define SP_GROUP 4 /* blocks scanned side by side, to hide the latency of their sums */
#define SP_STAGE 8 /* terms added between two chances to abandon a block */
#define SP_LAPS 2  /* chances to abandon a single candidate, in each order */

#ifdef __GNUC__
#define SP_INLINE inline __attribute__((always_inline))
#else
#define SP_INLINE inline
#endif

/* One term of a query, for the searches that try every place. */
typedef struct {
    ptrdiff_t offset;
    float value, weight;
} sp_term;

/* One pixel that a finite difference reads. */
typedef struct {
    ptrdiff_t offset;
    float factor;
} sp_tap;

/* Eight neighbouring terms of one feature along a row, for the sampled search. */
typedef struct {
    ptrdiff_t offset;
    const sp_tap *taps;
    int n_taps;
    float counts[SP_LANES];
} sp_strip;

/* The strips of one order, with the values and weights of the current query. */
typedef struct {
    const sp_strip *strips;
    ptrdiff_t *bank_offsets; /* [strip][tap] */
    float *values;           /* [strip][plane][lane] */
    float *weights;          /* [strip][lane] */
    int n_strips, n_planes;
    int n_taps;              /* of each strip, or 0 if they differ */
    float per_weight;        /* 1 over the sum of the weights, or 0 */
    /* Unless `common` is NULL, squared errors e in all planes but the last cost
     * gain (e.e - (common.e)^2). */
    const float *common;
    float gain;
} sp_patch;

typedef struct {
    ptrdiff_t (*scan)(const float *bank, const sp_term *terms, ptrdiff_t n_terms, int l1,
                      float bound, ptrdiff_t *blocks, ptrdiff_t n_blocks, float *sums);
    void (*sift)(const float *bank, const float *coverage, const sp_term *terms, ptrdiff_t n_terms,
                 int l1, float gap_penalty, ptrdiff_t *blocks, ptrdiff_t n_blocks, float *scores);
    void (*gather)(sp_patch *patch, const float *values, ptrdiff_t plane, const float *weights);
    float (*compare)(const sp_patch *patch, const float *bank, ptrdiff_t plane, int l1,
                     float bound);
    float (*mean_error)(const sp_patch *patch, const float *bank, ptrdiff_t plane, int p);
    void (*correlate)(const float *values, const float *usable, const sp_term *terms,
                      ptrdiff_t n_terms, ptrdiff_t n_band, ptrdiff_t width, int moments,
                      float *sums);
    float (*filter)(const float *values, const ptrdiff_t *rows, const float *row_weights,
                    ptrdiff_t n_rows, const float *lane_weights, float centre);
    void (*add_outer)(const float *vectors, ptrdiff_t n_vectors, int n, int stride, float *sums);
    void (*multiply)(const float *const *rows, const float *right, ptrdiff_t depth, float *out);
} sp_loops;

/* Portable C, which compilers vectorise for their baseline (SSE2). */

typedef struct { float at[SP_LANES]; } sp_vector;

#define SP_LANEWISE(name, arguments, expression)              \
    static inline sp_vector portable_##name arguments {       \
        sp_vector r;                                          \
        for (int i = 0; i < SP_LANES; i++) r.at[i] = expression; \
        return r;                                             \
    }
SP_LANEWISE(load, (const float *p), p[i])
SP_LANEWISE(splat, (float x), x)
SP_LANEWISE(add, (sp_vector a, sp_vector b), a.at[i] + b.at[i])
SP_LANEWISE(sub, (sp_vector a, sp_vector b), a.at[i] - b.at[i])
SP_LANEWISE(mul, (sp_vector a, sp_vector b), a.at[i] * b.at[i])
SP_LANEWISE(min, (sp_vector a, sp_vector b), a.at[i] < b.at[i] ? a.at[i] : b.at[i])
SP_LANEWISE(abs, (sp_vector a), fabsf(a.at[i]))
SP_LANEWISE(if_positive, (sp_vector test, sp_vector a, sp_vector b),
            test.at[i] > 0 ? a.at[i] : b.at[i])

static inline void portable_store(float *p, sp_vector a) {
    for (int i = 0; i < SP_LANES; i++) p[i] = a.at[i];
}

static inline int portable_any_at_most(sp_vector a, float bound) {
    int any = 0;
    for (int i = 0; i < SP_LANES; i++) any |= a.at[i] <= bound;
    return any;
}

/* The first lane that holds the least value. */
static inline int portable_least_lane(sp_vector a) {
    int best = 0;
    for (int i = 1; i < SP_LANES; i++) best = a.at[i] < a.at[best] ? i : best;
    return best;
}

static inline float portable_sum(sp_vector a) {
    return ((a.at[0] + a.at[4]) + (a.at[2] + a.at[6]))
         + ((a.at[1] + a.at[5]) + (a.at[3] + a.at[7]));
}

#define VECTOR sp_vector
#define V(name) portable_##name
#define TARGET
#include "simd_loops.h"

/* NEON, which every 64-bit ARM has: a vector is two registers. */

#if defined(__aarch64__) || defined(_M_ARM64)
#include <arm_neon.h>

typedef struct { float32x4_t low, high; } sp_pair;

#define SP_HALVES(name, arguments, first, second)  \
    static inline sp_pair neon_##name arguments {  \
        sp_pair r;                                 \
        r.low = first, r.high = second;            \
        return r;                                  \
    }
#define SP_BINARY(name, op) \
    SP_HALVES(name, (sp_pair a, sp_pair b), op(a.low, b.low), op(a.high, b.high))
/* Unlike vminq_f32, this treats NaN as the other levels do. */
#define SP_LESSER(a, b) vbslq_f32(vcltq_f32(a, b), a, b)

SP_HALVES(load, (const float *p), vld1q_f32(p), vld1q_f32(p + 4))
SP_HALVES(splat, (float x), vdupq_n_f32(x), vdupq_n_f32(x))
SP_HALVES(abs, (sp_pair a), vabsq_f32(a.low), vabsq_f32(a.high))
SP_HALVES(if_positive, (sp_pair test, sp_pair a, sp_pair b),
          vbslq_f32(vcgtzq_f32(test.low), a.low, b.low),
          vbslq_f32(vcgtzq_f32(test.high), a.high, b.high))
SP_BINARY(add, vaddq_f32)
SP_BINARY(sub, vsubq_f32)
SP_BINARY(mul, vmulq_f32)
SP_BINARY(min, SP_LESSER)

static inline void neon_store(float *p, sp_pair a) {
    vst1q_f32(p, a.low);
    vst1q_f32(p + 4, a.high);
}

static inline int neon_any_at_most(sp_pair a, float bound) {
    const float32x4_t most = vdupq_n_f32(bound);
    return vmaxvq_u32(vorrq_u32(vcleq_f32(a.low, most), vcleq_f32(a.high, most))) != 0;
}

static inline int neon_least_lane(sp_pair a) {
    static const uint32_t lanes[SP_LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
    const float32x4_t least = vdupq_n_f32(vminvq_f32(vminq_f32(a.low, a.high)));
    const uint32x4_t last = vdupq_n_u32(SP_LANES - 1);
    return (int)vminvq_u32(vminq_u32(vbslq_u32(vceqq_f32(a.low, least), vld1q_u32(lanes), last),
                                     vbslq_u32(vceqq_f32(a.high, least), vld1q_u32(lanes + 4), last)));
}

static inline float neon_sum(sp_pair a) {
    const float32x4_t four = vaddq_f32(a.low, a.high);
    return vpadds_f32(vadd_f32(vget_low_f32(four), vget_high_f32(four)));
}

#define VECTOR sp_pair
#define V(name) neon_##name
#define TARGET
#include "simd_loops.h"

#define SP_VECTOR_LEVEL "neon"
static inline const sp_loops *sp_vectorised(void) { return &neon_loops; }

/* AVX2, compiled in wherever the compiler can target it function by function. */

#elif defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>

#define VECTOR __m256
#define V(name) avx2_##name
#define TARGET __attribute__((target("avx2")))
#define avx2_load _mm256_loadu_ps
#define avx2_store _mm256_storeu_ps
#define avx2_splat _mm256_set1_ps
#define avx2_add _mm256_add_ps
#define avx2_sub _mm256_sub_ps
#define avx2_mul _mm256_mul_ps
#define avx2_min _mm256_min_ps
#define avx2_abs(a) _mm256_andnot_ps(_mm256_set1_ps(-0.0f), a)

TARGET static inline int avx2_any_at_most(__m256 a, float bound) {
    return _mm256_movemask_ps(_mm256_cmp_ps(a, _mm256_set1_ps(bound), _CMP_LE_OQ)) != 0;
}

TARGET static inline __m256 avx2_if_positive(__m256 test, __m256 a, __m256 b) {
    return _mm256_blendv_ps(b, a, _mm256_cmp_ps(test, _mm256_setzero_ps(), _CMP_GT_OQ));
}

TARGET static inline int avx2_least_lane(__m256 a) {
    __m256 least = _mm256_min_ps(a, _mm256_permute2f128_ps(a, a, 1));
    least = _mm256_min_ps(least, _mm256_permute_ps(least, 0x4E));
    least = _mm256_min_ps(least, _mm256_permute_ps(least, 0xB1));
    return __builtin_ctz(_mm256_movemask_ps(_mm256_cmp_ps(a, least, _CMP_EQ_OQ)) | 0x80);
}

TARGET static inline float avx2_sum(__m256 a) {
    __m128 four = _mm_add_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1));
    __m128 two = _mm_add_ps(four, _mm_movehl_ps(four, four));
    return _mm_cvtss_f32(_mm_add_ss(two, _mm_movehdup_ps(two)));
}

#include "simd_loops.h"

#define SP_VECTOR_LEVEL "avx2"
static inline const sp_loops *sp_vectorised(void) {
    return __builtin_cpu_supports("avx2") ? &avx2_loops : NULL;
}
#else
#define SP_VECTOR_LEVEL ""
static inline const sp_loops *sp_vectorised(void) { return NULL; }
#endif

static inline const sp_loops *sp_portable(void) { return &portable_loops; }

#endif
