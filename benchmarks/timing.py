"""How every job is timed, in this process or a peer's. It needs only the standard library."""

import time
from typing import Any, NamedTuple

LONG = 1.0  # seconds, past which one run is enough


class Timing(NamedTuple):
    seconds: float
    result: Any


def timed(job, fresh=None, seconds=0.4):
    """The shortest of the runs that fit in `seconds`, and what the last one returned.

    There are at least three runs, unless they pass `LONG` together. Call a job that compiles itself
    once beforehand. `fresh` makes each run's argument outside the timing, so that no run reads what
    an earlier one cached.
    """
    times, begun = [], time.perf_counter()
    while sum(times) < LONG and (len(times) < 3 or time.perf_counter() - begun < seconds):
        arguments = [fresh()] if fresh else []
        start = time.perf_counter()
        result = job(*arguments)
        times.append(time.perf_counter() - start)
    return Timing(min(times), result)
