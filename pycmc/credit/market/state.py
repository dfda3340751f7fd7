"""What has happened to a pool so far."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._checks import MAX_YEARS, Bools, Floats, is_collection, number
from .portfolio import Portfolio, positions_of, years_on


class PoolState(NamedTuple):
    """The time, who has defaulted, and what they recovered."""

    time: float
    alive: Bools  # (names,)
    recovery: Floats  # (names,): realised for a name in default, and expected for the others
    loss: float = 0.0  # so far, as a share of the pool's notional
    recovered: float = 0.0

    @classmethod
    def of(cls, pool: Portfolio, now: Any = 0.0, defaulted: Any = ()) -> "PoolState":
        """Return the state that a public call's `now` and `defaulted` describe."""
        time = now if type(now) is float else years_on(pool, now, "now")
        state = cls(number(time, "now", 0.0, MAX_YEARS), _everyone(len(pool)), pool.recovery)
        if past := pool.defaulted:
            state = state.after_names(pool, past, "the pool's defaults")
        if type(defaulted) is tuple and not defaulted:
            return state
        return state.after_names(pool, defaulted, "defaulted")

    def after_names(self, pool: Portfolio, names: Any, argument: str) -> "PoolState":
        """Return the state once `names` have defaulted. A mapping gives what each recovered."""
        names, recovered = defaults_in(names)
        which = positions_of(pool, names, argument)
        dead, recovery = np.zeros(len(pool), bool), self.recovery
        dead[which] = True
        if recovered:
            recovery = recovery.copy()
            recovery[which] = [
                number(value, f"the recovery {argument}[{key!r}]", 0.0, 1.0)
                for key, value in zip(names, recovered, strict=True)
            ]
            past = pool.defaulted if not self.alive.all() else {}
            for name, value in ((pool.names[i], recovery[i]) for i in which):
                if past.get(name, value) != value:
                    raise ValueError(f"{name} has already defaulted, and recovered {past[name]:g}")
        return self._replace(recovery=recovery).after(pool, dead)

    def after(self, pool: Portfolio, defaults: Bools) -> "PoolState":
        """Return the state just after the names `defaults` have defaulted too."""
        alive = self.alive & ~defaults
        gone = pool.weights * ~alive
        loss, recovered = float(gone @ (1 - self.recovery)), float(gone @ self.recovery)
        return PoolState(self.time, alive, self.recovery, loss, recovered)


def defaults_in(given: Any) -> tuple[list[Any], list[Any] | None]:
    """Return the names that a user's `defaulted` lists, and what each recovered if it says so."""
    if not hasattr(given, "items"):
        return list(given) if is_collection(given) else [given], None
    keys, values = [key for key, _ in given.items()], [value for _, value in given.items()]
    if all(isinstance(value, bool | np.bool_) for value in values):  # a mask, not 100% and 0%
        return [key for key, dead in zip(keys, values, strict=True) if dead], None
    # A Series may be a column of names from a table, whose index then means nothing.
    if hasattr(given, "iloc") and all(isinstance(v, str | int | np.integer) for v in values):
        by_text = any(isinstance(key, str) for key in keys)
        if not (by_text and set(values) <= {0, 1}):
            return values, None
    return keys, values


@lru_cache(maxsize=8)
def _everyone(n_names: int) -> Bools:
    alive = np.ones(n_names, bool)
    alive.setflags(write=False)
    return alive
