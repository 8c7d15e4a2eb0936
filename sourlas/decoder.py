"""Decoding: a thin layer on factorgraph's algorithms."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import factorgraph as fg
from sourlas import _arguments
from sourlas._types import Array, Bits, Reals, Seed
from sourlas.codes.outputs import sends_parities
from sourlas.codes.sourlas_code import SourlasCode, checked_bias

# In LLR: small enough that the message outgrows it before anything saturates, and well above
# the rounding of single precision.
_PERTURBATION = 1e-3
_NOTHING_LEARNT = 1e-6
_ALGORITHMS = ("belief-propagation", "mean-field", "annealing")


class DecodingWarning(UserWarning):
    """The code and the bias are such that decoding cannot give the message back as it is."""


@dataclass(frozen=True, eq=False)
class Decoded:
    """The result of decoding. For a batch, everything has the frames as its first axis.

    Attributes:
        llr: The posterior log odds of each message bit; positive favours 0.
        iterations: How many were run.
        converged: Whether the beliefs settled, on something other than knowing nothing.
    """

    llr: Reals
    iterations: Any
    converged: Any
    _code: SourlasCode = field(repr=False)
    _up_to_complement: bool = field(repr=False)

    @cached_property
    def message(self) -> Bits:
        """The more probable value of each bit; 0 in a tie."""
        return _read_only((self.llr < 0).view(np.uint8))

    @cached_property
    def codeword(self) -> Bits:
        """The codeword of `message`."""
        return _read_only(self._code.encode(self.message))

    def overlap(self, message: ArrayLike) -> Any:
        """The paper's m: the share of right bits less that of wrong ones. A tie is neither.

        Where nothing can tell a message from its complement, this is |m|.
        """
        bits = _arguments.bits("message", message)
        if bits.shape not in (self.llr.shape, self.llr.shape[-1:]):
            raise ValueError(f"message must have shape {self.llr.shape}, got {bits.shape}")
        overlap = (np.sign(self.llr) * (1 - 2 * bits.view(np.int8))).mean(axis=-1, dtype=float)
        return abs(overlap) if self._up_to_complement else overlap


class Decoder:
    """An algorithm, set up once for a code. Threads may share it.

    Args:
        code: The code.
        bias: The probability that a message bit is 1: one for all, or one for each bit.
        rule: "sum-product", or "min-sum" for zero temperature. Other temperatures enter
            through `channel.llr`.
        schedule: The name of one of factorgraph's, such as "layered", or a schedule object.
        max_iterations: The most that a frame gets.
        early_stop: Whether a frame ends once its beliefs have settled.
        precision: "single" or "double".
        threads: How many frames of a batch are decoded at once.
        seed: For the small perturbation that unbiased messages need to start from.
        damping: As in `factorgraph.BeliefPropagation`.
        algorithm: "belief-propagation", "mean-field", or "annealing", which cools over
            `max_iterations` sweeps and gives each bit's LLR given the others. Those two take no
            rule, schedule or damping, and work in double precision.
    """

    def __init__(
        self,
        code: SourlasCode,
        bias: ArrayLike = 0.5,
        rule: str = "sum-product",
        schedule: str | fg.Schedule = "flooding",
        max_iterations: int = 200,
        early_stop: bool = True,
        precision: str = "single",
        threads: int = 1,
        seed: Seed = 0,
        *,
        damping: float = 0.0,
        algorithm: str = "belief-propagation",
    ) -> None:
        if not isinstance(code, SourlasCode):
            raise TypeError(f"expected a code, such as ensemble.sample(N) gives, got {code!r}")
        self._code = code
        self._max_iterations = _arguments.whole_number("max_iterations", max_iterations, 0)
        self._tolerance = None if early_stop else 0
        self._threads = _arguments.whole_number("threads", threads, 1)
        priors = checked_bias(bias, code.message_length)
        self._priors = priors
        if algorithm not in _ALGORITHMS:
            raise ValueError(
                f"algorithm must be one of {', '.join(map(repr, _ALGORITHMS))}, got {algorithm!r}"
            )
        self._algorithm = algorithm
        if algorithm == "belief-propagation":
            graph, self._checks = code._build(np.zeros(code.length), priors)
            self._bits = graph.variables["bits"]
            self._propagation = fg.BeliefPropagation(graph, rule, schedule, damping, precision)
        elif (rule, schedule, damping) != ("sum-product", "flooding", 0):
            raise ValueError(
                f"rule, schedule and damping are for belief propagation, not {algorithm}"
            )

        rng = _arguments.generator(seed)
        unbiased = bool((priors == 0.5).all())
        self._start = {"bits": _perturbed(code.message_length, rng)} if unbiased else None
        self._seed = int(rng.integers(2**63))
        self._up_to_complement = unbiased and code._hides_complement
        if unbiased:
            _warn_of_traps(code, algorithm)

    def decode(self, llr: ArrayLike) -> Decoded:
        """Decodes one frame of LLRs, or each row of a batch on its own."""
        values = _arguments.numbers("llr", llr)
        _arguments.require_frames("llr", values, self._code.length)
        solve = self._propagate if self._algorithm == "belief-propagation" else self._frame_by_frame
        posterior, iterations, converged = map(_read_only, solve(np.atleast_2d(values)))
        if self._start is not None:
            converged = _read_only(converged & (np.abs(posterior).max(axis=1) > _NOTHING_LEARNT))
        if values.ndim == 2:
            return Decoded(posterior, iterations, converged, self._code, self._up_to_complement)
        return Decoded(
            posterior[0], int(iterations[0]), bool(converged[0]), self._code, self._up_to_complement
        )

    def _propagate(self, frames: Reals) -> tuple[Array, Array, Array]:
        couplings = self._code._couplings(frames)
        beliefs = self._propagation.run_batch(
            {check: {"coupling": own} for check, own in zip(self._checks, couplings, strict=True)},
            start=self._start,
            max_iterations=self._max_iterations,
            tolerance=self._tolerance,
            threads=self._threads,
        )
        return beliefs.log_odds(self._bits), beliefs.iterations, beliefs.converged

    def _frame_by_frame(self, frames: Reals) -> tuple[Array, Array, Array]:
        def solve(llr: Reals) -> tuple[Reals, int, bool]:
            graph, limit = self._code.graph(llr, self._priors), self._max_iterations
            if self._algorithm == "annealing":
                beliefs = fg.Annealing(graph, seed=self._seed).run(max_iterations=limit)
            else:
                beliefs = fg.MeanField(graph).run(
                    start=self._start, max_iterations=limit, tolerance=self._tolerance
                )
            return beliefs.log_odds("bits"), beliefs.iterations, beliefs.converged

        posterior = np.empty((len(frames), self._code.message_length))
        iterations, converged = np.empty(len(frames), int), np.empty(len(frames), bool)
        with ThreadPoolExecutor(self._threads) as pool:
            for frame, result in enumerate((pool.map if self._threads > 1 else map)(solve, frames)):
                posterior[frame], iterations[frame], converged[frame] = result
        return posterior, iterations, converged


def _perturbed(N: int, rng: np.random.Generator) -> Reals:
    """Beliefs close to even. Exactly even ones are a fixed point, even where it is unstable."""
    # A stream of its own: a message drawn from the same seed must not leak into the start.
    noise = np.random.default_rng(rng.integers(2**63)).standard_normal(N)
    return np.column_stack([np.exp(_PERTURBATION * noise), np.ones(N)])


def _warn_of_traps(code: SourlasCode, algorithm: str) -> None:
    least_K = min(block.shape[1] for block in code.checks)
    if algorithm != "annealing" and sends_parities(code._check) and least_K > 2:
        warnings.warn(
            f"{algorithm} cannot start on unbiased messages when every check has K > 2, so "
            "the result will be no better than a guess. What works: K = 2, a bias, or mixing in "
            "checks with K = 1 or 2, as at the ends of a spatially coupled chain",
            DecodingWarning,
            stacklevel=3,
        )
    elif code._hides_complement:
        warnings.warn(
            "a message and its complement have the same codeword, as whenever every K is even, so "
            "either may come back; decoded.overlap(message) reports |m|. A bias, a few known bits "
            "or some checks with odd K tell the two apart",
            DecodingWarning,
            stacklevel=3,
        )


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
