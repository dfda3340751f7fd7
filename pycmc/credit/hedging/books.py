"""Positions in tranches, the index and CDS."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np

from ..._checks import (
    Floats,
    brief,
    check_size,
    instance,
    instances,
    integer,
    is_collection,
    number,
)
from ..._dates import DAYS
from ..._frozen import Frozen, core_of
from ..._notices import warn_user
from ..._results import format_table
from ...curves import Curve, as_discount
from ..contracts import CDS, Tranche, discount_for, schedules_of
from ..market import PoolState, positions_of
from ..models import AnyModel, Differentiable, as_model, warn_outside_fit
from ..pricing import swap_names
from ..risk import Valuation, assumption, checked_elasticity
from .book_risk import BookRisk, book_risk
from .explanation import CAUSES, explained
from .scenarios import Gains, Scenario, money

MAX_POSITIONS = 20_000
_MOST_STRAIN = 0.1


class Book(Frozen):
    """Positions on one pool. `hedge` takes a book in place of tranches.

    Parameters
    ----------
    positions : mapping, or sequence of pairs
        Each `Tranche` or `CDS` with its notional in currency: positive where protection was
        bought, negative where it was sold. There may be up to 20,000. Iterating over a book gives
        these pairs.

    Attributes
    ----------
    contracts : tuple of Tranche or CDS
        In the order given.
    notionals : ndarray, shape (positions,)
        The protection bought on each.

    See Also
    --------
    read_book : Read the positions from a file.

    Examples
    --------
    >>> from pycmc import credit
    >>> equity, index = credit.Tranche(0, 0.03, 5, 0.01), credit.Tranche(0, 1, 5, 0.01)
    >>> credit.Book({equity: -10e6, index: 110e6})
    position   spread bp  protection
    0-3% 5y          100   -10000000
    0-100% 5y        100   110000000
    """

    contracts: tuple[Tranche | CDS, ...]
    notionals: Floats

    def __init__(
        self, positions: Mapping[Any, float] | Iterable[tuple[Tranche | CDS, float]]
    ) -> None:
        if not is_collection(positions):
            raise ValueError(f"positions must be pairs or a mapping, not {brief(positions)}")
        pairs = list(positions.items() if isinstance(positions, Mapping) else positions)
        integer(len(pairs), "the number of positions", 1, MAX_POSITIONS)
        for k, pair in enumerate(pairs):
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise ValueError(f"positions[{k}] must be (contract, notional), not {brief(pair)}")
        contracts: tuple[Any, ...] = instances([c for c, _ in pairs], "positions", Tranche, CDS)
        notionals = [number(n, f"the notional of {c}", -1e18, 1e18) for c, n in pairs]
        self._set(contracts=contracts, notionals=np.array(notionals))

    def risk(
        self,
        model: AnyModel,
        discount: Curve | float = 0.0,
        now: float | date = 0.0,
        defaulted: object = (),
        *,
        elasticity: float = 1.0,
    ) -> BookRisk:
        """Return each position's value and risks.

        Parameters
        ----------
        model : CommonShockModel, RandomIntensityModel or BaseCorrelations
            The model that values the positions.
        discount : Curve or float
            Continuously compounded interest rates, as decimals.
        now : float or date
            The time of the valuation, in years from the pool's time 0, or as a date.
        defaulted : sequence or mapping
            The names in default at `now`. A mapping gives what each recovered, as a decimal.
        elasticity : float
            How the shocks' rates follow the index, as in `deltas`.

        Returns
        -------
        BookRisk
            In currency, with a row for each position.

        Examples
        --------
        Sold equity protection is like sold index protection of several times its size.

        >>> from pycmc import credit
        >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.006] * 50))
        >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
        >>> book = credit.Book({credit.Tranche(0, 0.03, 5, 0.05): -10e6})
        >>> (book.risk(model).index / 1e6).round(1)
        array([-168.2])
        """
        market = self._valuation(model, discount, now, defaulted, elasticity)
        check_size(3 * len(self) * len(market.state.alive) * len(market.tenors()), "the risks")
        return book_risk(market, self.notionals, model)

    def scenarios(
        self,
        model: AnyModel,
        scenarios: Iterable[Scenario] | Scenario,
        discount: Curve | float = 0.0,
        now: float | date = 0.0,
        defaulted: object = (),
        *,
        elasticity: float = 1.0,
    ) -> Gains:
        """Revalue the book in each scenario, with payments on its defaults included.

        Parameters
        ----------
        model : CommonShockModel, RandomIntensityModel or BaseCorrelations
            The model that values the positions.
        scenarios : Scenario or sequence of Scenario
            Moves that happen at `now`, each from the same market.
        discount : Curve or float
            Continuously compounded interest rates, as decimals.
        now : float or date
            The time of the valuation, in years from the pool's time 0, or as a date.
        defaulted : sequence or mapping
            The names in default at `now`. A mapping gives what each recovered, as a decimal.
        elasticity : float
            How the shocks' rates follow the index, as in `deltas`.

        Returns
        -------
        Gains
            In currency, with a row for each scenario.

        Warns
        -----
        UserWarning
            If a spread would pass below 0, where it stops. Also if the shocks come to exceed the
            names' hazards by a tenth of the expected defaults.

        Notes
        -----
        A move that is not in proportion can leave a name's hazard below its shocks, and no such
        model exists. Prices are linear in each name's own default probability, and are continued
        past that point, so every CDS stays right.

        Examples
        --------
        >>> from pycmc import credit
        >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.006] * 50))
        >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
        >>> book = credit.Book({credit.Tranche(0, 0.03, 5, 0.05): -10e6})
        >>> moves = [credit.Scenario(factor=1.5), credit.Scenario(defaulted=[0])]
        >>> book.scenarios(model, moves).total.round(-3)
        array([-2018000., -3223000.])
        """
        market = self._valuation(model, discount, now, defaulted, elasticity)
        listed = instances(scenarios, "scenarios", Scenario)
        check_size(integer(len(listed), "the number of scenarios", 1) * len(self), "the gains")
        gains = np.array([_gains_in(scenario, market) for scenario in listed]) - market.gains()
        held = assumption(market.elasticity if len(market.model.hits) else None)
        basis = f"Gains in each scenario, with {held}"
        return Gains(tuple(map(str, listed)), self.contracts, gains * self.notionals, basis)

    def explain(self, before: BookRisk, after: BookRisk) -> Gains:
        """Split the P&L between two markets into carry, defaults, spreads, rates and dependence.

        The causes are changed one at a time, in that order. So they add up exactly to the change in
        clean value, plus payments on defaults, less the premium accrued. Defaults count as
        happening at the end of the period. Spreads include changes in expected recoveries, and
        dependence is whatever else the later model changes.

        Parameters
        ----------
        before, after : BookRisk
            `risk` in each market, usually with its own fit. Time passes by the pools' trade dates
            and by `now`. Where the trade dates differ, the maturities must be dates, or
            tenors that do not roll in between.

        Returns
        -------
        Gains
            In currency, with a row for each of the five causes.

        Examples
        --------
        A week passes, and the first name defaults.

        >>> from pycmc import credit
        >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.006] * 50))
        >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
        >>> book = credit.Book({credit.Tranche(0, 0.03, 5, 0.05): -10e6})
        >>> pnl = book.explain(book.risk(model), book.risk(model, now=7 / 365, defaulted=[0]))
        >>> dict(zip(pnl.causes[:2], pnl.total.round(-2).tolist()))
        {'carry': 22000.0, 'defaults': -3228100.0}
        """
        first, second = (
            core_of(instance(each, name, BookRisk))._replace(contracts=self.contracts)
            for name, each in (("before", before), ("after", after))
        )
        parts, years = explained(first, second)
        gains = parts * self.notionals
        basis = (
            f"P&L of {gains.sum():,.7g} over {years * DAYS:.4g} day(s). Spreads are taken with "
            f"{assumption(before.elasticity)}; dependence is the rest of the new fit"
        )
        return Gains(CAUSES, self.contracts, gains, basis)

    def _valuation(
        self, model: AnyModel, discount: Any, now: Any, defaulted: Any, elasticity: float
    ) -> Valuation:
        core = as_model(model, Differentiable, "the risk of a book")
        pool = core.pool
        warn_outside_fit(model, self.contracts)
        state = PoolState.of(pool, now, defaulted)
        curve = discount_for(self.contracts, discount, pool.trade_date)
        curve = as_discount(curve, pool.hazards.times[-1])
        # These refuse a name that is not in the pool, and a contract that has ended.
        swap_names(pool, [contract for contract in self.contracts if isinstance(contract, CDS)])
        schedules_of(self.contracts, curve, state.time, pool.trade_date)
        return Valuation(self.contracts, core, curve, state, checked_elasticity(elasticity))

    def __len__(self) -> int:
        return len(self.contracts)

    def __iter__(self) -> Iterator[tuple[Tranche | CDS, float]]:
        return zip(self.contracts, self.notionals.tolist(), strict=True)

    def __str__(self) -> str:
        return f"book of {len(self)} positions"

    def __repr__(self) -> str:
        columns = {
            "position": [str(contract) for contract in self.contracts],
            "spread bp": [1e4 * contract.spread for contract in self.contracts],
            "protection": money(self.notionals),
        }
        return format_table(columns, 24)


def _gains_in(scenario: Scenario, market: Valuation) -> Floats:
    pool = market.model.pool
    shifts = np.zeros(len(pool))
    if isinstance(scenario.shift, Mapping):
        shifts[positions_of(pool, list(scenario.shift), "shift")] = list(scenario.shift.values())
    else:
        shifts += scenario.shift
    market = market._replace(state=market.state.after_names(pool, scenario.defaulted, "defaulted"))
    if scenario.factor == 1 and not shifts.any():
        return market.gains()
    spreads = scenario.factor * market.spreads() + shifts[:, None]
    if (below := (spreads < 0).any(axis=1) & market.state.alive).any():
        warn_user(f"in the scenario '{scenario}', the spreads of {below.sum()} name(s) stop at 0")
    moved = market.pool_with(np.maximum(spreads, 0.0))
    if (strain := market.strain(moved)) > _MOST_STRAIN:
        warn_user(
            f"in the scenario '{scenario}', the shocks exceed names' hazards by {strain:.0%} of "
            "the expected defaults, so its figures are extrapolated; a move in proportion "
            "(factor=) at elasticity 1 never does that"
        )
    return market.gains(moved)
