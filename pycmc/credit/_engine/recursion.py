"""Driving the loss recursion over scenarios and dates.

With independent names, adding one of size s and default probability p maps the law A to::

    A'[k] = (1 - p) A[k] + p A[k - s]

A group is a step of the same kind (see `Structure`), and other shocks are conditioned on (see
`Scenarios`). This is the common-shock form of Bielecki, Cousin, Crépey and Herbertsson (2011).

An expected payoff is ``A_n @ payoff``, which is linear in each p. Carrying the payoff backwards
through the same steps, ``V[k] = (1 - p) V'[k] + p V'[k + s]``, gives every slope in one sweep::

    d/dp = sum_k A[k] (V'[k + s] - V'[k])

Where no group but that of all names is in the tree, most names are instead divided back out of the
final law, which is several times faster. That is unstable once p passes 1/2, so such names are not.

As ``p = 1 - exp(-H)``, the slope in the integrated rate H is ``(1 - p) d/dp``, and that is also
the exact jump in the mean when the name defaults at once.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from ..._checks import Floats, Ints, TooLarge, check_size
from ..._frozen import changed
from ..._native import losses
from .scenarios import Scenarios, hazard_of
from .structure import Structure

EXACT = 1e-16  # scenarios less likely than this are left out
_NEGLIGIBLE = 1e-30  # so are tails below this, where there is one scenario
_CALL_WORK = 2e9  # names x points x dates x scenarios in one native call: Ctrl-C waits for it
_CALL_VALUES = 1 << 20  # numbers in one call's scenario arrays
_MAX_TAPE = 2e8  # steps x points that the adjoint may record
_SHORT = 50_000  # (rows + points) x dates
_LANES = 8

_Part: TypeAlias = tuple[Floats | None, Floats | None]


class Recursion:
    """The law of the loss, and its adjoint, from one state to a set of dates.

    Parameters
    ----------
    structure : Structure
    integrals : ndarray, shape (names + shocks, dates)
        Integrated rates: the names' own, the tree's groups', then the conditioned shocks'.
    tolerance : float
        The probability below which a scenario is left out.
    """

    def __init__(self, structure: Structure, integrals: Floats, tolerance: float = EXACT) -> None:
        self.structure = structure
        self.integrals = integrals
        self.n_dates, self.n_weightings = integrals.shape[1], 1 + len(structure.conditioned)
        self._tolerance = tolerance
        self._rows = len(integrals) - len(structure.conditioned)
        self._own = np.ascontiguousarray(integrals[: self._rows])
        self._found: dict[bool, Scenarios] = {}

    def law(self, sizes: Floats, n_points: int) -> Floats:
        """Return (dates, n_points): the chance that the names' `sizes` add up to each point."""
        shape = self.n_dates, n_points
        check_size((shape[0] + _LANES * (self.structure.depth + 3)) * n_points, "the loss law")
        cut = bool(len(self.structure.conditioned)) and n_points <= sizes.sum()
        options = (self._negligible(cut),)
        return self._run(losses.law, False, sizes, n_points, options, shape, axis=0)

    def laws(self, sizes: Floats, caps: Ints) -> Floats:
        """Return (states, dates, points): `law` for each row of `sizes`, and 0 from its cap on."""
        shape = len(sizes), self.n_dates, int(caps.max())
        check_size(
            math.prod(shape) + _LANES * (self.structure.depth + 3) * shape[2], "the loss law"
        )
        out = np.zeros(shape)
        if (part := self._in_one_call(False, sizes.size * shape[2])) is None:
            for law, row, cap in zip(out, sizes, caps.tolist(), strict=True):
                law[:, :cap] = self.law(row, cap)
        else:
            program = self.structure.steps, self.structure.depth, sizes
            losses.laws(*program, self._own, *part, self._negligible(cut=True), caps, out)
        return out

    def without_arrivals(self) -> "Recursion":
        """Return the same, with no weighting but the first: enough for the names' own slopes."""
        return changed(self, n_weightings=1)

    def capped_means(self, sizes: Floats, strikes: Floats) -> Floats:
        """Return E[min(loss, strike)] and its jumps, in lattice units.

        The shape is (strikes, weightings, 1 + names + tree groups, dates). Row 0 is the mean, and
        the others are its jumps when a name or group defaults at once. Weighting 1 + j gives the
        same after one more arrival of conditioned shock j.
        """
        structure, listed = self.structure, strikes.tolist()
        if (tape := len(structure.steps) * max(listed)) > _MAX_TAPE:
            raise TooLarge(
                f"sensitivities need {tape:.3g} stored points (names x loss points below the "
                f"highest strike); the limit is {_MAX_TAPE:g}. Lower the model's max_points"
            )
        shape = len(strikes), self.n_weightings, 1 + self._rows, self.n_dates
        check_size(math.prod(shape), "the sensitivities")
        options = self._negligible(cut=True), strikes
        means = self._run(
            losses.sweep, self.n_weightings > 1, sizes, 2 * sum(listed), options, shape, axis=3
        )
        # The kernel sweeps min(loss - strike, 0), which is 0 from the strike on, so that the law
        # above the strike is never needed. Adding the strike back gives min(loss, strike).
        means[:, :, 0] += strikes[:, None, None]
        return means

    def layer_means(self, sizes: Floats, bounds: Floats) -> Floats:
        """Return, for each row of `sizes`, `capped_means` at its second bound less at its first.

        A bound of 0 stands for none, and each row of `bounds` has at least one.
        """
        shape = len(sizes), self.n_weightings, 1 + self._rows, self.n_dates
        check_size(math.prod(shape), "the sensitivities")
        out, top = np.empty(shape), float(bounds.max())
        part = self._in_one_call(self.n_weightings > 1, 4 * sizes.size * max(top, 1.0))
        if part is None or len(self.structure.steps) * top > _MAX_TAPE:
            for each, row, both in zip(out, sizes, bounds, strict=True):
                signs = np.array([-1.0, 1.0])[both > 0]
                each[:] = np.tensordot(signs, self.capped_means(row, both[both > 0]), 1)
            return out
        program = self.structure.steps, self.structure.depth, sizes
        losses.sweep_layers(*program, self._own, *part, self._negligible(cut=True), bounds, out)
        out[:, :, 0] += np.diff(bounds)[..., None]
        return out

    def means(self, sizes: Floats) -> Floats:
        """Return `capped_means` for one infinite strike, which needs no recursion."""
        structure, n = self.structure, len(sizes)
        # The mean is sum_i size_i (1 - survival_i), and any default adds what was still at risk.
        at_risk = sizes[:, None] * np.exp(-self.hazards)
        hits = np.vstack((np.zeros(n), structure.hits[structure.conditioned]))[: self.n_weightings]
        check_size(len(hits) * self.integrals.size, "the sensitivities")
        means = np.empty((len(hits), 1 + self._rows, self.integrals.shape[1]))
        means[:, 0] = sizes @ self.defaulted + hits @ at_risk
        means[:, 1 : 1 + n] = (1 - hits[..., None]) * at_risk
        means[:, 1 + n :] = structure.hits[structure.tree] @ means[:, 1 : 1 + n]
        return means

    def n_scenarios(self) -> int:
        """Return how many recursions one sweep takes."""
        return len(self._scenarios(one_more=True)) if self._rows < len(self.integrals) else 1

    @cached_property
    def hazards(self) -> Floats:
        """Each name's integrated hazard, (names, dates)."""
        hits = self.structure.hits[self.structure.order]
        return self.integrals[: hits.shape[1]] + hits.T @ self.integrals[hits.shape[1] :]

    @cached_property
    def defaulted(self) -> Floats:
        """Each name's chance of default, (names, dates)."""
        return -np.expm1(-self.hazards)

    def _negligible(self, cut: bool) -> float:
        """Return the probability under which tails are dropped."""
        if not len(self.structure.conditioned):
            return _NEGLIGIBLE
        # A law that is `cut` off at a strike serves for puts, which rounding limits anyway.
        return max(1e-4 * self._tolerance, cut * min(self._tolerance, EXACT))

    def _scenarios(self, one_more: bool) -> Scenarios:
        if one_more not in self._found:
            arrivals, integrals = self.structure.arrivals, self.integrals[self._rows :]
            self._found[one_more] = Scenarios(arrivals, integrals, self._tolerance, one_more)
        return self._found[one_more]

    def _most_scenarios(self) -> int:
        return _CALL_VALUES // (self._rows + self.n_weightings * self.n_dates)

    def _in_one_call(self, one_more: bool, date_work: float) -> _Part | None:
        """Return all the scenarios as a kernel takes them, if the job is short enough."""
        if not 0 < (work := date_work * self.n_dates) < _CALL_WORK:
            return None
        if self._rows == len(self.integrals):
            return None, None
        count = len(scenarios := self._scenarios(one_more))
        return scenarios.whole if count <= min(self._most_scenarios(), _CALL_WORK / work) else None

    def _run(
        self,
        kernel: Callable[..., None],
        one_more: bool,
        sizes: Floats,
        points: float,
        options: tuple[Any, ...],
        shape: tuple[int, ...],
        axis: int,
    ) -> Floats:
        """Add up a kernel's results over calls of bounded length. `axis` is that of the dates."""
        program, n_dates = (self.structure.steps, self.structure.depth, sizes), self.n_dates
        date_work = max(len(sizes) * points, 1.0)
        # Most jobs fit one call, and are short enough for the general loop's Python to show.
        if (part := self._in_one_call(one_more, date_work)) is not None:
            kernel(*program, self._own, *part, *options, out := np.empty(shape))
            return out
        scenarios = self._scenarios(one_more) if self._rows < len(self.integrals) else None
        count, most = 1 if scenarios is None else len(scenarios), self._most_scenarios()
        out = np.zeros(shape)
        width = _LANES * max(int(_CALL_WORK / date_work / _LANES), 1)
        batch = max(int(min(_CALL_WORK / date_work / min(width, n_dates + 1), most)), 1)
        for first, start in product(range(0, n_dates, width), range(0, count, batch)):
            dates, part = slice(first, first + width), (None, None)
            if scenarios is not None:
                struck, weights = scenarios.chances(start, start + batch)
                part = struck, np.ascontiguousarray(weights[..., dates])
            total, own = out[(slice(None),) * axis + (dates,)], self._own[:, dates].copy()
            kernel(*program, own, *part, *options, more := np.empty(total.shape))
            total += more
        return out


def short_law(
    structure: Structure, rates: Floats, exposures: Floats, sizes: Floats, n_points: int
) -> Floats | None:
    """Return `Recursion.law` of ``rates @ exposures``, if that is a small job without scenarios.

    It then takes some ten microseconds, which the general way's Python would double.
    """
    n_dates = exposures.shape[1]
    if len(structure.conditioned) or (len(rates) + n_points) * n_dates > _SHORT:
        return None
    law = np.empty((n_dates, n_points))
    losses.law_of_rates(structure.steps, structure.depth, sizes, rates, exposures, _NEGLIGIBLE, law)
    return law


def count_law(chances: Floats) -> Floats:
    """Return the law of the number of independent events that have these `chances`."""
    ones, hazards = np.ones(len(chances)), hazard_of(chances)
    recursion = Recursion(Structure(np.empty((0, len(chances))), ones), hazards[:, None])
    return recursion.law(ones, len(chances) + 1)[0]


class AveragedRecursion(Recursion):
    """The mean of the recursion over paths of the own rates.

    Parameters
    ----------
    integrals : ndarray, shape (names + shocks, paths, dates)
    slopes : ndarray, shape (names, paths, dates), optional
        Those of the own integrals in the names' factors. Means then get one more weighting, whose
        rows for the names are derivatives in the factors.
    """

    def __init__(
        self, structure: Structure, integrals: Floats, tolerance: float, slopes: Floats | None
    ) -> None:
        # Paths are passed off as further dates, which fills the kernel's vector lanes.
        self._each = Recursion(structure, integrals.reshape(len(integrals), -1), tolerance)
        self._shape, self._slopes = integrals.shape[1:], slopes
        self.structure, self.n_dates = structure, integrals.shape[2]
        self.n_weightings = self._each.n_weightings + (slopes is not None)

    def law(self, sizes: Floats, n_points: int) -> Floats:
        return self._each.law(sizes, n_points).reshape(*self._shape, -1).mean(axis=0)

    def without_arrivals(self) -> Recursion:
        return self

    def capped_means(self, sizes: Floats, strikes: Floats) -> Floats:
        return self._averaged(self._each.capped_means(sizes, strikes))

    def means(self, sizes: Floats) -> Floats:
        return self._averaged(self._each.means(sizes))

    @cached_property
    def hazards(self) -> Floats:
        defaulted = -np.expm1(-self._each.hazards).reshape(-1, *self._shape).mean(axis=1)
        return -np.log1p(-np.minimum(defaulted, 1 - 1e-16))

    def _averaged(self, means: Floats) -> Floats:
        means = means.reshape(*means.shape[:-1], *self._shape)
        if self._slopes is not None:
            tilted, names = np.zeros_like(means[..., :1, :, :, :]), slice(1, 1 + len(self._slopes))
            tilted[..., names, :, :] = means[..., :1, names, :, :] * self._slopes
            means = np.concatenate((means, tilted), axis=-4)
        return means.mean(axis=-2)
