"""One point's progress. Chunks count in their order, whatever order they finish in."""

from collections.abc import Callable, Iterator

from sourlas.simulation.counts import Counts, Point, point_of
from sourlas.simulation.experiment import Chunk


class Tally:
    """It is finished at `frames` frames or `frame_errors` errors, but not before `least` frames."""

    def __init__(
        self, noise: float, chunk_size: Callable[[int], int], frames: float, frame_errors: float,
        least: int = 0,
    ) -> None:  # fmt: skip
        self.noise = noise
        self.kernels: set[str] = set()
        self._chunk_size = chunk_size
        self._frames = max(frames, least)
        self._frame_errors = frame_errors
        self._least = least
        self._whole = Counts()  # of the chunks before number `_next`
        self._next = 0
        self._waiting: dict[int, dict[int, Counts]] = {}  # by chunk, and by how much of it was run

    def add(self, index: int, counts: Counts, kernels: str) -> None:
        self.kernels.add(kernels)
        if index >= self._next:
            self._waiting.setdefault(index, {})[counts.frames] = counts
        while not self._suffices(self._whole):
            size = self._chunk_size(self._next)
            if (
                size not in self._waiting.get(self._next, ())
                or self._whole.frames + size > self._frames
            ):
                break
            self._whole += self._waiting.pop(self._next)[size]
            self._next += 1

    @property
    def counts(self) -> Counts:
        parts = {0: Counts()} | (
            {} if self._suffices(self._whole) else self._waiting.get(self._next, {})
        )
        return self._whole + parts[max(n for n in parts if self._whole.frames + n <= self._frames)]

    @property
    def finished(self) -> bool:
        return self._suffices(self._whole) or self.counts.frames >= self._frames

    @property
    def share_done(self) -> float:
        counts = self.counts
        return (
            1
            if self.finished
            else min(1, max(counts.frames / self._frames, counts.frame_errors / self._frame_errors))
        )

    def point(self) -> Point:
        return point_of(self.noise, self.counts, self.finished)

    def missing(self) -> Iterator[Chunk]:
        index, first = self._next, self._whole.frames
        while not self.finished and first < self._frames:
            frames = int(min(self._chunk_size(index), self._frames - first))
            if index >= self._next and frames not in self._waiting.get(index, ()):
                yield Chunk(self.noise, index, frames)
            index, first = index + 1, first + frames

    def _suffices(self, counts: Counts) -> bool:
        enough_errors = counts.frame_errors >= self._frame_errors and counts.frames >= self._least
        return enough_errors or counts.frames >= self._frames
