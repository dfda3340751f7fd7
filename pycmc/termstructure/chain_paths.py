"""Paths of a `LossChain`. A path is a level and a factor, and prices are looked up by those."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, check_size, common_shape, finite, flag, number, one_of
from .._dates import as_years
from .._frozen import core_of
from .._native import loss_chain
from .._parallel import Workers, progress, run, stacked
from .._random import Stream, streams
from ..credit import Tranche
from ..curves import integral_to
from ..estimate import Sample
from ._chain_legs import ForwardLegs
from ._chain_steps import Dynamics, Steps
from ._grid import TOLERANCE, between, located
from .paths import LossPaths, Violations
from .surface import ForwardSurface


class Walk(NamedTuple):
    """A chain on its own dates, and the fewer `times` at which its paths are read."""

    surface: ForwardSurface
    times: Floats
    dynamics: Dynamics
    steps: Steps


class ChainPaths(LossPaths):
    """Paths of a `LossChain`, which answer as `LossPaths` do."""

    _walk: Walk

    def __init__(
        self, walk: Walk, horizon: float, n_paths: int, key: int, workers: Workers
    ) -> None:
        self._set(times=walk.times[walk.times <= horizon + TOLERANCE], n_paths=n_paths)
        self._set(_walk=walk, _key=key, _workers=workers)

    def bond(self, t: float, maturity: ArrayLike, level: ArrayLike) -> Floats:
        """Return the prices at `t`, one of `times`, with a first axis for the paths."""
        surface, now = self._walk.surface, self._time(t)
        when = finite(core_of(surface).maturities(maturity), "maturity", now - TOLERANCE)
        columns = core_of(surface).columns(level)
        shape = common_shape(maturity=when, level=columns)
        check_size(self.n_paths * math.prod(shape), "the bond prices")
        when, columns = (
            np.broadcast_to(when, shape).ravel(),
            np.broadcast_to(columns, shape).ravel(),
        )
        states, which = self._states(now)
        # Column 0, the risk-free bond, becomes the state past the last level.
        logs = self._logs(now, states, when, (columns - 1) % (len(surface.levels) + 1))
        logs -= integral_to(surface.discount, when) - integral_to(surface.discount, now)
        return np.exp(logs)[which].reshape(self.n_paths, *shape)

    def discounted_bond(self, t: float, maturity: ArrayLike, level: ArrayLike) -> Floats:
        """Return `bond` over the bank account. On the grid, its mean is today's price."""
        return self.bond(t, maturity, level) * self._walk.surface.discount.factor(self._time(t))

    def forwards(self, t: float) -> tuple[Floats, Floats]:
        """Return the ends of the periods after `t`, and their rates (paths, periods, levels).

        A level that has defaulted has NaN.
        """
        surface, now = self._walk.surface, self._time(t)
        dates, n = self._walk.times[self._walk.times >= now], len(surface.levels)
        check_size(self.n_paths * (len(dates) - 1) * n, "the forward rates")
        states, which = self._states(now)
        logs = self._logs(now, states, dates.repeat(n), np.tile(np.arange(n), len(dates)))
        logs = logs.reshape(-1, len(dates), n) - integral_to(surface.discount, dates)[:, None]
        logs[np.isinf(logs)] = np.nan
        return dates[1:], (-np.diff(logs, axis=1) / np.diff(dates)[:, None])[which]

    def violations(self) -> Violations:
        """Count the paths that break a condition. Only a negative risk-free rate can."""
        curve = self._walk.surface.discount
        negative = (np.diff(integral_to(curve, self._walk.times)) < 0).any()
        return Violations(self.n_paths, self.n_paths * int(negative), 0, 0)

    def default_times(self) -> Floats:
        """Return when each level defaults, (paths, levels); infinite if not by the horizon.

        The defaults within one of the chain's steps share a time, which is uniform in it.
        """
        check_size(self.n_paths * len(self._walk.surface.levels), "the default times")
        return self._walked(_default_times, self.times[-1])

    def losses(self, t: float) -> Floats:
        """Return each path's loss at `t`: the lowest level not passed, or 1."""
        states, which = self._states(self._time(t))
        return np.append(self._walk.surface.levels, 1.0)[states[0]][which]

    def forward_tranche(self, start: float, tranche: Tranche, *, reset: bool = False) -> Sample:
        """Return the value of what is left of `tranche` at `start`; see `LossPaths`."""
        walk, now = self._walk, self._time(start)
        legs = ForwardLegs(walk.dynamics, now, tranche, flag(reset, "reset"))
        (levels, factors), which = self._states(now)
        distinct, rows = np.unique(levels, return_inverse=True)
        return Sample(legs.factor * legs.values(walk.steps, distinct)[rows, factors][which])

    def tranche_option(self, expiry: float, tranche: Tranche, kind: str = "payer") -> Sample:
        """Return the value of the right to buy ("payer") or sell ("receiver") `forward_tranche`."""
        sign = 1 if one_of(kind, "kind", ("payer", "receiver")) == "payer" else -1
        return Sample(np.maximum(sign * self.forward_tranche(expiry, tranche).values, 0.0))

    @property
    def _core(self) -> Any:
        return self._walk

    def _time(self, t: Any) -> float:
        years = as_years(t, "t", self._walk.dynamics.trade_date, "the pool's trade_date")
        return float(self.times[located(self.times, number(years, "t"), "time")])

    def _walked(self, reading: Callable[..., Floats], t: float) -> Floats:
        steps = self._walk.steps
        chunks = streams(self._key, self.n_paths, 1e6 / (len(steps.times) + steps.shape[0]))
        job = partial(_chunk, steps, steps.place(t), reading)
        return stacked(run(job, chunks, self._workers, "paths"), self.n_paths, "the paths")

    def _states(self, t: float) -> tuple[Ints, Ints]:
        """Return the distinct levels and factors at `t`, (2, states), and each path's state."""
        codes, which = np.unique(self._walked(_state, t), return_inverse=True)
        return np.array(np.divmod(codes.astype(np.intp), self._walk.steps.shape[1])), which

    def _logs(self, now: float, states: Ints, when: Floats, levels: Ints) -> Floats:
        """Return (states, bonds): log P(at most the level at `when`), linear between dates."""
        steps, n = self._walk.steps, self._walk.steps.shape[0]
        first = steps.place(now)
        check_size(4 * states.shape[1] * len(when), "the bond prices")
        step, share = between(steps.times, when)
        dates = np.maximum([step + (share > 1 - 1e-11), step + (share > 1e-11)], first)
        pairs, which = np.unique((dates * n + levels).ravel(), return_inverse=True)
        chances = _chances_below(steps, first, states, *np.divmod(pairs, n))
        before, after = np.log(np.clip(chances, 1e-300, 1.0)).T[which.reshape(2, -1)]
        logs = (before + share[:, None] * (after - before)).T
        return np.where(states[0][:, None] > levels, -np.inf, logs * (levels < n - 1))


def _chances_below(steps: Steps, first: int, states: Ints, dates: Ints, levels: Ints) -> Floats:
    """Return (states, pairs): back from each date and level, or on from each state if fewer."""
    chances = np.empty((states.shape[1], len(dates)))
    if len(dates) < len(chances):
        for i in progress(range(len(dates)), len(dates), "bonds"):
            paid = 1.0 * (np.arange(len(steps.times)) == dates[i])[:, None]
            below = 1.0 * (np.arange(steps.shape[0]) <= levels[i])[None]
            chances[:, i] = steps.expected(first, paid, below)[states[0], states[1]]
        return chances
    groups = [(int(date), np.flatnonzero(dates == date)) for date in np.unique(dates)]
    for i in progress(range(len(chances)), len(chances), "bonds"):
        law, reached = np.zeros(steps.shape), first
        law[states[0, i], states[1, i]] = 1.0
        for date, columns in groups:
            steps.advance(law, reached, date)
            chances[i, columns], reached = law.sum(axis=1).cumsum()[levels[columns]], date
    return chances


def _chunk(steps: Steps, last: int, reading: Callable[..., Floats], stream: Stream) -> Floats:
    # For each step: the factor's move, the loss's, and the time of that.
    uniforms = np.empty((last, 3, stream.n))
    for step in range(last):
        uniforms[step] = stream.at(step, stream.channel).uniforms(3)
    levels, factors = np.zeros((last + 1, stream.n), np.intc), np.zeros(stream.n, np.intc)
    loss_chain.walk(steps, uniforms, levels, factors)
    return reading(steps, levels, factors, uniforms[:, 2])


def _state(steps: Steps, levels: Ints, factors: Ints, _: Floats) -> Floats:
    return 1.0 * levels[-1] * steps.shape[1] + factors


def _default_times(steps: Steps, levels: Ints, _: Ints, uniforms: Floats) -> Floats:
    times = np.full((levels.shape[1], steps.shape[0] - 1), np.inf)
    step, path = np.nonzero(np.diff(levels, axis=0))
    # Mark the highest level that each jump passes; the lower ones default no later.
    times[path, levels[step + 1, path] - 1] = (
        steps.times[step] + np.diff(steps.times)[step] * uniforms[step, path]
    )
    return np.minimum.accumulate(times[:, ::-1], axis=1)[:, ::-1]
