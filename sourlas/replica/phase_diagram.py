"""The limit K → ∞ at a fixed α = C/K, for unbiased messages."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sourlas import _arguments
from sourlas._types import Reals
from sourlas.channels import BinarySymmetric, Channel, require_channel
from sourlas.information import require_symmetry
from sourlas.replica._common import checked_noise, checked_temperature, formulas, root

# As βJ, it is as good as infinite. A larger one would cost digits where two such terms cancel.
_SATURATED = 1e3
_LARGEST_BETA_FOR_TANH = 15.0


@dataclass(frozen=True)
class Phases:
    """The ferro, para and frozen spin-glass phases for one α and channel."""

    alpha: float
    channel: Channel

    @cached_property
    def beta_g(self) -> float:
        """The para phase freezes here, where its entropy reaches 0. Infinite if it never does."""
        return self._zero_in_beta(lambda beta: self.s_para(1 / beta))

    @cached_property
    def f_ferro(self) -> float:
        """At any temperature; its entropy is 0."""
        return float(formulas().ferro_free_energy(self._mean, self.alpha))

    @cached_property
    def f_spin_glass(self) -> float:
        """At any temperature below the freezing point; its entropy is 0."""
        if self.beta_g == math.inf:
            return -self.alpha * self._mean(np.abs)
        return float(formulas().frozen_free_energy(self._mean, self.alpha, self.beta_g))

    def f_para(self, temperature: float | None = None) -> float:
        """Unphysical below the freezing point."""
        return float(formulas().para_free_energy(self._mean, self.alpha, self._beta(temperature)))

    def s_para(self, temperature: float | None = None) -> float:
        beta = min(self._beta(temperature), _SATURATED / self._size_of_couplings)
        return float(formulas().para_entropy(self._mean, self.alpha, beta))

    def m_g(self, temperature: float | None = None) -> float:
        """Parisi's parameter: β_g/β where spins are frozen, and 1 above."""
        return min(1.0, self.beta_g / self._beta(temperature))

    def phase(self, temperature: float | None = None) -> str:
        """Of "ferro", "para" and "spin-glass", the physical one with the lowest free energy."""
        frozen = self._beta(temperature) > self.beta_g
        if self.f_ferro < (self.f_spin_glass if frozen else self.f_para(temperature)):
            return "ferro"
        return "spin-glass" if frozen else "para"

    @cached_property
    def ferro_temperature(self) -> float:
        """The ferro phase dominates below this; 0 if it never does."""
        if self.f_ferro >= self.f_spin_glass:
            return 0.0
        return 1 / self._zero_in_beta(
            lambda beta: self.f_ferro - self.f_para(1 / min(beta, self.beta_g))
        )

    @cached_property
    def stability_temperature(self) -> float:
        """Above this the ferro phase passes the paper's test of stability."""
        return 1 / self._zero_in_beta(lambda beta: formulas().ferro_stability(self._mean, beta))

    def _beta(self, temperature: float | None) -> float:
        return 1 / (checked_temperature(temperature, self.channel) or 1e-12)

    def _mean(self, function: Callable[[Reals], Any]) -> float:
        return self.channel._average(lambda received: function(self.channel._couplings(received)))

    @cached_property
    def _size_of_couplings(self) -> float:
        return self._mean(np.abs) or 1.0

    def _zero_in_beta(self, function: Callable[[float], float]) -> float:
        """Of a function that is positive for small β, and changes sign once at most."""
        low, high = (scale / self._size_of_couplings for scale in (1e-5, _SATURATED))
        if function(high) > -1e-11:
            return math.inf
        if function(low) <= 0:
            return math.ulp(0)
        return math.exp(root(lambda u: function(math.exp(u)), math.log(low), math.log(high)))


def phases(alpha: float, channel: Channel) -> Phases:
    """The phases of K → ∞ on any symmetric channel with finite couplings."""
    require_symmetry(require_channel(channel), "the theory of large K")
    result = Phases(_checked_alpha(alpha), channel)
    if result._size_of_couplings == math.inf:
        raise ValueError(
            f"{channel!r} has infinite couplings, and so infinite free energies; "
            "critical_rate(channel) still gives the end of its ferro phase"
        )
    return result


@dataclass(frozen=True)
class LargeK:
    """The phase diagram of K → ∞ on the binary symmetric channel.

    Attributes:
        beta_g: The freezing point, at any noise.
        p_c: The noise at which the ferro phase gives way to the frozen one: Shannon's bound.
        f_spin_glass: The frozen phase's free energy.
    """

    alpha: float = field(repr=False)
    beta_g: float
    p_c: float
    f_spin_glass: float

    def at(self, p: float) -> Phases:
        """The free energies and boundaries at one noise level."""
        return Phases(self.alpha, BinarySymmetric(checked_noise(p)))

    def phase(self, p: float, temperature: float | None = None) -> str:
        """One of "ferro", "para" and "spin-glass"."""
        return self.at(p).phase(temperature)


def large_k(alpha: float) -> LargeK:
    """The critical values at the rate 1/α. For α <= 1 nothing freezes, and p_c is 0."""
    noiseless = Phases(_checked_alpha(alpha), BinarySymmetric(0))
    # The couplings are ±1 at any noise, so only the ferro free energy depends on p.
    frozen = noiseless.f_spin_glass
    p_c = root(lambda p: Phases(alpha, BinarySymmetric(p)).f_ferro - frozen, 0, 0.5)
    return LargeK(noiseless.alpha, noiseless.beta_g, p_c, frozen)


def critical_rate(channel: Channel) -> float:
    """R_c, the highest rate that K → ∞ decodes without error on a symmetric channel."""
    require_symmetry(require_channel(channel), "the critical rate")

    def mean(function: Callable[[Reals], Any]) -> float:
        return channel._average(
            lambda received: function(np.clip(channel._llr(received) / 2, -_SATURATED, _SATURATED))
        )

    # With half the LLR as the coupling, β_N is 1 for every channel.
    return float(formulas().critical_rate(mean, 1.0))


@dataclass(frozen=True)
class Onset:
    """The β at which a ferro solution of the mean field appears, and its leading order in K."""

    beta: float
    leading_order: float


def ferro_onset(K: int, alpha: float, p: float) -> Onset:
    """Where annealing meets the barrier between the para and ferro states."""
    C = _arguments.whole_number("K", K, 2) * _checked_alpha(alpha)
    if checked_noise(p) == 0.5 or C <= 1:
        raise ValueError(f"there is no ferro solution for C={C:g} and p={p}")
    means = (1 - 2 * p) * np.append(1e-9, np.linspace(0, 1, 20_001)[1:])

    def excess(beta: float) -> float:
        return float(np.max(formulas().mean_field_of_checks(means, K, C, p, beta) / means)) - 1

    if excess(_LARGEST_BETA_FOR_TANH) <= 0:
        raise ValueError(f"there is no ferro solution for K={K}, C={C:g} and p={p}")
    leading = float(formulas().leading_onset(K, alpha, p))
    return Onset(root(excess, 1e-12, _LARGEST_BETA_FOR_TANH), leading)


def _checked_alpha(alpha: float) -> float:
    return _arguments.number_between("alpha", alpha, 1e-6, 1e6)
