"""A kernel that hands its nodes to Python. callbacks.py says what its parameters mean."""
from factorgraph_kernel cimport (
    FG_BASELINE, FG_DOUBLE, FG_KERNEL_VERSION, FG_MAX_PRODUCT, FG_SINGLE, export_kernel, fg_kernel,
    fg_nodes,
)

import numpy as np

cdef object handler


def set_handler(function):
    """It gets a key, whether to maximise, and the three arrays of rows. It must not raise."""
    global handler
    handler = function


cdef object rows_at(const void *data, Py_ssize_t rows, const fg_nodes *nodes, dtype):
    cdef Py_ssize_t size = rows * nodes.stride * np.dtype(dtype).itemsize
    return np.frombuffer(<char[:size]> <char *> data, dtype).reshape(rows, -1)[:, :nodes.count]


cdef void call(const fg_nodes *nodes, dtype, Py_ssize_t key, Py_ssize_t parameter_rows) noexcept:
    rows = sum([1 if nodes.states[k] == 2 else nodes.states[k] for k in range(nodes.degree)])
    handler(key, nodes.rule == FG_MAX_PRODUCT,
            rows_at(nodes.per_node, parameter_rows, nodes, dtype),
            rows_at(nodes.incoming, rows, nodes, dtype),
            rows_at(nodes.outgoing, rows, nodes, dtype))


cdef void update_double(const fg_nodes *nodes) noexcept nogil:
    cdef const double *shared = <const double *> nodes.shared
    with gil:
        call(nodes, np.float64, <Py_ssize_t> shared[0], <Py_ssize_t> shared[1])


cdef void update_single(const fg_nodes *nodes) noexcept nogil:
    cdef const float *shared = <const float *> nodes.shared
    with gil:
        call(nodes, np.float32, <Py_ssize_t> shared[0], <Py_ssize_t> shared[1])


cdef fg_kernel kernel
kernel.version = FG_KERNEL_VERSION
kernel.update[<int> FG_BASELINE][<int> FG_DOUBLE] = update_double
kernel.update[<int> FG_BASELINE][<int> FG_SINGLE] = update_single
KERNEL = export_kernel(&kernel)
