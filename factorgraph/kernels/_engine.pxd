from libc.stdint cimport int32_t, int64_t, uint64_t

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
        const uint64_t *regions_of_tiles
        uint64_t *moving
        double negligible
        void *incoming
        void *outgoing
        void *scratch

    enum: FG_VANISHED

    ctypedef struct fg_loops:
        double (*sweep)(const fg_state *, int serial, int measure) noexcept nogil
        void (*sum_messages)(const fg_state *, void *totals) noexcept nogil
        int (*is_satisfied)(const fg_state *) noexcept nogil


cdef fg_update choose_update(capsule, int variant, int precision) except? NULL
cdef void *address(array) except? NULL


cdef class Plan:
    cdef fg_state template
    cdef fg_group *groups
    cdef int variant, precision
    cdef bint serial
    cdef readonly object layout


cdef class Propagation:
    cdef fg_state state
    cdef const fg_loops *loops
    cdef Plan plan
    cdef object keep_alive, cancel, new_driver, driver
    cdef size_t itemsize, message_count
    cdef const void *guess
    cdef uint64_t moving
    cdef long long max_iterations
    cdef readonly double tolerance
    cdef double rounding, largest_change, polled
    cdef bint early_stop, until_satisfied, is_driven, needs_driver
    cdef readonly object messages
    cdef readonly long long iterations
    cdef readonly double change
    cdef readonly bint converged, vanished

    cdef void restart(self) noexcept nogil
    cdef bint is_finished(self) noexcept nogil
    cdef int iterate(self) except -1 nogil
    cdef int poll(self) except -1 nogil
    cdef int sweep(self, bint measure) except -1 nogil
    cdef void write_totals(self, void *totals) noexcept nogil
