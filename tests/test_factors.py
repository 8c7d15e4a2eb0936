import math

import numpy as np
import pytest

import factorgraph as fg
import sourlas


class Clash(fg.Factor):
    penalty: float

    def log_weight(self, a, b):
        return -self.penalty if a == b else 0


def colours(count=4):
    graph = fg.FactorGraph()
    return graph, graph.add_variables("colour", count, values=("red", "green", "blue"))


def path(count):
    return np.column_stack([np.arange(count - 1), np.arange(1, count)])


def log_partition(graph):
    return fg.BeliefPropagation(graph).run().log_partition


def test_one_method_makes_a_factor_with_a_parameter_for_each_node():
    graph, colour = colours()
    penalties = np.array([0.5, 2.0, -1.0])
    graph.add(Clash(colour[path(4)], penalty=penalties))
    assert log_partition(graph) == pytest.approx(np.log(3 * np.prod(2 + np.exp(-penalties))))


def test_a_table_of_many_nodes_takes_few_calls():
    calls = []

    class Counted(Clash):
        def log_weight(self, a, b):
            calls.append((a, b))
            return super().log_weight(a, b)

    graph, colour = colours(2000)
    graph.add(Counted(colour[path(2000)], penalty=np.linspace(0, 1, 1999)))
    fg.BeliefPropagation(graph).run()
    assert 9 <= len(calls) < 100


@pytest.mark.parametrize("of_penalty", [math.sqrt, lambda x: np.sqrt(np.max(x))])
def test_a_method_that_cannot_take_arrays_is_called_node_by_node(of_penalty):
    class Scalar(Clash):
        def log_weight(self, a, b):
            return -of_penalty(self.penalty) * (a == b)

    graph, colour = colours()
    graph.add(Scalar(colour[path(4)], penalty=[1, 4, 9]))
    assert log_partition(graph) == pytest.approx(np.log(3 * np.prod(2 + np.exp([-1, -2, -3]))))


def test_a_shared_array_is_not_mistaken_for_one_value_a_node():
    class Field(fg.Factor):
        costs: np.ndarray = fg.shared()

        def log_weight(self, value):
            return -self.costs[value]

    graph = fg.FactorGraph()
    block = graph.add_variables("x", 3, values=range(3))
    graph.add(Field([block], costs=-np.log([1, 2, 5])))
    marginals = fg.BeliefPropagation(graph).run().marginal(block)
    assert marginals == pytest.approx(np.tile([1 / 8, 2 / 8, 5 / 8], (3, 1)))


@pytest.mark.parametrize("method", ["output", "log_weight"])
def test_an_override_is_never_hidden_by_the_parents_kernel(method):
    overrides = {
        "output": lambda self, a, b: -a * b,
        "log_weight": lambda self, a, b: self.coupling * (1 if a != b else -1),
    }
    opposite = type("Opposite", (sourlas.ParityFactor,), {method: overrides[method]})
    graph = fg.FactorGraph()
    a, b = graph.add_variable("a", prior=[1, 0]), graph.add_variable("b")
    graph.add(opposite([a, b], coupling=1.5))
    assert fg.BeliefPropagation(graph).run().log_odds(b) == pytest.approx(-3)


def test_a_parity_of_a_thousand_bits_needs_no_table():
    graph = fg.FactorGraph()
    bits = graph.add_variables("bits", 1000, prior=[0.9999, 0.0001])
    graph.add(sourlas.ParityFactor(list(bits), coupling=math.inf))
    assert log_partition(graph) == pytest.approx(math.log((1 + 0.9998**1000) / 2))


def test_a_table_too_large_names_the_way_out():
    class Wide(fg.Factor):
        def log_weight(self, *bits):
            return sum(bits)

    graph = fg.FactorGraph()
    graph.add(Wide(list(graph.add_variables("bits", 40))))
    with pytest.raises(ValueError, match="too large for a table.*kernel"):
        fg.BeliefPropagation(graph)


def test_views_know_their_neighbours():
    graph, colour = colours()
    graph.add(Clash(colour[path(4)], penalty=[1.0, 2.0, 3.0]))
    assert [node.index for node in colour[1].neighbours] == [0, 1]
    assert [variable.name for variable in graph.factors[2].neighbours] == ["colour[2]", "colour[3]"]
    assert graph.factors[1].log_weights == pytest.approx(-2 * np.eye(3))


@pytest.mark.parametrize(
    ("build", "error", "cause"),
    [
        (lambda c: Clash(c, penalty=1), ValueError, r"ambiguous.*\[block\].*list\(block\)"),
        (lambda c: Clash([c[0], c[0]], penalty=1), ValueError, r"colour\[0\] is twice"),
        (lambda c: Clash([c[0], colours()[1][1]], penalty=1), ValueError, "different graphs"),
        (lambda c: Clash([c[0], c[9]], penalty=1), IndexError, "9"),
        (lambda c: Clash([c[0], c[1]]), TypeError, "penalty is missing"),
        (lambda c: Clash([c[0], c[1]], penalty=math.nan), ValueError, "penalty contains NaN"),
        (lambda c: Clash(c[path(4)], penalty=[1, 2]), ValueError, "each of the 3 nodes"),
        (lambda c: fg.Table([c[0]], [1, -1, 1]), ValueError, "not negative"),
        (lambda c: fg.Table([c[0]], [1, 1]), ValueError, r"shape \(3,\)"),
        (lambda c: c.graph.add_variable("x", prior=[1, math.nan]), ValueError, "prior"),
        (lambda c: c.graph.add_variable("colour"), ValueError, "colour"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(build, error, cause):
    with pytest.raises(error, match=cause):
        build(colours()[1])


def test_unsigned_parameters_do_not_wrap_round():
    graph, colour = colours(3)
    graph.add(Clash(colour[path(3)], penalty=np.array([1, 2], np.uint8)))
    assert log_partition(graph) == pytest.approx(np.log(3 * np.prod(2 + np.exp([-1, -2]))))


def test_a_membership_test_is_made_node_by_node():
    class Allowed(fg.Factor):
        allowed: np.ndarray

        def log_weight(self, value):
            return fg.log(value in self.allowed)

    graph, allowed = fg.FactorGraph(), np.tile([0, 1, 2], (50, 1))
    allowed[3] = [0, 0, 1]
    graph.add(Allowed([graph.add_variables("x", 50, range(3))], allowed))
    assert log_partition(graph) == pytest.approx(49 * math.log(3) + math.log(2))
