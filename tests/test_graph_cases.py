"""Small graphs of the kinds that break tools like this one, with answers in closed form."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import factorgraph as fg
import sourlas

ALGORITHMS = {
    "flooding": fg.BeliefPropagation,
    "layered": lambda graph, **options: fg.BeliefPropagation(graph, schedule="layered", **options),
    "enumeration": fg.Enumeration,
    "junction tree": fg.JunctionTree,
}
each_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=ALGORITHMS)
each_schedule = pytest.mark.parametrize("schedule", ["flooding", "layered"])


def bits_with_one_table(weights):
    graph = fg.FactorGraph()
    bits = graph.add_variables("bits", np.ndim(weights))
    return graph, bits, graph.add(fg.Table(list(bits), weights))


@each_schedule
def test_a_long_chain_has_its_closed_form(schedule):
    graph = fg.FactorGraph()
    x = graph.add_variables("x", 100, range(4))
    graph.add(fg.Table([x[:-1], x[1:]], 1 + 3 * np.eye(4)))
    beliefs = fg.BeliefPropagation(graph, schedule=schedule).run()
    assert beliefs.log_partition == pytest.approx(math.log(4) + 99 * math.log(7), abs=1e-10)
    with pytest.raises(ValueError, match=r"this graph has 2\^200"):
        fg.Enumeration(graph).run()


@each_algorithm
def test_one_factor_needs_no_options(algorithm):
    graph, bits, _ = bits_with_one_table([2, 6])
    assert_allclose(algorithm(graph).run().marginal(bits[0]), [0.25, 0.75])


@each_schedule
def test_the_bethe_estimate_of_a_triangle_is_marked_approximate(schedule):
    graph = fg.FactorGraph()
    bits = graph.add_variables("bits", 3)
    graph.add(fg.Table(bits[[[0, 1], [1, 2], [2, 0]]], [[2, 1], [1, 2]]))
    found, exact = fg.BeliefPropagation(graph, schedule=schedule).run(), fg.Enumeration(graph).run()
    assert (found.converged, found.exact, exact.exact) == (True, False, True)
    assert math.exp(found.log_partition) == pytest.approx(27)
    assert math.exp(exact.log_partition) == pytest.approx(28)


@each_algorithm
def test_max_product_finds_the_one_heavy_state(algorithm):
    weights = np.ones((2, 2, 2))
    weights[1, 0, 1] = 9
    graph, bits, _ = bits_with_one_table(weights)
    assert_array_equal(algorithm(graph, rule="max-product").run().assignment(bits), [1, 0, 1])


@each_algorithm
def test_a_tie_is_broken_into_a_possible_assignment(algorithm):
    graph, bits, _ = bits_with_one_table([[0, 1], [1, 0]])
    assert sorted(algorithm(graph, rule="max-product").run().assignment(bits)) == [0, 1]


@each_algorithm
def test_impossible_evidence_says_where(algorithm):
    graph, bits, _ = bits_with_one_table(np.eye(2))
    with pytest.raises(fg.Contradiction, match=r"bits\[[01]\]"):
        algorithm(graph).run({bits: [0, 1]})


@each_schedule
@pytest.mark.parametrize("damping", [0, 0.5])
def test_a_zero_in_a_prior_stays_zero(schedule, damping):
    graph = fg.FactorGraph()
    a, b = graph.add_variable("a", prior=[0, 1]), graph.add_variable("b")
    graph.add(fg.Table([a, b], [[3, 1], [1, 3]]))
    beliefs = fg.BeliefPropagation(graph, schedule=schedule, damping=damping).run()
    assert_array_equal(beliefs.marginal(a), [0, 1])
    assert_allclose(beliefs.marginal(b), [0.25, 0.75], atol=1e-9)


@each_algorithm
def test_two_thousand_small_weights_do_not_underflow(algorithm):
    graph = fg.FactorGraph()
    bit = graph.add_variable("bit")
    for weights in [[0.01, 0.02]] * 1000 + [[0.02, 0.01]] * 1000:
        graph.add(fg.Table([bit], weights))
    beliefs = algorithm(graph).run()
    assert_allclose(beliefs.marginal(bit), [0.5, 0.5], atol=1e-9)
    assert beliefs.log_partition == pytest.approx(math.log(2) + 1000 * math.log(0.0002), abs=1e-8)


@each_algorithm
def test_a_lone_factor_believes_its_table(algorithm):
    graph, _, factor = bits_with_one_table([[1, 2], [3, 4]])
    beliefs = algorithm(graph).run()
    assert beliefs.log_partition == pytest.approx(math.log(10))
    assert_allclose(beliefs.marginal(factor), [[0.1, 0.2], [0.3, 0.4]])


@each_algorithm
def test_graphs_without_factors_are_ordinary(algorithm):
    graph = fg.FactorGraph()
    assert algorithm(graph).run().log_partition == 0
    x = graph.add_variables("x", 2, "abc", prior=[1, 2, 5])
    graph.add(fg.Table(x[np.empty((0, 2), int)], np.ones((3, 3))))
    beliefs = algorithm(graph).run()
    assert beliefs.log_partition == pytest.approx(2 * math.log(8))
    assert list(beliefs.assignment()) == ["c", "c"]


def frustrated_hard_check(precision):
    graph = fg.FactorGraph()
    bits = graph.add_variables("bits", 3, log_prior=[[60, 0], [60, 0], [-60, 0]])
    graph.add(sourlas.ParityFactor(list(bits), coupling=np.inf))
    return fg.BeliefPropagation(graph, precision=precision).run().log_odds(bits)


def test_a_hard_check_on_confident_bits_keeps_ln_2(variant):
    expected = math.log(2) * np.array([1, 1, -1])
    assert_allclose(frustrated_hard_check("double"), expected, atol=1e-12)
    assert_allclose(frustrated_hard_check("single"), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("option", "known"),
    [("rule", "'sum-product', 'max-product'"), ("schedule", "'flooding', 'layered'")],
)
def test_an_unknown_option_lists_the_known(option, known):
    with pytest.raises(ValueError, match=f"{option} must be one of {known}"):
        fg.BeliefPropagation(fg.FactorGraph(), **{option: "best"})
