"""Entropies, and averages over what a channel delivers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from sourlas._types import Array, Reals

if TYPE_CHECKING:
    from sourlas.channels import Channel

_SAMPLES = 2000
_PIECES = 8


def binary_entropy(probability: float) -> float:
    """In bits."""
    return 0.0 - sum(p * math.log2(p) for p in (probability, 1 - probability) if p > 0)


def average_over_outputs(channel: Channel, function: Callable[[Array], Any], bit: int) -> float:
    """A sum over the channel's `outputs`, or else an integral over the real line."""

    def terms(received: Array) -> Reals:
        weights = np.exp(channel.log_likelihood(received, bit))
        possible = weights > 0  # elsewhere the function may be infinite
        return np.array(
            [weights.sum(), np.sum(weights[possible] * function(received[possible]))], float
        )

    if channel.outputs is not None:
        mass, mean = terms(np.array(channel.outputs))
    else:
        mass, mean = _integral(terms, _landmarks(channel, bit))
    if not abs(mass - 1) < 1e-6:
        raise ValueError(
            f"the likelihood of {channel!r} must add up to 1, got {mass:.6g} for bit {bit}; "
            "a channel with finitely many outputs lists them in `outputs`"
        )
    return float(mean)


def _landmarks(channel: Channel, bit: int) -> Reals:
    """Points that show the quadrature where the density is, however narrow or far away."""
    sample = channel.corrupt(np.full(_SAMPLES, bit, np.uint8), np.random.default_rng(0))
    inner = np.quantile(np.asarray(sample, float), np.linspace(0, 1, _PIECES + 1))
    margins = (inner[-1] - inner[0]) * np.array([1, 10])
    return np.unique([*inner, *(inner[0] - margins), *(inner[-1] + margins)])


def _integral(terms: Callable[[Array], Reals], landmarks: Reals) -> Reals:
    from scipy.integrate import quad_vec  # slow to import

    total = np.zeros(2)
    for low, high in itertools.pairwise([-np.inf, *landmarks, np.inf]):
        total += quad_vec(
            lambda x: terms(np.array([x])), low, high, epsabs=1e-12, epsrel=1e-10, limit=200
        )[0]
    return total
