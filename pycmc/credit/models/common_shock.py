"""The common-shock model of Bielecki, Cousin, Crépey and Herbertsson."""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import (
    MAX_YEARS,
    Floats,
    check_size,
    finite,
    flag,
    instance,
    instances,
    integer,
    number,
    positive,
    refuse_where,
)
from ..._frozen import Facade, Frozen, with_core
from ..._labels import aligned
from ..._native.curves import within
from ..._parallel import Workers, run, stacked
from ..._random import check_not_swapped, path_count, streams
from ...curves import Curve, rate_at
from .._engine import MAX_POINTS
from ..market import PoolState, Portfolio, living, name_lookup, years_on
from .dependence import default_correlations, joint_survival, state_law
from .distribution import LossDistribution
from .protocols import recoveries_at
from .severe_core import SevereCore
from .shock_core import ShockCore
from .shocks import Shock, hit_chances, severe_shock

if TYPE_CHECKING:
    from ...copulas import JointChain

MAX_SHOCKS = 5_000
MAX_DATES = 100_000
_ARGUMENTS = ("pool", "shocks", "max_points", "fitted_maturities")


class CommonShockModel(Frozen, Facade[ShockCore]):
    r"""Names that default alone or in common shocks, with each name's hazard left as it is.

    A name's own rate is its hazard less ``rate * hit`` of every shock on it, so the shocks set
    the dependence and never move a CDS price.

    Parameters
    ----------
    pool : Portfolio
        The n names and their hazards.
    shocks : sequence of Shock
        Together they must not exceed any name's hazard. With none, the names are independent.
    max_points : int, optional
        The most points for the loss. By default an exact lattice is used if it has at most
        50,000 points, and otherwise a grid of 4,096 (or 10 and 4 a name, if that is more).
    fitted_maturities : array_like
        The years of the quotes behind the shocks, which `calibrate` sets. A tranche that ends
        more than 0.3 years outside their range is priced with a warning.

    Attributes
    ----------
    own_rates : Curve
        Each name's rate of defaulting alone, per year.

    See Also
    --------
    calibrate : Find shocks that fit tranche quotes.

    Notes
    -----
    Shock :math:`j` arrives at the rate :math:`\lambda_j(t)`, and defaults name :math:`i` with the
    chance :math:`p_{ij}`. So a name with hazard :math:`h_i` defaults alone at the rate

    .. math:: \nu_i(t) = h_i(t) - \sum_j p_{ij}\, \lambda_j(t) \ge 0.

    Given the shocks' arrivals the names are independent, and a recursion over them gives the law of
    the loss. Groups that are nested or disjoint take one recursion in all. Groups that cut across
    those take one for each set of them struck, which is always possible for up to 17. Partial
    shocks take one for each likely combination of their counts.

    Losses are exact when every ``notional * (1 - recovery)`` is a multiple of one unit. On a grid,
    each is split between its two neighbours so as to keep the mean, and results carry an error
    bound.

    References
    ----------
    Cousin, *Dynamic Modeling of Portfolio Credit Risk with Common Shocks*, slides on work with
    Bielecki, Crépey and Herbertsson (2011). Partial shocks are those of Lindskog and McNeil.

    Examples
    --------
    Three names, of which the first two share a shock of their own:

    >>> from pycmc import Curve, credit
    >>> pool = credit.Portfolio(Curve([5], [[0.02], [0.02], [0.01]]))
    >>> shocks = [credit.Shock(0.005), credit.Shock(0.01, names=[0, 1])]
    >>> model = credit.CommonShockModel(pool, shocks)
    >>> model.default_counts([5]).round(4)
    array([[0.8607, 0.0654, 0.048 , 0.0259]])
    >>> model.loss_distribution(5).losses.round(2)
    array([0. , 0.2, 0.4, 0.6])
    >>> model.state_probabilities(5).round(3)
    array([0.861, 0.022, 0.022, 0.047, 0.022, 0.001, 0.001, 0.026])
    >>> model.default_correlations(5)[0].round(3)
    array([1.   , 0.741, 0.345])
    >>> round(model.joint_survival([5, 5, 1]), 4)
    0.8781
    >>> (model.simulate(10_000, horizon=5, rng=0) <= 5).mean(axis=0).round(2)
    array([0.1 , 0.09, 0.05])
    """

    pool: Portfolio
    shocks: tuple[Shock, ...]
    max_points: int | None
    own_rates: Curve
    fitted_maturities: tuple[float, ...] = ()

    def __init__(
        self,
        pool: Portfolio,
        shocks: Iterable[Shock] = (),
        *,
        max_points: int | None = None,
        fitted_maturities: ArrayLike = (),
    ) -> None:
        instance(pool, "pool", Portfolio)
        shocks = instances(shocks, "shocks", Shock)
        integer(len(shocks), "the number of shocks", 0, MAX_SHOCKS)
        if max_points is not None:
            max_points = integer(max_points, "max_points", 1, MAX_POINTS)
        changes = [shock.rate.times[:-1] for shock in shocks]
        knots = np.unique(np.concatenate([pool.hazards.times[:-1], *changes]))
        last = pool.hazards.times[-1]
        knots = np.append(knots, last if (knots < last).all() else min(knots[-1] + 1, MAX_YEARS))
        check_size(len(pool) * (len(shocks) + len(knots)), "the model")

        hits, rates = np.empty((len(shocks), len(pool))), np.empty((len(shocks), len(knots)))
        lookup = name_lookup(pool)
        for j, shock in enumerate(shocks):
            hits[j] = hit_chances(shock, lookup, f"shocks[{j}]")
            rates[j] = rate_at(shock.rate, knots)
        hits *= living(pool)
        own = Curve(knots, _own_rates(pool, knots, hits.T @ rates))
        self._set(pool=pool, shocks=shocks, max_points=max_points, own_rates=own)
        years = finite(fitted_maturities, "fitted_maturities", 0.0, MAX_YEARS, ndim=1)
        self._set(fitted_maturities=tuple(years.tolist()))
        core = ShockCore(pool, own, hits, rates, max_points)
        if (severe := severe_shock(shocks, core)) is not None:
            core = SevereCore(core, severe, shocks[severe].recovery or 0.0)
        with_core(self, core)

    @property
    def ordinary_recovery(self) -> Floats:
        """Each name's recovery outside a shock that has a `recovery`, with shape (n,)."""
        return recoveries_at(self._core, 0.0)[0]

    @property
    def shock_recovery(self) -> Curve | None:
        """Each name's recovery in the shock that has a `recovery`, by its time; else None."""
        return self._core.severe_recovery if isinstance(self._core, SevereCore) else None

    def default_counts(self, times: ArrayLike, now: Any = 0.0, defaulted: Any = ()) -> Floats:
        """Return the law of the number of defaults, past ones included.

        Parameters
        ----------
        times : array_like
            Years from time 0 or dates, none before `now`.
        now : float or date
            The time at which `defaulted` is known.
        defaulted : sequence or mapping
            The names in default at `now`. All others are alive then. A mapping gives what each
            recovered.

        Returns
        -------
        ndarray, shape (len(times), n + 1)
            Column k is the chance of exactly k defaults.
        """
        state = PoolState.of(self.pool, now, defaulted)
        n, n_alive = len(state.alive), int(np.count_nonzero(state.alive))
        dates = self._dates(times, "times", state)
        law = self._core.mean_law(state.time, dates, state.alive * 1.0, n_alive + 1)[0]
        return law if n_alive == n else np.pad(law, ((0, 0), (n - n_alive, 0)))

    def loss_distribution(
        self, time: ArrayLike, now: Any = 0.0, defaulted: Any = ()
    ) -> LossDistribution:
        """Return the law of the pool's loss, past defaults included.

        Parameters
        ----------
        time : float, date or array_like
            One or several, in years from time 0 or as dates, none before `now`.
        now, defaulted : optional
            As for `default_counts`.

        Returns
        -------
        LossDistribution
            In shares of the pool's original notional, not discounted.
        """
        state = PoolState.of(self.pool, now, defaulted)
        times = self._dates(time, "time", state)
        losses, law, error, noise = self._core.loss_law(state, times)
        if np.ndim(time):
            return LossDistribution(times.copy(), losses, law, error, noise)
        return LossDistribution(
            float(times[0]), losses, law[0], float(error[0]), None if noise is None else noise[0]
        )

    def state_probabilities(self, time: Any, now: Any = 0.0, defaulted: Any = ()) -> Floats:
        """Return the chance of each set of names being the ones in default.

        There may be at most 28 names, for which the result takes 2 GiB.

        Parameters
        ----------
        time : float or date
            From time 0, and not before `now`.
        now, defaulted : optional
            As for `default_counts`.

        Returns
        -------
        ndarray, shape (2**n,)
            Bit i of the index is set if name i is in default: entry 5 is names 0 and 2.
        """
        state = PoolState.of(self.pool, now, defaulted)
        return state_law(self._core, state, self._date(time, state))

    def joint_survival(self, times: ArrayLike, now: Any = 0.0, defaulted: Any = ()) -> Any:
        """Return the chance that every name outlives a time of its own.

        Parameters
        ----------
        times : array_like, shape (..., n)
            Years from time 0. A Series, a mapping or a DataFrame's columns are matched by name. A
            time up to `now` asks nothing of a living name, and a negative one nothing of any.
        now, defaulted : optional
            As for `default_counts`.

        Returns
        -------
        float or ndarray
            In the shape of `times` without its last axis.
        """
        state = PoolState.of(self.pool, now, defaulted)
        times = aligned(times, "times", self.pool.names, axis=int(hasattr(times, "columns")))
        return joint_survival(self._core, state, finite(times, "times", -np.inf, MAX_YEARS))

    def default_correlations(self, time: Any, now: Any = 0.0, defaulted: Any = ()) -> Floats:
        """Return the correlations of the names' indicators of default.

        Parameters
        ----------
        time : float or date
            The time by which they default, from time 0.
        now, defaulted : optional
            As for `default_counts`.

        Returns
        -------
        ndarray, shape (n, n)
            A name whose fate is certain has 0 with every other.
        """
        state = PoolState.of(self.pool, now, defaulted)
        return default_correlations(self._core, state, self._date(time, state))

    @check_not_swapped(MAX_YEARS)
    def simulate(
        self,
        n_paths: int,
        horizon: Any,
        rng: Any = None,
        workers: Workers = 1,
        *,
        with_recoveries: bool = False,
    ) -> Any:
        """Draw default times, which are exact unless the intensities are random.

        Parameters
        ----------
        n_paths : int
            The number of independent paths.
        horizon : float or date
            The last time, in years.
        rng : int or Generator, optional
            Whatever `numpy.random.default_rng` takes.
        workers : int or Executor
            -1 for all cores. The result does not depend on it.
        with_recoveries : bool
            Whether to return a pair, with what each default recovered.

        Returns
        -------
        times : ndarray, shape (n_paths, n)
            Years, with inf for no default by `horizon`. Names that default in one shock have the
            same time, and the pool's past defaults have 0.
        recoveries : ndarray, shape (n_paths, n)
            Only if `with_recoveries`. Decimals, with NaN where there is no default.
        """
        horizon = positive(years_on(self.pool, horizon, "horizon"), "horizon", MAX_YEARS)
        n_paths, n = path_count(n_paths), len(self.pool)
        both = flag(with_recoveries, "with_recoveries")
        check_size(n_paths * n * (1 + both), "the default times")
        clocks = self._core.clocks(np.array([0.0, horizon]))
        chunks = streams(rng, n_paths, self._core.chunk_size(clocks))
        draw = self._core.defaults_and_recoveries if both else self._core.default_times
        drawn = run(partial(draw, clocks), chunks, workers, "defaults")
        paths, past = stacked(drawn, n_paths, "the default times"), ~living(self.pool)
        times = paths[:, 0] if both else paths
        times[:, past] = 0.0
        if not both:
            return times
        paths[:, 1, past] = PoolState.of(self.pool).recovery[past]
        return times, paths[:, 1]

    def to_chain(self) -> "JointChain":
        """Return the model as a strong Markov copula. The pool must have no past defaults.

        Returns
        -------
        pycmc.copulas.JointChain
            Name i is component i, with the states 'alive' and 'default'.

        Examples
        --------
        >>> from pycmc import Curve, credit
        >>> pool = credit.Portfolio(Curve([5], [[0.02], [0.01]]))
        >>> chain = credit.CommonShockModel(pool, [credit.Shock(0.005)]).to_chain()
        >>> chain.transition(0, 5)[0].round(4)
        array([0.8825, 0.0223, 0.0687, 0.0264])
        """
        from ...chains import MarkovChain
        from ...copulas import CommonJump, common_jumps

        if self.pool.defaulted:
            raise ValueError("a chain starts with every name alive, and this pool has defaults")
        hazards, leaving = self.pool.hazards, np.array([[-1.0, 1.0], [0.0, 0.0]])
        names = [
            MarkovChain(
                Curve(hazards.times, np.multiply.outer(leaving, rates)), ("alive", "default")
            )
            for rates in hazards.rates
        ]
        shocks = zip(self.shocks, self._core.hits, strict=True)
        return common_jumps(names, [CommonJump(shock.rate, hit=hits) for shock, hits in shocks])

    def _dates(self, value: Any, name: str, state: PoolState) -> Floats:
        return _checked_times(years_on(self.pool, value, name), name, state.time)

    def _date(self, time: Any, state: PoolState) -> Floats:
        return self._dates(number(years_on(self.pool, time, "time"), "time"), "time", state)

    # A pickle holds the arguments alone, so that the core is free to change between releases.

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _ARGUMENTS}

    def __setstate__(self, state: dict[str, Any]) -> None:
        CommonShockModel.__init__(self, **{k: state[k] for k in _ARGUMENTS if k in state})

    def __repr__(self) -> str:
        shocks = "".join(f"\n  {shock}" for shock in self.shocks[:12])
        more = f"\n  and {len(self.shocks) - 12} more" if len(self.shocks) > 12 else ""
        return f"{type(self).__name__} on {self.pool}{shocks}{more}"


def _own_rates(pool: Portfolio, knots: Floats, shared: Floats) -> Floats:
    hazards = rate_at(pool.hazards, knots)
    own = hazards - shared
    own[np.abs(own) <= 1e-12 * hazards] = 0.0  # rounding, where shocks take the whole hazard
    short = own < 0
    refuse_where(
        short & (short.cumsum(axis=1) == 1),
        "the shocks exceed a name's hazard",
        lambda i, k: (
            f"{pool.names[i]} from {knots[k - 1] if k else 0:g}y "
            f"(shocks {shared[i, k]:.6g}, hazard {hazards[i, k]:.6g})"
        ),
    )
    return own


def _checked_times(value: ArrayLike, name: str, now: float) -> Floats:
    # A valid array skips the general checks, which take as long as a small recursion.
    if (
        type(value) is np.ndarray
        and value.dtype == np.float64
        and value.ndim == 1
        and 0 < len(value) <= MAX_DATES
        and value.flags.aligned
        and within(value, now, MAX_YEARS)
    ):
        return value
    times = finite(value, name, 0.0, MAX_YEARS, ndim=1)
    if not 0 < len(times) <= MAX_DATES:
        raise ValueError(f"{name} has {len(times):,} dates; give 1 to {MAX_DATES:,} (the limit)")
    if times.min() < now:
        raise ValueError(f"{name} holds {times.min():g}, which is before now = {now:g}")
    return times
