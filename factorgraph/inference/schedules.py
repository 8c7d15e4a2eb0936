"""The order in which belief propagation updates the factors."""

from dataclasses import dataclass
from typing import ClassVar

from factorgraph.inference.options import choose


class Schedule:
    """The base of all schedules. An iteration updates every factor once."""

    _serial: ClassVar[bool]


@dataclass(frozen=True)
class Flooding(Schedule):
    """All factors at once, each from the beliefs of the iteration before."""

    _serial = False


@dataclass(frozen=True)
class Layered(Schedule):
    """One factor after another, each from the newest beliefs; about half as many iterations.

    Factors of one type keep roughly the order in which they were added.
    """

    _serial = True


def as_schedule(schedule: str | Schedule) -> Schedule:
    if isinstance(schedule, Flooding | Layered):
        return schedule
    return choose("schedule", schedule, {"flooding": Flooding(), "layered": Layered()})
