"""Options on tranches under common shocks, with no approximation of the dynamics.

The rates are not random, so at the expiry T a tranche's legs depend only on the set S of names in
default. With the discount factor D, a payer is worth::

    D sum_S P(S) max(protection(S) - spread annuity(S) - upfront outstanding(S), 0)

Names with equal terms can be exchanged, so only the number of defaults of each kind matters.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Bools, Floats, brief, check_size
from ..._frozen import core_of
from ..._parallel import Workers, run
from ...curves import Curve
from ..contracts import Tranche, TrancheOption, discount_for, schedules_of, years_to
from ..market import PoolState, years_on
from ..models import CommonShockModel, RandomIntensityModel, WriteDowns, warn_outside_fit
from .black import ForwardSpread
from .leg_weights import leg_weights
from .tranches import TrancheLegs

_NEGLIGIBLE = 1e-13  # a chance: of a number of defaults, or of a combination of shocks
_STATES_A_JOB = 256


class _States(NamedTuple):
    """The distinct sets of names that default between time 0 and an expiry."""

    struck: Bools  # (states, names)
    chances: Floats  # (states,): exact, or shares of the paths
    n_paths: int  # 0 if the chances are exact


class _ForwardTranche(ForwardSpread):
    """What an option delivers, from today's values of its protection, annuity and upfront of 1."""

    def __init__(self, option: TrancheOption, expiry: float, legs: Floats) -> None:
        self.option, self.expiry, self.annuity = option, expiry, float(legs[1])
        divisor = self.annuity if self.annuity > 1e-12 else np.inf
        self.forward = float(legs[0] / divisor)
        self.strike = float(option.tranche.spread + option.tranche.upfront * legs[2] / divisor)


class _Underlying:
    """The legs, valued today, of the tranches that some options deliver at one expiry.

    Legs are (3, options): the protection, the annuity, and an upfront of 1 on the notional left.
    """

    def __init__(
        self, model: CommonShockModel, options: list[TrancheOption], expiry: float, discount: Curve
    ) -> None:
        self.model, self.expiry, self.today = model, expiry, PoolState.of(model.pool)
        self.tranches = [option.tranche for option in options]
        self.resets = [option.reset for option in options]
        schedules = schedules_of(self.tranches, discount, expiry, model.pool.trade_date)
        self.weights = leg_weights(core_of(model), schedules, discount)
        self.settlement = np.array([schedule.settlement for schedule in schedules])
        self.factor = float(discount.factor(expiry))

    def expected(self) -> tuple[Floats, Floats]:
        """Return the mean legs without a reset, and a bound on their error from the loss grid."""
        legs = TrancheLegs(self.tranches, self.weights, self.today)
        lost, recovered, error = core_of(self.model).write_downs(
            self.tranches, self.today, legs.times
        )
        # The legs are linear in the write-downs after the expiry, which is the first date.
        legs.outstanding = np.maximum(legs.outstanding - lost[:, 0] - recovered[:, 0], 0.0)
        later = WriteDowns(lost - lost[:, :1], recovered - recovered[:, :1])
        rounding = np.abs(self.weights.protection) @ error / legs.widths
        return self._valued(legs, later), self.factor * rounding

    def in_states(self, struck: Bools) -> Floats:
        """Return (states, 2, 3, options): the legs with no reset, and as the options have it."""
        core, pool, times = core_of(self.model), self.model.pool, self.weights.times
        plain = core.revaluation(self.tranches, self.expiry, times, _NEGLIGIBLE)
        found = np.zeros((len(struck), 2, 3, len(self.tranches)))
        for legs, names in zip(found, struck, strict=True):
            # A shock with its own recovery leaves no name, and so no tranche. In any other state
            # all defaults were ordinary.
            recovery = np.where(names, self.model.ordinary_recovery, self.today.recovery)
            state = self.today._replace(time=self.expiry, recovery=recovery).after(pool, names)
            if not state.alive.any():
                continue
            legs[:] = self._valued(TrancheLegs(self.tranches, self.weights, state), plain(state))
            if any(self.resets):
                shift = state.loss - self.today.loss
                moved, kept = zip(*(_moved(t, shift) for t in self.tranches), strict=True)
                later = core.write_downs(moved, state, times)
                reset = np.array(kept) * self._valued(
                    TrancheLegs(moved, self.weights, state), later
                )
                legs[1] = np.where(self.resets, reset, legs[0])
        return found

    def _valued(self, legs: TrancheLegs, write_downs: WriteDowns) -> Floats:
        upfront = self.settlement * legs.outstanding
        return self.factor * np.array([*legs.values(write_downs), upfront])


def tranche_options(
    model: Any,
    options: Sequence[TrancheOption],
    discount: Curve | float,
    n_paths: int,
    rng: Any,
    workers: Workers,
) -> tuple[Any, ...]:
    """Return the fields of `OptionPrices` after the options. All options share the paths."""
    if not isinstance(model, CommonShockModel) or isinstance(model, RandomIntensityModel):
        raise ValueError(
            "tranche options need a CommonShockModel with rates that are not random, not "
            f"{brief(model)}; for spread volatility, use termstructure.LossChain"
        )
    pool, tranches = model.pool, [option.tranche for option in options]
    curve, by_expiry = discount_for(tranches, discount, pool.trade_date), defaultdict(list)
    for k, option in enumerate(options):
        expiry = float(years_on(pool, option.expiry, "expiry"))
        if not 0 < expiry < years_to(option.tranche.maturity, pool.trade_date) - 1e-9:
            raise ValueError(f"{option} must expire after time 0 and before the tranche matures")
        by_expiry[expiry].append(k)
    warn_outside_fit(model, tranches)
    alive = PoolState.of(pool).alive
    kinds = np.unique(core_of(model).traits[alive], axis=0, return_inverse=True)[1].ravel()
    linear = [option.obligation and not option.reset for option in options]
    simulated = kinds.any() and not all(linear)
    defaults = model.simulate(n_paths, max(by_expiry), rng, workers) if simulated else None

    figures = np.zeros((8, len(options)))
    for expiry, which in by_expiry.items():
        underlying = _Underlying(model, [options[k] for k in which], expiry, curve)
        expected, errors = underlying.expected()
        if not all(linear[k] for k in which):
            if defaults is None:
                states = _counted(model, alive, expiry)
            else:
                states = _sampled(defaults <= expiry, alive, kinds)
            check_size(12 * len(states.struck) * len(which), "the tranches' values by state")
            jobs = np.array_split(states.struck, -(-len(states.struck) // _STATES_A_JOB))
            legs = np.concatenate(list(run(underlying.in_states, jobs, workers, "states")))
        for c, k in enumerate(which):
            option, means, noise = options[k], expected[:, c], 0.0
            strike = np.array([1.0, -option.tranche.spread, -option.tranche.upfront])
            strike *= 1 if option.payer else -1
            value = float(strike @ means)
            if not linear[k]:
                control, exercised = (legs[..., c] @ strike).T
                payoffs = exercised if option.obligation else np.maximum(exercised, 0.0)
                value, noise = _mean(payoffs, control - value, states)
                value = value if option.obligation else max(value, 0.0)
                means = states.chances @ legs[:, 1, :, c] if option.reset else means
            terms = _ForwardTranche(option, expiry, means)
            implied = np.nan if option.obligation else terms.implied_volatility(value)
            spreads = terms.forward, terms.strike, terms.annuity, terms.front_end
            figures[:, k] = value, implied, *spreads, errors[c], noise
    method = (
        f"under common shocks, {f'on {n_paths:,} paths' if simulated else 'without simulation'}\n"
        "This model has no spread volatility, so it values only the defaults"
    )
    return method, *figures


def _counted(model: CommonShockModel, alive: Bools, expiry: float) -> _States:
    """Identical names: the first k stand for any k."""
    law = core_of(model).count_law(alive, 0.0, np.array([expiry]))[0]
    counts = np.flatnonzero(law > _NEGLIGIBLE)
    check_size(len(counts) * len(alive), "the states at expiry")
    return _States(alive & (alive.cumsum() <= counts[:, None]), law[counts], 0)


def _sampled(struck: Bools, alive: Bools, kinds: Any) -> _States:
    """Merge the paths, (paths, names), that have as many defaults of each kind."""
    struck = struck & alive
    for kind in np.flatnonzero(np.bincount(kinds) > 1):
        names = np.flatnonzero(alive)[kinds == kind]
        struck[:, names] = np.arange(len(names)) < struck[:, names].sum(axis=1)[:, None]
    _, first, counts = np.unique(
        np.packbits(struck, axis=1), axis=0, return_index=True, return_counts=True
    )
    return _States(struck[first], counts / len(struck), len(struck))


def _mean(payoffs: Floats, control: Floats, states: _States) -> tuple[float, float]:
    """Return the mean payoff and its standard error, given a `control` whose true mean is 0."""
    chances = states.chances
    if not states.n_paths:
        return float(chances @ payoffs), 0.0
    # The control is the forward, so this also makes put-call parity exact.
    centred = control - chances @ control
    if (variance := chances @ centred**2) > 1e-24:
        payoffs = payoffs - chances @ (centred * payoffs) / variance * control
    mean = float(chances @ payoffs)
    return mean, float(np.sqrt(chances @ (payoffs - mean) ** 2 / (states.n_paths - 2)))


def _moved(tranche: Tranche, shift: float) -> tuple[Tranche, float]:
    """Return the tranche with both points raised, and the share of it that is still under 100%."""
    attach, detach = tranche.attach + shift, min(tranche.detach + shift, 1.0)
    if attach > detach - 1e-11:
        return tranche, 0.0
    kept = (detach - attach) / (tranche.detach - tranche.attach)
    return replace(tranche, attach=attach, detach=detach), kept
