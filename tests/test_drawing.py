import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from strategies import weak_grid

import factorgraph as fg


def test_variables_are_shaded_by_belief_and_names_stay_text():
    graph = fg.FactorGraph()
    a, b = graph.add_variable(r"$\price$", prior=[1, 3]), graph.add_variable("b", range(3))
    graph.add(fg.Table([a, b], [[0, 0, 1], [0, 0, 1]]))
    ax = Figure().add_subplot()
    assert fg.draw(graph, fg.Enumeration(graph).run(), ax, {a: (0, 0), "b": (2, 4)}) is ax
    ax.figure.savefig(io.BytesIO())
    _, squares, circles = ax.collections
    assert squares.get_offsets().tolist() == [[1, 2]]
    assert circles.get_array().tolist() == pytest.approx([0.75, 1])
    with pytest.raises(ValueError, match="no place for b"):
        fg.draw(graph, ax=ax, positions={a: (0, 0)})


def test_a_graph_is_placed_without_help():
    ax = fg.draw(weak_grid()[0], ax=Figure().add_subplot())
    assert len(np.unique(ax.collections[2].get_offsets().data, axis=0)) == 17


def test_a_trace_has_a_point_for_each_iteration():
    trace = fg.Trace()
    beliefs = fg.BeliefPropagation(weak_grid()[0]).run(callback=trace)
    (line,) = trace.draw(Figure().add_subplot()).lines
    assert line.get_xydata()[-1].tolist() == [beliefs.iterations, beliefs.change]


def test_graphs_and_results_describe_themselves():
    graph = weak_grid()[0]
    assert repr(graph) == "FactorGraph(17 variables; 25 factors: 13 Table, 12 Potts)"
    lines = repr(fg.BeliefPropagation(graph).run(max_iterations=2)).splitlines()
    assert (
        lines[0] == "Beliefs from BeliefPropagation: NOT converged after 2 iterations, approximate"
    )
    assert lines[-1] == "  and 9 more"
