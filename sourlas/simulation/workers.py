"""Runs chunks on threads, on any executor, or on Dask, without sending the code with each."""

import os
import uuid
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import Any

from sourlas import _arguments
from sourlas.simulation.counts import Counts
from sourlas.simulation.experiment import Chunk, Experiment

_Result = tuple[Counts, str]

_MOST_KEPT = 4
_kept: dict[str, Experiment] = {}  # in a worker


def results(
    experiment: Experiment, chunks: Iterator[Chunk], executor: Any, workers: int | None
) -> Generator[tuple[Chunk, Counts, str], None, None]:
    """As they finish. Few chunks are out at a time, so `chunks` may depend on the results."""
    count = (
        _worker_count(executor)
        if workers is None
        else _arguments.whole_number("workers", workers, 1)
    )
    key = uuid.uuid4().hex
    out: dict[Future[_Result | None], Chunk] = {}
    with ExitStack() as stack:
        shared: Any = None  # what every task gets, if that costs nothing
        if executor is None:
            executor, shared = ThreadPoolExecutor(count), experiment
            stack.callback(executor.shutdown, wait=False, cancel_futures=True)
        elif hasattr(executor, "get_executor"):
            # A task's result, unlike scattered data, is made again if its worker is lost.
            shared = executor.submit(_itself, experiment, pure=False)
            executor = executor.get_executor(pure=False)
        elif not isinstance(executor, Executor):
            raise TypeError(
                f"executor must be a concurrent.futures one or a Dask client, got {executor!r}"
            )
        stack.callback(lambda: [future.cancel() for future in out])

        def submit(chunk: Chunk, payload: Any) -> None:
            if shared is not None:
                future: Future[_Result | None] = executor.submit(Experiment.run, shared, chunk)
            else:
                future = executor.submit(_run_kept, key, payload, chunk)
            out[future] = chunk

        while True:
            while len(out) < 2 * count and (chunk := next(chunks, None)):
                submit(chunk, None)
            if not out:
                return
            for future in wait(out, return_when=FIRST_COMPLETED).done:
                chunk, result = out.pop(future), future.result()
                if result is None:
                    submit(chunk, experiment)
                else:
                    yield chunk, *result


def _run_kept(key: str, experiment: Experiment | None, chunk: Chunk) -> _Result | None:
    """None asks for the experiment, which this worker has not seen yet."""
    if experiment is not None:
        for old in list(_kept)[:-_MOST_KEPT]:
            _kept.pop(old, None)
        _kept.setdefault(key, experiment)
    known = _kept.get(key, experiment)
    return None if known is None else known.run(chunk)


def _itself(experiment: Experiment) -> Experiment:
    return experiment


def _worker_count(executor: Any) -> int:
    if hasattr(executor, "nthreads"):
        return max(2, sum(executor.nthreads().values()))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return getattr(executor, "_max_workers", None) or cores or 1
