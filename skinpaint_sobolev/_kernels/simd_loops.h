/* The loops behind simd.h, which includes this file once a level with VECTOR, V and TARGET set. */

TARGET static inline VECTOR V(cost)(VECTOR error, int l1) {
    return l1 ? V(abs)(error) : V(mul)(error, error);
}

/* Add some terms to the sums of a group of blocks. */
TARGET static SP_INLINE void V(add_terms)(const float *bank, const sp_term *terms,
                                          ptrdiff_t n_terms, int l1, const ptrdiff_t *start,
                                          VECTOR *sum) {
    for (ptrdiff_t t = 0; t < n_terms; t++) {
        const float *feature = bank + terms[t].offset;
        VECTOR value = V(splat)(terms[t].value), weight = V(splat)(terms[t].weight);
        for (int g = 0; g < SP_GROUP; g++) {
            VECTOR error = V(sub)(value, V(load)(feature + start[g]));
            sum[g] = V(add)(sum[g], V(mul)(weight, V(cost)(error, l1)));
        }
    }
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
        V(add_terms)(bank, terms, n_terms, l1, start, sum);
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

/* Move each block to its usable candidate of least cost, and multiply its score by that cost: the
 * sum of the terms, and up to `gap_penalty` times more as the candidate's coverage falls. */
TARGET static void V(sift)(const float *bank, const float *coverage, const sp_term *terms,
                           ptrdiff_t n_terms, int l1, float gap_penalty, ptrdiff_t *blocks,
                           ptrdiff_t n_blocks, float *scores) {
    const VECTOR one = V(splat)(1), most = V(splat)(FLT_MAX);
    for (ptrdiff_t b = 0; b < n_blocks; b += SP_GROUP) {
        VECTOR sum[SP_GROUP];
        ptrdiff_t start[SP_GROUP];
        for (int g = 0; g < SP_GROUP; g++) {
            start[g] = blocks[b + g < n_blocks ? b + g : b];
            sum[g] = V(splat)(0);
        }
        if (l1) V(add_terms)(bank, terms, n_terms, 1, start, sum);
        else V(add_terms)(bank, terms, n_terms, 0, start, sum);
        for (int g = 0; g < SP_GROUP && b + g < n_blocks; g++) {
            float lanes[SP_LANES];
            VECTOR share = V(load)(coverage + start[g]);
            VECTOR penalty = V(add)(one, V(mul)(V(splat)(gap_penalty), V(sub)(one, share)));
            VECTOR costs = V(if_positive)(share, V(min)(V(mul)(sum[g], penalty), most), most);
            const int best = V(least_lane)(costs);
            V(store)(lanes, costs);
            blocks[b + g] += best;
            scores[b + g] *= lanes[best];
        }
    }
}

/* Read one strip, whose feature has `n_taps` taps (a constant once inlined); return its weights. */
TARGET static inline VECTOR V(gather_strip)(const sp_strip *strip, int n_taps, const float *values,
                                            ptrdiff_t plane, int n_planes, const float *weights,
                                            float *out) {
    const sp_tap *taps = strip->taps, first = taps[0], last = taps[n_taps - 1];
    const float *at = weights + strip->offset;
    VECTOR weight = V(load)(at + first.offset);
    for (int t = 1; t < n_taps; t++) weight = V(min)(weight, V(load)(at + taps[t].offset));
    at = values + strip->offset;
    for (int p = 0; p < n_planes; p++, at += plane) {
        VECTOR value = V(load)(at + first.offset);
        if (n_taps == 2) { /* a first difference, whose factors are -1 and 1 */
            value = V(sub)(V(load)(at + last.offset), value);
        } else if (n_taps > 2) {
            value = V(mul)(V(splat)(first.factor), value);
            for (int t = 1; t < n_taps; t++) {
                VECTOR tap = V(mul)(V(splat)(taps[t].factor), V(load)(at + taps[t].offset));
                value = V(add)(value, tap);
            }
        }
        V(store)(out + SP_LANES * p, value);
    }
    return V(mul)(weight, V(load)(strip->counts));
}

/* Read a query's values and weights round one pixel. A term weighs as its lightest pixel. */
TARGET static void V(gather)(sp_patch *patch, const float *values, ptrdiff_t plane,
                             const float *weights) {
    const int n_strips = patch->n_strips, n = patch->n_planes;
    const sp_strip *strip = patch->strips;
    float *out = patch->values, *out_weights = patch->weights;
    VECTOR total = V(splat)(0), weight;
    for (int s = 0; s < n_strips; s++, strip++, out += SP_LANES * n) {
        switch (strip->n_taps) {
        case 1: weight = V(gather_strip)(strip, 1, values, plane, n, weights, out); break;
        case 2: weight = V(gather_strip)(strip, 2, values, plane, n, weights, out); break;
        default: weight = V(gather_strip)(strip, strip->n_taps, values, plane, n, weights, out);
        }
        V(store)(out_weights + SP_LANES * s, weight);
        total = V(add)(total, weight);
    }
    const float sum = V(sum)(total);
    patch->per_weight = sum > 0 ? 1 / sum : 0;
}

/* One feature of a candidate, from the pixels that its taps read. */
TARGET static inline VECTOR V(feature)(const float *bank, const ptrdiff_t *offsets,
                                       const sp_tap *taps, int n_taps) {
    VECTOR value = V(load)(bank + offsets[0]);
    if (n_taps == 1) return value;
    if (n_taps == 2) return V(sub)(V(load)(bank + offsets[1]), value);
    value = V(mul)(V(splat)(taps[0].factor), value);
    for (int t = 1; t < n_taps; t++)
        value = V(add)(value, V(mul)(V(splat)(taps[t].factor), V(load)(bank + offsets[t])));
    return value;
}

/* The cost of one strip in `n` planes. */
TARGET static SP_INLINE VECTOR V(strip_cost)(const sp_patch *patch, const float *query,
                                             const float *bank, ptrdiff_t plane, int n,
                                             const ptrdiff_t *offsets, const sp_tap *taps,
                                             int n_taps, int l1, int coloured) {
    VECTOR error = V(sub)(V(load)(query), V(feature)(bank, offsets, taps, n_taps));
    VECTOR costs = V(cost)(error, l1);
    VECTOR common = coloured ? V(mul)(V(splat)(patch->common[0]), error) : error;
    for (int p = 1; p < n; p++) {
        VECTOR found = V(feature)(bank + plane * p, offsets, taps, n_taps);
        error = V(sub)(V(load)(query + SP_LANES * p), found);
        if (coloured && p < n - 1)
            common = V(add)(common, V(mul)(V(splat)(patch->common[p]), error));
        else if (coloured)
            costs = V(mul)(V(splat)(patch->gain), V(sub)(costs, V(mul)(common, common)));
        costs = V(add)(costs, V(cost)(error, l1));
    }
    return costs;
}

/* Compare `n` planes, and stop early when the sum passes `bound`. Callers fix the other ints. */
TARGET static SP_INLINE float V(compare_planes)(const sp_patch *patch, const float *bank,
                                                ptrdiff_t plane, int n, int taps, int l1,
                                                int coloured, float bound) {
    const int n_strips = patch->n_strips, lap = n_strips / SP_LAPS + 1;
    const ptrdiff_t *offsets = patch->bank_offsets;
    const float *query = patch->values;
    VECTOR total = V(splat)(0);
    float sum = 0;
    for (int s = 0; s < n_strips && sum < bound;) {
        const int stop = s + lap < n_strips ? s + lap : n_strips;
        for (; s < stop; s++, query += SP_LANES * n) {
            const int n_taps = taps ? taps : patch->strips[s].n_taps;
            VECTOR costs = V(strip_cost)(patch, query, bank, plane, n, offsets,
                                         patch->strips[s].taps, n_taps, l1, coloured);
            total = V(add)(total, V(mul)(V(load)(patch->weights + SP_LANES * s), costs));
            offsets += n_taps;
        }
        sum = V(sum)(total);
    }
    return sum;
}

/* The weighted sum of a query's costs against one candidate, or a part that reaches `bound`. */
TARGET static float V(compare)(const sp_patch *patch, const float *bank, ptrdiff_t plane, int l1,
                               float bound) {
    const int n = patch->n_planes, taps = l1 ? 0 : patch->n_taps;
    if (patch->common && n == 4) return V(compare_planes)(patch, bank, plane, 4, 1, 0, 1, bound);
    if (patch->common) return V(compare_planes)(patch, bank, plane, n, 1, 0, 1, bound);
    if (taps == 1 && n == 2) return V(compare_planes)(patch, bank, plane, 2, 1, 0, 0, bound);
    if (taps == 1 && n == 4) return V(compare_planes)(patch, bank, plane, 4, 1, 0, 0, bound);
    if (taps == 2 && n == 1) return V(compare_planes)(patch, bank, plane, 1, 2, 0, 0, bound);
    if (taps == 2 && n == 3) return V(compare_planes)(patch, bank, plane, 3, 2, 0, 0, bound);
    return V(compare_planes)(patch, bank, plane, n, 0, l1, 0, bound);
}

/* The weighted mean of a query's signed errors in plane `p` of one candidate. */
TARGET static float V(mean_error)(const sp_patch *patch, const float *bank, ptrdiff_t plane, int p) {
    VECTOR total = V(splat)(0);
    for (int s = 0; s < patch->n_strips; s++) {
        VECTOR error = V(sub)(V(load)(patch->values + SP_LANES * (patch->n_planes * (ptrdiff_t)s + p)),
                              V(load)(bank + patch->bank_offsets[s] + plane * p));
        total = V(add)(total, V(mul)(V(load)(patch->weights + SP_LANES * s), error));
    }
    return V(sum)(total) * patch->per_weight;
}

TARGET static inline void V(sum_moments)(const float *values, const float *usable,
                                         const sp_term *terms, ptrdiff_t n_terms, ptrdiff_t width,
                                         float *sums) {
    VECTOR total = V(splat)(0), squares = total, products = total;
    for (const sp_term *term = terms; term < terms + n_terms; term++) {
        VECTOR value = V(mul)(V(load)(usable + term->offset), V(splat)(term->value));
        VECTOR error = V(sub)(V(load)(values + term->offset), value);
        total = V(add)(total, value);
        squares = V(add)(squares, V(mul)(value, value));
        products = V(add)(products, V(mul)(value, error));
    }
    V(store)(sums, total);
    V(store)(sums + width, squares);
    V(store)(sums + 2 * width, products);
}

/* For each of `width` adjacent places, a multiple of eight, write five rows of sums over the terms
 * that land on usable pixels: the count, errors, squared errors and weights of the first `n_band`,
 * and the count of the others. With `moments`, three more: the first terms' values, their squares,
 * and their products with the errors. */
TARGET static void V(correlate)(const float *values, const float *usable, const sp_term *terms,
                                ptrdiff_t n_terms, ptrdiff_t n_band, ptrdiff_t width, int moments,
                                float *sums) {
    for (ptrdiff_t x = 0; x < width; x += SP_LANES) {
        VECTOR count = V(splat)(0), total = count, squares = count, weight = count, cover = count;
        for (ptrdiff_t t = 0; t < n_band; t++) {
            const ptrdiff_t at = x + terms[t].offset;
            VECTOR flag = V(load)(usable + at);
            VECTOR error = V(mul)(flag, V(sub)(V(load)(values + at), V(splat)(terms[t].value)));
            count = V(add)(count, flag);
            total = V(add)(total, error);
            squares = V(add)(squares, V(mul)(error, error));
            weight = V(add)(weight, V(mul)(flag, V(splat)(terms[t].weight)));
        }
        for (ptrdiff_t t = n_band; t < n_terms; t++)
            cover = V(add)(cover, V(load)(usable + x + terms[t].offset));
        V(store)(sums + x, count);
        V(store)(sums + width + x, total);
        V(store)(sums + 2 * width + x, squares);
        V(store)(sums + 3 * width + x, weight);
        V(store)(sums + 4 * width + x, cover);
        if (moments) V(sum_moments)(values + x, usable + x, terms, n_band, width, sums + 5 * width + x);
    }
}

/* A separable filter of the values, less `centre`, in the strips that start at some `rows`. */
TARGET static float V(filter)(const float *values, const ptrdiff_t *rows, const float *row_weights,
                              ptrdiff_t n_rows, const float *lane_weights, float centre) {
    VECTOR total = V(splat)(0);
    for (ptrdiff_t i = 0; i < n_rows; i++) {
        VECTOR step = V(sub)(V(load)(values + rows[i]), V(splat)(centre));
        total = V(add)(total, V(mul)(V(splat)(row_weights[i]), step));
    }
    return V(sum)(V(mul)(total, V(load)(lane_weights)));
}

/* Add the outer products of some vectors of `n` values to the lower triangle of `sums`. Rows of
 * both are `stride` long; that and `n` are padded to multiples of eight and of four. */
TARGET static void V(add_outer)(const float *vectors, ptrdiff_t n_vectors, int n, int stride,
                                float *sums) {
    for (int i = 0; i < n; i += SP_GROUP)
        for (int j = 0; j <= i; j += SP_LANES) {
            VECTOR total[SP_GROUP];
            for (int g = 0; g < SP_GROUP; g++) total[g] = V(load)(sums + (i + g) * stride + j);
            for (const float *v = vectors; v < vectors + n_vectors * stride; v += stride)
                for (int g = 0; g < SP_GROUP; g++)
                    total[g] = V(add)(total[g], V(mul)(V(splat)(v[i + g]), V(load)(v + j)));
            for (int g = 0; g < SP_GROUP; g++) V(store)(sums + (i + g) * stride + j, total[g]);
        }
}

/* The product of a group of `rows` with a matrix of `depth` rows that is two vectors wide. */
TARGET static void V(multiply)(const float *const *rows, const float *right, ptrdiff_t depth,
                               float *out) {
    VECTOR low[SP_GROUP], high[SP_GROUP];
    for (int g = 0; g < SP_GROUP; g++) low[g] = high[g] = V(splat)(0);
    for (ptrdiff_t k = 0; k < depth; k++, right += 2 * SP_LANES) {
        VECTOR first = V(load)(right), second = V(load)(right + SP_LANES);
        for (int g = 0; g < SP_GROUP; g++) {
            VECTOR factor = V(splat)(rows[g][k]);
            low[g] = V(add)(low[g], V(mul)(factor, first));
            high[g] = V(add)(high[g], V(mul)(factor, second));
        }
    }
    for (int g = 0; g < SP_GROUP; g++, out += 2 * SP_LANES) {
        V(store)(out, low[g]);
        V(store)(out + SP_LANES, high[g]);
    }
}

static const sp_loops V(loops) = {
    V(scan), V(sift), V(gather), V(compare), V(mean_error), V(correlate), V(filter),
    V(add_outer), V(multiply),
};

#undef VECTOR
#undef V
#undef TARGET
