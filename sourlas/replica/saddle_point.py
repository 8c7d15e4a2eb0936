"""The replica-symmetric saddle point, as a thin use of factorgraph's population dynamics."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from numbers import Real

import numpy as np

from factorgraph import cavity
from sourlas import _arguments
from sourlas._types import Array, Reals, Seed
from sourlas.channels import Channel, require_channel
from sourlas.codes.outputs import hides_complement, outputs, sends_parities
from sourlas.ensembles.sourlas_ensemble import SourlasEnsemble
from sourlas.information import require_symmetry
from sourlas.replica._common import COLDEST, checked_temperature

# Ground states outweigh the next level by e^100 here.
_BETA_FOR_GROUND_STATES = 50.0
_SAME_STATE = 0.05  # in free energy


class NotSettledWarning(RuntimeWarning):
    """An iteration ended before it reached a fixed point."""


@dataclass(frozen=True)
class Problem:
    """Log weights are `scale` times the energies. At zero temperature the scale is arbitrary."""

    ensemble: SourlasEnsemble
    channel: Channel
    temperature: float
    bias: float
    scale: float

    @property
    def prior_field(self) -> float:
        """βF. At zero temperature F keeps its Nishimori value, as in min-sum decoding."""
        if self.bias in (0, 1):
            return math.copysign(math.inf, 0.5 - self.bias)
        field = math.log((1 - self.bias) / self.bias) / 2
        if self.temperature:
            return field
        return field * self.scale * checked_temperature(None, self.channel)

    def couplings(self, sent: Array, rng: np.random.Generator) -> Reals:
        return self.scale * self.channel._couplings(self.channel.corrupt(sent, rng))

    def draw(self, rng: np.random.Generator, planted: Array) -> dict[str, Reals]:
        return {"coupling": self.couplings(outputs(self.ensemble.check, list(planted.T)), rng)}

    def graphs(self) -> cavity.Ensemble:
        """A real message is planted, so no gauge is needed and any check and channel will do."""
        return cavity.Ensemble(
            cavity.Factors(self.ensemble.check, self.ensemble.K, draw=self.draw),
            self.ensemble.C,
            planted=[1 - self.bias, self.bias],
            log_prior=np.minimum([2 * self.prior_field, -2 * self.prior_field], 0),
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """A saddle point. Each number is for one message bit, and has a standard `error`.

    Fields are in the gauge where the message is all +1. What is not an attribute is measured on
    first use.

    Attributes:
        overlap: m; |m| where a message and its complement cannot be told apart.
        converged: Whether the iteration settled. If not, this is no solution.
        temperature: The one used.
        trajectory: The overlap after each sweep, which is that of a decoder's flooding iterations.
    """

    overlap: cavity.Estimate
    converged: bool
    temperature: float
    trajectory: Reals = field(repr=False)
    _sign: int = field(repr=False)  # -1 if the fields found the complement
    _problem: Problem = field(repr=False)
    _point: cavity.FixedPoint = field(repr=False)
    _solve: Callable[..., cavity.FixedPoint] = field(repr=False)

    @property
    def free_energy(self) -> cavity.Estimate:
        """With the prior as the unnormalised field F; -inf if some couplings are infinite."""
        return self._as_energy(self._point.log_partition)

    @property
    def energy(self) -> cavity.Estimate:
        return self._as_energy(self._point.mean_log_weight)

    @cached_property
    def entropy(self) -> cavity.Estimate:
        """In nats. At zero temperature it is the limit, taken as the value at β = 50."""
        if self.temperature:
            return self._point.entropy
        problem, messages = (
            replace(self._problem, scale=_BETA_FOR_GROUND_STATES),
            self._point.variable_messages,
        )
        cold = self._solve(
            problem.graphs(),
            start=replace(messages, log_weights=problem.scale * messages.log_weights),
        )
        gap = abs(cold.log_partition / problem.scale - self._point.log_partition)
        if not cold.converged or gap > _SAME_STATE + 4 * self._point.log_partition.error:
            message = (
                "at β = 50 the fields do not settle on this solution, so this is not its entropy"
            )
            warnings.warn(message, NotSettledWarning, stacklevel=3)
        return cold.entropy

    @property
    def bit_fields(self) -> Reals:
        """A sample of π(x)."""
        return self._gauged(self._point.variable_messages)

    @property
    def check_fields(self) -> Reals:
        """A sample of π̂(y)."""
        return self._gauged(self._point.factor_messages)

    @property
    def local_fields(self) -> Reals:
        """A sample of P(h)."""
        return self._gauged(self._point.beliefs)

    @property
    def perturbation_growth(self) -> cavity.Estimate:
        """The modern test of stability: above 1, the spin-glass susceptibility diverges."""
        return self._point.perturbation_growth

    @cached_property
    def stability_margin(self) -> cavity.Estimate:
        """The paper's test, which asks for 0 or more: its left side at large x, which decides."""
        problem, rng = self._problem, np.random.default_rng(0)
        if not sends_parities(problem.ensemble.check) or problem.ensemble.K < 2:
            raise ValueError("the paper's test is for parity checks with K >= 2")
        require_symmetry(problem.channel, "the paper's test of stability")
        fields = problem.scale * self.bit_fields
        legs = [rng.permutation(fields) for _ in range(problem.ensemble.K - 2)]
        couplings = problem.couplings(np.zeros(len(fields), np.uint8), rng)
        joined = reduce(partial(_through_a_check, cold=not self.temperature), legs, couplings)
        # ln(1 + tanh u), in a form that keeps its digits at low temperature.
        terms = math.log(2) - np.logaddexp(0, -2 * joined)
        terms = terms / problem.scale if self.temperature else np.minimum(2 * joined, 0)
        return cavity.Estimate(terms.mean(), terms.std() / math.sqrt(len(terms)))

    def _as_energy(self, log_weight: cavity.Estimate) -> cavity.Estimate:
        problem = self._problem
        channel = problem.channel
        if any(
            channel._average(lambda came: np.isinf(channel._couplings(came)), bit) for bit in (0, 1)
        ):
            return cavity.Estimate(-math.inf)  # the graph gave hard checks the weight 1
        total = log_weight + abs(problem.prior_field)
        return cavity.Estimate(-total / problem.scale, log_weight.error / problem.scale)

    def _gauged(self, sample: cavity.Sample) -> Reals:
        odds = sample.log_weights[:, 0] - sample.log_weights[:, 1]
        return np.asarray(self._sign * odds * (1 - 2 * sample.planted) / (2 * self._problem.scale))


def _through_a_check(a: Reals, b: Reals, cold: bool) -> Reals:
    """atanh(tanh a tanh b), without rounding either to 1."""
    size = np.minimum(np.abs(a), np.abs(b))
    if not cold:
        with np.errstate(invalid="ignore"):  # two infinities need no correction
            gap = np.nan_to_num(np.abs(np.abs(a) - np.abs(b)), nan=np.inf, posinf=np.inf)
        size += (np.logaddexp(0, -2 * (np.abs(a) + np.abs(b))) - np.logaddexp(0, -2 * gap)) / 2
    return np.asarray(np.sign(a) * np.sign(b) * size)


def solve(
    ensemble: SourlasEnsemble,
    channel: Channel,
    temperature: float | None = None,
    bias: float = 0.5,
    start: str | float = "prior",
    seed: Seed = 0,
    *,
    size: int = 200_000,
    max_sweeps: int = 1000,
) -> Solution:
    """Predicts what decoding a long code of this ensemble gives.

    Args:
        ensemble: The codes.
        channel: The noise.
        temperature: None is Nishimori's; 0 is min-sum decoding.
        bias: The probability that a message bit is 1.
        start: "prior", as a decoder starts; "informed", at the message itself; or a deviation λ
            from 0 to 1, for which a share λ/2 of the bits start wrong.
        seed: An integer or a NumPy generator.
        size: How many fields stand for each distribution.
        max_sweeps: The iteration ends here, with a `NotSettledWarning` unless it has settled.
    """
    solution = iterate(ensemble, channel, temperature, bias, start, seed, size, max_sweeps)
    if not solution.converged:
        message = f"the fields have not settled in {max_sweeps} sweeps, so this is no solution"
        warnings.warn(message, NotSettledWarning, stacklevel=2)
    return solution


def iterate(
    ensemble: SourlasEnsemble,
    channel: Channel,
    temperature: float | None,
    bias: float,
    start: str | float,
    seed: Seed,
    size: int,
    max_sweeps: int,
) -> Solution:
    """`solve`, for callers that look at `converged` themselves."""
    if not isinstance(ensemble, SourlasEnsemble):
        raise TypeError(f"expected an ensemble, such as SourlasEnsemble(3, 6), got {ensemble!r}")
    used = checked_temperature(temperature, require_channel(channel))
    if 0 < used < COLDEST:  # rounding would swamp the entropy
        raise ValueError(f"temperature must be 0, or at least {COLDEST:g}, got {temperature!r}")
    bias = _arguments.number_between("bias", bias, 0, 1)
    if not (isinstance(start, Real) or (isinstance(start, str) and start in ("prior", "informed"))):
        raise ValueError(f"start must be 'prior', 'informed' or a deviation, got {start!r}")
    problem = Problem(ensemble, channel, used, bias, 1 / used if used else 1.0)
    run = partial(
        cavity.solve,
        start="planted" if start == "informed" else start,
        size=size,
        max_sweeps=max_sweeps,
        seed=int(_arguments.generator(seed).integers(2**63)),
    )
    point = run(problem.graphs(), rule="sum-product" if used else "max-product")
    flipped = bias == 0.5 and hides_complement(ensemble.check, ensemble.K) and point.overlap < 0
    sign = -1 if flipped else 1
    overlap = cavity.Estimate(sign * point.overlap, point.overlap.error)
    return Solution(
        overlap, point.converged, used, sign * point.trajectory, sign, problem, point, run
    )
