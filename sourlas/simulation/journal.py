"""The record of a campaign's finished chunks: JSON lines, only ever appended to."""

import fcntl
import json
import os
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from factorgraph.support import require_writable
from sourlas.formats.codes import naming
from sourlas.formats.native import require_format
from sourlas.simulation.counts import Counts
from sourlas.simulation.experiment import Chunk

FORMAT, VERSION = "sourlas-chunks", 1


class Journal:
    """It lies beside the table, and stays locked until `close` or the end of the process."""

    def __init__(self, table: Path, settings: dict[str, Any]) -> None:
        require_writable(table)
        if table.exists() and not table.is_file():
            raise ValueError(f"{table} must be a regular file, since its record lies beside it")
        self.path = Path(f"{table.resolve() if table.is_symlink() else table}.chunks")
        if (
            table.exists()
            and table.stat().st_size
            and not (self.path.exists() and self.path.stat().st_size)
        ):
            raise ValueError(
                f"{table} exists, and without {self.path.name} it cannot be resumed; "
                "choose another output"
            )
        self._file = self.path.open("a+b", buffering=0)
        try:
            self._claim(table, settings)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()

    def chunks(self) -> Iterator[tuple[float, int, Counts, str]]:
        for number, record in self._records():
            with naming(f"{self.path}, line {number}"):
                if "chunk" in record:
                    counts = Counts(**{name: int(n) for name, n in record["counts"].items()})
                    yield (
                        float(record["noise"]),
                        int(record["chunk"]),
                        counts,
                        str(record["kernels"]),
                    )

    def reported(self) -> dict[float, int]:
        """For each noise level in the record, the frames that a finished point has counted."""
        frames: dict[float, int] = {}
        for number, record in self._records():
            with naming(f"{self.path}, line {number}"):
                noise = float(record["noise"])
                frames[noise] = max(frames.get(noise, 0), int(record.get("finished", 0)))
        return frames

    def add(self, chunk: Chunk, counts: Counts, kernels: str) -> None:
        self._append(
            {
                "noise": chunk.noise,
                "chunk": chunk.index,
                "counts": asdict(counts),
                "kernels": kernels,
            }
        )

    def finish(self, noise: float, frames: int) -> None:
        self._append({"noise": noise, "finished": frames})

    def _claim(self, table: Path, settings: dict[str, Any]) -> None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ValueError(f"{table} is in use by another run") from None
        header = {"format": FORMAT, "version": VERSION, "settings": settings}
        with self.path.open("rb") as file:
            first = file.readline()
            whole = sum(len(line) for line in file if line.endswith(b"\n")) + len(first)
        if not first.endswith(b"\n") and _line(header).startswith(first):  # new, or cut short
            self._file.truncate(0)
            self._append(header)
            return
        with naming(self.path):
            stored = json.loads(first)
            require_format(stored, FORMAT, VERSION)
            differences = [
                f"{name} was {stored['settings'].get(name)!r}, not {value!r}"
                for name, value in settings.items()
                if stored["settings"].get(name) != value
            ]
        if differences:
            raise ValueError(
                f"{table} belongs to other settings: {'; '.join(differences)}. Choose another "
                f"output, or remove it and {self.path.name}"
            )
        self._file.truncate(whole)  # a kill or a full disk may have cut the last line short

    def _records(self) -> Iterator[tuple[int, Any]]:
        with self.path.open("rb") as file:
            file.readline()
            for number, line in enumerate(file, 2):
                try:
                    yield number, json.loads(line)
                except ValueError:
                    raise ValueError(
                        f"{self.path}, line {number} is damaged; remove that line"
                    ) from None

    def _append(self, record: dict[str, Any]) -> None:
        rest = _line(record)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"
