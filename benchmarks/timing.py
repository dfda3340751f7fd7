"""How every job is timed, in this process or a peer's. It needs only the standard library."""

import time
from functools import partial
from typing import Any, NamedTuple

LONG = 1.0  # seconds, past which one run is enough
ROUNDS, ROUNDS_SECONDS = 5, 15.0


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


def in_turn(*sides):
    """The best `Timing` of each side, from rounds in which each is measured once.

    A shared machine has slow spells of some seconds, and one could cover all of a side's runs.
    """
    rounds, begun = [], time.perf_counter()
    while len(rounds) < ROUNDS and time.perf_counter() - begun < ROUNDS_SECONDS:
        rounds.append([side() for side in sides])
    return [min(each, key=lambda timing: timing.seconds) for each in zip(*rounds, strict=True)]


def side_by_side(*jobs):
    """`in_turn` for jobs that run in this process."""
    return in_turn(*(partial(timed, job) for job in jobs))
