"""Simulating default times."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks import Floats, check_size
from .._native import states
from .._native.curves import exposures
from .._random import Channel, Stream, streams
from ._scenarios import MAX_ARRIVALS

if TYPE_CHECKING:
    from .model import CommonShockModel


class Clocks(NamedTuple):
    """A model's integrated rates at `edges`, as csrc/kernels/states.h takes them."""

    edges: Floats
    own: Floats
    shocks: Floats
    hazards: Floats

    @classmethod
    def of(cls, model: "CommonShockModel", times: Floats) -> "Clocks":
        """Return the clocks up to the last of `times`, with those among the edges."""
        knots = model.own_rates.times
        edges = np.union1d(np.append(0.0, times), knots[:-1][knots[:-1] < times[-1]])
        check_size(len(edges) * len(model.pool), "the rates")
        with np.errstate(divide="ignore"):
            hazards = 0.0 - np.log1p(-model._hits)
        own = model.own_rates.rates @ exposures(knots, 0.0, edges)
        return cls(edges, own[None], model._shock_integrals(0.0, edges), hazards)

    def streams(self, model: "CommonShockModel", n_paths: int, rng: Any) -> list[Stream]:
        partial = ((model._hits > 0) & (model._hits < 1)).any(axis=1)
        if (arrivals := self.shocks[partial, -1]).max(initial=0.0) > 50 * MAX_ARRIVALS:
            raise ValueError(
                f"a partial shock is expected {arrivals.max():.4g} times; "
                f"the limit for simulation is {50 * MAX_ARRIVALS:,}"
            )
        work = len(model.pool) * (1 + arrivals.sum()) + len(self.shocks)
        if model._noise(0.0) is not None:
            work += len(model.pool) * len(self.edges) * max(self.edges[-1], 1)
        return streams(rng, n_paths, min(2**20 / work, 1 << 14))

    def draw(self, own: Floats, stream: Stream) -> Floats:
        out = np.empty((stream.n, own.shape[1]))
        states.simulate(
            self.edges, own, self.shocks, self.hazards, stream.at(0, Channel.SHOCKS), out
        )
        return out
