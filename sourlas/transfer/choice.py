"""Picks a code for a file and a channel.

C sets the error floor, which has a closed bound. K then sets the rate, and whether belief
propagation gets there from the prior; trials on the file's own frames decide that.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sourlas.channels import BinarySymmetric, Channel
from sourlas.transfer.frames import Frames
from sourlas.transfer.link import Design, Link

MAX_ITERATIONS = 200

_LARGEST_K = 32
_LARGEST_C = 256
_EXPECTED_ERRORS = 0.05  # in a whole file, by a bound that is several times too high
_HIGHEST_FLOOR = 1e-6
_TRIAL_BITS = 48_000
_MOST_TRIAL_FRAMES = 100
_TRIAL_ERROR_RATE = 1e-4
_TRIAL_ITERATIONS = 12
# A margin for the unluckiest frame of a large file: several standard deviations of its noise.
_TRIAL_HANDICAP = 0.05


@dataclass(frozen=True)
class Chooser:
    frames: Frames
    channel: Channel
    seed: int
    on_trial: Callable[[], object]
    tolerated: float | None = None  # an error rate that an outer code will remove

    def choose(self, K: int | None, C: int | None) -> Design:
        """Fills in whichever of K and C is not given."""
        if K is None and C is None:
            return self._best_design()
        if K is None:
            assert C is not None
            return self._largest_k(C, systematic=False)
        design = self._least_c(K) if C is None else Design(K, C)
        self._require_a_start(design)
        return design

    def _best_design(self) -> Design:
        C = self._c_for_floor()
        plain = self._largest_k(C, systematic=False)
        if plain.K == _LARGEST_K or C == 1:
            return plain
        systematic = self._largest_k(C - 1, systematic=True)
        return systematic if systematic.rate > plain.rate and systematic.K > 1 else plain

    def _largest_k(self, C: int, systematic: bool) -> Design:
        """K = 1 is a repetition code, which always reaches the floor."""
        designs = [Design(K, C, systematic) for K in range(1, _LARGEST_K + 1)]
        return designs[bisect.bisect(designs, False, 1, key=lambda d: not self._decodes(d)) - 1]

    def _least_c(self, K: int) -> Design:
        C = least = self._c_for_floor()
        while C <= _LARGEST_C:
            for design in (Design(K, C), Design(K, C, systematic=True)):
                if self._decodes(design):
                    return design
            C += math.ceil(C / 2)
        return Design(K, least, systematic=True)

    def _c_for_floor(self) -> int:
        if self.channel.capacity() == 0:
            return 1  # no number of checks would help
        target = self.tolerated or min(_HIGHEST_FLOOR, _EXPECTED_ERRORS / self.frames.bit_count)
        return bisect.bisect(range(_LARGEST_C), False, 1, key=lambda C: self._floor(C) <= target)

    def _floor(self, C: int, erased: float = 0) -> float:
        """Bhattacharyya's bound on the error rate of a bit whose neighbours are all known."""
        bias = self.frames.bias
        each = self._overlap_of_outputs
        return math.sqrt(bias * (1 - bias)) * (erased + (1 - erased) * each) ** C

    @cached_property
    def _overlap_of_outputs(self) -> float:
        return self.channel._average(lambda received: np.exp(-self.channel._llr(received) / 2))

    @property
    def _error_rate_of_a_guess(self) -> float:
        return min(self.frames.bias, 1 - self.frames.bias)

    def _decodes(self, design: Design) -> bool:
        floor = self._floor(design.C + design.systematic, _TRIAL_HANDICAP)
        error_rate = self._error_rate(design, self.channel, _TRIAL_ITERATIONS, _TRIAL_HANDICAP)
        return error_rate <= min(floor, self._error_rate_of_a_guess / 10) + _TRIAL_ERROR_RATE

    def _require_a_start(self, design: Design) -> None:
        if design.K <= 2 or design.systematic:
            return
        error_rate = self._error_rate(design, BinarySymmetric(0), MAX_ITERATIONS)
        if error_rate > self._error_rate_of_a_guess / 2 + _TRIAL_ERROR_RATE:
            raise ValueError(
                f"with {design} the decoder cannot start on this file, even without noise. K > 2 "
                f"needs biased bits, and this file's bias of {self.frames.bias:.3f} is too close "
                "to 1/2 for that code. What works: K = 2, a more biased file, or leaving out -C "
                "or both -K and -C, so that a code with mixed K is picked"
            )

    def _error_rate(
        self, design: Design, channel: Channel, iterations: int, handicap: float = 0
    ) -> float:
        self.on_trial()
        count = min(math.ceil(_TRIAL_BITS / self.frames.bits_each), _MOST_TRIAL_FRAMES)
        bits = self.frames.read((self.frames.hardest_first * count)[:count])
        # Not the noise of the real transmission, which the choice must not see.
        noise = np.random.default_rng([self.seed, 1])
        link = Link(design, self.frames, channel, iterations, self.seed)
        decoded, _ = link.carry(bits, noise, handicap)
        return float(np.mean(decoded != bits))
