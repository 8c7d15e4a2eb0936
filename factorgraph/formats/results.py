"""UAI results: MAR for marginals, PR for log₁₀ Z, and MAP (or MPE) for the best assignment."""

import math
from dataclasses import dataclass

from factorgraph._types import Reals
from factorgraph.formats.tables import joined
from factorgraph.inference.beliefs import Beliefs
from factorgraph.inference.options import choose
from factorgraph.support import write_whole
from factorgraph.support.tokens import PathLike, Tokens, as_number

_TASKS = {"MAR": "MAR", "PR": "PR", "MAP": "MAP", "MPE": "MAP"}


@dataclass(frozen=True, eq=False)
class Result:
    """What a result file holds; the other two are None. `log_partition` is a natural log."""

    marginals: list[Reals] | None = None
    log_partition: float | None = None
    states: list[int] | None = None


def read_result(path: PathLike) -> Result:
    """Reads a result, with or without the older leading count of one sample."""
    tokens = Tokens(path)
    (word,) = tokens.take(1, "the word MAR, PR or MAP")
    if word.upper() not in _TASKS:
        raise tokens.error(f"a result starts with MAR, PR or MAP, got {word[:40]!r}")
    try:
        return _parse(tokens, _TASKS[word.upper()])
    except ValueError:
        if tokens.all[1:2] != ["1"]:
            raise
    tokens.place = 2
    return _parse(tokens, _TASKS[word.upper()])


def _parse(tokens: Tokens, task: str) -> Result:
    if task == "PR":
        (token,) = tokens.take(1, "log10 Z")
        if not as_number(token) < math.inf:
            raise tokens.error(f"log10 Z must be a number, got {token[:40]!r}")
        result = Result(log_partition=float(token) * math.log(10))
    elif task == "MAP":
        result = Result(
            states=tokens.integers(tokens.integer("the number of variables"), "a state")
        )
    else:
        marginals = [
            tokens.weights(
                tokens.integer("a number of states", 1), f"the marginals of variable {v}"
            )
            for v in range(tokens.integer("the number of variables"))
        ]
        result = Result(marginals)
    tokens.require_end("the result")
    return result


def result_text(beliefs: Beliefs, task: str) -> str:
    model = beliefs._solution.model
    numbers: list[float] = [len(model.states)]
    if (kind := choose("task", task, _TASKS)) == "PR":
        numbers = [beliefs.log_partition / math.log(10)]
    elif kind == "MAP":
        numbers += beliefs._best_states.tolist()
    else:
        for marginal in beliefs._all_marginals():
            numbers += [len(marginal), *marginal.tolist()]
    return f"{task}\n{joined(numbers)}\n"


def write_result(beliefs: Beliefs, path: PathLike, task: str = "MAR") -> None:
    """`task` is "MAR", "PR" or "MAP"."""
    write_whole(path, result_text(beliefs, task).encode())
