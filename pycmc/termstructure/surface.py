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
    r"""Forward rates that are constant between dates, for each level of quality.

    The bond of a level pays 1 at maturity if the pool's loss is at most that level. A level off
    the grid is refused, except that a loss level of 1 is always the risk-free bond. So are
    negative spreads, and bonds that fall as the loss level rises.

    Parameters
    ----------
    times : array_like
        The ends of the periods, in years: increasing, above 0 and at most 150.
    levels : array_like
        Increasing. Losses are shares of the pool's notional, net of recoveries.
    forwards : array_like, shape (times, levels)
        Continuously compounded, with the risk-free rate included. At most 4 million of them.
    discount : Curve or float
        The risk-free rate, continuously compounded.
    ordered : bool
        False if the levels are names or ages, and not losses.
    recovery : float
        The share of a defaulted notional that is recovered, and writes tranches down from the top.

    Notes
    -----
    With :math:`L` the loss and :math:`f` the forward rate, the bond of level :math:`\eta` is worth

    .. math:: P(t, T, \eta) = 1_{\{L_t \le \eta\}} \exp\Big(-\int_t^T f(t, u, \eta)\,du\Big).

    References
    ----------
    Schmidt and Tappe, *Dynamic Term Structure Modelling with Default and Mortality Risk*,
    section 5.1.

    Examples
    --------
    >>> from pycmc import termstructure as ts
    >>> surface = ts.ForwardSurface([1, 5], [0, 0.1], [[0.13, 0.04], [0.15, 0.05]], discount=0.03)
    >>> surface.bond(5, [0, 0.1, 1]).round(4)
    array([0.4819, 0.7866, 0.8607])
    >>> surface.intensities().round(4), surface.jump_rates().round(4)
    (array([0.1 , 0.01]), array([0.09, 0.01]))
    >>> round(surface.norm(beta=0.1), 4)
    0.3152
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
        """Build from the law of the loss at each date, which is independent of interest.

        Parameters
        ----------
        times : array_like
            Increasing, in years. The first may be 0, where every entry is 1.
        levels : array_like
            Increasing. Losses are shares of the pool's notional.
        cumulative : array_like, shape (times, levels)
            The risk-neutral probability that the loss is at most the level.
        discount : Curve or float
            The risk-free rate, continuously compounded.
        recovery : float
            The share of a defaulted notional that writes tranches down from the top.

        Returns
        -------
        ForwardSurface
            Its bonds are the discount factors times `cumulative`.

        Examples
        --------
        >>> from pycmc import termstructure as ts
        >>> ts.ForwardSurface.from_losses([1], [0, 0.1], [[0.9, 0.99]]).spreads.round(4)
        array([[0.1054, 0.0101]])
        """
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
        """Build from the prices of bonds.

        Parameters
        ----------
        times : array_like
            Increasing, in years. The first may be 0, where every entry is 1.
        levels : array_like
            Increasing. Losses are shares of the pool's notional.
        bonds : array_like, shape (times, levels)
            Today's prices, per unit paid at maturity.
        discount : Curve or float, optional
            The risk-free rate. By default it is read from the bonds of a last level of 1.
        ordered : bool
            False if the levels are names or ages, and not losses.

        Returns
        -------
        ForwardSurface
            With a `recovery` of 0.

        Examples
        --------
        >>> from pycmc import termstructure as ts
        >>> ts.ForwardSurface.from_bonds([1], [0.1, 1], [[0.95, 0.97]]).forwards.round(4)
        array([[0.0513, 0.0305]])
        """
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

        Parameters
        ----------
        model : pycmc.credit.CommonShockModel
            With no past defaults, and no shock that has its own recovery. Where the names'
            recoveries differ, their mean writes the senior tranche down.
        maturity : float
            The last date, in years.
        discount : Curve or float
            The risk-free rate, continuously compounded.

        Returns
        -------
        ForwardSurface
            Its dates are the nodes at which `pycmc.credit.price` integrates, so prices agree.

        Examples
        --------
        >>> from pycmc import Curve, credit, termstructure as ts
        >>> pool = credit.Portfolio(Curve([5], [[0.02]] * 25))
        >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
        >>> surface, tranche = ts.ForwardSurface.from_model(model, 5), credit.Tranche(0.03, 0.07, 5)
        >>> surface.price(tranche).par_spread.round(6)
        array([0.116476])
        >>> credit.price(model, tranche).par_spread.round(6)
        array([0.116476])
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
        """Build from single names' hazards.

        Parameters
        ----------
        pool : pycmc.credit.Portfolio
            With no past defaults.
        maturity : float
            The last date, in years.
        discount : Curve or float
            The risk-free rate, continuously compounded.

        Returns
        -------
        ForwardSurface
            Level i is the name at position i, and its bond pays nothing after a default.

        Examples
        --------
        >>> from pycmc import Curve, credit, termstructure as ts
        >>> pool = credit.Portfolio(Curve([5], [[0.01], [0.04]]))
        >>> ts.ForwardSurface.from_names(pool, 5).bond(5, [0, 1]).round(4)
        array([0.9512, 0.8187])
        """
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
        """Build from a life table, or from a forecast's mean survival.

        Parameters
        ----------
        source : pycmc.life.LifeTable or pycmc.life.Forecast
            A table's rates hold in all future years, with no improvement.
        ages : array_like
            The cohorts' ages today: whole and increasing.
        years : int
            The last date. Each period is a year.
        discount : Curve or float
            The risk-free rate, continuously compounded.

        Returns
        -------
        ForwardSurface
            Its levels are `ages`, and a bond pays the share of the cohort that is alive.

        Examples
        --------
        >>> from pycmc import life, termstructure as ts
        >>> table = life.synthetic_population().life_table(2019)
        >>> ts.ForwardSurface.from_mortality(table, [65, 75], 20).bond(20, [65, 75]).round(2)
        array([0.6 , 0.24])
        """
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
        """Return today's prices of bonds.

        Parameters
        ----------
        maturity : float or array_like
            In years, up to the last date. Between dates the price's logarithm is linear.
        level : float or array_like
            Among `levels`, or 1 for a loss surface's risk-free bond. It broadcasts with `maturity`.

        Returns
        -------
        float or ndarray
            Per unit paid at maturity.
        """
        when, columns = self._core.maturities(maturity), self._core.columns(level)
        common_shape(maturity=when, level=columns)
        period, share = between(self._knots, when)
        hazards = np.pad(self._hazards, ((0, 0), (1, 0)))
        logs = (1 - share) * hazards[period, columns] + share * hazards[period + 1, columns]
        prices = np.exp(-logs - integral_to(self.discount, when))
        return prices if np.ndim(prices) else float(prices)

    def intensities(self) -> Floats:
        """Return the rate at which each level defaults now, by Schmidt and Tappe's (13).

        Returns
        -------
        ndarray, shape (levels,)
            Per year: the spreads of the first period.
        """
        return self.spreads[0]

    def jump_rates(self) -> Floats:
        """Return the rates of the loss's first jump by its size, Schmidt and Tappe's (26).

        Returns
        -------
        ndarray, shape (levels,)
            Per year. Entry i is for a jump to ``levels[i + 1]``, and the last for one past them
            all. They are the differences between neighbouring `intensities`.
        """
        self._need_losses()
        return -np.diff(self.intensities(), append=0.0)

    def norm(self, beta: float) -> float:
        r"""Return the size of the surface in the space in which its dynamics are solved.

        Parameters
        ----------
        beta : float
            Positive, per year. It weights the slopes at long maturities.

        Returns
        -------
        float
            The norm of the forward rates, joined linearly between the starts of their periods.

        Notes
        -----
        For the rate :math:`h(\xi, \eta)` at the time to maturity :math:`\xi`, with the first level
        in the place of 0 and the integrals over the grid,

        .. math::

            \|h\|_\beta^2 = h(0, 0)^2 + \int (\partial_\eta h(0, \eta))^2 d\eta
            + \int \Big((\partial_\xi h(\xi, 0))^2
            + \int (\partial_{\xi\eta} h)^2 d\eta\Big) e^{\beta\xi} d\xi.

        References
        ----------
        Schmidt and Tappe, *Dynamic Term Structure Modelling with Default and Mortality Risk*,
        equation (28).
        """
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

        Parameters
        ----------
        tranches : Tranche or list of Tranche
            With maturities in years, up to the last date.

        Returns
        -------
        pycmc.credit.Prices
            The protection buyer's figures, per unit of each tranche's notional.

        Examples
        --------
        >>> from pycmc import credit, termstructure as ts
        >>> surface = ts.ForwardSurface([5], [0, 0.1], [[0.05, 0.01]])
        >>> surface.price(credit.Tranche(0, 0.1, 5)).par_spread.round(4)
        array([0.05])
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
