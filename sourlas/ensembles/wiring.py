"""Joins bits to checks at random, with exact degrees and no bit twice in a check."""

import numpy as np

from sourlas._types import Ints


def regular_checks(N: int, K: int, C: int, rng: np.random.Generator) -> Ints:
    """Deals the N * C edges out to the checks, then swaps away the few repeats.

    Dealing again until none is left would take about e^((K-1)(C-1)/2) tries.
    """
    edges = np.repeat(np.arange(N, dtype=np.int32), C)
    rng.shuffle(edges)
    checks = edges.reshape(-1, K)
    ordered = np.sort(checks, axis=1)
    for row in np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=1)):
        _remove_repeats(checks, int(row), rng)
    return checks


def _remove_repeats(checks: Ints, row: int, rng: np.random.Generator) -> None:
    """Every swap lowers the number of repeats, and while K <= N one always exists."""
    own = checks[row]
    while len(repeats := np.flatnonzero(_is_repeat(own))):
        slot = repeats[0]
        other = checks[rng.integers(len(checks))]
        if own[slot] not in other:
            choices = np.flatnonzero(~np.isin(other, own) | _is_repeat(other))
            partner = rng.choice(choices)
            own[slot], other[partner] = other[partner], own[slot]


def _is_repeat(bits: Ints) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
    repeat = np.ones(len(bits), bool)
    repeat[np.unique(bits, return_index=True)[1]] = False
    return repeat
