"""Bits or LLRs, a frame a row: as text, CSV or .npy, in a file or a standard stream."""

import csv
import io
import re
import sys
import warnings
from pathlib import Path

import numpy as np

from factorgraph.support import read_text, write_whole
from sourlas._types import Array, Reals
from sourlas.formats.codes import naming, read_bounded
from sourlas.formats.matrices import NPY_MARK, array_of_npy

STREAM = Path("-")

# Not what a spreadsheet writes for a number that it could not compute or fit.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#*[,;\t]).*")


def read_frames(path: Path, length: int, allowed: tuple[float, ...] | None = None) -> Array:
    """(frames, length) numbers, which must be among `allowed` if that is given."""
    name = "standard input" if path == STREAM else str(path)
    if path == STREAM:
        content = read_bounded(sys.stdin.buffer, name)
    else:
        with path.open("rb") as file:
            content = read_bounded(file, name)
    if content.startswith(NPY_MARK):
        with naming(name):
            frames = np.atleast_2d(array_of_npy(content))
        if frames.ndim != 2 or frames.shape[1] != length or frames.dtype.kind not in "biuf":
            raise ValueError(
                f"{name} must hold rows of {length} numbers, got {frames.dtype} of shape "
                f"{frames.shape}"
            )
        places = [f"row {row + 1}" for row in range(len(frames))]
    else:
        frames, places = _parse(read_text(name, content), name, length)
    wrong = np.isnan(frames) if allowed is None else ~np.isin(frames, allowed)
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        expected = "a number" if allowed is None else f"among {allowed}"
        raise ValueError(
            f"{name}, {places[row]}: value {column + 1} must be {expected}, got "
            f"{frames[row, column]:g}"
        )
    return frames


def _parse(text: str, name: str, length: int) -> tuple[Reals, list[str]]:
    rows: dict[int, list[float]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        cells = _cells(_COMMENT.sub("", line).strip(), length)
        values = [_number(cell) for cell in cells]
        if not rows and _is_heading(cells, values, length):
            continue
        if None in values:
            cell = cells[values.index(None)]
            raise ValueError(f"{name}, line {number}: {cell[:40]!r} is not a number")
        if not rows and length > 2 and values == list(range(length)):
            warnings.warn(
                f"{name}, line {number}: taken for the numbers of the columns", stacklevel=2
            )
        elif values:
            rows[number] = [value for value in values if value is not None]
    if not rows:
        raise ValueError(f"{name} has no frames")
    if len(rows) == length and all(len(row) == 1 for row in rows.values()):
        return np.array(list(rows.values())).T, ["its one column"]
    for number, row in rows.items():
        if len(row) != length:
            raise ValueError(f"{name}, line {number}: a frame has {length} values, got {len(row)}")
    return np.array(list(rows.values())), [f"line {number}" for number in rows]


def _is_heading(cells: list[str], values: list[float | None], length: int) -> bool:
    """Names of columns, or a title such as "Run 3"; not a frame with a fault in it."""
    text = "".join(cells)
    wordy = sum(map(str.isalpha, text)) > sum(map(str.isdigit, text))
    if all(value is None for value in values):
        return wordy or not text or (len(cells) > 1 and not any(c[:1].isdigit() for c in cells))
    return wordy and values[0] is None and len(values) < length


def _cells(line: str, length: int) -> list[str]:
    if len(line) > 1 and re.fullmatch("[01]+", line) and len(line) >= min(length, 3):
        return list(line)
    # Beside semicolons, tabs or bare spaces, a comma is a decimal mark.
    for separator in (";", "\t"):
        if separator in line and not line.endswith(f",{separator}"):
            cells = next(csv.reader([line], delimiter=separator))
            break
    else:
        by_space = "," not in line or re.search(r'[\d"] +[-+\d"]', line)
        cells = line.split() if by_space else next(csv.reader([line], skipinitialspace=True))
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip().strip('"') for cell in cells]


def _number(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return {"true": 1.0, "false": 0.0}.get(cell.lower())


def write_frames(frames: Array, path: Path) -> None:
    """.npy and .csv by the name's ending; otherwise text with spaces."""
    file, ending = io.BytesIO(), path.suffix.lower()
    if ending == ".npy":
        np.save(file, frames)
    else:
        form = {"float32": "%.9g", "float64": "%.17g"}.get(frames.dtype.name, "%d")
        np.savetxt(file, frames, form, "," if ending == ".csv" else " ")
    if path == STREAM:
        sys.stdout.buffer.write(file.getvalue())
        sys.stdout.buffer.flush()
    else:
        write_whole(path, file.getvalue())
