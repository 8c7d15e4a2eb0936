"""Turns a factor's `log_weight` into tables."""

import itertools
import math
from typing import Any

import numpy as np

from factorgraph._types import Reals
from factorgraph.elementary import is_symbolic
from factorgraph.factors import Factor

MAX_JOINT_STATES = 2**22  # each is a call to Python
MAX_TABLE_ENTRIES = 2**28  # over all nodes of a factor: 2 GiB
_EVENLY_SPACED_CHECKS = 6


def log_tables(factor: Factor) -> Reals:
    """Log weights of shape (M, q1, …, qK), or (1, q1, …, qK) if all nodes have the same."""
    ready = factor._log_tables()
    if ready is not None and factor._trusts("_log_tables"):
        return ready
    _check_size(factor)
    with np.errstate(all="ignore"):
        if not factor._per_node:
            tables = _node_table(factor, factor)[np.newaxis]
        else:
            at_once = _all_nodes_at_once(factor)
            tables = _node_by_node(factor) if at_once is None else at_once
    invalid = ~(tables < np.inf)
    if invalid.any():
        node, entry = np.argwhere(invalid)[0]
        values = next(itertools.islice(_joint_values(factor), entry, None))
        where = f" at node {node}" if factor._per_node else ""
        raise ValueError(
            f"{factor!r}: {_call(values)} must be finite or -inf, got {tables[node, entry]}{where}"
        )
    return tables.reshape(len(tables), *factor._scope.states)


def _check_size(factor: Factor) -> None:
    joint_states = math.prod(factor._scope.states)
    entries = joint_states * (len(factor) if factor._per_node else 1)
    if joint_states > MAX_JOINT_STATES or entries > MAX_TABLE_ENTRIES:
        raise ValueError(
            f"{factor!r} is too large for a table: 2^{math.log2(joint_states):.3g} joint states "
            f"and 2^{math.log2(max(entries, 1)):.3g} entries in all, where the limits are "
            f"2^{math.log2(MAX_JOINT_STATES):.0f} and 2^{math.log2(MAX_TABLE_ENTRIES):.0f}; "
            "belief propagation needs no table for a factor with a compiled kernel "
            "(see Factor.kernel)"
        )


def _joint_values(factor: Factor) -> "itertools.product[tuple[Any, ...]]":
    return itertools.product(*factor.domains)


def _call(values: tuple[Any, ...]) -> str:
    return f"log_weight({', '.join(map(repr, values))})"


def _node_table(factor: Factor, node: Factor) -> Reals:
    """The flat table of `node`, which is `factor` with one value for each parameter."""
    entries = []
    for values in _joint_values(factor):
        try:
            entry = node.log_weight(*values)
        except Exception as error:
            error.add_note(f"in {_call(values)} of {factor!r}")
            raise
        try:
            entries.append(float(entry))
        except (TypeError, ValueError):
            hint = "; give its symbols values" if is_symbolic(entry) else ""
            raise TypeError(
                f"{factor!r}: {_call(values)} must give a number, got {entry!r}{hint}"
            ) from None
    return np.array(entries)


def _node_by_node(factor: Factor) -> Reals:
    tables = np.empty((len(factor), math.prod(factor._scope.states)))
    for node in range(len(factor)):
        tables[node] = _node_table(factor, factor._node(node))
    return tables


def _all_nodes_at_once(factor: Factor) -> Reals | None:
    """The tables from one call a joint state, or None if `log_weight` cannot handle arrays."""
    if len(factor) < 2:
        return None
    tables = np.empty((math.prod(factor._scope.states), len(factor)))
    try:
        for entry, values in enumerate(_joint_values(factor)):
            tables[entry] = factor.log_weight(*values)
    except Exception:  # a real fault comes up again, node by node
        return None
    # A method can also mix up the nodes without raising, say with np.sum or np.max.
    for node in _telling_nodes(factor):
        alone = _node_table(factor, factor._node(node))
        if not np.allclose(tables[:, node], alone, rtol=1e-12, atol=0, equal_nan=True):
            return None
    return tables.T


def _telling_nodes(factor: Factor) -> set[int]:
    nodes = set(np.linspace(0, len(factor) - 1, _EVENLY_SPACED_CHECKS).astype(int).tolist())
    for name in factor._per_node:
        values = getattr(factor, name)
        if values.dtype.kind in "biuf" and values.size:
            for measure in (values, np.abs(values)):
                extremes = (measure.argmin(), measure.argmax())
                nodes.update(int(place) // values[0].size for place in extremes)
    return nodes
