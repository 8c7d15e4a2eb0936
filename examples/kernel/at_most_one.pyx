"""A compiled message rule for a factor that lets at most one of its K bits be 1."""
from libc.math cimport INFINITY, exp, fabs, fmax, log1p

from factorgraph_kernel cimport (
    FG_BASELINE, FG_DOUBLE, FG_KERNEL_VERSION, FG_MAX_PRODUCT, export_kernel, fg_kernel, fg_nodes,
)


cdef double add(double a, double b, int rule) noexcept nogil:
    """Adds two weights, given as logs. Max-product keeps the larger."""
    cdef double larger = fmax(a, b)
    if rule == FG_MAX_PRODUCT or fabs(larger) == INFINITY:
        return larger
    return larger + log1p(exp(-fabs(a - b)))


cdef void update(const fg_nodes *nodes) noexcept nogil:
    """With x the log odds that come in, bit k gets ln(1 + sum of exp(-x) over the others)."""
    cdef const double *incoming = <const double *> nodes.incoming
    cdef double *outgoing = <double *> nodes.outgoing
    cdef double before, after
    cdef Py_ssize_t node, slot, at
    for node in range(nodes.count):
        before, after = 0, -INFINITY
        for slot in range(nodes.degree):
            at = slot * nodes.stride + node
            outgoing[at] = before
            before = add(before, -incoming[at], nodes.rule)
        for slot in reversed(range(nodes.degree)):
            at = slot * nodes.stride + node
            outgoing[at] = add(outgoing[at], after, nodes.rule)
            after = add(after, -incoming[at], nodes.rule)


cdef fg_kernel kernel
kernel.version = FG_KERNEL_VERSION
kernel.update[<int> FG_BASELINE][<int> FG_DOUBLE] = update
KERNEL = export_kernel(&kernel)
