"""The iteration of belief propagation. Callers pass only arrays that layout.py has built."""
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_IsValid
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, fmax, fmin
from libc.string cimport memcpy, memset
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from factorgraph_kernel cimport (
    FG_BASELINE, FG_DOUBLE, FG_KERNEL_CAPSULE, FG_KERNEL_VERSION, FG_LANES, FG_MAX_PRODUCT,
    FG_SINGLE, FG_SUM_PRODUCT, fg_kernel,
)

from concurrent.futures import CancelledError

import numpy as np

from factorgraph.kernels.memory import aligned_copy, aligned_empty


cdef extern from "engine.h" nogil:
    const fg_loops *fg_engine_loops[3][2]
    int fg_best_variant()
    unsigned fg_flush_denormals()
    void fg_restore_denormals(unsigned mode)


KERNEL_VERSION = FG_KERNEL_VERSION
LANES = FG_LANES

cdef enum:
    # Sweeps between fresh sums of a serial schedule's totals, which drift by rounding, and
    # between measurements of the change when only the last one decides anything.
    ROUND = 8
    ROUND_OF_ALL = 128  # sweeps between ones that skip nothing, since small changes add up

cdef double SECONDS_BETWEEN_POLLS = 0.05


def best_variant():
    return fg_best_variant()


def kernel_version(capsule):
    """The interface version that a kernel was compiled against; None if it is no kernel."""
    if not PyCapsule_IsValid(capsule, FG_KERNEL_CAPSULE):
        return None
    return (<const fg_kernel *> PyCapsule_GetPointer(capsule, FG_KERNEL_CAPSULE)).version


def has_precision(capsule, bint single):
    return choose_update(capsule, FG_BASELINE, FG_SINGLE if single else FG_DOUBLE) != NULL


cdef fg_update choose_update(capsule, int variant, int precision) except? NULL:
    cdef const fg_kernel *kernel = <const fg_kernel *> PyCapsule_GetPointer(
        capsule, FG_KERNEL_CAPSULE)
    while variant > FG_BASELINE and kernel.update[variant][precision] == NULL:
        variant -= 1
    return kernel.update[variant][precision]


cdef void *address(array) except? NULL:
    assert array.flags.c_contiguous
    return <void *> <size_t> array.__array_interface__["data"][0]


cdef double now() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


cdef class Plan:
    """A layout with its kernels chosen. Read-only, so threads can share it."""

    def __cinit__(self, layout, int variant, double damping, double certainty):
        self.layout = layout
        self.variant = variant
        self.precision = FG_SINGLE if layout.dtype == np.float32 else FG_DOUBLE
        self.serial = layout.serial
        self.groups = <fg_group *> PyMem_Calloc(len(layout.blocks) + 1, sizeof(fg_group))
        if self.groups == NULL:
            raise MemoryError
        for index, block in enumerate(layout.blocks):
            self.groups[index] = fg_group(
                choose_update(block.compiled, variant, self.precision), len(block.states),
                block.rows, <const int32_t *> address(block.states), address(block.shared))
        self.template.groups = self.groups
        self.template.tiles = <const fg_tile *> address(layout.tiles)
        self.template.tile_count = len(layout.tiles)
        self.template.edges = <const int32_t *> address(layout.edges)
        if layout.regions_of_tiles is not None:
            self.template.regions_of_tiles = <const uint64_t *> address(layout.regions_of_tiles)
        self.template.total_count = layout.total_count
        self.template.rule = FG_MAX_PRODUCT if layout.maximise else FG_SUM_PRODUCT
        self.template.damping = damping
        self.template.certainty = certainty

    def __dealloc__(self):
        PyMem_Free(self.groups)


cdef class Propagation:
    """One thread's run of a plan."""

    def __cinit__(self, Plan plan not None, priors, guess, long long max_iterations,
                  double tolerance, bint early_stop, bint until_satisfied, new_driver,
                  cancel=None):
        """`guess`, if not None, stands in for the totals during the first sweep.

        `new_driver`, if not None, makes a function that takes the place of a sweep: it gets this
        object, updates nodes one at a time, and returns the largest change.
        """
        layout = plan.layout
        self.plan = plan
        self.loops = fg_engine_loops[plan.variant][plan.precision]
        self.itemsize = layout.dtype.itemsize
        self.message_count = layout.message_count
        self.max_iterations = max_iterations
        self.tolerance = tolerance
        self.rounding = 16 * (FLT_EPSILON if plan.precision == FG_SINGLE else DBL_EPSILON)
        self.early_stop = early_stop
        self.until_satisfied = until_satisfied
        self.cancel = cancel
        self.is_driven = new_driver is not None
        self.new_driver = new_driver
        self.polled = now()

        self.messages = aligned_empty(layout.message_count, layout.dtype)
        totals, paired_totals, incoming, outgoing, scratch = buffers = [
            aligned_empty(size, layout.dtype)
            for size in [layout.total_count, 2 * layout.total_count] + [layout.tile_size] * 3
        ]
        self.keep_alive = [priors, guess, buffers]
        self.guess = NULL if guess is None else address(guess)
        self.state = plan.template
        self.state.parameters = address(layout.parameters)
        self.state.priors = address(priors)
        self.state.messages = address(self.messages)
        self.state.totals = address(totals)
        self.state.paired_totals = address(paired_totals)
        self.state.incoming = address(incoming)
        self.state.outgoing = address(outgoing)
        self.state.scratch = address(scratch)
        self.state.moving = &self.moving
        if not early_stop:
            self.state.regions_of_tiles = NULL
        self.restart()

    @property
    def finished(self):
        return self.is_finished()

    def resume_from(self, messages):
        self.messages[:] = messages
        self.loops.sum_messages(&self.state, self.state.totals)
        self.largest_change = 1

    def step(self):
        """One sweep, with its change measured."""
        with nogil:
            self.sweep(True)

    def flood(self):
        """For a driver: all nodes at once. Returns the largest change."""
        cdef unsigned mode = fg_flush_denormals()
        cdef double change
        with nogil:
            change = self.loops.sweep(&self.state, False, True)
        fg_restore_denormals(mode)
        return change

    def run(self):
        with nogil:
            self.iterate()

    def totals(self):
        totals = np.empty(self.state.total_count, self.plan.layout.dtype)
        self.write_totals(address(totals))
        return totals

    def run_frames(self, patches, totals, long long[::1] iterations, unsigned char[::1] converged):
        """Runs once for each row of `totals`, and fills the three arrays.

        A row comes with that frame's priors. Each patch is an offset into the parameters, and what
        each frame puts there.
        """
        parameters = aligned_copy(self.plan.layout.parameters)
        priors = np.empty_like(totals[0])
        self.keep_alive.append((parameters, priors))
        self.state.priors = address(priors)
        self.state.parameters = address(parameters)
        cdef size_t[:, ::1] copies = np.array(
            [(<size_t> address(parameters[offset:]), <size_t> address(rows), rows[0].nbytes)
             for offset, rows in patches], np.uintp).reshape(-1, 3)
        cdef char *out = <char *> address(totals)
        cdef Py_ssize_t frame, patch, size = priors.nbytes
        with nogil:
            for frame in range(iterations.shape[0]):
                for patch in range(copies.shape[0]):
                    memcpy(<void *> copies[patch, 0],
                           <const char *> copies[patch, 1] + frame * copies[patch, 2],
                           copies[patch, 2])
                memcpy(self.state.priors, out + frame * size, size)
                self.restart()
                self.iterate()
                self.write_totals(out + frame * size)
                iterations[frame] = self.iterations
                converged[frame] = self.converged

    cdef void restart(self) noexcept nogil:
        memset(self.state.messages, 0, self.message_count * self.itemsize)
        memcpy(self.state.totals, self.guess if self.guess else self.state.priors,
               self.state.total_count * self.itemsize)
        self.iterations = 0
        self.change = INFINITY
        self.largest_change = 0
        self.converged = self.vanished = False
        self.needs_driver = True

    cdef bint is_finished(self) noexcept nogil:
        return (self.vanished or self.iterations >= self.max_iterations
                or (self.early_stop and self.converged))

    cdef int iterate(self) except -1 nogil:
        while not self.is_finished():
            self.sweep(self.state.regions_of_tiles != NULL or not self.until_satisfied and (
                self.early_stop or self.iterations + 1 == self.max_iterations
                or (self.largest_change < 1 and self.iterations % ROUND == 0)))
            self.poll()
        return 0

    cdef int poll(self) except -1 nogil:
        if now() - self.polled > SECONDS_BETWEEN_POLLS:
            with gil:
                PyErr_CheckSignals()
                # Only the main thread sees Ctrl-C; it passes it on through this event.
                if self.cancel is not None and self.cancel.is_set():
                    raise CancelledError
            self.polled = now()
        return 0

    cdef int sweep(self, bint measure) except -1 nogil:
        # A serial sweep would keep the guess in its running totals, in place of the priors.
        cdef bint serial = ((self.plan.serial or self.is_driven)
                            and not (self.guess and self.iterations == 0))
        cdef double change
        cdef unsigned mode
        if serial and self.iterations and self.iterations % ROUND == 0:
            self.loops.sum_messages(&self.state, self.state.totals)
        if self.iterations % ROUND_OF_ALL < 2:  # the first may be a guess's
            self.moving = ~<uint64_t> 0
        self.state.negligible = self.tolerance * fmin(1, self.largest_change)
        if serial and self.is_driven:
            with gil:
                if self.needs_driver:
                    self.driver, self.needs_driver = self.new_driver(), False
                change = self.driver(self)
        else:
            mode = fg_flush_denormals()
            change = self.loops.sweep(&self.state, serial, measure)
            fg_restore_denormals(mode)
        self.iterations += 1
        self.vanished = change == FG_VANISHED
        self.converged = False
        if measure and not self.vanished:
            self.change = change
            self.largest_change = fmax(self.largest_change, change)
            # Until something has moved by 1, the tolerance is relative to the largest move:
            # a tiny perturbation that is still growing has not settled. Nor has a guess.
            self.converged = (
                change <= fmax(self.tolerance * fmin(1, self.largest_change), self.rounding)
                and not (self.guess and self.iterations == 1))
        if self.until_satisfied and not self.vanished:
            self.converged = ((self.early_stop or self.iterations == self.max_iterations)
                              and self.loops.is_satisfied(&self.state))
        return 0

    cdef void write_totals(self, void *totals) noexcept nogil:
        if (self.plan.serial or self.is_driven) and self.iterations and not self.vanished:
            self.loops.sum_messages(&self.state, totals)
        else:
            memcpy(totals, self.state.totals, self.state.total_count * self.itemsize)
