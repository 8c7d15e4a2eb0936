/* The kernel of any factor that is given as a table. table.py prepares its parameters:
 * first the table's lowest finite log weight, then its entries, the last slot varying fastest
 * and the largest entry being 1. They are weights unless that lowest one would underflow,
 * or the rule is max-product; then they are log weights.
 *
 * Scratch holds two rows for each state of each slot: what comes in, and what goes out. */

typedef struct {
    const fg_nodes *nodes;
    ptrdiff_t step, entry;
    const fg_vec *own; /* NULL where all nodes share the table */
    const fg_real *shared;
    fg_mask holds_logs;
} FG(table);

FG_INLINE fg_vec FG(next_entry)(FG(table) *table) {
    ptrdiff_t entry = table->entry++;
    return table->own ? table->own[entry * table->step] : fg_splat(table->shared[entry]);
}

FG_INLINE fg_vec FG(next_log_entry)(FG(table) *table) {
    fg_vec entry = FG(next_entry)(table);
    return fg_select(table->holds_logs, entry, fg_log(entry));
}

/* Sums over the states of `slot` and all later ones, given the product `before` of the messages
 * of earlier slots. Each state's share, less its own message, is added to `out`. That costs two
 * multiplications for each entry of the table, whatever the degree, and never divides. */
#define FG_CONTRACTION(name, ZERO, PLUS, TIMES, NEXT)                                           \
    static fg_vec FG(name)(FG(table) *table, int slot, fg_vec before, const fg_vec *in,         \
                           fg_vec *out);                                                        \
    FG_INLINE fg_vec FG(name##_last)(FG(table) *table, int states, fg_vec before,               \
                                     const fg_vec *in, fg_vec *out) {                           \
        FG(table) cursor = *table;                                                              \
        fg_vec sum = fg_splat(ZERO);                                                            \
        for (int state = 0; state < states; state++) {                                          \
            fg_vec after = NEXT(&cursor);                                                       \
            out[state] = PLUS(out[state], TIMES(before, after));                                \
            sum = PLUS(sum, TIMES(in[state], after));                                           \
        }                                                                                       \
        table->entry = cursor.entry;                                                            \
        return sum;                                                                             \
    }                                                                                           \
    static fg_vec FG(name)(FG(table) *table, int slot, fg_vec before, const fg_vec *in,         \
                           fg_vec *out) {                                                       \
        const int32_t *states = table->nodes->states + slot;                                    \
        int later = table->nodes->degree - slot - 1, own = states[0];                           \
        if (later == 0) return FG(name##_last)(table, own, before, in, out);                    \
        fg_vec sum = fg_splat(ZERO);                                                            \
        for (int state = 0; state < own; state++) {                                             \
            fg_vec so_far = TIMES(before, in[state]);                                           \
            fg_vec after = later == 1                                                           \
                               ? FG(name##_last)(table, states[1], so_far, in + own, out + own) \
                               : FG(name)(table, slot + 1, so_far, in + own, out + own);        \
            out[state] = PLUS(out[state], TIMES(before, after));                                \
            sum = PLUS(sum, TIMES(in[state], after));                                           \
        }                                                                                       \
        return sum;                                                                             \
    }
#define FG_ADD(a, b) ((a) + (b))
#define FG_MULTIPLY(a, b) ((a) * (b))

FG_CONTRACTION(sum_weights, 0, FG_ADD, FG_MULTIPLY, FG(next_entry))
FG_CONTRACTION(sum_logs, -INFINITY, fg_log_add, FG_ADD, FG(next_log_entry))
FG_CONTRACTION(max_logs, -INFINITY, fg_max, FG_ADD, FG(next_entry))

/* Gives each state its own row of log weights, also in slots of two states. */
FG_INLINE void FG(spread_incoming)(const fg_nodes *nodes, const fg_vec *message, fg_vec *in) {
    ptrdiff_t step = nodes->stride / FG_WIDTH;
    for (int slot = 0; slot < nodes->degree; slot++)
        if (nodes->states[slot] == 2) {
            *in++ = fg_min(*message, fg_splat(0));
            *in++ = fg_min(-*message, fg_splat(0));
            message += step;
        } else
            for (int state = 0; state < nodes->states[slot]; state++, message += step)
                *in++ = *message;
}

FG_INLINE void FG(write_logs)(const fg_nodes *nodes, const fg_vec *out, fg_vec *message) {
    ptrdiff_t step = nodes->stride / FG_WIDTH;
    for (int slot = 0; slot < nodes->degree; slot++)
        if (nodes->states[slot] == 2) {
            *message = fg_saturate(out[0] - out[1]);
            out += 2;
            message += step;
        } else
            for (int state = 0; state < nodes->states[slot]; state++, message += step)
                *message = fg_saturate(*out++);
}

/* Whether no product of a weight and the messages can underflow, so that a zero is a true one. */
FG_INLINE fg_mask FG(cannot_underflow)(const fg_nodes *nodes, const fg_vec *in, fg_vec lowest) {
    for (int slot = 0; slot < nodes->degree; slot++) {
        fg_vec least = {0};
        for (int state = 0; state < nodes->states[slot]; state++, in++)
            least = fg_min(least, fg_select(FG_IF(*in == -INFINITY), least, *in));
        lowest += least;
    }
    return FG_IF(lowest > FG_LOWEST_EXPONENT);
}

/* The fast way to sum: in weights rather than logs. Returns the lanes where a sum is so small
 * that terms lost to underflow might have counted. */
FG_INLINE fg_mask FG(sum_in_weights)(FG(table) *table, const fg_vec *incoming, fg_vec *outgoing,
                                     fg_vec *in, fg_vec *out) {
    const fg_nodes *nodes = table->nodes;
    const fg_vec one = fg_splat(1);
    ptrdiff_t step = table->step, row = 0;
    for (int slot = 0; slot < nodes->degree; slot++)
        if (nodes->states[slot] == 2) {
            fg_vec lesser = fg_exp_or_zero(-fg_abs(*incoming));
            fg_mask first_is_lesser = FG_IF(*incoming < 0);
            in[row] = fg_select(first_is_lesser, lesser, one);
            in[row + 1] = fg_select(first_is_lesser, one, lesser);
            out[row] = out[row + 1] = fg_splat(0);
            row += 2;
            incoming += step;
        } else
            for (int state = 0; state < nodes->states[slot]; state++, row++, incoming += step) {
                in[row] = fg_exp_or_zero(*incoming);
                out[row] = fg_splat(0);
            }

    FG(sum_weights)(table, 0, one, in, out);

    fg_vec least = one;
    for (int slot = 0; slot < nodes->degree; slot++)
        if (nodes->states[slot] == 2) {
            fg_vec lesser = fg_min(out[0], out[1]);
            /* With a zero, this is an infinity of the right sign, or NaN for two zeros. */
            fg_vec certain = (out[0] - out[1]) * (fg_real)INFINITY;
            *outgoing = fg_select(FG_IF(lesser > 0), fg_log_ratio(out[0], out[1]), certain);
            least = fg_min(least, lesser);
            out += 2;
            outgoing += step;
        } else
            for (int state = 0; state < nodes->states[slot]; state++, out++, outgoing += step) {
                *outgoing = fg_log(*out);
                least = fg_min(least, *out);
            }
    return FG_IF(least < FG_BY_PRECISION(1e-23, 1e-280));
}

FG_INLINE void FG(update_tables)(const fg_nodes *nodes, int shared) {
    ptrdiff_t all_states = 0;
    for (int slot = 0; slot < nodes->degree; slot++) all_states += nodes->states[slot];
    fg_vec *in = nodes->scratch, *out = in + all_states;

    for (ptrdiff_t v = 0; v < FG_VECTORS(nodes->count); v++) {
        const fg_vec *incoming = (const fg_vec *)nodes->incoming + v;
        fg_vec *outgoing = (fg_vec *)nodes->outgoing + v;
        FG(table) table = {nodes, nodes->stride / FG_WIDTH, 0,
                           shared ? NULL : (const fg_vec *)nodes->per_node + v, nodes->shared, {0}};
        fg_vec lowest = FG(next_entry)(&table);
        table.holds_logs = FG_IF(lowest < FG_LOWEST_EXPONENT);

        fg_mask doubtful = table.holds_logs;
        if (nodes->rule == FG_SUM_PRODUCT) {
            doubtful |= FG(sum_in_weights)(&table, incoming, outgoing, in, out);
            if (!fg_any(doubtful)) continue;
        }
        FG(spread_incoming)(nodes, incoming, in);
        if (nodes->rule == FG_SUM_PRODUCT &&
            !fg_any(doubtful & ~FG(cannot_underflow)(nodes, in, lowest)))
            continue;

        table.entry = 1;
        for (ptrdiff_t row = 0; row < all_states; row++) out[row] = fg_splat(-INFINITY);
        if (nodes->rule == FG_SUM_PRODUCT) FG(sum_logs)(&table, 0, fg_splat(0), in, out);
        else FG(max_logs)(&table, 0, fg_splat(0), in, out);
        FG(write_logs)(nodes, out, outgoing);
    }
}

static void FG(update_own_tables)(const fg_nodes *nodes) { FG(update_tables)(nodes, 0); }
static void FG(update_shared_table)(const fg_nodes *nodes) { FG(update_tables)(nodes, 1); }
