from collections.abc import Callable

from factorgraph._types import Reals

KERNEL: object

def set_handler(function: Callable[[int, bool, Reals, Reals, Reals], None]) -> None: ...
