"""A campaign's results as CSV, and as a table on the screen."""

import csv
import io
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from factorgraph.support import read_text, write_whole
from sourlas.simulation.counts import Point

VERSION = 1
HEADING = "   noise     frames  frame errors        FER        BER   overlap  iterations"

_NUMBERS = (
    "noise",
    "ber",
    "fer",
    "ber_low",
    "ber_high",
    "fer_low",
    "fer_high",
    "rate",
    "bias",
    "version",
)


def line_of(point: Point) -> str:
    fer, ber = (
        f"{rate:.3e}" if rate else f"<{bound:.2e}"
        for rate, bound in [(point.fer, point.fer_high), (point.ber, point.ber_high)]
    )
    return (
        f"{point.noise:8g}{point.frames:11,}{point.frame_errors:14,}{fer:>11}{ber:>11}"
        f"{point.overlap:10.4f}{point.iterations:12.1f}"
    )


def write_table(path: Path, points: Sequence[tuple[Point, dict[str, Any]]]) -> None:
    rows = [asdict(point) | details | {"version": VERSION} for point, details in points]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_whole(path, text.getvalue().encode())


def read_table(path: Path) -> list[dict[str, Any]]:
    """The rows, also after a spreadsheet has saved them."""
    lines = read_text(path).split("\n")
    start = next((n for n, line in enumerate(lines) if "frame_errors" in line.lower()), None)
    if start is None:
        raise ValueError(f"{path} is no table of sourlas simulate: it has no column frame_errors")
    separator = max(",;\t", key=lines[start].count)
    names, *records = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
    names = [name.strip().lower() for name in names]
    if missing := {*_NUMBERS, "channel"} - set(names):
        raise ValueError(f"{path}, line {start + 1}: the column {min(missing)} is missing")
    rows = []
    for number, record in enumerate(records, start + 2):
        cells = [cell.strip() for cell in record]
        if not any(cells):
            continue
        row: dict[str, Any] = dict.fromkeys(names, "") | dict(zip(names, cells, strict=False))
        for name in _NUMBERS + ("temperature",) * bool(row.get("temperature")):
            try:
                row[name] = float(row[name].replace(",", "."))
            except ValueError:
                raise ValueError(
                    f"{path}, line {number}: {name} must be a number, got {row[name]!r}"
                ) from None
        if row["version"] != VERSION:
            raise ValueError(
                f"{path} has version {row['version']:g} of the table, and this release "
                f"reads {VERSION}"
            )
        rows.append(row)
    if not rows:
        raise ValueError(f"{path} has no points")
    return sorted(rows, key=lambda row: row["noise"])
