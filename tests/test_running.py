import pickle

import numpy as np
import pytest

import factorgraph as fg
import sourlas


def ring(couplings, field=0.2):
    graph = fg.FactorGraph()
    count = len(couplings)
    spins = graph.add_variables("s", count, values=(1, -1), log_prior=[field, -field])
    pairs = np.column_stack([np.arange(count), np.roll(np.arange(count), 1)])
    return graph, spins, graph.add(sourlas.ParityFactor(spins[pairs], coupling=couplings))


def test_a_callback_sees_each_iteration_and_can_stop_the_run():
    graph, spins, _ = ring(np.full(20, 0.8))
    seen = []

    def watch(beliefs):
        seen.append(beliefs)
        if beliefs.iterations == 3:
            raise StopIteration

    result = fg.BeliefPropagation(graph).run(callback=watch)
    assert [beliefs.iterations for beliefs in seen] == [1, 2, 3]
    assert not result.converged
    first = 0.4 + 4 * np.arctanh(np.tanh(0.8) * np.tanh(0.2))
    assert seen[0].log_odds(spins[0]) == pytest.approx(first)


def test_a_run_carries_on_from_an_earlier_one():
    graph, spins, _ = ring(np.full(20, 0.8))
    bp = fg.BeliefPropagation(graph)
    resumed = bp.run(start=bp.run(max_iterations=3), max_iterations=4)
    assert resumed.log_odds(spins) == pytest.approx(bp.run(max_iterations=7).log_odds(spins))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_start_picks_one_of_two_fixed_points(sign):
    code = sourlas.SourlasEnsemble(K=2, C=3).sample(100, seed=0)
    graph = code.graph(np.full(code.length, 2.0))
    bits = graph.variables["bits"]
    beliefs = fg.BeliefPropagation(graph).run(start={bits: [1 + sign * 1e-3, 1]})
    # u = atanh(t tanh 2u) has the root tanh² u = 2t - 1.
    expected = sign * 6 * np.arctanh(np.sqrt(2 * np.tanh(1) - 1))
    assert beliefs.log_odds(bits) == pytest.approx(expected)


def test_a_tolerance_of_zero_never_stops_early():
    beliefs = fg.BeliefPropagation(ring(np.full(5, 0.1))[0]).run(max_iterations=60, tolerance=0)
    assert (beliefs.iterations, beliefs.converged) == (60, True)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_batch_equals_its_frames_run_alone(threads):
    couplings = np.random.default_rng(0).normal(size=(7, 30))
    graph, spins, factor = ring(np.zeros(30))
    batch = fg.BeliefPropagation(graph).run_batch(
        {factor: {"coupling": couplings}}, threads=threads
    )
    for frame, own in enumerate(couplings):
        graph_alone, spins_alone, _ = ring(own)
        alone = fg.BeliefPropagation(graph_alone).run()
        assert batch.marginal(spins)[frame] == pytest.approx(alone.marginal(spins_alone))
        assert batch.iterations[frame] == alone.iterations


def test_a_run_takes_in_factors_added_since_the_last():
    graph = fg.FactorGraph()
    bit = graph.add_variable("bit")
    bp = fg.BeliefPropagation(graph)
    before = bp.run()
    graph.add(fg.Table([bit], [1, 3]))
    assert bp.run().marginal(bit) == pytest.approx([0.25, 0.75])
    assert before.marginal(bit) == pytest.approx([0.5, 0.5])


def test_an_algorithm_survives_pickling():
    bp = fg.BeliefPropagation(ring(np.full(9, 0.5))[0], schedule=fg.Layered(), damping=0.3)
    assert pickle.loads(pickle.dumps(bp)).run().log_partition == bp.run().log_partition


def test_a_result_survives_pickling():
    beliefs = fg.BeliefPropagation(ring(np.linspace(0, 1, 40))[0], schedule="layered").run()
    assert pickle.loads(pickle.dumps(beliefs)).log_partition == beliefs.log_partition
