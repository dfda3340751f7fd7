"""Choosing the substeps of an interval, by trial paths from the particles."""

import math
from collections.abc import Callable

import numpy as np

from .._checks import Floats
from .._notices import warn_user
from .._random import Channel, Stream
from ..processes import Custom, Process, sampler_of
from ._steps import Interval, Swarm, View
from ._weighers import Weigher

MOST_CHOSEN = 1024
_STARTS, _REPEATS = 32, 16  # trial paths: from so many particles, so many from each
_GRIDS = 48, 384, 3 * MOST_CHOSEN  # of the trials; each judges its divisors up to a third of it
# On an Ornstein-Uhlenbeck signal these keep the filter's deviation within about 2%. The end
# rule's is tighter, because its error moves with the signal and the trapezoid's hardly does.
_TOLERANCE = {"trapezoid": 0.02, "end": 0.002}


class Chooser:
    """Remembers the substeps of like intervals, and tries again as the filter learns.

    A choice rests on the data so far alone, so an update equals one run on all the data.
    """

    def __init__(self, rule: str | None) -> None:
        self.rule, self.settled, self.count = rule or "end", rule is not None, 0
        self.known: dict[tuple[int, ...], int] = {}

    def choose(self, swarm: Swarm, weigher: Weigher, interval: Interval) -> int:
        if self.count & (self.count - 1) == 0 and self.count.bit_length() % 2:  # 1, 4, 16, ...
            self.known = {}
        self.count += 1
        years = interval.end - interval.start
        if interval.datum is None or not years or not weigher.integrates:
            return 1
        if not self.settled:  # the end rule stays only where one step of it is enough
            slow = _judge(swarm, weigher, interval, _GRIDS[0])(1, "end")
            self.rule, self.settled = "end" if slow else "trapezoid", True
        like = round(2 * math.log2(years)), round(math.log(weigher.exposure(interval), 4))
        if like not in self.known or weigher.timed:
            self.known[like] = _needed(swarm, weigher, interval, self.rule)
        return self.known[like]


def is_discrete(signal: Process, start: float) -> bool:
    """Whether a user's step ignores its length, so that substeps would make another signal."""
    if not isinstance(signal, Custom):
        return False
    sampler, stream = sampler_of(signal), Stream(0, 0, 256, 0, Channel.FACTOR)
    x, parameters = sampler.start(stream)
    ends = np.empty((2, *x.shape))
    for years, out in zip((1.0, 1e-6), ends, strict=True):
        sampler.advance(x, parameters, start, years, stream.at(1, Channel.FACTOR), out)
    return np.array_equal(*ends) and not np.array_equal(ends[0], x)


def _needed(swarm: Swarm, weigher: Weigher, interval: Interval, rule: str) -> int:
    """Return the fewest substeps that suffice."""
    for fine in _GRIDS:
        suffices = _judge(swarm, weigher, interval, fine)
        for m in range(1, fine // 3 + 1):
            if fine % m == 0 and suffices(m, rule):
                return m
    warn_user(
        f"the signal is too fast for {MOST_CHOSEN} substeps between {interval.start:g} and "
        f"{interval.end:g}, so the data's scatter is overstated; give substeps= for more"
    )
    return MOST_CHOSEN


def _judge(
    swarm: Swarm, weigher: Weigher, interval: Interval, fine: int
) -> Callable[[int, str], bool]:
    """Return a test of substeps and a rule, against the trapezoid rule on `fine` steps."""
    # The data reads an integral I of the signal, with noise. Given where the interval starts, the
    # reading has the variance noise + Var(I). The rule's mean squared error must be a small share
    # of that. A speed alone would not do: precise data needs substeps on the slowest signal.
    rates = _trial(swarm, weigher, interval, fine)  # (nodes, integrals, starts, repeats)

    @np.errstate(all="ignore")
    def suffices(m: int, rule: str) -> bool:
        exact = _integral(rates, "trapezoid", interval)
        scatter = weigher.noise(interval, exact.mean(axis=-1)) + exact.var(axis=-1, ddof=1)
        error = ((_integral(rates[:: fine // m], rule, interval) - exact) ** 2).mean(axis=-1)
        # Paths that overflow, or whose intensity is 0, give NaN and ask for nothing.
        return np.nan_to_num(error / scatter, posinf=0).mean(axis=-1).max() <= _TOLERANCE[rule]

    return suffices


def _trial(swarm: Swarm, weigher: Weigher, interval: Interval, n_steps: int) -> Floats:
    x, parameters, unknown = swarm.drawn(np.repeat(swarm.spread(_STARTS), _REPEATS))
    sampler, step = sampler_of(swarm.signal), (interval.end - interval.start) / n_steps
    view = View(x, unknown, bool(swarm.signal.shape), interval.start)
    rates = [weigher.rates(view)]
    for k in range(n_steps):
        stream = Stream(0, 0, x.shape[1], k, Channel.FACTOR)
        sampler.advance(x, parameters, interval.start + k * step, step, stream, x)
        rates.append(weigher.rates(view._replace(time=interval.start + (k + 1) * step)))
    return np.reshape(rates, (n_steps + 1, -1, _STARTS, _REPEATS))


def _integral(rates: Floats, rule: str, interval: Interval) -> Floats:
    total = rates[1:].sum(axis=0) + (rule == "trapezoid") * (rates[0] - rates[-1]) / 2
    return total * ((interval.end - interval.start) / (len(rates) - 1))
