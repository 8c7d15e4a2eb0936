import math
import pickle

import numpy as np
import pytest
from scipy.special import comb

import factorgraph as fg
import sourlas
from factorgraph import cavity
from factorgraph.testing import check_factor

RNG = np.random.default_rng(0)


class Crowding(fg.CountFactor):
    cost: float

    def log_weight_of_count(self, count):
        return -self.cost * count**2


class Sticky(fg.Factor):
    """A Potts coupling above 0, in O(q)."""

    bonus: float

    def log_weight(self, a, b):
        return self.bonus * (a == b)

    def messages(self, incoming, add):
        bonus = np.reshape(self.bonus, (-1, 1))
        extra = np.log(np.expm1(bonus)) if add is np.logaddexp else bonus
        return [add(add.reduce(m, axis=1, keepdims=True), m + extra) for m in incoming[::-1]]


def scope(M, K, values=(0, 1)):
    return fg.FactorGraph().add_variables("x", (M, K), values)


@pytest.mark.parametrize(
    "factor",
    [
        fg.Ising(scope(3, 2, (1, -1)), coupling=[0.5, -1, 2]),
        fg.Potts(scope(1, 2, "abc"), coupling=-math.inf),
        fg.Table(scope(4, 2, range(3)), RNG.random((4, 3, 3))),
        fg.Equality(scope(2, 4)),
        fg.Equality(scope(2, 3, range(4))),
        fg.Clause(scope(5, 3), negated=RNG.random((5, 3)) < 0.5),
        fg.Clause(scope(2, 4, (True, False)), negated=[1, 0, 0, 1], penalty=[1.0, 2.0]),
        fg.Count(scope(3, 7), least=[1, 2, 3], most=3),
        Crowding(scope(2, 1), cost=0.3),
        Crowding(scope(2, 6, ("off", "on")), cost=[0.1, -0.2]),
        Sticky(scope(3, 2, range(5)), bonus=[0.5, 1.0, 2.0]),
        Sticky(scope(3, 2), bonus=[1, 2, 3]),
        sourlas.ParityFactor(scope(3, 5), coupling=[0.3, -2, math.inf]),
    ],
    ids=repr,
)
def test_each_rung_equals_enumeration(factor):
    assert check_factor(factor) is None


def test_the_check_catches_a_wrong_rule():
    class Swapped(Sticky):
        def messages(self, incoming, add):
            return super().messages(incoming, add)[::-1]

    with pytest.raises(AssertionError, match="Swapped.*sum-product.*slot 0"):
        check_factor(Swapped(scope(2, 2, range(3)), bonus=1.0))


def test_the_shipped_factors_mean_what_they_say():
    graph = fg.FactorGraph()
    a, b = graph.add_variables("x", 2)
    expected = {
        fg.Ising([a, b], coupling=2): [[2, -2], [-2, 2]],
        fg.Potts([a, b], coupling=2): [[2, 0], [0, 2]],
        fg.Equality([a, b]): [[0, -math.inf], [-math.inf, 0]],
        fg.Clause([a, b], negated=[True, False], penalty=3): [[0, 0], [-3, 0]],
        fg.Count([a, b], most=1): [[0, 0], [0, -math.inf]],
    }
    for factor, table in expected.items():
        graph.add(factor)
        assert graph.factors[-1].log_weights.tolist() == table


def test_a_count_over_three_hundred_bits_needs_no_table(variant):
    graph = fg.FactorGraph()
    bits = graph.add_variables("bits", 300)
    graph.add(fg.Count(list(bits), least=40, most=40))
    beliefs = fg.BeliefPropagation(graph).run()
    assert beliefs.marginal(bits)[:, 1] == pytest.approx(40 / 300)
    assert beliefs.log_partition == pytest.approx(math.log(comb(300, 40)))


def ring(kind, count=500):
    rng, graph = np.random.default_rng(0), fg.FactorGraph()
    x = graph.add_variables("x", count, range(4), prior=rng.uniform(0.5, 2, (count, 4)))
    graph.add(kind([x, x[np.roll(np.arange(count), 1)]], rng.uniform(0.2, 1, count)))
    return graph, x


def test_numpy_messages_take_one_call_a_sweep():
    calls = []

    class Counted(Sticky):
        def messages(self, incoming, add):
            calls.append(len(incoming[0]))
            return super().messages(incoming, add)

    fg.BeliefPropagation(ring(Counted)[0]).run(max_iterations=7)
    assert calls == [500] * 7


@pytest.mark.parametrize("rule", ["sum-product", "max-product"])
@pytest.mark.parametrize("schedule", ["flooding", "layered", "random", "residual"])
def test_numpy_messages_work_under_every_schedule(schedule, rule):
    (ours, x), (tabled, y) = pickle.loads(pickle.dumps(ring(Sticky, 40))), ring(fg.Potts, 40)
    found = fg.BeliefPropagation(ours, rule, schedule).run()
    expected = fg.BeliefPropagation(tabled, rule).run()
    assert found.marginal(x) == pytest.approx(expected.marginal(y), abs=1e-7)
    assert found.assignment().tolist() == expected.assignment().tolist()


def test_numpy_messages_serve_batches_and_populations():
    class Repeat(sourlas.CheckFactor):
        def output(self, spin):
            return spin

        def messages(self, incoming, add):
            return [np.outer(self.coupling, [1, -1])]

    decoder = sourlas.Decoder(sourlas.SourlasCode([[0], [0], [1]], check=Repeat), threads=2)
    assert decoder.decode([[1, 2, 3], [4, -6, 1]]).llr.tolist() == [[3, 3], [-2, 1]]
    ensemble = cavity.Ensemble(cavity.Factors(Sticky, 2, {"bonus": 0.4}), 4, range(3))
    expected = math.log(3) + 2 * math.log((math.exp(0.4) + 2) / 3)
    assert cavity.solve(ensemble, size=2000).log_partition == pytest.approx(expected)


def test_a_new_weight_is_not_hidden_by_the_parents_messages():
    class Repelling(Sticky):
        def log_weight(self, a, b):
            return -self.bonus * (a == b)

    class Inverted(Crowding):
        def log_weight(self, *bits):
            return float(sum(bits))

    assert check_factor(Repelling(scope(2, 2, range(3)), bonus=1.0)) is None
    assert check_factor(Inverted(scope(2, 3), cost=1.0)) is None


@pytest.mark.parametrize(
    ("answer", "error", "cause"),
    [
        (lambda incoming: 1 / 0, ZeroDivisionError, "division"),
        (lambda incoming: incoming[:1], ValueError, "Broken.*an array for each slot"),
        (lambda incoming: [m + math.nan for m in incoming], ValueError, "Broken.*got nan"),
    ],
)
def test_a_fault_in_numpy_messages_reaches_the_caller(answer, error, cause):
    class Broken(Sticky):
        def messages(self, incoming, add):
            return answer(incoming)

    with pytest.raises(error, match=cause):
        fg.BeliefPropagation(ring(Broken, 20)[0]).run()


def test_shipped_factors_refuse_what_does_not_fit():
    with pytest.raises(ValueError, match="Ising.*two values"):
        fg.Ising(scope(1, 2, range(3)), coupling=1)
    with pytest.raises(ValueError, match=r"Clause.*negated must have shape \(3,\) or \(2, 3\)"):
        fg.Clause(scope(2, 3), negated=[True, False])
