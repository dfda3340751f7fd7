"""The steps of a chain of losses, fitted to a surface (after Arnsdorf and Halperin, 2008)."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from math import comb
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, check_size
from .._frozen import core_of
from .._native import loss_chain
from ..credit import premium_schedule, weights_between
from ._grid import TOLERANCE, merged, subdivided
from ._jump_sizes import JumpSizes
from .surface import ForwardSurface

_WORK_PER_CALL = 2e8  # short calls let Ctrl-C in


class Steps(NamedTuple):
    """The struct of kernels/loss_chain.h, with its dates. States are (levels + 1, factors)."""

    times: Floats
    starts: Any
    pieces: Any
    jumps: Floats
    moves: Floats
    scales: Floats
    shares: Floats
    rates: Floats
    stops: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return self.rates.shape[1], self.scales.shape[1]

    def place(self, t: float) -> int:
        """Return the position of the first date that is not before `t`."""
        return int(self.times[:-1].searchsorted(t - 2 * TOLERANCE))

    def law(self, last: int, targets: Floats | None = None) -> Floats:
        """Return the law of the state after `last` steps."""
        law = np.zeros(self.shape)
        law[0, 0] = 1.0
        self.advance(law, 0, last, targets)
        return law

    def advance(self, law: Floats, first: int, last: int, targets: Floats | None = None) -> None:
        for start, end in self._spans(first, last):
            loss_chain.forward(self, start, end, law, targets)

    def expected(self, first: int, weights: Floats, payoffs: Floats) -> Floats:
        """Return, by the state at date `first`, the mean of ``weights[d] @ payoffs[:, level]``.

        That is summed over the dates d from `first` on, each with its own level.
        """
        values = np.zeros(self.shape)
        last = int(np.flatnonzero(weights.any(axis=1)).max(initial=0))
        # Less what the last state pays, a tranche pays nothing above it, and those bins drop out.
        sure, payoffs = weights[first:].sum(axis=0) @ payoffs[:, -1], payoffs - payoffs[:, -1:]
        top = self.starts.searchsorted(np.flatnonzero(payoffs.any(axis=0)).max(initial=0), "right")
        for start, end in reversed(list(self._spans(first, last))):
            loss_chain.back(self, start, end, int(top), values, weights, payoffs)
        return values + (weights[first] @ payoffs + sure)[:, None]

    def _spans(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        levels, factors = self.shape
        stride = int(_WORK_PER_CALL / (factors * (self.jumps[0].size + 64 * levels))) + 1
        return ((start, min(start + stride, last)) for start in range(first, last, stride))


class Dynamics(NamedTuple):
    """All that defines a chain, but for its dates."""

    surface: ForwardSurface
    sizes: JumpSizes
    volatility: float
    reversion: float
    decay: float
    trade_date: date | None

    def dates(self) -> Floats:
        """Return the surface's dates and its prices' nodes, with five steps or more to a jump."""
        surface, end = self.surface, float(self.surface.times[-1])
        schedule, rates = premium_schedule(end, True, surface.discount), surface.discount.times[:-1]
        edges = merged(schedule.edges, core_of(surface).edges, rates[rates < end])
        nodes = weights_between(edges, [schedule], surface.discount).times
        return subdivided(merged(nodes, surface.times), max(0.2 / (self.sizes.pace + 1), 0.002))

    def fitted(self, times: Floats, coarse: bool = False) -> Steps:
        """Return the steps between `times` under which the loss has the surface's law at each."""
        sizes, n = self.sizes, loss_chain.FACTORS if self.volatility else 1
        check_size(len(times) * (8 * sizes.starts[-1] + 2 * n * n), "the chain's dates by levels")
        below = np.exp(-core_of(self.surface).hazards_at(times))
        targets = np.maximum(np.diff(below, axis=1, prepend=0.0, append=1.0), 0.0)
        steps = Steps(
            times,
            sizes.starts.astype(np.intc),
            sizes.changes.searchsorted(times[1:] - np.diff(times) / 2).astype(np.intc),
            sizes.chances,
            *self._factor(times, n // 2 if coarse and n > 1 else n, n),
            _shares(targets[1:], sizes.starts),
            *np.zeros((2, *targets[1:].shape)),
        )
        steps.law(len(times) - 1, targets)
        return steps

    def _factor(self, times: Floats, used: int, n: int) -> tuple[Floats, Floats]:
        """Return the moves and scales of exp(X), for the X of `LossChain`."""
        # X(t) = sd(t) Z(t), so the grid of Z is as fine for a month's option as for a year's.
        # Z counts the heads among used - 1 coins. Tossing each anew with the chance 1 - rho gives
        # it the correlation rho over a step, and so X its exact mean, variance and covariances.
        if n == 1:
            return np.ones((len(times) - 1, 1, 1)), np.ones((len(times) - 1, 1))
        slower, gap = min(self.reversion, self.decay), max(abs(self.reversion - self.decay), 1e-12)
        growth = np.sqrt(-np.expm1(-2 * gap * times) / (2 * gap))
        deviation = growth * np.exp(-slower * times)
        rho = np.exp((slower - self.reversion) * np.diff(times)) * growth[:-1] / growth[1:]
        modes, roots = _coin_modes(used)
        moves, scales = np.zeros((len(rho), n, n)), np.ones((len(rho), n))
        found = (modes * rho[:, None, None] ** np.arange(used)) @ modes.T * roots / roots[:, None]
        found = np.maximum(found, 0.0)  # rounding
        moves[:, :used, :used] = found / found.sum(axis=2, keepdims=True)
        z = (2 * np.arange(used) - (used - 1)) / np.sqrt(used - 1)
        middle = self.volatility * (deviation[:-1] + deviation[1:]) / 2
        scales[:, :used] = np.exp(np.clip(middle[:, None] * z, -30.0, 30.0))
        return moves, scales


@cache
def _coin_modes(n: int) -> tuple[Floats, Floats]:
    """Return the eigenvectors of Ehrenfest's chain, slowest first, and the root of its law."""
    coupling = np.diag(np.sqrt(np.arange(1, n) * np.arange(n - 1, 0, -1)), -1)
    return np.linalg.eigh(-coupling)[1], np.sqrt([comb(n - 1, i) for i in range(n)])


def _shares(laws: Floats, starts: Any) -> Floats:
    """Return each level's part of the mass that lies from it to the end of its bin."""
    shares = np.ones(laws.shape)
    for b in np.flatnonzero(np.diff(starts) > 1):
        inside = laws[:, starts[b] : starts[b + 1]]
        ahead = inside[:, ::-1].cumsum(axis=1)[:, :0:-1]
        shares[:, starts[b] : starts[b + 1] - 1] = inside[:, :-1] / np.maximum(ahead, 1e-300)
    return shares
