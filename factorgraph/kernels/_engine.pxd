from libc.stdint cimport int32_t, int64_t

from factorgraph_kernel cimport fg_update


cdef extern from "state.h" nogil:
    ctypedef struct fg_group:
        fg_update update
        int degree
        int rows
        const int32_t *states
        const void *shared

    ctypedef struct fg_tile:
        int64_t group, count, stride, edges, messages, parameters

    ctypedef struct fg_state:
        const fg_group *groups
        const fg_tile *tiles
        ptrdiff_t tile_count
        const int32_t *edges
        ptrdiff_t total_count
        int rule
        double damping
        double certainty
        void *parameters
        void *messages
        void *priors
        void *totals
        void *paired_totals
        void *incoming
        void *outgoing
        void *scratch


cdef fg_update choose_update(capsule, int variant, int precision) except? NULL
cdef void *address(array) except? NULL


cdef class Plan:
    cdef fg_state template
    cdef fg_group *groups
    cdef int variant, precision
    cdef bint serial
    cdef readonly object layout
