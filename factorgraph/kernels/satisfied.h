/* Whether the best states break no hard constraint, for any kernel. Part of sweep.h. */

/* Makes each lane's variable certain of its best state. Returns the lanes that have a tie. */
FG_INLINE fg_mask FG(decide)(fg_vec *belief, int states, ptrdiff_t step) {
    if (states == 2) {
        fg_mask decided = FG_IF(fg_abs(*belief) > 0);
        *belief = fg_flip_sign(fg_splat(INFINITY), *belief);
        return ~decided;
    }
    fg_vec best_states = {0};
    FG(normalise)(belief, states, step);
    for (int row = 0; row < states; row++) {
        fg_mask is_best = FG_IF(belief[row * step] == 0);
        best_states += fg_select(is_best, fg_splat(1), fg_splat(0));
        belief[row * step] = fg_select(is_best, fg_splat(0), fg_splat(-INFINITY));
    }
    return FG_IF(best_states != 1);
}

/* Whether the variables' best states satisfy a tile. Given those of the other slots as certain, a
 * kernel's max-product message to the first slot says whether it forbids that slot's. */
FG_INLINE int FG(satisfies)(const fg_state *state, const fg_tile *tile) {
    const fg_group *group = state->groups + tile->group;
    FG(slot) first = FG(before_first_slot)(state, tile), slot = first;
    fg_vec lane;
    for (int i = 0; i < FG_WIDTH; i++) lane[i] = i;
    fg_mask fails = {0};
    for (int k = 0; k < group->degree; k++) {
        FG(next_slot)(&slot, group->states[k]);
        for (ptrdiff_t v = 0; v < slot.step; v++) {
            fg_mask real = FG_IF(lane < (fg_real)(tile->count - v * FG_WIDTH));
            for (int row = 0; row < slot.rows; row++)
                slot.cavity[row * slot.step + v] =
                    fg_gather((fg_real *)state->totals + row, slot.edges + v * FG_WIDTH, 1);
            fails |= real & FG(decide)(slot.cavity + v, group->states[k], slot.step);
        }
    }
    if (fg_any(fails)) return 0;

    group->update(&(fg_nodes){FG_MAX_PRODUCT, group->degree, group->states, tile->count,
                              tile->stride, first.cavity, first.fresh,
                              (fg_real *)state->parameters + tile->parameters, group->shared,
                              state->scratch});
    /* Single precision may saturate a hard constraint's message, and a kernel may scale it. */
    const fg_real forbidding = FG_BY_PRECISION(-1e15, -1e150);
    FG(next_slot)(&first, group->states[0]);
    for (int row = 0; row < first.rows; row++)
        for (ptrdiff_t v = 0, i = row * first.step; v < first.step; v++, i++) {
            fg_mask real = FG_IF(lane < (fg_real)(tile->count - v * FG_WIDTH));
            fg_vec weight = group->states[0] == 2
                ? fg_flip_sign(first.fresh[i], first.cavity[i])
                : fg_select(FG_IF(first.cavity[i] == 0), first.fresh[i], fg_splat(0));
            fails |= real & ~FG_IF(weight > forbidding);
        }
    return !fg_any(fails);
}

/* Cheap while the answer is no, since the first tile or two will show it. */
static int FG(is_satisfied)(const fg_state *state) {
    for (ptrdiff_t tile = 0; tile < state->tile_count; tile++)
        if (!FG(satisfies)(state, state->tiles + tile)) return 0;
    return 1;
}
