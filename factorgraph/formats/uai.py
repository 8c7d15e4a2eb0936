"""The model format of the UAI inference competitions. The last variable varies fastest."""

import math

from factorgraph.formats import tables
from factorgraph.formats.tables import MAX_DEGREE, MAX_ENTRIES, MAX_STATES, joined
from factorgraph.graph import FactorGraph
from factorgraph.support.tokens import Tokens

KINDS = ("MARKOV", "BAYES")


def parse(tokens: Tokens) -> FactorGraph:
    (kind,) = tokens.take(1, "the word MARKOV or BAYES")
    if kind.upper() not in KINDS:
        raise tokens.error(f"a UAI model starts with MARKOV or BAYES, got {kind[:40]!r}")
    count = tokens.integer("the number of variables")
    states = tokens.integers(count, "a variable's number of states", 1, MAX_STATES)
    if sum(states) > MAX_ENTRIES:
        raise tokens.error(f"the variables can have {MAX_ENTRIES:,} states in all")

    scopes = []
    for factor in range(tokens.integer("the number of factors", most=math.inf if count else 0)):
        degree = tokens.integer(f"the size of factor {factor}'s scope", 0, MAX_DEGREE)
        scopes.append(tokens.integers(degree, f"a variable of factor {factor}", 0, count - 1))
        if len(set(scopes[-1])) < degree:
            raise tokens.error(f"factor {factor} has a variable twice in its scope {scopes[-1]}")

    found = []
    for factor, scope in enumerate(scopes):
        shape = [states[variable] for variable in scope]
        size = tokens.integer(f"the size of factor {factor}'s table")
        if size != math.prod(shape):
            raise tokens.error(
                f"factor {factor} is on variables with {shape} states, so its table has "
                f"{math.prod(shape):,} entries, but the file says {size:,}"
            )
        found.append(
            (scope, tokens.weights(size, f"the weights of factor {factor}").reshape(shape))
        )
    tokens.require_end(f"the last of the {len(scopes):,} tables")
    return tables.build(range(count), states, found)


def text_of(graph: FactorGraph) -> str:
    found = [*tables.factor_tables(graph), *tables.prior_tables(graph)]
    states = [len(variable.values) for variable in graph.variables]
    lines = ["MARKOV", str(len(states)), joined(states), str(len(found))]
    lines += [joined([len(scope), *scope]) for scope, _ in found]
    for _, weights in found:
        lines += [
            "",
            str(weights.size),
            *map(joined, weights.reshape(-1, weights.shape[-1]).tolist()),
        ]
    return "\n".join(lines) + "\n"
