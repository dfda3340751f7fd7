"""Simulating default times.

An event comes when its integrated rate passes a unit exponential. A name defaults at the first of
its own event and the arrivals that hit it, so the times are exact: there is no step.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from ..._native import states
from ..._random import Channel, Stream
from .scenarios import MAX_ARRIVALS


class Clocks(NamedTuple):
    """Integrated rates at `edges`, as csrc/kernels/states.h takes them."""

    edges: Floats
    own: Floats  # (1 or paths, names, edges)
    shocks: Floats  # (shocks, edges)
    hits: Floats  # (shocks, names)

    def work(self) -> float:
        """Return about how many draws a path takes, or refuse if it is too many."""
        partial = ((self.hits > 0) & (self.hits < 1)).any(axis=1)
        if (arrivals := self.shocks[partial, -1]).max(initial=0.0) > 50 * MAX_ARRIVALS:
            raise ValueError(
                f"a partial shock is expected {arrivals.max():.4g} times; "
                f"the limit for simulation is {50 * MAX_ARRIVALS:,}"
            )
        return self.own.shape[1] * (1 + arrivals.sum()) + len(self.shocks)

    def draw(self, stream: Stream) -> Floats:
        """Return (paths, names): default times, with inf for none by the last edge."""
        with np.errstate(divide="ignore"):
            hazards = 0.0 - np.log1p(-self.hits)
        out = np.empty((stream.n, self.own.shape[1]))
        draws = stream.at(0, Channel.SHOCKS)
        states.simulate(self.edges, self.own, self.shocks, hazards, draws, out)
        return out
