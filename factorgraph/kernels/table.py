"""Prepares tables for the kernel in table.h, which says what it expects."""

import numpy as np

from factorgraph._types import Reals, RealType
from factorgraph.kernels import _table
from factorgraph.kernels.interface import Kernel
from factorgraph.kernels.rows import narrowed
from factorgraph.logspace import finite_peak


def table_kernel(log_tables: Reals, dtype: RealType, *, maximise: bool, shared: bool) -> Kernel:
    """The kernel for tables of shape (M, q1, …, qK); if `shared`, M is 1."""
    logs = log_tables.reshape(len(log_tables), -1)
    logs = logs - finite_peak(logs)
    lowest = narrowed(logs.min(axis=1, where=logs > -np.inf, initial=0), dtype)
    lowest_exponent = -86 if dtype == np.float32 else -707  # FG_LOWEST_EXPONENT
    if not maximise:
        np.exp(logs, out=logs, where=(lowest >= lowest_exponent)[:, np.newaxis])
    parameters = np.column_stack([lowest, narrowed(logs, dtype)])
    scratch_rows = 2 * sum(log_tables.shape[1:])
    if shared:
        return Kernel(_table.SHARED_TABLE, shared=parameters[0], scratch_rows=scratch_rows)
    return Kernel(_table.OWN_TABLES, per_node=parameters.T, scratch_rows=scratch_rows)
