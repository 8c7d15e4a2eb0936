"""Finds a solution of a random 3-SAT formula, in two ways."""

import numpy as np

import factorgraph as fg

VARIABLES, CLAUSES = 500, 1800

rng = np.random.default_rng(0)
members = np.array([rng.choice(VARIABLES, 3, replace=False) for _ in range(CLAUSES)])
negated = rng.random(members.shape) < 0.5

graph = fg.FactorGraph()
x = graph.add_variables("x", VARIABLES, values=(False, True))
graph.add(fg.Clause(x[members], negated=negated))

estimate = fg.BeliefPropagation(graph, damping=0.2).run(max_iterations=1000).log_partition
print(f"about 2^{estimate / np.log(2):.0f} solutions")
for algorithm in (fg.Decimation, fg.Annealing):
    truth = algorithm(graph).run().assignment(x)
    satisfied = (truth[members] != negated).any(axis=1).sum()
    print(f"{algorithm.__name__}: {satisfied} of {CLAUSES} clauses hold")
