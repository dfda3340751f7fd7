"""Every name's jump to default and spread delta, from one adjoint sweep."""

from collections.abc import Iterable
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Floats
from ..._native.curves import exposures
from ..._results import Columns, Result, result
from ...curves import Curve, as_discount
from ...estimate import batch_error
from ..contracts import Tranche, some_tranches, years_to
from ..market import PoolState
from ..models import (
    AnyModel,
    ByName,
    Differentiable,
    as_model,
    follows,
    over_batches,
    warn_outside_fit,
)
from ..pricing import TrancheLegs
from .par_spreads import per_spread, pillars


@result
class Sensitivities(Result):
    """How the protection buyer's value of each tranche moves with each name.

    `sensitivities` returns it. Figures are per unit of the tranche's notional.

    Attributes
    ----------
    tranches : tuple of Tranche
        The rows of the arrays.
    names : tuple of str
        Their columns, in the pool's order.
    jump_to_default : ndarray, shape (tranches, names)
        The payment plus the change in value if the name defaults now, alone.
    spread_delta : ndarray, shape (tranches, names)
        The derivative in a parallel shift of the name's par spreads, in decimals: multiply by
        1e-4 for a basis point. The shocks are held, so the name's own rate takes the move.
    tenors : ndarray, shape (tenors,)
        The maturities of those par spreads, in years: the hazard curve's times after `now`.
    tenor_deltas : ndarray, shape (tranches, names, tenors)
        The derivative in each par spread alone. They add up to `spread_delta`.
    jump_error, delta_error : ndarray, shape (tranches, names)
        Standard errors of `jump_to_default` and `spread_delta` if factors were simulated; else 0.

    Examples
    --------
    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([3, 5], [[0.004, 0.006]] * 50))
    >>> found = credit.sensitivities(credit.CommonShockModel(pool), credit.Tranche(0, 0.03, 5))
    >>> found.tenors, found.tenor_deltas[0, 0].round(2)  # the first name, at 3 and 5 years
    (array([3., 5.]), array([-0.02,  1.4 ]))
    """

    tranches: tuple[Tranche, ...]
    names: tuple[str, ...]
    jump_to_default: Floats
    spread_delta: Floats
    tenors: Floats
    tenor_deltas: Floats
    jump_error: Floats
    delta_error: Floats

    def _title(self) -> str:
        return (
            "Sensitivities of tranche protection, with any shocks held. Markets move them too: "
            "to hedge spreads, use deltas"
        )

    def _columns(self) -> Columns:
        return {
            "tranche": [str(tranche) for tranche in self.tranches for _ in self.names],
            "name": self.names * len(self.tranches),
            "jump_to_default": self.jump_to_default.ravel(),
            "spread_delta": self.spread_delta.ravel(),
        }

    def _printed(self) -> Columns:
        tranche, name, jump, delta = self._columns().values()
        return {
            "tranche": tranche,
            "name": name,
            "jump to default %": 100 * jump,
            "spread delta % per bp": delta / 100,
        }


def sensitivities(
    model: AnyModel,
    tranches: Iterable[Tranche] | Tranche,
    discount: Curve | float = 0.0,
    now: float | date = 0.0,
    defaulted: object = (),
) -> Sensitivities:
    """Return every name's jump to default and spread delta, with the shocks' rates held.

    That suits news about one name. The figures are exact derivatives and revaluations, and all
    come from one backward pass through the recursion for the loss.

    Parameters
    ----------
    model : CommonShockModel, RandomIntensityModel or BaseCorrelations
        The model that values the tranches.
    tranches : Tranche or sequence of Tranche
        The contracts, each at its own running spread.
    discount : Curve or float
        Continuously compounded interest rates, as decimals.
    now : float or date
        The time of the valuation, in years from the pool's time 0, or as a date.
    defaulted : sequence or mapping
        The names in default at `now`. A mapping gives what each recovered, as a decimal.

    Returns
    -------
    Sensitivities
        The protection buyer's figures, per unit of each tranche's notional.

    See Also
    --------
    deltas : For moves of the whole market, which move the shocks too.

    Examples
    --------
    One default takes 1.2% of this pool, which is 40% of the equity tranche. The buyer gains less
    than that, since the tranche was likely to lose anyway.

    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.006] * 50))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
    >>> found = credit.sensitivities(model, credit.Tranche(0, 0.03, 5, spread=0.05))
    >>> print(f"{found.jump_to_default[0, 0]:.1%}, and {found.spread_delta[0, 0]:.2f} bp per bp")
    32.2%, and 2.31 bp per bp
    """
    core = as_model(model, Differentiable, "sensitivities")
    pool, tranches = core.pool, some_tranches(tranches)
    warn_outside_fit(model, tranches)
    state = PoolState.of(pool, now, defaulted)
    now, horizon = state.time, max(years_to(t.maturity, pool.trade_date) for t in tranches)
    discount = as_discount(discount, max(horizon, pool.hazards.times[-1]))
    legs, tenors = TrancheLegs.of(core, tranches, discount, state), pillars(pool, now, horizon)
    basis = exposures(tenors, now, legs.times)  # row k raises a name's hazard on piece k
    slopes = np.array(over_batches(core, partial(_jumps_and_slopes, legs, basis)))
    jumps, deltas = slopes[..., 0], per_spread(slopes[..., 1:], pool, tenors, discount, now)
    parallel = deltas.sum(axis=-1)
    return Sensitivities(
        tranches, pool.names, jumps.mean(axis=0), parallel.mean(axis=0), tenors,
        deltas.mean(axis=0), batch_error(jumps), batch_error(parallel),
    )  # fmt: skip


def _jumps_and_slopes(legs: TrancheLegs, basis: Floats, model: Any) -> Floats:
    swept = model.name_sweep if follows(model, ByName) else model.sweep
    sweep = swept(legs.tranches, legs.state, legs.times)
    return np.dstack((legs.jumps(sweep).names, legs.slopes(sweep, basis).names))
