/* The state that a sweep of belief propagation works on. */
#ifndef FACTORGRAPH_STATE_H
#define FACTORGRAPH_STATE_H

#include "factorgraph_kernel.h"

/* Factor nodes that share a kernel. */
typedef struct {
    fg_update update;
    int degree;
    int rows; /* of messages, over all slots */
    const int32_t *states;
    const void *shared;
} fg_group;

/* The nodes of one kernel call, and where their rows begin in the flat arrays. */
typedef struct {
    int64_t group, count, stride, edges, messages, parameters;
} fg_tile;

typedef struct {
    const fg_group *groups;
    const fg_tile *tiles;
    ptrdiff_t tile_count;
    const int32_t *edges; /* where each edge's variable begins in `totals` */
    ptrdiff_t total_count;
    int rule;
    double damping;
    double certainty; /* a belief beyond these log odds no longer counts as changing */
    void *parameters;
    void *messages; /* factor to variable; the other direction is totals minus these */
    void *priors;
    void *totals; /* prior plus all messages, in the rows of a message */
    void *paired_totals; /* room for twice as many */
    /* A serial sweep may skip what has settled. The totals are cut into 64 regions, a bit each. */
    const uint64_t *regions_of_tiles; /* NULL to skip nothing */
    uint64_t *moving;                 /* comes with the last sweep's regions, and gets this one's */
    double negligible;
    void *incoming, *outgoing, *scratch; /* room for one tile */
} fg_state;

enum { FG_VANISHED = -1 };

typedef struct {
    double (*sweep)(const fg_state *, int serial, int measure);
    void (*sum_messages)(const fg_state *, void *totals);
    int (*is_satisfied)(const fg_state *);
} fg_loops;

#endif
