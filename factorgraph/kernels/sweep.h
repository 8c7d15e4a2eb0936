/* One sweep of belief propagation over all tiles, for any kernel. Compiled by engine.h. */

/* A tile's message rows for one slot. `step` is the number of vectors in a row. */
typedef struct {
    int rows;
    ptrdiff_t step;
    const int32_t *edges;
    fg_vec *stored, *cavity, *fresh;
} FG(slot);

FG_INLINE FG(slot) FG(before_first_slot)(const fg_state *state, const fg_tile *tile) {
    return (FG(slot)){0, tile->stride / FG_WIDTH, state->edges + tile->edges,
                      (fg_vec *)((fg_real *)state->messages + tile->messages),
                      state->incoming, state->outgoing};
}

FG_INLINE void FG(next_slot)(FG(slot) *slot, int states) {
    if (slot->rows) slot->edges += slot->step * FG_WIDTH;
    slot->stored += slot->rows * slot->step;
    slot->cavity += slot->rows * slot->step;
    slot->fresh += slot->rows * slot->step;
    slot->rows = states == 2 ? 1 : states;
}

/* Shifts each lane's rows to peak at 0. They become NaN where no state is possible. */
FG_INLINE fg_mask FG(normalise)(fg_vec *message, int rows, ptrdiff_t step) {
    fg_vec peak = fg_splat(-INFINITY);
    for (int row = 0; row < rows; row++) peak = fg_max(message[row * step], peak);
    for (int row = 0; row < rows; row++) message[row * step] -= peak;
    return FG_IF(peak == -INFINITY);
}

/* What each variable tells the factor: its total less the factor's own message. A state that
 * the factor itself ruled out gives inf - inf, and stays ruled out: no belief depends on it.
 * Returns whether some variable has no possible state. */
FG_INLINE int FG(read_cavities)(FG(slot) slot, int states, const fg_real *totals, int spacing) {
    fg_mask undefined = {0}, vanished = {0};
    for (int row = 0; row < slot.rows; row++)
        for (ptrdiff_t v = 0, i = row * slot.step; v < slot.step; v++, i++) {
            fg_vec total = fg_gather(totals + spacing * row, slot.edges + v * FG_WIDTH, spacing);
            fg_vec cavity = total - slot.stored[i];
            undefined |= FG_IF(cavity != cavity);
            slot.cavity[i] = cavity;
        }
    if (fg_any(undefined))
        for (int row = 0; row < slot.rows; row++)
            for (ptrdiff_t v = 0, i = row * slot.step; v < slot.step; v++, i++) {
                const int32_t *edges = slot.edges + v * FG_WIDTH;
                fg_vec total = fg_gather(totals + spacing * row, edges, spacing);
                fg_vec cavity = slot.cavity[i];
                slot.cavity[i] = fg_select(FG_IF(cavity != cavity), total, cavity);
                vanished |= FG_IF(total != total);
            }
    if (states != 2)
        for (ptrdiff_t v = 0; v < slot.step; v++)
            vanished |= FG(normalise)(slot.cavity + v, slot.rows, slot.step);
    return fg_any(vanished);
}

/* Padding nodes all point at a spare variable. Silencing them keeps its total at zero. */
FG_INLINE void FG(silence_padding)(fg_real *messages, int rows, const fg_tile *tile) {
    for (int row = 0; row < rows && tile->count < tile->stride; row++)
        memset(messages + row * tile->stride + tile->count, 0,
               (tile->stride - tile->count) * sizeof(fg_real));
}

FG_INLINE fg_vec FG(distance)(fg_vec before, fg_vec after, fg_real certainty) {
    after = fg_clip(after, certainty);
    /* Rounding alone keeps large numbers moving for ever. */
    return fg_abs(after - fg_clip(before, certainty)) - 16 * FG_EPSILON * fg_abs(after);
}

/* How far each new message, taken alone, moves its variable's log belief. Comparing totals
 * would miss two changes that cancel. */
FG_INLINE fg_vec FG(largest_change)(FG(slot) slot, int states, fg_real certainty, fg_vec change) {
    for (ptrdiff_t v = 0; v < slot.step; v++) {
        ptrdiff_t end = slot.rows * slot.step;
        fg_vec peak_before = fg_splat(states == 2 ? 0 : -INFINITY), peak_after = peak_before;
        for (ptrdiff_t i = v; i < end && states != 2; i += slot.step) {
            peak_before = fg_max(slot.cavity[i] + slot.stored[i], peak_before);
            peak_after = fg_max(slot.cavity[i] + slot.fresh[i], peak_after);
        }
        for (ptrdiff_t i = v; i < end; i += slot.step)
            change = fg_max(FG(distance)(slot.cavity[i] + slot.stored[i] - peak_before,
                                         slot.cavity[i] + slot.fresh[i] - peak_after, certainty),
                            change);
    }
    return change;
}

FG_INLINE void FG(store_damped)(FG(slot) slot, fg_real damping) {
    ptrdiff_t end = slot.rows * slot.step;
    if (damping == 0)
        for (ptrdiff_t i = 0; i < end; i++) slot.stored[i] = slot.fresh[i];
    else
        for (ptrdiff_t i = 0; i < end; i++) {
            fg_vec old = slot.stored[i], fresh = slot.fresh[i];
            slot.stored[i] = fg_select(FG_IF(fg_abs(old) == INFINITY), fresh,
                                       damping * old + (1 - damping) * fresh);
        }
}

/* Scalar, because two lanes may share a variable; a vector scatter is no faster. */
FG_INLINE void FG(add_to_totals)(FG(slot) slot, fg_real *restrict totals, int spacing) {
    const fg_real *message = (const fg_real *)slot.stored;
    for (int row = 0; row < slot.rows; row++, totals += spacing)
        for (ptrdiff_t first = 0; first < slot.step * FG_WIDTH; first += FG_LANES) {
            _Pragma("GCC unroll 8")
            for (int lane = 0; lane < FG_LANES; lane += 2) {
                size_t one, other;
                fg_read_indices(slot.edges + first + lane, &one, &other);
                totals[spacing * one] += *message++;
                totals[spacing * other] += *message++;
            }
        }
}

/* For a tile whose nodes share no variable. */
FG_INLINE void FG(replace_totals)(FG(slot) slot, fg_real *restrict totals) {
    for (int row = 0; row < slot.rows; row++)
        for (ptrdiff_t v = 0, i = row * slot.step; v < slot.step; v++, i++) {
            slot.cavity[i] += slot.stored[i];
            const fg_real *total = (const fg_real *)(slot.cavity + i);
            for (int lane = 0; lane < FG_WIDTH; lane++)
                totals[(ptrdiff_t)slot.edges[v * FG_WIDTH + lane] + row] = total[lane];
        }
}

/* If `serial`, each tile reads the totals that the one before left. Otherwise `totals` holds
 * pairs: an old total to read, and a new one to add to. */
FG_INLINE double FG(update_tiles)(const fg_state *state, fg_real *totals, int serial, int measure) {
    fg_real damping = state->damping, certainty = fmin(state->certainty, FG_LARGEST_MESSAGE);
    int needs_old_messages = measure || damping != 0;
    int skipping = serial && measure && state->regions_of_tiles;
    uint64_t moved_before = skipping ? *state->moving : 0, moved = 0;
    fg_vec overall = {0};

    for (const fg_tile *tile = state->tiles; tile < state->tiles + state->tile_count; tile++) {
        uint64_t regions = skipping ? state->regions_of_tiles[tile - state->tiles] : 0;
        if (skipping && !(regions & (moved_before | moved))) continue;
        const fg_group *group = state->groups + tile->group;
        fg_vec change = {0};
        FG(slot) first = FG(before_first_slot)(state, tile);
        if (!needs_old_messages) first.fresh = first.stored;

        FG(slot) slot = first;
        for (int k = 0; k < group->degree; k++) {
            FG(next_slot)(&slot, group->states[k]);
            if (FG(read_cavities)(slot, group->states[k], totals, serial ? 1 : 2))
                return FG_VANISHED;
        }

        group->update(&(fg_nodes){state->rule, group->degree, group->states, tile->count,
                                  tile->stride, first.cavity, first.fresh,
                                  (fg_real *)state->parameters + tile->parameters, group->shared,
                                  state->scratch});
        FG(silence_padding)((fg_real *)first.fresh, group->rows, tile);

        slot = first;
        for (int k = 0; k < group->degree; k++) {
            int states = group->states[k];
            FG(next_slot)(&slot, states);
            for (ptrdiff_t v = 0; v < slot.step && states != 2; v++)
                FG(normalise)(slot.fresh + v, slot.rows, slot.step);
            if (measure) change = FG(largest_change)(slot, states, certainty, change);
            if (needs_old_messages) FG(store_damped)(slot, damping);
            if (serial) FG(replace_totals)(slot, totals);
            else FG(add_to_totals)(slot, totals + 1, 2);
        }
        overall = fg_max(change, overall);
        if (skipping && fg_any(FG_IF(change > (fg_real)state->negligible))) moved |= regions;
    }
    if (skipping) *state->moving = moved;

    double largest = 0;
    for (int lane = 0; lane < FG_WIDTH; lane++) largest = fmax(largest, overall[lane]);
    return largest;
}

/* Updates every factor. Returns the largest change (0 unless `measure`), or FG_VANISHED. */
static double FG(sweep)(const fg_state *state, int serial, int measure) {
    fg_real *totals = state->totals, *restrict pairs = state->paired_totals;
    if (serial) return FG(update_tiles)(state, totals, 1, measure);

    /* Side by side, the read of an old total brings the new one into cache. */
    const fg_real *priors = state->priors;
    for (ptrdiff_t i = 0; i < state->total_count; i++) {
        pairs[2 * i] = totals[i];
        pairs[2 * i + 1] = priors[i];
    }
    double change = FG(update_tiles)(state, pairs, 0, measure);
    if (change != FG_VANISHED)
        for (ptrdiff_t i = 0; i < state->total_count; i++) totals[i] = pairs[2 * i + 1];
    return change;
}

static void FG(sum_messages)(const fg_state *state, void *totals) {
    memcpy(totals, state->priors, state->total_count * sizeof(fg_real));
    for (const fg_tile *tile = state->tiles; tile < state->tiles + state->tile_count; tile++) {
        const fg_group *group = state->groups + tile->group;
        FG(slot) slot = FG(before_first_slot)(state, tile);
        for (int k = 0; k < group->degree; k++) {
            FG(next_slot)(&slot, group->states[k]);
            FG(add_to_totals)(slot, totals, 1);
        }
    }
}

#include "satisfied.h"

static const fg_loops FG(loops) = {FG(sweep), FG(sum_messages), FG(is_satisfied)};
