/* The O(K) kernel of ParityFactor. A node's one parameter is the coupling; all share the scale and
 * the offset of min-sum.
 *
 * A check acts on each bit like a hard check over the other bits and one more, whose LLR is twice
 * the coupling. Signs multiply; the rules differ only in how they combine magnitudes.
 * Scratch holds a row for each slot, and one for the product of all signs. */

/* Single precision clips a sum-product message here, well short of where e^-LLR underflows. */
#define PARITY_SINGLE_LIMIT 64

/* Only the sign bit of the result means anything. */
FG_INLINE fg_vec FG(sign_of_product)(fg_vec a, fg_vec b) {
    return (fg_vec)((fg_mask)a ^ (fg_mask)b);
}

/* The probability that the sign of an LLR is wrong. Unlike tanh, it never rounds to certainty. */
FG_INLINE fg_vec FG(doubt)(fg_vec llr) {
    return fg_reciprocal(1 + fg_exp(fg_min(fg_abs(llr), fg_splat(-FG_LOWEST_EXPONENT))));
}

/* The probability that exactly one of two signs is wrong. Exactly 1/2 if either doubt is. */
FG_INLINE fg_vec FG(combine_doubts)(fg_vec a, fg_vec b) { return b + a * (1 + -2 * b); }

/* The same rule on magnitudes of LLRs: slower, but right at any size. */
FG_INLINE fg_vec FG(combine_magnitudes)(fg_vec a, fg_vec b) {
    fg_vec correction = fg_log_ratio(1 + fg_exp_or_zero(-(a + b)),
                                     1 + fg_exp_or_zero(-fg_abs(a - b)));
    return fg_min(a, b) + correction;
}

/* Combines `first` with all rows of `in` but one, for each row of `out`.
 * Prefix and suffix passes: dividing a total by one row fails on an erasure. */
FG_INLINE void FG(all_but_one)(fg_vec (*combine)(fg_vec, fg_vec), fg_vec first, const fg_vec *in,
                               fg_vec *out, ptrdiff_t last, ptrdiff_t step) {
    for (ptrdiff_t i = 0; i < last; i += step) {
        out[i] = first;
        first = combine(first, in[i]);
    }
    out[last] = first;
    fg_vec suffix = in[last];
    for (ptrdiff_t i = last - step; i >= 0; i -= step) {
        out[i] = combine(suffix, out[i]);
        suffix = combine(suffix, in[i]);
    }
}

/* One vector of nodes, by a rule on magnitudes. */
FG_INLINE void FG(update_magnitudes)(fg_vec (*combine)(fg_vec, fg_vec), const fg_nodes *nodes,
                                     ptrdiff_t v, fg_real scale, fg_real offset) {
    ptrdiff_t step = nodes->stride / FG_WIDTH, last = (nodes->degree - 1) * step;
    const fg_vec *in = (const fg_vec *)nodes->incoming + v;
    fg_vec *out = (fg_vec *)nodes->outgoing + v, *magnitudes = (fg_vec *)nodes->scratch + v;
    fg_vec sign = 2 * ((const fg_vec *)nodes->per_node)[v], first = fg_abs(sign);
    for (ptrdiff_t i = 0; i <= last; i += step) {
        magnitudes[i] = fg_abs(in[i]);
        sign = FG(sign_of_product)(sign, in[i]);
    }
    FG(all_but_one)(combine, first, magnitudes, out, last, step);
    for (ptrdiff_t i = 0; i <= last; i += step) {
        fg_vec limited = fg_min(fg_max(scale * out[i] - offset, fg_splat(0)),
                                fg_splat(FG_LARGEST_MESSAGE));
        if (!FG_IS_SINGLE) limited = fg_select(FG_IF(out[i] == INFINITY), out[i], limited);
        out[i] = fg_flip_sign(limited, FG(sign_of_product)(sign, in[i]));
    }
}

/* Three passes over all the nodes, since short independent steps keep the processor fuller
 * than one long chain for each vector. */
FG_INLINE void FG(sum_product)(const fg_nodes *nodes) {
    ptrdiff_t step = nodes->stride / FG_WIDTH, last = (nodes->degree - 1) * step;
    ptrdiff_t vectors = FG_VECTORS(nodes->count);
    const fg_vec *in = nodes->incoming, *coupling = nodes->per_node;
    fg_vec *out = nodes->outgoing, *doubts = nodes->scratch, *signs = doubts + last + step;

    for (ptrdiff_t v = 0; v < vectors; v++) {
        fg_vec sign = coupling[v];
        out[v] = FG(doubt)(2 * sign);
        for (ptrdiff_t i = v; i <= last + v; i += step) {
            sign = FG(sign_of_product)(sign, in[i]);
            doubts[i] = FG(doubt)(in[i]);
        }
        signs[v] = sign;
    }
    for (ptrdiff_t v = 0; v < vectors; v++)
        FG(all_but_one)(FG(combine_doubts), out[v], doubts + v, out + v, last, step);
    for (ptrdiff_t v = 0; v < vectors; v++) {
        fg_vec sign = signs[v], least = fg_splat(1);
        for (ptrdiff_t i = v; i <= last + v; i += step) {
            fg_vec doubt = out[i], magnitude = fg_log_ratio(1 - doubt, doubt);
            if (FG_IS_SINGLE) magnitude = fg_min(magnitude, fg_splat(PARITY_SINGLE_LIMIT));
            else least = fg_min(least, doubt);
            out[i] = fg_flip_sign(magnitude, FG(sign_of_product)(sign, in[i]));
        }
        /* doubt() stops at about 1e-307, which begins to show in a result this small. */
        if (!FG_IS_SINGLE && fg_any(FG_IF(least < (fg_real)1e-280)))
            FG(update_magnitudes)(FG(combine_magnitudes), nodes, v, 1, 0);
    }
}

static void FG(update_parity)(const fg_nodes *nodes) {
    const fg_real *shared = nodes->shared;
    if (nodes->rule == FG_SUM_PRODUCT) FG(sum_product)(nodes);
    else
        for (ptrdiff_t v = 0; v < FG_VECTORS(nodes->count); v++)
            FG(update_magnitudes)(fg_min, nodes, v, shared[0], shared[1]);
}
