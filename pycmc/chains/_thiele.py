"""Thiele's equation as a product integral.

The reserves solve ``V' = r V - c - Q V``, where c is the rate of payment in each state, those on
jumps included. Give the chain three kinds of further state: one that interest leaks into, and for
each stream of payments two that its positive and negative parts leak into, far too slowly to
matter. The result is a generator, and its transition matrices hold the discounted payments.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._checks import Bools, Floats, Ints, check_size, number
from .._labels import numbered, position
from ..curves import Curve, rate_at
from ._added_states import LEAK
from ._generators import with_diagonal
from .cashflows import CashFlows

_SLOW = LEAK**2  # amounts of money may be large


class Payments:
    """Several cash flows, on the states of one chain.

    The flows name the `states`. If those are a component's, `projection` gives its state
    in each state of the chain.
    """

    def __init__(
        self, flows: Sequence[CashFlows], states: Sequence[str], projection: Ints | None = None
    ) -> None:
        lookup = numbered(states)
        own = np.arange(len(lookup)) if projection is None else projection
        self.d, self.n_flows = len(own), len(flows)
        self.term = max(flow.term for flow in flows)
        self._terms = np.array([flow.term for flow in flows])
        self.entries: list[tuple[int, Bools, Bools | None, Any]] = []  # flow, from, to, amount
        self.lumps: dict[float, Floats] = {}
        for f, flow in enumerate(flows):
            for state, amount in flow.rates:
                self.entries.append((f, own == position(state, "rates", lookup), None, amount))
            for (source, target), amount in flow.transitions:
                to = own == position(target, "transitions", lookup)
                sources = ~to if source is None else own == position(source, "transitions", lookup)
                if (sources & to).any():
                    raise ValueError(f"transitions has a payment from {source!r} to itself")
                self.entries.append((f, sources, to, amount))
            for time, paid in flow.lumps:
                due = self.lumps.setdefault(time, np.zeros((self.d, len(flows))))
                for state, value in paid:
                    due[own == position(state, "lumps", lookup), f] += value
        amounts = [entry[3] for entry in self.entries]
        self.smooth = not all(isinstance(amount, Curve) for amount in amounts)
        changes = [amount.times[:-1] for amount in amounts if isinstance(amount, Curve)]
        self.breaks = np.unique(np.concatenate([self._terms, *changes]))

    def augmented(self, times: Floats, q: Floats, interest: Floats) -> Floats:
        """Return the augmented generators for `q` (..., times, d, d) and `interest` (..., times).

        Negative interest drains the payments' states instead, and `backwards` scales all back up.
        """
        d, size = self.d, self.d + 2 * self.n_flows + 1
        check_size(q.size // d**2 * size**2, "the generators with payments")
        # c_i = b_i + sum_j q_ij b_ij, of shape (..., times, d, flows): b_i is paid a year in state
        # i, and b_ij on a jump to j.
        paid = np.zeros((*q.shape[:-1], self.n_flows))
        for f, sources, to, amount in self.entries:
            due = amount_at(amount, np.minimum(times, self._terms[f])) * (times <= self._terms[f])
            paid[..., f] += due[:, None] * sources * (1.0 if to is None else q @ to)
        # Off the diagonal, with e = _SLOW and x+, x- the positive and negative parts of x:
        #                   chain   paid in   paid out   interest
        #     chain           Q      e c+      e c-        r+
        #     paid in, out                                 r-
        # A rate cannot be negative, which is why the signs are kept apart.
        wide = np.zeros((*q.shape[:-2], size, size))
        wide[..., :d, :d] = q
        wide[..., :d, d:-1] = _SLOW * np.maximum(np.concatenate((paid, -paid), axis=-1), 0.0)
        wide[..., :d, -1] = np.maximum(interest, 0.0)[..., None]
        wide[..., d:-1, -1] = np.maximum(-interest, 0.0)[..., None]
        return with_diagonal(wide)

    def backwards(self, times: Floats, step: Callable[[float, float], Floats]) -> Floats:
        """Return the reserves (..., times, d, flows) at increasing `times`.

        `step(a, b)` gives the augmented transition matrices, times exp(the integral of the negative
        part of the interest).
        """
        # Solving backwards gives every starting state at once, and needs no inverse.
        d, n = self.d, self.n_flows
        dates = sorted({*times.tolist(), self.term, *(t for t in self.lumps if t >= times[0])})
        values = {self.term: self.lumps.get(self.term, np.zeros((d, n)))}
        # V(a) = D(a, b) V(b) + (what is paid between a and b, valued at a) + the lump at a,
        # where D, (..., d, d), is the transition matrix with discounting.
        for a, b in reversed(list(pairwise(dates))):
            p = step(a, b)[..., :d, :]
            paid = (p[..., d : d + n] - p[..., d + n : -1]) / _SLOW
            values[a] = p[..., :d] @ values[b] + paid + self.lumps.get(a, 0.0)
        return np.stack(np.broadcast_arrays(*(values[t] for t in times.tolist())), axis=-3)


def amount_at(amount: Any, times: Floats) -> Floats:
    if isinstance(amount, Curve):
        values = rate_at(amount, times)
    else:
        values = np.array([number(amount(t), f"the amount at time {t:g}") for t in times.tolist()])
    if np.abs(values).max() > 1e30:
        raise ValueError(f"an amount is {np.abs(values).max():g}; the limit is 1e30")
    return values
