"""libDAI's .fg format. The first variable varies fastest, and omitted entries are zero."""

import math
import re

import numpy as np

from factorgraph._types import Reals
from factorgraph.formats import tables
from factorgraph.formats.tables import MAX_DEGREE, MAX_ENTRIES, MAX_STATES, joined
from factorgraph.graph import FactorGraph
from factorgraph.support.tokens import Tokens


def parse(tokens: Tokens) -> FactorGraph:
    states: dict[int, int] = {}
    found, entries = [], 0
    for factor in range(tokens.integer("the number of factors")):
        degree = tokens.integer(f"the size of factor {factor}'s scope", 0, MAX_DEGREE)
        labels = tokens.integers(degree, f"a label of factor {factor}")
        if len(set(labels)) < degree:
            raise tokens.error(f"factor {factor} has a variable twice in its scope {labels}")
        shape = tokens.integers(degree, f"a number of states in factor {factor}", 1, MAX_STATES)
        for label, count in zip(labels, shape, strict=True):
            if states.setdefault(label, count) != count:
                raise tokens.error(
                    f"variable {label} has {count} states here, and {states[label]} before"
                )
        entries += math.prod(shape)
        if entries > MAX_ENTRIES:
            raise tokens.error(f"the tables can have {MAX_ENTRIES:,} entries in all")
        found.append((labels, _table(tokens, factor, math.prod(shape)).reshape(shape, order="F")))
    tokens.require_end(f"the last of the {len(found):,} factors")
    if found and not states:
        raise tokens.error("the factors have no variables")

    places = {label: place for place, label in enumerate(sorted(states))}
    indexed = [([places[label] for label in labels], weights) for labels, weights in found]
    return tables.build(list(places), [states[label] for label in places], indexed)


def _table(tokens: Tokens, factor: int, size: int) -> Reals:
    given = tokens.integer(f"the number of factor {factor}'s entries", 0, size)
    first = tokens.place
    tokens.take(2 * given, f"the entries of factor {factor}")
    places: dict[int, None] = {}
    for token in range(first, tokens.place, 2):
        place = tokens.integer_at(token, f"an index in factor {factor}", 0, size - 1)
        if place in places:
            raise tokens.error(f"factor {factor} gives entry {place} twice", token)
        places[place] = None
    table = np.zeros(size)
    table[list(places)] = tokens.weights_at(
        range(first + 1, tokens.place, 2), f"the weights of factor {factor}"
    )
    return table


def text_of(graph: FactorGraph) -> str:
    found = [*tables.factor_tables(graph), *tables.prior_tables(graph)]
    # Only a factor can tell of a variable.
    lonely = set(range(len(graph.variables))).difference(*(scope for scope, _ in found))
    found += [([v], np.ones(len(graph.variables[v].values))) for v in sorted(lonely)]
    labels, lines = _labels(graph), [str(len(found))]
    for scope, weights in found:
        entries = [pair for pair in enumerate(weights.ravel(order="F").tolist()) if pair[1]]
        lines += ["", str(len(scope)), joined([labels[v] for v in scope]), joined(weights.shape)]
        lines += [str(len(entries)), *map(joined, entries)]
    return "\n".join(lines) + "\n"


def _labels(graph: FactorGraph) -> list[int]:
    """Those that the graph was read with, or else the variables' places."""
    matches = [re.fullmatch("x([0-9]{1,18})", variable.name) for variable in graph.variables]
    labels = [int(match[1]) for match in matches if match]
    return (
        labels
        if len(labels) == len(matches) and labels == sorted(set(labels))
        else list(range(len(matches)))
    )
