"""Density evolution for parity checks on symmetric channels, at Nishimori's temperature.

There a message's sign is wrong with probability 1/(1 + e^|LLR|), so a density is just the weights
of some magnitudes. With only 0 and infinity, this is the exact recursion for erasures.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import entr, expit

from sourlas._types import Reals
from sourlas.channels import BinarySymmetric, Channel
from sourlas.ensembles.degrees import Degrees, by_edge, fractions, mean
from sourlas.ensembles.families import Ensemble, SourlasEnsemble
from sourlas.information import discretised

FINE, COARSE, ERASURES = (0.2, 100), (0.5, 28), (1.0, 1)  # the step, and the finite magnitudes

Table = Any  # a matrix, sparse or dense

_SEED = 1e-4  # known bits in the first message: knowing nothing may be an unstable fixed point
_SETTLED, _PERFECT = 1e-8, 1e-10


class Grid:
    """Densities are (magnitudes, places) arrays."""

    def __init__(self, step: float, count: int) -> None:
        sizes = np.append(step * np.arange(count), np.inf)
        self.errors = expit(-sizes)
        self.entropies = _entropy(self.errors)
        self.unknown, self.known = np.eye(len(sizes))[[0, -1], :, np.newaxis]
        a, b = (own.ravel() for own in np.meshgrid(self.errors, self.errors))
        differ = a * (1 - b) + b * (1 - a)
        self.at_check = self.rounding(differ, np.ones(len(a)))
        if_differ = np.minimum(a * (1 - b), b * (1 - a)) / np.maximum(differ, 1e-300)
        self.at_bit = self.rounding(a * b / (1 - differ), 1 - differ) + self.rounding(
            if_differ, differ
        )

    def rounding(self, errors: Reals, weights: Reals) -> Table:
        """Shares each weight between two magnitudes so as to keep its entropy, which leaves only
        an error of second order in the step."""
        place = np.interp(-_entropy(errors), -self.entropies, np.arange(len(self.errors)))
        low = np.minimum(place.astype(int), len(self.errors) - 2)
        shares = np.concatenate([(low + 1 - place) * weights, (place - low) * weights])
        ends = np.concatenate([low, low + 1]), np.tile(np.arange(len(errors)), 2)
        table = sparse.csr_array((shares, ends), (len(self.errors), len(errors)))
        return table if len(self.errors) > 2 else table.toarray()  # which is far quicker when tiny

    def of_channel(self, channel: Channel) -> Reals:
        received, weights = discretised(channel)
        return np.asarray(
            self.rounding(expit(-np.abs(channel._llr(received))), weights).sum(axis=1)
        ).reshape(-1, 1)


grid_of = cache(Grid)


def _entropy(errors: Reals) -> Reals:
    return np.asarray((entr(errors) - (1 - errors) * np.log1p(-errors)) / np.log(2))


def _joined(table: Table, a: Reals, b: Reals) -> Reals:
    return np.asarray(table @ (a[:, np.newaxis] * b).reshape(len(a) ** 2, -1))


def _mixture(table: Table, first: Reals, each: Reals, degrees: Degrees, less: int) -> Reals:
    """`first` joined with (degree - less) of `each`, averaged over the degrees."""
    doubled, total, done = [each], 0 * each, 0
    for degree, share in sorted(fractions(degrees).items()):
        missing, done = degree - less - done, degree - less
        for bit in range(missing.bit_length()):
            if bit == len(doubled):
                doubled.append(_joined(table, doubled[-1], doubled[-1]))
            if missing >> bit & 1:
                first = _joined(table, first, doubled[bit])
        total = total + share * first
    return np.asarray(total / total.sum(axis=0))  # rounding errors in the mass grow exponentially


@dataclass(frozen=True)
class State:
    """`error` is the bit error rate at the worst place. Of two states the one with the higher
    `log_weight`, which is Bethe's entropy of the message, is the equilibrium."""

    error: float
    log_weight: float


def evolve(
    ensemble: Ensemble, channel: Channel, bias: float, grid: Grid, informed: bool, iterations: int,
    length: int = 1, window: int = 1, erased: float = 0,
) -> State:  # fmt: skip
    noise = (1 - erased) * grid.of_channel(channel) + erased * grid.unknown
    at_bits, at_checks = noise, grid.known
    if isinstance(ensemble, SourlasEnsemble):
        at_bits, at_checks = grid.of_channel(BinarySymmetric(bias)), noise
        if ensemble.systematic:
            at_bits = _joined(grid.at_bit, at_bits, noise)
    spread: Any = (
        sum(np.eye(length, length + window - 1, shift) for shift in range(window)) / window
    )
    beyond_ends = grid.known * (1 - spread.sum(axis=0))
    edges_K, edges_C = by_edge(ensemble.K), by_edge(ensemble.C)

    x = np.repeat(grid.known if informed else (1 - _SEED) * at_bits + _SEED * grid.known, length, 1)
    entropy = grid.entropies @ x
    for _ in range(iterations):
        y = _mixture(grid.at_check, at_checks, x @ spread + beyond_ends, edges_K, 1) @ spread.T
        x = _mixture(grid.at_bit, at_bits, y, edges_C, 1)
        before, entropy = entropy, grid.entropies @ x
        scale = np.minimum(entropy, 1 - entropy).max()
        if scale < _PERFECT or np.abs(entropy - before).max() < _SETTLED * scale:
            break

    beliefs = _mixture(grid.at_bit, at_bits, y, ensemble.C, 0)
    checks = _mixture(grid.at_check, at_checks, x, ensemble.K, 0)
    edges = _joined(grid.at_bit, x, y)
    bethe = beliefs + mean(ensemble.C) * (x - edges + (at_checks - checks) / mean(ensemble.K))
    return State(float((grid.errors @ beliefs).max()), float((grid.entropies @ bethe).mean()))
