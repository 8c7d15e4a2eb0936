"""Weiss' mean-field theory, for unbiased messages on the binary symmetric channel."""

from dataclasses import dataclass

import numpy as np

from sourlas import _arguments
from sourlas.channels import BinarySymmetric
from sourlas.replica._common import checked_noise, checked_temperature, formulas, last_true, root

# Even in the field atanh(m), so that it resolves what happens close to m = 1.
_GRID = np.unique([*np.geomspace(1e-15, 0.005, 100), *np.tanh(np.arange(0.005, 20, 0.005))])


@dataclass(frozen=True)
class Branch:
    """A fixed point. An unstable one divides the basins of two stable ones."""

    overlap: float
    free_energy: float
    entropy: float
    stable: bool


@dataclass(frozen=True)
class NaiveMeanField:
    """`branches` are the fixed points with m >= 0, in rising order."""

    branches: tuple[Branch, ...]

    @property
    def overlap(self) -> float:
        """That of the best branch."""
        return self.branches[-1].overlap

    @property
    def deviation(self) -> float:
        """The basin: the largest 1 - m from which the iteration reaches the ferro branch."""
        if not self.overlap:
            return 0.0
        return 1 - max((branch.overlap for branch in self.branches[:-1]), default=0.0)


@dataclass(frozen=True)
class NaiveTransition:
    """Two noise levels, which coincide where the transition is continuous.

    Attributes:
        coexistence: The ferro and para branches have the same free energy.
        spinodal: The ferro branch ends.
    """

    coexistence: float
    spinodal: float


def naive_mean_field(K: int, C: int, p: float, temperature: float | None = None) -> NaiveMeanField:
    """The solutions of m = tanh(β C (1 - 2p) m^(K-1))."""
    K, C = _arguments.whole_number("K", K, 1), _arguments.whole_number("C", C, 1)
    p = checked_noise(p)
    beta = 1 / (checked_temperature(temperature, BinarySymmetric(p)) or 1e-12)

    def gain(m: float) -> float:
        return float(formulas().naive_update(m, K, C, p, beta)) - m

    def branch(m: float, stable: bool) -> Branch:
        inside = min(m, 1 - 1e-15)  # 0 ln 0 at m = 1
        free_energy = formulas().naive_free_energy(inside, K, C, p, beta)
        return Branch(m, float(free_energy), float(formulas().naive_entropy(inside)), stable)

    grows = formulas().naive_update(_GRID, K, C, p, beta) > _GRID
    branches = [branch(0.0, not grows[0])] if gain(0.0) == 0 or not grows[0] else []
    for place in np.flatnonzero(np.diff(grows)):
        branches.append(branch(root(gain, *_GRID[place : place + 2]), bool(grows[place])))
    return NaiveMeanField(tuple(branches))


def naive_transition(K: int, C: int, temperature: float | None = None) -> NaiveTransition:
    """Where the naive ferro branch stops being the equilibrium, and where it ends."""
    _arguments.whole_number("K", K, 2)

    def exists(p: float) -> bool:
        return naive_mean_field(K, C, p, temperature).overlap > 0

    def dominates(p: float) -> bool:
        para, *others = naive_mean_field(K, C, p, temperature).branches
        return bool(others) and (not para.stable or others[-1].free_energy < para.free_energy)

    return NaiveTransition(last_true(dominates, 0, 0.5, 1e-9), last_true(exists, 0, 0.5, 1e-9))
