"""A model as the plain tables that all exchange formats hold."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from factorgraph._types import Reals
from factorgraph.factors import Factor, Table
from factorgraph.graph import FactorGraph
from factorgraph.tabulation import log_tables

MAX_STATES = 2**20  # of one variable
MAX_ENTRIES = 2**26  # over all variables' states and all tables
MAX_DEGREE = 60  # NumPy has 64 axes

Tabled = tuple[list[int], Reals]  # variables, and weights with an axis for each


def build(labels: Sequence[int], states: Sequence[int], tables: Sequence[Tabled]) -> FactorGraph:
    """Variables are named x0, x1, … by their labels. A constant becomes a factor on the first."""
    graph = FactorGraph()
    for label, count in zip(labels, states, strict=True):
        graph.add_variable(f"x{label}", range(count))
    on_variables = (pair if pair[0] else ([0], np.full(states[0], pair[1])) for pair in tables)
    for _, run in itertools.groupby(on_variables, key=lambda pair: pair[1].shape):
        scopes, weights = zip(*run, strict=True)
        graph.add(Table(graph.variables[np.array(scopes)], np.array(weights)))
    return graph


def prior_tables(graph: FactorGraph) -> Iterator[Tabled]:
    for variable in graph.variables:
        if variable.log_prior.any():
            yield [variable.index], _weights(variable.log_prior, f"the prior of {variable.name}")


def factor_tables(graph: FactorGraph) -> Iterator[Tabled]:
    for factor in graph.factors._objects:
        tables = np.broadcast_to(_weights_of(factor), (len(factor), *factor._scope.states))
        yield from zip(factor._scope.indices.tolist(), tables, strict=True)


def _weights_of(factor: Factor) -> Reals:
    if (
        isinstance(factor, Table)
        and factor._trusts("_log_tables")
        and factor.weights.dtype != object
    ):
        return np.asarray(factor.weights, float)  # as given, to the last bit
    return _weights(log_tables(factor), repr(factor))


def _weights(logs: Reals, owner: str) -> Reals:
    beyond = (np.abs(logs) > -math.log(np.finfo(float).tiny)) & np.isfinite(logs)
    if beyond.any():
        raise ValueError(
            f"{owner} has the log weight {logs[beyond][0]:.6g}, and this format holds plain "
            "weights, from about e^-708 to e^708"
        )
    return np.exp(logs)


def joined(numbers: Sequence[float]) -> str:
    """With every digit that a float needs to come back the same."""
    return " ".join(repr(number).removesuffix(".0") for number in numbers)
