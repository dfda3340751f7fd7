"""Running chunks of work in order: here, on threads, or on the user's executor."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeAlias, TypeVar

import numpy as np

from ._checks import Floats, brief, check_size

Workers: TypeAlias = int | Executor
T = TypeVar("T")
U = TypeVar("U")

MAX_THREADS = 1024
_IN_FLIGHT = 256  # chunks handed to an executor at once, which bounds the results held


def run(job: Callable[[T], U], chunks: Sequence[T], workers: Workers, title: str) -> Iterator[U]:
    """Yield ``job(chunk)`` for each chunk in order. An executor may need `job` to pickle."""
    if isinstance(workers, Executor):
        results = _submitted(job, chunks, workers, _IN_FLIGHT)
    elif (threads := min(thread_count(workers), len(chunks))) > 1:
        results = _threaded(job, chunks, threads)
    else:
        results = map(job, chunks)
    return progress(results, len(chunks), title)


def stacked(parts: Iterable[Floats], n_rows: int, what: str) -> Floats:
    """Join `parts` along their first axis, without holding them all twice."""
    whole, done = np.empty(0), 0
    for part in parts:
        if len(part) == n_rows:
            return part
        if not done:
            check_size(n_rows * (part.size // len(part)), what)
            whole = np.empty((n_rows, *part.shape[1:]), part.dtype)
        whole[done : done + len(part)] = part
        done += len(part)
    return whole


def progress(items: Iterable[T], total: int, title: str) -> Iterator[T]:
    """Show a bar on a terminal, once the work has taken a second."""
    if total < 2 or not (sys.stderr and sys.stderr.isatty()):
        return iter(items)
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    return iter(tqdm(items, title, total, leave=False, delay=1, bar_format=layout))


def check_workers(workers: Workers) -> None:
    """Refuse bad `workers` even where the work turns out too small to share."""
    if not isinstance(workers, Executor):
        thread_count(workers)


def thread_count(workers: object) -> int:
    """Return how many threads a number of `workers` asks for."""
    if isinstance(workers, int | np.integer) and not isinstance(workers, bool):
        if workers == -1:
            affinity = getattr(os, "sched_getaffinity", None)
            return len(affinity(0)) if affinity else os.cpu_count() or 1
        if 1 <= workers <= MAX_THREADS:
            return int(workers)
    raise ValueError(
        f"workers must be 1 to {MAX_THREADS}, -1 for all cores, or an Executor, not "
        f"{brief(workers)}"
    )


def _threaded(job: Callable[[T], U], chunks: Sequence[T], threads: int) -> Iterator[U]:
    # A pool for each call, since one that outlived it would hang a forked child.
    with ThreadPoolExecutor(threads) as pool:
        yield from _submitted(job, chunks, pool, 2 * threads)


def _submitted(
    job: Callable[[T], U], chunks: Sequence[T], pool: Executor, most: int
) -> Iterator[U]:
    pending: deque[Future[U]] = deque()
    try:
        for chunk in chunks:
            if len(pending) == most:
                yield pending.popleft().result()
            pending.append(pool.submit(job, chunk))
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
