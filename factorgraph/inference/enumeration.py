"""Exact answers, by weighing every assignment: the oracle for other algorithms."""

import math

import numpy as np

from factorgraph._types import Ints, Reals
from factorgraph.errors import Contradiction
from factorgraph.factors import Factor
from factorgraph.graph import FactorGraph
from factorgraph.inference.beliefs import Beliefs, Solution
from factorgraph.inference.model import Evidence, Model
from factorgraph.inference.options import maximises
from factorgraph.logspace import expectation, log_sum, normalised
from factorgraph.nodes import FactorNode
from factorgraph.tabulation import log_tables

MAX_ASSIGNMENTS = 2**26


class Enumeration:
    """Exact inference for up to 2^26 assignments, not counting those the evidence rules out."""

    def __init__(self, graph: FactorGraph, rule: str = "sum-product") -> None:
        self._graph = Model(graph).graph
        self._maximise = maximises(rule)

    def run(self, evidence: Evidence | None = None) -> Beliefs:
        """The beliefs given `evidence`, a dict from variables or blocks to their values."""
        solution = _JointTable(Model(self._graph), evidence, self._maximise)
        return Beliefs(solution, converged=True, exact=True, iterations=0, change=0.0)


class _JointTable(Solution):
    """Has an axis for each variable with a choice, over the states that its prior allows."""

    def __init__(self, model: Model, evidence: Evidence | None, maximised: bool) -> None:
        self.model = model
        self.maximised = maximised
        log_priors = model.log_priors(evidence)
        counts = np.add.reduceat(log_priors > -np.inf, model.offsets, dtype=int)
        bits = np.log2(counts).sum()
        if bits > math.log2(MAX_ASSIGNMENTS):
            raise ValueError(
                f"Enumeration handles up to 2^{math.log2(MAX_ASSIGNMENTS):.0f} assignments, and "
                f"this graph has 2^{bits:.1f}; use BeliefPropagation"
            )
        priors = np.split(log_priors, model.offsets)[1:]
        self._allowed = [np.flatnonzero(prior > -np.inf) for prior in priors]
        self._axis_of = {int(v): axis for axis, v in enumerate(np.flatnonzero(counts > 1))}
        self._joint: Reals = np.zeros(counts[counts > 1])
        for variable, prior in enumerate(priors):
            self._multiply(prior, [variable])
        for factor in model.factors:
            tables = np.broadcast_to(log_tables(factor), (len(factor), *factor._scope.states))
            for node, (table, scope) in enumerate(zip(tables, factor._scope.indices, strict=True)):
                self._multiply(table, scope.tolist())
                if np.isneginf(table).any() and self._joint.max() == -np.inf:
                    raise Contradiction(
                        f"no assignment is possible: {FactorNode(factor, node, 0)!r} forbids all "
                        "that the evidence and the factors before it allow"
                    )

    def _axes(self, variables: list[int]) -> list[int]:
        return [self._axis_of[variable] for variable in variables if variable in self._axis_of]

    def _allowed_part(self, variables: list[int]) -> tuple[Ints, ...]:
        return np.ix_(*(self._allowed[variable] for variable in variables))

    def _multiply(self, table: Reals, variables: list[int]) -> None:
        axes = self._axes(variables)
        part = table[self._allowed_part(variables)].squeeze().transpose(np.argsort(axes))
        others = tuple(set(range(self._joint.ndim)) - set(axes))
        self._joint += np.expand_dims(part, others)

    def _log_belief(self, variables: list[int]) -> Reals:
        axes = self._axes(variables)
        others = tuple(set(range(self._joint.ndim)) - set(axes))
        reduced = self._joint.max(axis=others) if self.maximised else log_sum(self._joint, others)
        in_slot_order = np.squeeze(reduced).transpose(np.argsort(np.argsort(axes)))
        belief = np.full(self.model.states[variables], -np.inf)
        allowed = self._allowed_part(variables)
        belief[allowed] = in_slot_order.reshape(belief[allowed].shape)
        return belief

    def log_beliefs(self, variables: Ints, states: int) -> Reals:
        beliefs = [self._log_belief([variable]) for variable in variables.ravel().tolist()]
        return np.reshape(beliefs, (*variables.shape, states))

    def factor_log_beliefs(self, factor: Factor, node: int | None) -> Reals:
        scopes = factor._scope.indices[slice(None) if node is None else [node]]
        return np.array([self._log_belief(scope) for scope in scopes.tolist()])

    def log_partition(self) -> float:
        return float(log_sum(self._joint.ravel()).item())

    def entropy(self) -> float:
        logs = normalised(self._joint.ravel())
        return 0.0 - float(expectation(np.exp(logs), logs))

    def heaviest_states(self) -> Ints:
        place = np.unravel_index(self._joint.argmax(), self._joint.shape)
        return np.array(
            [
                allowed[place[self._axis_of[variable]] if variable in self._axis_of else 0]
                for variable, allowed in enumerate(self._allowed)
            ],
            int,
        )
