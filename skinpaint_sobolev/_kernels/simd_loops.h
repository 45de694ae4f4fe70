/* The loops behind simd.h, which includes this file once a level with VECTOR, V and TARGET set. */

TARGET static inline VECTOR V(cost)(VECTOR error, int l1) {
    return l1 ? V(abs)(error) : V(mul)(error, error);
}

/* Add some terms to the sums of every block, and keep the blocks that are still within bound. */
TARGET static inline ptrdiff_t V(scan_stage)(const float *bank, const sp_term *terms,
                                             ptrdiff_t n_terms, int l1, int first, float bound,
                                             ptrdiff_t *blocks, ptrdiff_t n_blocks, float *sums) {
    ptrdiff_t kept = 0;
    for (ptrdiff_t b = 0; b < n_blocks; b += SP_GROUP) {
        VECTOR sum[SP_GROUP];
        ptrdiff_t start[SP_GROUP];
        for (int g = 0; g < SP_GROUP; g++) {
            ptrdiff_t block = b + g < n_blocks ? b + g : b;
            start[g] = blocks[block];
            sum[g] = first ? V(splat)(0) : V(load)(sums + SP_LANES * block);
        }
        for (ptrdiff_t t = 0; t < n_terms; t++) {
            const float *feature = bank + terms[t].offset;
            VECTOR value = V(splat)(terms[t].value), weight = V(splat)(terms[t].weight);
            for (int g = 0; g < SP_GROUP; g++) {
                VECTOR error = V(sub)(value, V(load)(feature + start[g]));
                sum[g] = V(add)(sum[g], V(mul)(weight, V(cost)(error, l1)));
            }
        }
        for (int g = 0; g < SP_GROUP; g++) {
            if (b + g >= n_blocks) break;
            blocks[kept] = start[g];
            V(store)(sums + SP_LANES * kept, sum[g]);
            kept += V(any_at_most)(sum[g], bound);
        }
    }
    return kept;
}

/* Sum a query's terms for blocks of eight adjacent candidates, one candidate a lane.
 * Leaves at the head of `blocks` and `sums` those with a sum within `bound`; returns how many.
 * A NaN feature makes its candidate's sum NaN, which is within no bound. */
TARGET static ptrdiff_t V(scan)(const float *bank, const sp_term *terms, ptrdiff_t n_terms, int l1,
                                float bound, ptrdiff_t *blocks, ptrdiff_t n_blocks, float *sums) {
    for (ptrdiff_t t = 0; t < n_terms && n_blocks; t += SP_STAGE) {
        ptrdiff_t n = n_terms - t < SP_STAGE ? n_terms - t : SP_STAGE;
        n_blocks = l1 ? V(scan_stage)(bank, terms + t, n, 1, !t, bound, blocks, n_blocks, sums)
                      : V(scan_stage)(bank, terms + t, n, 0, !t, bound, blocks, n_blocks, sums);
    }
    return n_blocks;
}

/* Read a query's values and weights round one pixel. A term weighs as its lightest pixel. */
TARGET static void V(gather)(sp_patch *patch, const float *values, ptrdiff_t plane,
                             const float *weights) {
    const int n_strips = patch->n_strips, n_planes = patch->n_planes;
    float *out_values = patch->values, *out_weights = patch->weights;
    VECTOR total = V(splat)(0);
    for (int s = 0; s < n_strips; s++) {
        const sp_strip *strip = patch->strips + s;
        const sp_tap *taps = strip->taps;
        const int n_taps = strip->n_taps;
        const float *at = weights + strip->offset;
        VECTOR weight = V(load)(at + taps[0].offset);
        for (int t = 1; t < n_taps; t++) weight = V(min)(weight, V(load)(at + taps[t].offset));
        weight = V(mul)(weight, V(load)(strip->counts));
        V(store)(out_weights + SP_LANES * s, weight);
        total = V(add)(total, weight);
        at = values + strip->offset;
        for (int p = 0; p < n_planes; p++, at += plane) {
            VECTOR value = V(mul)(V(splat)(taps[0].factor), V(load)(at + taps[0].offset));
            for (int t = 1; t < n_taps; t++)
                value = V(add)(value, V(mul)(V(splat)(taps[t].factor), V(load)(at + taps[t].offset)));
            V(store)(out_values + SP_LANES * (p * n_strips + s), value);
        }
    }
    const float sum = V(sum)(total);
    patch->per_weight = sum > 0 ? 1 / sum : 0;
}

TARGET static inline VECTOR V(compare_plane)(const sp_patch *patch, const float *values,
                                             const float *bank, int l1, float *shift) {
    VECTOR sum = V(splat)(0), signed_sum = V(splat)(0);
    for (int s = 0; s < patch->n_strips; s++) {
        VECTOR error = V(sub)(V(load)(values + SP_LANES * s), V(load)(bank + patch->bank_offsets[s]));
        VECTOR weighted = V(mul)(V(load)(patch->weights + SP_LANES * s), error);
        sum = V(add)(sum, l1 ? V(abs)(weighted) : V(mul)(weighted, error));
        if (shift) signed_sum = V(add)(signed_sum, weighted);
    }
    if (shift) *shift = V(sum)(signed_sum);
    return sum;
}

/* The weighted sum of a query's costs against one candidate. For the first `n_shifts` planes,
 * `shifts` gets the weighted sum of the signed errors. */
TARGET static float V(compare)(const sp_patch *patch, const float *bank, ptrdiff_t plane, int l1,
                               float *shifts, int n_shifts) {
    const float *values = patch->values;
    VECTOR total = V(splat)(0);
    for (int p = 0; p < patch->n_planes; p++, bank += plane, values += SP_LANES * patch->n_strips) {
        /* Constant arguments, so that each case compiles to a loop without tests. */
        VECTOR sum = l1           ? V(compare_plane)(patch, values, bank, 1, p < n_shifts ? shifts + p : NULL)
                     : p < n_shifts ? V(compare_plane)(patch, values, bank, 0, shifts + p)
                                    : V(compare_plane)(patch, values, bank, 0, NULL);
        total = V(add)(total, sum);
    }
    return V(sum)(total);
}

static const sp_loops V(loops) = {V(scan), V(gather), V(compare)};

#undef VECTOR
#undef V
#undef TARGET
