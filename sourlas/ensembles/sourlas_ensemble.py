"""Random Sourlas codes."""

import math
from dataclasses import dataclass

from sourlas import _arguments
from sourlas._types import Seed
from sourlas.checks import CheckFactor, ParityFactor
from sourlas.codes.outputs import require_check_type
from sourlas.codes.sourlas_code import SourlasCode
from sourlas.ensembles.wiring import regular_checks

_MOST_EDGES = 2**30


@dataclass(frozen=True)
class SourlasEnsemble:
    """All codes with K bits in each check and each bit in C checks."""

    K: int
    C: int
    check: type[CheckFactor] = ParityFactor

    def __post_init__(self) -> None:
        for name in ("K", "C"):
            object.__setattr__(self, name, _arguments.whole_number(name, getattr(self, name), 1))
        require_check_type(self.check)

    @property
    def rate(self) -> float:
        """Bits carried for each bit sent."""
        return self.K / self.C

    def sample(self, N: int, seed: Seed = None) -> SourlasCode:
        """A random code for N message bits, in linear time."""
        N, K, C = _arguments.whole_number("N", N, 1), self.K, self.C
        if N < K:
            raise ValueError(f"N must be at least K, or a check repeats a bit; got N={N}, K={K}")
        if N * C > _MOST_EDGES:
            raise ValueError(f"N * C can be up to {_MOST_EDGES:,}, got N={N:,}, C={C}")
        step = K // math.gcd(K, C)
        if N % step:
            raise ValueError(
                f"N * C must be a multiple of K, got N={N}, C={C}, K={K}; "
                f"the nearest N are {N - N % step} and {N - N % step + step}"
            )
        return SourlasCode(regular_checks(N, K, C, _arguments.generator(seed)), N, self.check)
