"""Reads a file of numbers in which line breaks mean nothing, but errors still name the line."""

import os
import re
from functools import cached_property

import numpy as np

from factorgraph._types import Ints, Reals
from factorgraph.support.reading import read_text

PathLike = str | os.PathLike[str]

_COMMENT = re.compile("#.*")
_LONGEST_INTEGER = 30


class Tokens:
    """`what` describes the expected thing in errors. `#` starts a comment."""

    def __init__(self, path: PathLike, text: str | None = None) -> None:
        self.path = path
        self._text = _COMMENT.sub("", read_text(path) if text is None else text)
        self.all = self._text.split()
        self.place = 0

    @property
    def left(self) -> int:
        return len(self.all) - self.place

    @cached_property
    def lines(self) -> Ints:
        """The line of each token, from 1."""
        counts = [len(line.split()) for line in self._text.split("\n")]
        return np.arange(1, len(counts) + 1).repeat(counts)

    def where(self, place: int) -> str:
        return f"{self.path}, line {self.lines[min(place, len(self.all) - 1)] if self.all else 1}"

    def error(self, message: str, place: int | None = None) -> ValueError:
        """About the token at `place`; by default the last one taken."""
        return ValueError(f"{self.where(self.place - 1 if place is None else place)}: {message}")

    def take(self, count: int, what: str) -> list[str]:
        if count > self.left:
            detail = f" ({count:,} expected, {self.left:,} left)" if count > 1 else ""
            raise self.error(f"the file ends before {what}{detail}", len(self.all))
        self.place += count
        return self.all[self.place - count : self.place]

    def integers(self, count: int, what: str, least: int = 0, most: float = np.inf) -> list[int]:
        first = self.place
        return [
            self.integer_at(first + k, what, least, most)
            for k in range(len(self.take(count, what)))
        ]

    def integer(self, what: str, least: int = 0, most: float = np.inf) -> int:
        return self.integers(1, what, least, most)[0]

    def integer_at(self, place: int, what: str, least: int, most: float) -> int:
        token = self.all[place]
        if not (
            token.removeprefix("-").isdecimal()
            and len(token) < _LONGEST_INTEGER
            and least <= int(token) <= most
        ):
            allowed = f"from {least:,} to {most:,}" if most < np.inf else f"{least:,} or more"
            raise self.error(f"{what} must be a whole number, {allowed}, got {token[:40]!r}", place)
        return int(token)

    def weights(self, count: int, what: str) -> Reals:
        self.take(count, what)
        return self.weights_at(range(self.place - count, self.place), what)

    def weights_at(self, places: range, what: str) -> Reals:
        values = np.fromiter(
            map(as_number, self.all[places.start : places.stop : places.step]), float
        )
        invalid = ~((values >= 0) & (values < np.inf))
        if invalid.any():
            place = places[int(invalid.argmax())]
            hint = "; write decimals with a point" if "," in self.all[place] else ""
            raise self.error(
                f"{what} must be finite numbers, 0 or more, got {self.all[place][:40]!r}{hint}",
                place,
            )
        for place in np.array(places)[values == 0]:
            if re.match("[^eE]*[1-9]", self.all[place]):
                raise self.error(
                    f"{what} must be 0 or above 1e-323, got {self.all[place][:40]!r}", place
                )
        return values

    def require_end(self, after: str) -> None:
        if self.left:
            raise self.error(f"unexpected {self.all[self.place][:40]!r} after {after}", self.place)


def as_number(token: str) -> float:
    """NaN if it is none."""
    try:
        return np.nan if "_" in token else float(token)
    except ValueError:
        return np.nan
