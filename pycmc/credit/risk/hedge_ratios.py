"""Deltas against the index and against each name, with the shocks moving too."""

from collections.abc import Iterable
from datetime import date
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._checks import Floats
from ..._frozen import Facade
from ..._parallel import Workers, check_workers
from ..._results import Columns, Result, result
from ...curves import Curve, as_discount
from ...estimate import batch_error
from ..contracts import Tranche, discount_for, some_tranches
from ..market import PoolState
from ..models import AnyModel, Differentiable, as_model, over_batches, warn_outside_fit
from ..pricing import TrancheLegs
from .par_spreads import per_spread
from .shared_sweep import SharedSweep
from .spread_slopes import SpreadSlopes, checked_elasticity
from .valuation import Valuation


class Revalued(Result, Facade[Valuation]):
    """A result that keeps its market, for the figures that are computed when first read."""

    # The contracts, the user's model, the curve, the state as a plain tuple, and the elasticity.
    _market: tuple[Any, ...]

    @property
    def _core(self) -> Valuation:
        contracts, model, discount, state, elasticity = self._market
        core = as_model(model, Differentiable)
        return Valuation(contracts, core, discount, PoolState(*state), elasticity)


@result
class Deltas(Revalued):
    """The hedge ratios and risks of one unit of protection on each tranche.

    `deltas` returns it. Figures are the protection buyer's, per unit of the tranche's notional.
    `gamma`, `recovery_risk`, `rate_risk` and `carry` need revaluations, and so are computed when
    first read or printed.

    Attributes
    ----------
    tranches : tuple of Tranche
        The rows of the arrays.
    names : tuple of str
        Their columns, in the pool's order.
    elasticity : float or None
        As given to `deltas`. None for a model without shocks, whose dependence is held.
    index : ndarray, shape (tranches,)
        The protection on the index of the same maturity, at par, that tracks the tranche when all
        spreads move in proportion. Who has bought the tranche's protection sells this.
    notionals : ndarray, shape (tranches, names)
        The same in par CDS. Each also tracks a move of its name alone. Together they make the same
        move as `index`; their plain sum differs a little, as the names' durations differ.
    spread_delta : ndarray, shape (tranches, names)
        The derivative in a parallel shift of the name's par spreads, in decimals: multiply by
        1e-4 for a basis point. The shocks follow the index at the `elasticity`.
    jump_to_default : ndarray, shape (tranches, names)
        The payment plus the change in value if the name defaults now, alone.
    standard_error : ndarray, shape (tranches,)
        Of `index`, where factors were simulated; else 0.

    Examples
    --------
    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.006] * 50))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
    >>> found = credit.deltas(model, credit.Tranche(0, 0.03, 5, spread=0.05))
    >>> (10e6 * 1e-4 * found.spread_delta.sum(axis=1)).round()  # on 10 million, for 1 bp on all
    array([82022.])
    >>> (10e6 * found.carry).round()  # and for a day without news
    array([-3138.])
    """

    tranches: tuple[Tranche, ...]
    names: tuple[str, ...]
    elasticity: float | None
    index: Floats
    notionals: Floats
    spread_delta: Floats
    jump_to_default: Floats
    standard_error: Floats
    _market: tuple[Any, ...]

    @cached_property
    def gamma(self) -> Floats:
        """The second derivative in a parallel shift of all par spreads, shape (tranches,).

        Spreads are decimals: multiply by 1e-8 for the change, over 1 bp, in the gain for 1 bp.
        """
        return _read_only(self._core.gamma())

    @cached_property
    def recovery_risk(self) -> Floats:
        """The change in value per unit of mean recovery, with spreads held, shape (tranches,).

        Multiply by 0.01 for one point. It is measured over a rise of one point, in which all
        losses given default shrink in proportion.
        """
        return _read_only(self._core.recovery_risk())

    @cached_property
    def rate_risk(self) -> Floats:
        """The derivative in a parallel shift of interest rates, shape (tranches,).

        Par spreads are held. Multiply by 1e-4 for a basis point.
        """
        return _read_only(self._core.rate_risk())

    @cached_property
    def carry(self) -> Floats:
        """The gain over one calendar day, less that day's premium, shape (tranches,).

        No name defaults, and the hazards stay as they are.
        """
        return _read_only(self._core.carry())

    def _title(self) -> str:
        title = f"Deltas of tranche protection, with {assumption(self.elasticity)}"
        return title + "\nChanges are in bp of the tranche's notional"

    def _columns(self) -> Columns:
        return {
            "tranche": [str(tranche) for tranche in self.tranches for _ in self.names],
            "name": self.names * len(self.tranches),
            "notional": self.notionals.ravel(),
            "spread_delta": self.spread_delta.ravel(),
            "jump_to_default": self.jump_to_default.ravel(),
        }

    def _printed(self) -> Columns:
        error = {"its error": self.standard_error.round(4)} if self.standard_error.any() else {}
        return {
            "tranche": [str(tranche) for tranche in self.tranches],
            "index delta": self.index.round(3),
            **error,
            "spreads +1 bp": self.spread_delta.sum(axis=1).round(2),
            "gamma /bp": (1e-4 * self.gamma).round(4),
            "largest default": (1e4 * self.jump_to_default.max(axis=1)).round(1),
            "recovery +1%": (100 * self.recovery_risk).round(2),
            "rates +1 bp": self.rate_risk.round(3),
            "a day's carry": (1e4 * self.carry).round(3),
        }


def deltas(
    model: AnyModel,
    tranches: Iterable[Tranche] | Tranche,
    discount: Curve | float = 0.0,
    now: float | date = 0.0,
    defaulted: object = (),
    elasticity: float = 1.0,
    *,
    workers: Workers = 1,
) -> Deltas:
    r"""Return the positions in the index, or in CDS, that track tranches when spreads move.

    Parameters
    ----------
    model : CommonShockModel, RandomIntensityModel or BaseCorrelations
        The model that values the tranches. Base correlations are held.
    tranches : Tranche or sequence of Tranche
        The contracts, each at its own running spread.
    discount : Curve or float
        Continuously compounded interest rates, as decimals.
    now : float or date
        The time of the valuation, in years from the pool's time 0, or as a date.
    defaulted : sequence or mapping
        The names in default at `now`. A mapping gives what each recovered, as a decimal.
    elasticity : float
        When all hazards are multiplied by ``1 + ε``, the shocks' rates are multiplied by
        ``(1 + ε)**elasticity``. Markets have behaved much like 1. At 0 the shocks are held, as in
        `sensitivities`, which overstates the equity tranche's delta up to threefold.
    workers : int or Executor
        Threads (-1 for all cores) or an executor, which share the dates of a `CommonShockModel` of
        400 names or more. The result does not depend on it.

    Returns
    -------
    Deltas
        Hedge ratios and risks, per unit of bought protection. Its holder sells the hedge.

    See Also
    --------
    hedge : The positions of least variance, against defaults too.
    Book.risk : The same risks for positions in currency.

    Notes
    -----
    Let :math:`V` be the tranche's value and :math:`I` the par index's, as functions of the names'
    hazards :math:`h` and the shocks' rates :math:`\lambda`. With elasticity :math:`e`, a move
    :math:`dh` changes the tranche by

    .. math::

        dV = \nabla_h V \cdot dh + e \, \varepsilon \, \nabla_\lambda V \cdot \lambda,
        \qquad \varepsilon = \frac{\nabla_h I \cdot dh}{\nabla_h I \cdot h}.

    So each name takes a part of the shocks' move by its part in the index's. The index delta is
    :math:`dV / dI` for :math:`dh` in proportion to :math:`h`. The gradients are exact, from one
    backward pass. Tranches that tile the pool at the index's spread have index deltas that add up
    to 1, weighted by width.

    Examples
    --------
    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.006] * 50))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
    >>> tranches = [credit.Tranche(0, 0.1, 5, 0.006), credit.Tranche(0.1, 1, 5, 0.006)]
    >>> credit.deltas(model, tranches).index.round(2)
    array([7.34, 0.3 ])
    >>> credit.deltas(model, tranches, elasticity=0).index.round(2)
    array([9.9 , 0.01])
    """
    core = as_model(model, Differentiable, "deltas")
    pool, tranches, elasticity = core.pool, some_tranches(tranches), checked_elasticity(elasticity)
    check_workers(workers)
    warn_outside_fit(model, tranches)
    state = PoolState.of(pool, now, defaulted)
    discount = as_discount(
        discount_for(tranches, discount, pool.trade_date), pool.hazards.times[-1]
    )
    legs = TrancheLegs.of(core, tranches, discount, state)
    reader = SpreadSlopes(core, legs, discount, elasticity)
    job = partial(swept, legs, reader, workers=workers)
    jumps, slopes = map(np.array, zip(*over_batches(core, job), strict=True))
    by_piece = slopes.mean(axis=0)

    # A name without risk has no proportional move. Its ratio is the limit for a flat, small hazard.
    moves = np.where(reader.hazards.any(axis=1, keepdims=True), reader.hazards, 1e-30)
    index = ratio((slopes * moves).sum(axis=(2, 3)), (reader.index * moves).sum(axis=(1, 2)))
    notionals = ratio((by_piece * moves).sum(axis=2), (reader.cds * moves).sum(axis=2))
    per_shift = per_spread(by_piece, pool, reader.tenors, discount, state.time).sum(axis=2)
    return Deltas(
        tranches, pool.names, elasticity if len(core.hits) else None, index.mean(axis=0), notionals,
        per_shift, jumps.mean(axis=0), batch_error(index),
        (tranches, model, discount, tuple(state), elasticity),
    )  # fmt: skip


def swept(
    legs: TrancheLegs, reader: SpreadSlopes, model: Differentiable, workers: Workers = 1
) -> tuple[Floats, Floats]:
    """Return the jumps to default, and `SpreadSlopes.by_piece`."""
    sweep = SharedSweep(model, partial(model.sweep, legs.tranches, legs.state), legs.times, workers)
    return legs.jumps(sweep).names, reader.by_piece(sweep)


def assumption(elasticity: float | None) -> str:
    """Return what a result takes the dependence to do when spreads move."""
    if elasticity is None:
        return "the model's dependence held"
    return f"shocks moving at elasticity {elasticity:g}" if elasticity else "the shocks held"


def ratio(moves: Floats, per_unit: Floats) -> Floats:
    """Return how many units make the `moves`; 0 of an instrument that does not move."""
    return moves / np.where(per_unit > 0, per_unit, np.inf)


def _read_only(values: Floats) -> Floats:
    values.setflags(write=False)
    return values
