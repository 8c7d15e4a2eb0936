"""A figure that keeps what is plotted on it, so that its table and its picture cannot differ."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from tqdm import tqdm

_T = TypeVar("_T")

_COLUMNS = ("series", "x_name", "x", "y_name", "y", "error")


@dataclass(frozen=True)
class Panel:
    axes: Axes
    _rows: list[tuple[object, ...]]
    _names: tuple[str, str]

    def plot(
        self, series: str, x: ArrayLike, y: ArrayLike, form: str = "-", *,
        error: ArrayLike | None = None, **style: Any,
    ) -> None:  # fmt: skip
        """`series` is also the legend's entry, unless `label` gives another or None."""
        style = {"label": series, "markersize": 4, "linewidth": 1.4, **style}
        if error is None or "-" in form or ":" in form:
            self.axes.plot(x, y, form, **style)
        else:
            self.axes.errorbar(x, y, error, fmt=form, capsize=2, **style)
        self.record(series, x, y, error)

    def record(
        self, series: str, x: ArrayLike, y: ArrayLike, error: ArrayLike | None = None
    ) -> None:
        columns = np.broadcast_arrays(np.atleast_1d(x), y, np.nan if error is None else error)
        for own_x, own_y, own_error in np.array(columns, float).T:
            if not np.isnan(own_x + own_y):  # a gap in a line
                spread = "" if np.isnan(own_error) else f"{own_error:.2g}"
                first, second = self._names
                self._rows.append((series, first, f"{own_x:.9g}", second, f"{own_y:.9g}", spread))


class Sheet:
    """A `quick` sheet is a draft, with fewer points, fields and bits."""

    def __init__(self, number: int, quick: bool, seed: int) -> None:
        self.number = number
        self.quick = quick
        self.seed = seed
        self.population = 20_000 if quick else 200_000
        self.figure = Figure(figsize=(7, 4.8), layout="constrained")
        self._rows: list[tuple[object, ...]] = []

    def title(self, text: str) -> None:
        draft = " (draft)" if self.quick else ""
        self.figure.suptitle(f"Figure {self.number}{draft}. {text}", fontsize=11)

    def panel(self, x_name: str, y_name: str, axes: Axes | None = None, **settings: Any) -> Panel:
        axes = axes or self.figure.add_subplot()
        axes.set(xlabel=x_name, ylabel=y_name, **settings)
        return Panel(axes, self._rows, (x_name, y_name))

    def inset(
        self, parent: Panel, box: tuple[float, float, float, float], x_name: str, y_name: str,
        **settings: Any,
    ) -> Panel:  # fmt: skip
        inset = self.panel(x_name, y_name, parent.axes.inset_axes(box), **settings)
        inset.axes.tick_params(labelsize=7)
        for text in (inset.axes.xaxis.label, inset.axes.yaxis.label, inset.axes.title):
            text.set_fontsize(8)
        return inset

    def stacked(self) -> list[Axes]:
        self.figure.set_size_inches(7, 7.5)
        return [self.figure.add_subplot(2, 1, row) for row in (1, 2)]

    def progress(self, items: Iterable[_T], what: str) -> Iterable[_T]:
        return tqdm(items, f"Figure {self.number}, {what}", leave=False, mininterval=0.5)

    def png(self) -> bytes:
        file = io.BytesIO()
        self.figure.savefig(file, format="png", dpi=110, metadata={"Software": None})
        return file.getvalue()

    def csv(self) -> bytes:
        text = io.StringIO()
        csv.writer(text).writerows([_COLUMNS, *self._rows])
        return text.getvalue().encode()
