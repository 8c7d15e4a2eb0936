"""Exports the kernels of table.h."""
from factorgraph_kernel cimport export_kernel, fg_kernel


cdef extern from *:
    """
    #define FG_SOURCE "table.h"
    #include "factorgraph_variants.h"
    static const fg_kernel own_tables = {FG_KERNEL_VERSION, FG_EVERY_VARIANT(update_own_tables)};
    static const fg_kernel shared_table = {
        FG_KERNEL_VERSION, FG_EVERY_VARIANT(update_shared_table)};
    """
    const fg_kernel own_tables
    const fg_kernel shared_table


OWN_TABLES = export_kernel(&own_tables)
SHARED_TABLE = export_kernel(&shared_table)
