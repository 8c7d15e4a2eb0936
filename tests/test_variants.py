"""Every kernel variant against plain NumPy, on graphs with loops, sweep for sweep."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import flooding_log_beliefs

import factorgraph as fg
import sourlas

ITERATIONS = 4
TOLERANCES = {"double": 1e-11, "single": 3e-5}


def scopes(rng, count, degree, size):
    return np.array([rng.choice(size, degree, replace=False) for _ in range(count)])


def own_tables(graph, rng):
    bits = graph.add_variables("bits", 30, prior=rng.random((30, 2)))
    colours = graph.add_variables("colours", 20, range(5), prior=rng.random((20, 5)))
    graph.add(fg.Table(bits[scopes(rng, 37, 2, 30)], rng.random((37, 2, 2))))
    graph.add(fg.Table([bits[:20], colours, bits[10:]], rng.random((20, 2, 5, 2))))
    graph.add(fg.Table([colours], rng.random((20, 5))))


def shared_tables(graph, rng):
    x = graph.add_variables("x", 40, range(3), prior=rng.random((40, 3)))
    graph.add(fg.Table(x[scopes(rng, 70, 2, 40)], rng.random((3, 3))))
    graph.add(fg.Table(x[scopes(rng, 17, 3, 40)], rng.random((3, 3, 3))))


def steep_tables(graph, rng):
    x = graph.add_variables("x", 20, range(3), log_prior=rng.normal(0, 500, (20, 3)))
    graph.add(fg.Table(x[scopes(rng, 30, 2, 20)], np.exp(rng.uniform(-700, 700, (30, 3, 3)))))


def parities(graph, rng, spread=1.0):
    bits = graph.add_variables("bits", 40, log_prior=rng.normal(0, spread, (40, 2)))
    for degree, count in [(1, 5), (2, 17), (3, 70), (5, 16), (7, 3)]:
        couplings = rng.normal(0, spread, count) * (rng.random(count) < 0.9)
        graph.add(sourlas.ParityFactor(bits[scopes(rng, count, degree, 40)], coupling=couplings))


def steep_parities(graph, rng):
    parities(graph, rng, spread=1000.0)


@functools.cache
def solved(build, rule, damping):
    graph = fg.FactorGraph()
    build(graph, np.random.default_rng(0))
    return graph, flooding_log_beliefs(graph, ITERATIONS, rule, damping)


def assert_equals_reference(build, rule, precision, damping=0.0):
    graph, expected = solved(build, rule, damping)
    bp = fg.BeliefPropagation(graph, rule, damping=damping, precision=precision)
    found = bp.run(max_iterations=ITERATIONS, tolerance=0)
    atol = TOLERANCES[precision] * max(1, max(np.ptp(logs) for logs in expected) / 30)
    for variable, logs in zip(graph.variables, expected, strict=True):
        if len(logs) == 2:
            assert found.log_odds(variable) == pytest.approx(logs[0] - logs[1], abs=atol)
        else:
            weights = np.exp(logs - logs.max())
            assert_allclose(found.marginal(variable), weights / weights.sum(), atol=atol, rtol=0)


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("rule", ["sum-product", "max-product"])
@pytest.mark.parametrize("build", [own_tables, shared_tables, steep_tables, parities])
def test_each_variant_equals_the_reference(variant, build, rule, precision):
    assert_equals_reference(build, rule, precision)


@pytest.mark.parametrize("rule", ["sum-product", "max-product"])
def test_double_precision_parity_is_exact_at_any_magnitude(variant, rule):
    assert_equals_reference(steep_parities, rule, "double")


@pytest.mark.parametrize("build", [own_tables, parities])
def test_damping_mixes_log_messages(variant, build):
    assert_equals_reference(build, "sum-product", "double", damping=0.3)


def test_the_fastest_variant_is_the_default(monkeypatch):
    monkeypatch.delenv("FACTORGRAPH_KERNELS", raising=False)
    assert fg.kernel_variant() == fg.kernel_variants()[-1]


def test_an_unknown_variant_lists_the_known(monkeypatch):
    monkeypatch.setenv("FACTORGRAPH_KERNELS", "mmx")
    with pytest.raises(ValueError, match="FACTORGRAPH_KERNELS must be one of baseline"):
        fg.BeliefPropagation(fg.FactorGraph())
