"""Sudoku as graph colouring, solved by fixing the surest cells one after another."""

import networkx as nx
import numpy as np

import factorgraph as fg

PUZZLE = """
    ......9..
    57.293...
    ..26...5.
    ..45.76..
    ...41..7.
    .....918.
    ...9.6.1.
    ..9...3..
    .587...6.
"""

# A node for each cell, row by row, and an edge between any two that must differ.
graph = fg.pairwise(nx.sudoku_graph(), fg.Potts, values=range(1, 10), coupling=-np.inf)
cells = "".join(PUZZLE.split())
clues = {graph.variables[cell]: int(digit) for cell, digit in enumerate(cells) if digit != "."}

result = fg.Decimation(graph, attempts=100).run(evidence=clues)
print(result.assignment().reshape(9, 9))
print("solved" if result.converged else "not solved")
