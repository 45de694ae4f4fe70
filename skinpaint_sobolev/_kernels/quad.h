/* Four floats as one vector, for solvers that keep the channels of a pixel side by side.
 *
 * Compilers seldom find such vectors in plain loops. GCC and Clang have them as a type, for the
 * baseline of any CPU; other compilers get the loops, which round alike.
 */
#ifndef SKINPAINT_QUAD_H
#define SKINPAINT_QUAD_H

#include <string.h>

#ifdef __GNUC__
typedef float sp_quad __attribute__((vector_size(4 * sizeof(float))));
#define SP_QUAD_OPERATION(name, operator) \
    static inline sp_quad sp_quad_##name(sp_quad a, sp_quad b) { return a operator b; }
#else
typedef struct { float at[4]; } sp_quad;
#define SP_QUAD_OPERATION(name, operator)                               \
    static inline sp_quad sp_quad_##name(sp_quad a, sp_quad b) {        \
        for (int i = 0; i < 4; i++) a.at[i] = a.at[i] operator b.at[i]; \
        return a;                                                       \
    }
#endif

SP_QUAD_OPERATION(plus, +)
SP_QUAD_OPERATION(minus, -)
SP_QUAD_OPERATION(times, *)

static inline sp_quad sp_quad_load(const float *values) {
    sp_quad quad;
    memcpy(&quad, values, sizeof quad);
    return quad;
}

static inline void sp_quad_store(float *values, sp_quad quad) { memcpy(values, &quad, sizeof quad); }

static inline sp_quad sp_quad_backwards(sp_quad quad) {
    float at[4];
    sp_quad_store(at, quad);
    const sp_quad turned = {at[3], at[2], at[1], at[0]};
    return turned;
}

static inline float sp_quad_sum(sp_quad quad) {
    float at[4];
    sp_quad_store(at, quad);
    return (at[0] + at[2]) + (at[1] + at[3]);
}

static inline sp_quad sp_quad_splat(float x) {
    const float values[4] = {x, x, x, x};
    return sp_quad_load(values);
}

#endif
