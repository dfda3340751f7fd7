"""Today's forward rates over maturity and quality (Schmidt and Tappe, 2015)."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._axes import on_axes
from .._checks import (
    Floats,
    common_shape,
    finite,
    increasing,
    instance,
    instances,
    integer,
    number,
    positive,
    refuse_where,
)
from .._frozen import Facade, Frozen, changed, core_of
from ..credit import (
    ORDER,
    CommonShockModel,
    Portfolio,
    Prices,
    Tranche,
    leg_weights,
    premium_schedule,
    weights_between,
)
from ..curves import Curve, as_discount, integral_to, pieces_of
from ._grid import SurfaceGrid, between, located, merged
from ._tranches import level_weights, years_of

if TYPE_CHECKING:
    from ..life import Forecast, LifeTable

MAX_CELLS = 4_000_000
MAX_YEARS = 150.0


class ForwardSurface(Frozen, Facade[SurfaceGrid]):
    """Forward rates that are constant between dates, for each level of quality.

    The bond of a level pays 1 at maturity if the pool's loss is at most that level. Between dates
    its logarithm is linear. A level off the grid is refused, except that 1 is always risk-free.

    Parameters
    ----------
    times : array_like
        The ends of the periods, in years.
    levels : array_like
        Increasing. Losses are shares of the pool.
    forwards : array_like, shape (times, levels)
    discount : Curve or float
        The risk-free part of the forward rates.
    ordered : bool
        False if the levels are names or ages, and not losses.
    recovery : float
        The share of a defaulted notional that writes tranches down from the top.

    Examples
    --------
    >>> surface = ForwardSurface.from_losses([1, 2], [0, 0.1], [[0.9, 0.99], [0.8, 0.97]])
    >>> round(surface.bond(2, 0.1), 12)
    0.97
    """

    times: Floats
    levels: Floats
    discount: Curve
    ordered: bool
    recovery: float
    _knots: Floats  # these three as in SurfaceGrid
    _edges: Floats
    _hazards: Floats

    def __init__(
        self,
        times: ArrayLike,
        levels: ArrayLike,
        forwards: ArrayLike,
        discount: Curve | float = 0.0,
        *,
        ordered: bool = True,
        recovery: float = 0.0,
    ) -> None:
        ends, grid, rates = _table(times, levels, forwards, "forwards", -1e15, 1e15)
        if ends[0] == 0:
            raise ValueError("times[0] is 0; times are the ends of the periods")
        curve, knots = as_discount(discount, ends[-1]), np.append(0.0, ends)
        spreads = rates * np.diff(knots)[:, None] - np.diff(integral_to(curve, knots))[:, None]
        hazards = np.pad(spreads.cumsum(axis=0), ((1, 0), (0, 0)))
        self._set(
            times=ends,
            levels=grid,
            discount=curve,
            ordered=bool(ordered),
            _knots=knots,
            _edges=knots,
        )
        self._set(
            recovery=number(recovery, "recovery", 0.0, 0.999999), _hazards=self._valid(hazards)
        )

    @classmethod
    def from_losses(
        cls,
        times: ArrayLike,
        levels: ArrayLike,
        cumulative: ArrayLike,
        discount: Curve | float = 0.0,
        *,
        recovery: float = 0.0,
    ) -> "ForwardSurface":
        """Build from ``P(loss <= level)`` at (times, levels). A first time of 0 is allowed."""
        ends, grid, chances = _table(times, levels, cumulative, "cumulative", -1e-10, 1 + 1e-10)
        return cls._from_chances(ends, grid, chances, discount, True, recovery)

    @classmethod
    def from_bonds(
        cls,
        times: ArrayLike,
        levels: ArrayLike,
        bonds: ArrayLike,
        discount: Curve | float | None = None,
        *,
        ordered: bool = True,
    ) -> "ForwardSurface":
        """Build from bond prices at (times, levels). By default level 1 is the discount curve."""
        ends, grid, prices = _table(times, levels, bonds, "bonds", 0.0, 1e100)
        if discount is None:
            if not ordered or grid[-1] != 1 or not prices[:, -1].all():
                raise ValueError("give discount, or positive risk-free bonds at a last level of 1")
            discount = Curve(*pieces_of(ends, -np.log(prices[:, -1])))
        chances = prices / as_discount(discount, ends[-1]).factor(ends)[:, None]
        return cls._from_chances(ends, grid, chances, discount, ordered)

    @classmethod
    def from_model(
        cls, model: CommonShockModel, maturity: float, discount: Curve | float = 0.0
    ) -> "ForwardSurface":
        """Build from a common-shock model, on its lattice of losses.

        The dates are the nodes at which `pycmc.credit.price` integrates, so tranche prices agree.
        Where recoveries differ, their mean writes the senior tranche down.
        """
        pool, years = (
            instance(model, "model", CommonShockModel).pool,
            positive(maturity, "maturity", 100),
        )
        if model.shock_recovery is not None:
            raise ValueError("a surface has one recovery, but the model has a shock with its own")
        _refuse_past_defaults(pool)
        curve = as_discount(discount, years)
        times = leg_weights(core_of(model), [premium_schedule(years, True, curve)], curve).times
        law = model.loss_distribution(times)
        recovery = float(np.average(pool.recovery, weights=pool.notionals))
        chances = law.probabilities.cumsum(axis=1)
        surface = cls.from_losses(
            times, np.minimum(law.losses, 1), chances, curve, recovery=recovery
        )
        return changed(surface, _edges=times[:: ORDER - 1])

    @classmethod
    def from_names(
        cls, pool: Portfolio, maturity: float, discount: Curve | float = 0.0
    ) -> "ForwardSurface":
        """Build from single names' hazards. Level i is the name at position i."""
        hazards, years = (
            instance(pool, "pool", Portfolio).hazards,
            positive(maturity, "maturity", 100),
        )
        _refuse_past_defaults(pool)
        times = merged(hazards.times[hazards.times < years], years)
        return cls._from_chances(
            times, np.arange(len(pool)), hazards.factor(times).T, discount, False
        )

    @classmethod
    def from_mortality(
        cls,
        source: "LifeTable | Forecast",
        ages: ArrayLike,
        years: int,
        discount: Curve | float = 0.0,
    ) -> "ForwardSurface":
        """Build from a life table, or from a forecast's mean survival. Levels are today's ages."""
        from ..life import Forecast, LifeTable

        cohorts, term = increasing(ages, "ages", 0, 130), integer(years, "years", 1, 130)
        whole = [integer(age, "an age") for age in cohorts]
        if isinstance(source, Forecast):
            alive = np.array([source.survival(age, term)[:, 1:].mean(axis=0) for age in whole])
        else:
            first = located(instance(source, "source", LifeTable).ages * 1.0, cohorts, "age")
            rows = np.minimum(first[:, None] + np.arange(term), len(source.ages) - 1)
            alive = np.exp(-source.rates[rows].cumsum(axis=1))
        return cls._from_chances(np.arange(1.0, term + 1), cohorts, alive.T, discount, False)

    @classmethod
    def _from_chances(
        cls,
        times: Floats,
        levels: Any,
        chances: Floats,
        discount: Curve | float,
        ordered: bool,
        recovery: float = 0.0,
    ) -> "ForwardSurface":
        if times[0] == 0 and (len(times) == 1 or np.abs(chances[0] - 1).max() > 1e-10):
            raise ValueError("at time 0 every bond is worth 1, and a later time is needed too")
        later = times > 0
        # bond = discount factor x chance = exp(-integral of the forward rate).
        logs = as_discount(discount, times[-1]).integral(times)[:, None] - np.log(
            np.maximum(chances, 1e-300)
        )
        forwards = (
            np.diff(logs[later], axis=0, prepend=0) / np.diff(times[later], prepend=0)[:, None]
        )
        return cls(times[later], levels, forwards, discount, ordered=ordered, recovery=recovery)

    @property
    def spreads(self) -> Floats:
        """The forward rates less the risk-free ones, (times, levels)."""
        return np.diff(self._hazards, axis=0) / np.diff(self._knots)[:, None]

    @property
    def forwards(self) -> Floats:
        """The forward rates, (times, levels)."""
        riskless = np.diff(integral_to(self.discount, self._knots)) / np.diff(self._knots)
        return self.spreads + riskless[:, None]

    def bond(self, maturity: ArrayLike, level: ArrayLike) -> Any:
        """Return today's prices. The arguments broadcast."""
        when, columns = self._core.maturities(maturity), self._core.columns(level)
        common_shape(maturity=when, level=columns)
        period, share = between(self._knots, when)
        hazards = np.pad(self._hazards, ((0, 0), (1, 0)))
        logs = (1 - share) * hazards[period, columns] + share * hazards[period + 1, columns]
        prices = np.exp(-logs - integral_to(self.discount, when))
        return prices if np.ndim(prices) else float(prices)

    def intensities(self) -> Floats:
        """Return the rate (13) at which each level is passed now: the spreads' short end."""
        return self.spreads[0]

    def jump_rates(self) -> Floats:
        """Return the rates (26) of jumps from the first level to the others, and past the last."""
        self._need_losses()
        return -np.diff(self.intensities(), append=0.0)

    def norm(self, beta: float) -> float:
        """Return the norm (28) of the rates joined linearly between the starts of their periods."""
        weight = positive(beta, "beta", 700 / self.times[-1])
        rates, starts, gaps = self.forwards, self._knots[:-1], np.diff(self.levels)
        slopes = np.diff(rates, axis=0) / np.diff(starts)[:, None]
        # The first row counts with weight 1, and each slope in time with the integral of
        # exp(beta t) over its period. A row's size is its first value squared, plus the integral
        # of its squared slope across the levels.
        squares = np.vstack((rates[:1], slopes))
        sizes = squares[:, 0] ** 2 + (np.diff(squares, axis=1) ** 2 / gaps).sum(axis=1)
        return float(np.sqrt(sizes @ np.append(1.0, np.diff(np.exp(weight * starts)) / weight)))

    def price(self, tranches: Tranche | list[Tranche]) -> Prices:
        """Price tranches as `pycmc.credit.price` does, for losses that are independent of interest.

        A loss between two levels counts as the higher, and one past the last as the whole pool.
        """
        self._need_losses()
        listed, legs = instances(tranches, "tranches", Tranche), []
        for tranche in listed:
            end = float(self._core.maturities(years_of(tranche)))
            schedule, knots = (
                premium_schedule(end, tranche.accrual, self.discount),
                merged(self._edges, self.discount.times[:-1]),
            )
            weights = weights_between(
                merged(schedule.edges, knots[knots < end]), [schedule], self.discount
            )
            # P(loss > level), (dates, levels). The expected loss of the tranche is linear in it.
            passed = -np.expm1(-self._core.hazards_at(weights.times))
            lost, gone = level_weights(self.levels, self.recovery, tranche) @ passed.T
            legs.append(
                (
                    weights.protection[0] @ lost,
                    weights.riskless[0] - weights.annuity[0] @ gone,
                    tranche.spread,
                    tranche.upfront,
                )
            )
        protection, annuity, spread, upfront = np.reshape(legs, (-1, 4)).T
        running, none = protection - spread * annuity, np.zeros(len(listed))
        return Prices(
            listed,
            protection,
            annuity,
            protection / annuity,
            running,
            running - upfront,
            none,
            none,
            none,
            none,
        )

    @property
    def _core(self) -> SurfaceGrid:
        return SurfaceGrid(self._knots, self._edges, self.levels, self.ordered, self._hazards)

    def _need_losses(self) -> None:
        if not self.ordered:
            raise ValueError("this surface's levels are names or ages, not losses")

    def _place(self, period: int, level: int) -> str:
        return f"maturity {self.times[period]:g}, level {self.levels[level]:g}"

    def _valid(self, hazards: Floats) -> Floats:
        """Refuse arbitrage, and take out what is only rounding."""
        alive = np.exp(-np.maximum(hazards, -1.0))
        if self.ordered:
            finite(self.levels, "levels", 0.0, 1.0)
            refuse_where(
                np.diff(alive[1:], axis=1) < -1e-10,
                "bonds fall as the level rises",
                lambda k, m: self._place(k, m + 1),
            )
            refuse_where(
                (alive[1:] < 1 - 1e-10) & (self.levels == 1),
                "the bond of level 1 must be risk-free",
                self._place,
            )
        refuse_where(
            np.diff(alive, axis=0) > 1e-10,
            "a forward rate below the risk-free one implies a negative jump rate",
            self._place,
        )
        # The checks are on bonds: where one is tiny, rounding alone moves its logarithm a lot.
        hazards = np.maximum.accumulate(hazards, axis=0)
        return np.minimum.accumulate(hazards, axis=1) if self.ordered else hazards

    def __repr__(self) -> str:
        return f"ForwardSurface to {self.times[-1]:g} years on {len(self.levels)} levels"


def _table(
    times: ArrayLike, levels: ArrayLike, values: ArrayLike, name: str, low: float, high: float
) -> tuple[Floats, Floats, Floats]:
    ends, grid = increasing(times, "times", 0.0, MAX_YEARS), increasing(levels, "levels", -1e9, 1e9)
    integer(ends.size * grid.size, "the number of times by levels", 1, MAX_CELLS)
    table = finite(on_axes(values, name, times=ends, levels=grid), name, low, high)
    if table.shape != (ends.size, grid.size):
        raise ValueError(
            f"{name} has shape {table.shape}, but there are {ends.size} times and {grid.size} "
            "levels"
        )
    return ends, grid, table


def _refuse_past_defaults(pool: Portfolio) -> None:
    if pool.defaulted:
        raise ValueError("a surface starts with no loss, and this pool has past defaults")
