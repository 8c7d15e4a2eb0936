"""Checks of the options that algorithms have in common."""

from collections.abc import Mapping
from numbers import Integral
from typing import TypeVar

_T = TypeVar("_T")

_MAXIMISES = {"sum-product": False, "max-product": True, "min-sum": True}


def choose(option: str, name: object, choices: Mapping[str, _T]) -> _T:
    if not isinstance(name, str) or name not in choices:
        raise ValueError(f"{option} must be one of {', '.join(map(repr, choices))}, got {name!r}")
    return choices[name]


def maximises(rule: str) -> bool:
    """Whether a rule takes maxima rather than sums."""
    return choose("rule", rule, _MAXIMISES)


def whole_number(option: str, value: int, least: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) < 2**63:
        raise ValueError(f"{option} must be a whole number, {least} or more, got {value!r}")
    return int(value)
