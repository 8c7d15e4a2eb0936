"""Enumeration against a direct sum, and belief propagation against enumeration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import log_weights_of_all_assignments
from scipy.special import entr, logsumexp, softmax
from strategies import forests

import factorgraph as fg

schedules = st.sampled_from(["flooding", "layered"])


def assert_same_marginals(graph, found, exact, atol):
    for target in [*graph.variables, *graph.factors]:
        assert_allclose(found.marginal(target), exact.marginal(target), atol=atol, rtol=0)


@given(forests())
def test_enumeration_equals_a_direct_sum(graph):
    joint = log_weights_of_all_assignments(graph)
    probabilities, axes = softmax(joint), list(range(joint.ndim))
    exact = fg.Enumeration(graph).run()
    assert exact.log_partition == pytest.approx(logsumexp(joint), abs=1e-10)
    assert exact.entropy == pytest.approx(entr(probabilities).sum(), abs=1e-10)
    for variable in graph.variables:
        expected = np.einsum(probabilities, axes, [variable.index])
        assert_allclose(exact.marginal(variable), expected, atol=1e-12)
    for node in graph.factors:
        expected = np.einsum(probabilities, axes, [v.index for v in node.neighbours])
        assert_allclose(exact.marginal(node), expected, atol=1e-12)


@given(forests(), schedules)
def test_bp_is_exact_on_trees(variant, graph, schedule):
    found, exact = fg.BeliefPropagation(graph, schedule=schedule).run(), fg.Enumeration(graph).run()
    assert found.converged
    assert found.exact
    assert_same_marginals(graph, found, exact, atol=1e-9)
    assert found.log_partition == pytest.approx(exact.log_partition, abs=1e-9)
    assert found.entropy == pytest.approx(exact.entropy, abs=1e-8)


@given(forests(), schedules)
def test_single_precision_is_close_on_trees(variant, graph, schedule):
    found = fg.BeliefPropagation(graph, schedule=schedule, precision="single").run()
    assert found.converged
    assert_same_marginals(graph, found, fg.Enumeration(graph).run(), atol=2e-4)


@given(forests(), schedules)
def test_damping_leaves_the_fixed_point_where_it_is(graph, schedule):
    found = fg.BeliefPropagation(graph, schedule=schedule, damping=0.4).run()
    assert found.converged
    assert_same_marginals(graph, found, fg.Enumeration(graph).run(), atol=1e-8)


@given(forests(), schedules, st.data())
def test_bp_is_exact_on_trees_with_evidence(graph, schedule, data):
    observed = data.draw(st.lists(st.sampled_from(list(graph.variables)), max_size=3))
    evidence = {variable: data.draw(st.sampled_from(variable.values)) for variable in observed}
    joint = log_weights_of_all_assignments(graph)
    agreeing = joint[tuple(evidence.get(variable, slice(None)) for variable in graph.variables)]
    algorithms = [fg.BeliefPropagation(graph, schedule=schedule), fg.Enumeration(graph)]
    if np.max(agreeing) == -np.inf:
        for algorithm in algorithms:
            with pytest.raises(fg.Contradiction):
                algorithm.run(evidence)
        return
    found, exact = (algorithm.run(evidence) for algorithm in algorithms)
    assert_same_marginals(graph, found, exact, atol=1e-9)
    assert found.log_partition == pytest.approx(logsumexp(agreeing), abs=1e-9)


@given(forests() | forests(ties=True), schedules)
def test_max_product_finds_a_heaviest_assignment_on_trees(variant, graph, schedule):
    joint = log_weights_of_all_assignments(graph)
    found = fg.BeliefPropagation(graph, "max-product", schedule).run()
    exact = fg.Enumeration(graph, "max-product").run()
    assert_same_marginals(graph, found, exact, atol=1e-9)
    for beliefs in (found, exact):
        assert joint[tuple(beliefs.assignment())] == pytest.approx(joint.max(), abs=1e-9)


@given(forests(), schedules, st.integers(0, 1000))
def test_the_start_does_not_matter_on_trees(graph, schedule, seed):
    rng = np.random.default_rng(seed)
    start = {v: np.eye(len(v.values))[rng.integers(len(v.values))] for v in graph.variables}
    found = fg.BeliefPropagation(graph, schedule=schedule).run(start=start)
    assert found.converged
    assert_same_marginals(graph, found, fg.Enumeration(graph).run(), atol=1e-9)
