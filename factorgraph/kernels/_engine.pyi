from collections.abc import Callable, Sequence
from threading import Event

from factorgraph._types import Bools, Ints, Reals
from factorgraph.kernels.layout import Layout

KERNEL_VERSION: int
LANES: int

def best_variant() -> int: ...
def kernel_version(capsule: object) -> int | None: ...
def has_precision(capsule: object, single: bool) -> bool: ...

class Plan:
    layout: Layout
    def __init__(self, layout: Layout, variant: int, damping: float, certainty: float) -> None: ...

class Propagation:
    messages: Reals
    iterations: int
    change: float
    tolerance: float
    converged: bool
    vanished: bool
    finished: bool
    def __init__(
        self,
        plan: Plan,
        priors: Reals,
        guess: Reals | None,
        max_iterations: int,
        tolerance: float,
        early_stop: bool,
        until_satisfied: bool,
        new_driver: Callable[[], Callable[[Propagation], float]] | None,
        cancel: Event | None = None,
    ) -> None: ...
    def resume_from(self, messages: Reals) -> None: ...
    def step(self) -> None: ...
    def flood(self) -> float: ...
    def run(self) -> None: ...
    def totals(self) -> Reals: ...
    def run_frames(
        self,
        patches: Sequence[tuple[int, Reals]],
        totals: Reals,
        iterations: Ints,
        converged: Bools,
    ) -> None: ...
