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
    """Names that default alone or in common shocks, with each name's hazard left as it is.

    A name's own rate is its hazard less ``rate * hit`` of every shock on it, so the shocks set
    the dependence and never move a CDS price.

    Parameters
    ----------
    pool : Portfolio
    shocks : sequence of Shock
    max_points : int, optional
        The most lattice points for the loss. By default a lattice is used if it has at most
        50,000 points, and otherwise a grid of 4,096 (or 10 and 4 a name, if that is more).
    fitted_maturities : array_like
        The years of the quotes behind the shocks, which `calibrate` sets. A tranche that ends
        outside their range is priced with a warning.

    Attributes
    ----------
    own_rates : Curve
        Each name's rate of defaulting alone.

    Examples
    --------
    >>> from pycmc import Curve
    >>> pool = Portfolio(Curve([5], [[0.02], [0.02], [0.01]]))
    >>> model = CommonShockModel(pool, [Shock(0.005), Shock(0.01, names=[0, 1])])
    >>> model.default_counts([5]).round(4)
    array([[0.8607, 0.0654, 0.048 , 0.0259]])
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
        """(n,): each name's recovery in any default but one in a shock that has a `recovery`."""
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
            Years or dates, none before `now`.
        now : float or date
        defaulted : sequence or mapping
            The names in default at `now`. All others are alive then. A mapping gives what each
            recovered.

        Returns
        -------
        ndarray, shape (len(times), n + 1)
        """
        state = PoolState.of(self.pool, now, defaulted)
        n, n_alive = len(state.alive), int(np.count_nonzero(state.alive))
        dates = self._dates(times, "times", state)
        law = self._core.mean_law(state.time, dates, state.alive * 1.0, n_alive + 1)[0]
        return law if n_alive == n else np.pad(law, ((0, 0), (n - n_alive, 0)))

    def loss_distribution(
        self, time: ArrayLike, now: Any = 0.0, defaulted: Any = ()
    ) -> LossDistribution:
        """Return the law of the pool's loss at one date or several; see `default_counts`."""
        state = PoolState.of(self.pool, now, defaulted)
        times = self._dates(time, "time", state)
        losses, law, error, noise = self._core.loss_law(state, times)
        if np.ndim(time):
            return LossDistribution(times.copy(), losses, law, error, noise)
        return LossDistribution(
            float(times[0]), losses, law[0], float(error[0]), None if noise is None else noise[0]
        )

    def state_probabilities(self, time: Any, now: Any = 0.0, defaulted: Any = ()) -> Floats:
        """Return the law on all 2^n sets of names in default; bit i of the index is name i.

        There may be at most 28 names, for which the result takes 2 GiB.
        """
        state = PoolState.of(self.pool, now, defaulted)
        return state_law(self._core, state, self._date(time, state))

    def joint_survival(self, times: ArrayLike, now: Any = 0.0, defaulted: Any = ()) -> Any:
        """Return the chance that every name i outlives ``times[..., i]``.

        A time up to `now` asks nothing of a living name, and a negative one nothing of any.
        """
        state = PoolState.of(self.pool, now, defaulted)
        times = aligned(times, "times", self.pool.names, axis=int(hasattr(times, "columns")))
        return joint_survival(self._core, state, finite(times, "times", -np.inf, MAX_YEARS))

    def default_correlations(self, time: Any, now: Any = 0.0, defaulted: Any = ()) -> Floats:
        """Return (n, n): the correlations of the indicators of default by `time`.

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
        """Return exact default times, (n_paths, n), with inf for none by `horizon`.

        Names that default in one shock have the same time. The pool's past defaults have 0.
        `with_recoveries` returns a pair: those times, and what each default recovered, with NaN
        where there is none.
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
        """Return the model as a strong Markov copula, with name i as component i."""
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
