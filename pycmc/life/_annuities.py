"""Payments that depend on one life or two, with a constant force of mortality in each year."""

from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, integer
from ..curves import Curve, as_discount

MAX_FREQUENCY = 366
# What is paid while (both lives last, only the first, only the second).
STATUSES = {"first_death": (1, 0, 0), "last_survivor": (1, 1, 1), "reversionary": (0, 0, 1)}


class Payments(NamedTuple):
    """1 a year in equal parts."""

    frequency: int
    advance: bool

    @classmethod
    def checked(cls, frequency: Any, advance: Any) -> "Payments":
        return cls(integer(frequency, "frequency", 1, MAX_FREQUENCY), bool(advance))

    @property
    def times(self) -> Floats:
        """The times of payment within a year."""
        return (np.arange(self.frequency) + (not self.advance)) / self.frequency

    def value(self, force: Floats, deferred: int, discount: Curve | float) -> Floats:
        """Return the values (paths,) of the payments to a life that meets `force` (paths, term)."""
        years = np.arange(force.shape[1])[deferred:]
        curve = as_discount(discount, force.shape[1])
        before = np.pad(np.cumsum(force, axis=1), ((0, 0), (1, 0)))[:, years]
        force = force[:, years]
        alive, step = np.exp(-before - force * self.times[0]), np.exp(-force / self.frequency)
        total = np.zeros(len(force))
        for time in self.times:
            total += alive @ curve.factor(years + time)
            alive *= step
        return total / self.frequency


def loadings(both: Any, first: Any, second: Any) -> tuple[Any, Any, Any]:
    """Return the holdings of annuities on the first life, the second and the pair."""
    return first, second, both - first - second
