"""UAI evidence: a count and then (variable, state) pairs, perhaps after a count of samples."""

import warnings
from typing import Any

import numpy as np

from factorgraph.formats.tables import joined
from factorgraph.graph import FactorGraph
from factorgraph.inference.model import Evidence, Model
from factorgraph.support import write_whole
from factorgraph.support.tokens import PathLike, Tokens
from factorgraph.variables import Variable


def read_evidence(
    path: PathLike, graph: FactorGraph, sample: int | None = None
) -> dict[Variable, Any]:
    """The evidence for `run`. If the file has several samples, `sample` picks one, from 0."""
    tokens, variables = Tokens(path), Model(graph).graph.variables
    if not tokens.all:
        warnings.warn(f"{path} is empty, so nothing is observed", stacklevel=2)
        return {}
    samples = _samples(tokens)
    if sample is None and len(samples) > 1:
        raise ValueError(
            f"{path} has {len(samples)} samples of evidence; pick one with sample= (--sample)"
        )
    if sample is not None and sample not in range(len(samples)):
        raise ValueError(f"{path}: sample must be from 0 to {len(samples) - 1}, got {sample!r}")
    evidence: dict[Variable, Any] = {}
    for place in samples[sample or 0]:
        variable = variables[tokens.integer_at(place, "a variable", 0, len(variables) - 1)]
        values = variable.values
        value = values[
            tokens.integer_at(place + 1, f"the state of {variable.name}", 0, len(values) - 1)
        ]
        if evidence.setdefault(variable, value) != value:
            raise tokens.error(f"{variable.name} is observed twice, in different states", place)
    return evidence


def _samples(tokens: Tokens) -> list[range]:
    """Where each sample's pairs begin. The number of tokens tells the two layouts apart."""
    numbers = tokens.integers(tokens.left, "evidence")
    first = numbers[0]
    if len(numbers) == 1 + 2 * first:
        return [range(1, len(numbers), 2)]
    if first == 0:
        message = f"{tokens.where(1)}: the file declares no evidence, so the rest is ignored"
        warnings.warn(message, stacklevel=3)
        return [range(0)]
    samples: list[range] = []
    place = 1
    while len(samples) < first and place < len(numbers):
        samples.append(range(place + 1, place + 1 + 2 * numbers[place], 2))
        place = samples[-1].stop
    if len(samples) < first or place != len(numbers):
        raise tokens.error(
            f"the file starts with {first}, but its {len(numbers) - 1} further numbers are neither "
            f"{first} pairs of a variable and a state, nor {first} samples of such pairs"
        )
    return samples


def write_evidence(evidence: Evidence, graph: FactorGraph, path: PathLike) -> None:
    """Writes evidence as `run` takes it."""
    pairs = dict(Model(graph).observations(evidence))
    write_whole(
        path, f"{joined([len(pairs), *np.ravel(sorted(pairs.items())).tolist()])}\n".encode()
    )
