"""From the rates of age groups to those of single ages: within groups, and past the last."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints
from ._grid import central_ages

CLOSING_AGE = 120
USUAL_SLOPE, _STEEPEST = 0.11, 0.15  # growth of the log rate per year of age
_PLATEAU = 1.0
_SLOPES = np.linspace(0.0, 0.2, 81)  # those that an open group may have
# Ages, and the slope of log rates there relative to that at 80: Norway, the USA and Belgium.
_BEND = ([88, 110], [1.0, 0.3])
_ANCHOR_AGES = 5  # closed years of age from which an open group's curve sets out
_TINY = 1e-300


class AgeGroups(NamedTuple):
    """Age groups, and how people are spread within them."""

    ages: Ints
    widths: Floats
    people: Floats = np.ones(1)  # an open group's shares by single age, from its first
    thinning: Floats | None = None  # (groups,): fall of log exposure per year of age
    growth: float | None = None  # assumed of an open group's people, where they were not followed

    @property
    def is_open(self) -> bool:
        return bool(self.widths[-1] == np.inf)

    @property
    def open_ages(self) -> Ints:
        """The single ages of an open last group. The last of them stands for all later ones."""
        return np.arange(self.ages[-1], max(CLOSING_AGE, self.ages[-1]) + 1)

    @property
    def covered(self) -> Ints:
        """The single ages of all groups."""
        end = self.open_ages[-1] + 1 if self.is_open else self.ages[-1] + int(self.widths[-1])
        return np.arange(self.ages[0], end)

    def shares(self) -> Floats:
        """Return the share of each of the ages `covered` in the people of its group."""
        columns = self.column(self.covered)
        thinning = 0.0 if self.thinning is None else np.append(self.thinning, 0.0)[columns]
        people = np.exp(-thinning * (self.covered - self.ages[columns]))
        if self.is_open:
            people[-len(self.people) :] = self.people
        return people / np.bincount(columns, people)[columns]

    def column(self, wanted: Ints) -> Ints:
        """Return the group of each age; the last for ages past it."""
        return self.ages.searchsorted(wanted, "right") - 1

    def single(self, rates: Floats, wanted: Ints) -> Floats:
        """Turn rates (..., groups) into rates (..., wanted)."""
        columns = self.column(wanted)
        found = rates[..., columns]
        if len(self.ages) == 1:
            return found
        past = wanted >= self.ages[-1] + (0 if self.is_open else self.widths[-1])
        for j in np.unique(columns[~past & (self.widths[columns] > 1)]):
            inside = (columns == j) & ~past
            found[..., inside] *= self._within(rates, j)[..., wanted[inside] - self.ages[j]]
        if past.any():
            found[..., past] = (self._opened if self.is_open else self._extended)(
                rates, wanted[past]
            )
        return found

    def anchor(self, rates: Floats) -> tuple[Floats, Floats]:
        """Return the rate (...) of the last closed group, and the open ages' distances from it.

        The open group's curve is ``rate * exp(slope * distances)``.
        """
        x = central_ages(self.ages, self.widths)[:-1]
        top = x > x[-1] - _ANCHOR_AGES
        # Single ages are noisy, so several are carried to the last along a usual slope.
        rate = (rates[..., :-1][..., top] * np.exp(USUAL_SLOPE * (x[-1] - x[top]))).mean(axis=-1)
        rate = np.clip(rate, _TINY, None)
        steps = np.interp(self.open_ages, *_BEND)
        return rate, np.cumsum(steps) + steps[0] * (self.ages[-1] - 1 - x[-1])

    def _opened(self, rates: Floats, wanted: Ints) -> Floats:
        # The slope is that at which the group's own people die at the group's own rate M:
        #   sum over x of people(x) anchor exp(slope distance(x)) = M.
        # The sum is tabulated once for all paths. Where the slope meets a bound, the level gives.
        anchor, distances = self.anchor(rates)
        whole = rates[..., -1]
        means = np.log(np.exp(np.outer(_SLOPES, distances)) @ self.people)
        rise = np.clip(np.log(np.maximum(whole, _TINY)) - np.log(anchor), means[0], means[-1])
        slope = np.interp(rise, means, _SLOPES)[..., None]
        places = np.minimum(wanted - self.ages[-1], len(distances) - 1)
        grown = whole[..., None] * np.exp(slope * distances[places] - rise[..., None])
        return np.minimum(grown, np.maximum(2 * whole[..., None], _PLATEAU))

    def _extended(self, rates: Floats, wanted: Ints) -> Floats:
        last, x = rates[..., -1:], central_ages(self.ages, self.widths)
        grown = last * np.exp(top_slope(rates, x)[..., None] * (wanted - x[-1]))
        return np.minimum(grown, np.maximum(last, _PLATEAU))

    def _within(self, rates: Floats, j: int) -> Floats:
        """Return the rates (..., width) of closed group `j`, relative to the group's own."""
        near = slice(max(j - 1, 0), min(j + 2, len(self.ages) - self.is_open))
        x = central_ages(self.ages, self.widths)[near]
        if len(x) < 2:
            return np.ones((*rates.shape[:-1], int(self.widths[j])))
        secants = np.diff(np.log(np.maximum(rates[..., near], _TINY))) / np.diff(x)
        # The harmonic mean of the slopes on either side, and 0 at a peak or a trough, so that the
        # infants' rate or a group without deaths does not tilt its neighbour.
        left, right = secants[..., 0], secants[..., -1]
        slope = 2 * np.maximum(left * right, 0.0) / np.where(left * right > 0, left + right, 1.0)
        slope = np.clip(slope, -2 * _STEEPEST, _STEEPEST) * (rates[..., near] > 0).all(axis=-1)
        k = np.arange(self.widths[j])
        thinning = rates[..., j, None] if self.thinning is None else self.thinning[j]
        people, shape = np.exp(-thinning * k), np.exp(slope[..., None] * k)
        return shape * (people.sum(axis=-1) / (people * shape).sum(axis=-1))[..., None]


def top_slope(rates: Floats, x: Floats) -> Floats:
    """Return the Gompertz slope (...) of the last ten years of age. `x` has two ages or more."""
    top = x >= min(x[-1] - 9, x[-2])
    centred = x[top] - x[top].mean()
    logs = np.log(np.maximum(rates[..., top], 1e-3 * rates[..., -1:] + _TINY))
    return np.clip(logs @ centred / (centred @ centred), 0.0, _STEEPEST)
