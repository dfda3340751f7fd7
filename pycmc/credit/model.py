"""The common-shock model of Bielecki, Cousin, Crépey and Herbertsson."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    MAX_YEARS,
    Bools,
    Floats,
    check_size,
    finite,
    instance,
    instances,
    integer,
    number,
    positive,
    refuse_where,
)
from .._dates import as_years
from .._frozen import Frozen
from .._native.curves import exposures, within
from .._parallel import Workers, run, stacked
from .._random import Stream, path_count
from ..curves import Curve, rate_after, rate_at
from ._clocks import Clocks
from ._dependence import default_correlations, joint_survival, state_law
from ._lattice import MAX_POINTS, Lattice, find_lattice, n_points
from ._recursion import EXACT, Recursion
from ._structure import Structure
from .distribution import LossDistribution
from .portfolio import Portfolio
from .shocks import Shock

if TYPE_CHECKING:
    from ..copulas import JointChain

T = TypeVar("T")
MAX_SHOCKS = 5_000
MAX_DATES = 100_000


class CommonShockModel(Frozen):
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
    _hits: Floats  # (shocks, names)
    _shock_rates: Floats  # (shocks, pieces), on the times of own_rates

    def __init__(
        self, pool: Portfolio, shocks: Iterable[Shock] = (), *, max_points: int | None = None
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
        for j, shock in enumerate(shocks):
            hits[j], rates[j] = shock._hits(pool, f"shocks[{j}]"), rate_at(shock.rate, knots)
        own = _own_rates(pool, knots, hits.T @ rates)
        self._set(pool=pool, shocks=shocks, max_points=max_points, own_rates=Curve(knots, own))
        self._set(_hits=hits, _shock_rates=rates)

    def default_counts(self, times: ArrayLike, now: Any = 0.0, defaulted: Any = ()) -> Floats:
        """Return the law of the number of defaults, past ones included.

        Parameters
        ----------
        times : array_like
            Years or dates, none before `now`.
        now : float or date
        defaulted : sequence of str or int
            The names in default at `now`. All others are alive then.

        Returns
        -------
        ndarray, shape (len(times), n + 1)
        """
        now, alive = self._state(now, defaulted)
        n_alive = int(np.count_nonzero(alive))
        dates = _dates(self._years(times, "times"), "times", now)
        law = self._mean_law(now, dates, alive * 1.0, n_alive + 1)[0]
        return law if n_alive == len(alive) else np.pad(law, ((0, 0), (len(alive) - n_alive, 0)))

    def loss_distribution(
        self, time: ArrayLike, now: Any = 0.0, defaulted: Any = ()
    ) -> LossDistribution:
        """Return the law of the pool's loss at one date or several; see `default_counts`."""
        now, alive = self._state(now, defaulted)
        times = _dates(self._years(time, "time"), "time", now)
        unit, sizes, _ = self._losses
        law, noise = self._mean_law(now, times, sizes * alive, n_points(sizes * alive))
        losses = unit * (sizes[~alive].sum() + np.arange(law.shape[1]))
        error = self._rounding_error(self._losses, now, alive, times)
        if np.ndim(time):
            return LossDistribution(times.copy(), losses, law, error, noise)
        return LossDistribution(
            float(times[0]), losses, law[0], float(error[0]), None if noise is None else noise[0]
        )

    def state_probabilities(self, time: Any, now: Any = 0.0, defaulted: Any = ()) -> Floats:
        """Return the law on all 2^n sets of names in default; bit i of the index is name i.

        There may be at most 28 names, for which the result takes 2 GiB.
        """
        now, alive = self._state(now, defaulted)
        when = _dates(number(self._years(time, "time"), "time"), "time", now)
        return state_law(self, now, when, alive)

    def joint_survival(self, times: ArrayLike, now: Any = 0.0, defaulted: Any = ()) -> Any:
        """Return the chance that every name i outlives ``times[..., i]``.

        A time up to `now` asks nothing of a living name, and a negative one nothing of any.
        """
        now, alive = self._state(now, defaulted)
        return joint_survival(self, finite(times, "times", -np.inf, MAX_YEARS), now, alive)

    def default_correlations(self, time: Any, now: Any = 0.0, defaulted: Any = ()) -> Floats:
        """Return (n, n): the correlations of the indicators of default by `time`.

        A name whose fate is certain has 0 with every other.
        """
        now, alive = self._state(now, defaulted)
        when = _dates(number(self._years(time, "time"), "time"), "time", now)
        return default_correlations(self, now, when, alive)

    def simulate(self, n_paths: int, horizon: Any, rng: Any = None, workers: Workers = 1) -> Floats:
        """Return exact default times, (n_paths, n), with inf for none by `horizon`.

        Names that default in one shock have the same time.
        """
        horizon = positive(self._years(horizon, "horizon"), "horizon", MAX_YEARS)
        n_paths, n = path_count(n_paths), len(self.pool)
        check_size(n_paths * n, "the default times")
        clocks = Clocks.of(self, np.array([0.0, horizon]))
        job = partial(self._default_times, clocks)
        return stacked(
            run(job, clocks.streams(self, n_paths, rng), workers, "defaults"),
            n_paths,
            "the default times",
        )

    def to_chain(self) -> "JointChain":
        """Return the model as a strong Markov copula, with name i as component i."""
        from ..chains import MarkovChain
        from ..copulas import CommonJump, common_jumps

        hazards, leaving = self.pool.hazards, np.array([[-1.0, 1.0], [0.0, 0.0]])
        names = [
            MarkovChain(
                Curve(hazards.times, np.multiply.outer(leaving, rates)), ("alive", "default")
            )
            for rates in hazards.rates
        ]
        shocks = zip(self.shocks, self._hits, strict=True)
        return common_jumps(names, [CommonJump(shock.rate, hit=hits) for shock, hits in shocks])

    def _years(self, value: Any, name: str) -> Any:
        return as_years(value, name, self.pool.trade_date, "the pool's trade_date")

    def _state(self, now: Any, defaulted: Any) -> tuple[float, Bools]:
        """Return the checked time, and who is alive at it."""
        now = number(now if type(now) is float else self._years(now, "now"), "now", 0.0, MAX_YEARS)
        if type(defaulted) is tuple and not defaulted:
            return now, self._everyone
        alive = self._everyone.copy()
        alive[self.pool._positions(defaulted, "defaulted")] = False
        return now, alive

    # What RandomIntensityModel overrides.

    def _each(self, job: "Callable[[CommonShockModel], T]") -> list[T]:
        """Return `job` of each batch of simulated paths; a model that needs none is one batch."""
        return [job(self)]

    def _own_integrals(self, now: float, times: Floats) -> Iterator[Floats]:
        """Yield the own rates' integrals, (names, paths, dates), for all equally likely paths."""
        yield (self.own_rates.rates @ exposures(self.own_rates.times, now, times))[:, None]

    def _name_integrals(self, now: float, times: Floats) -> tuple[Floats, Floats | None]:
        """Return minus the log of each name's survival, and its slope in the name's factor."""
        hazards = self.pool.hazards
        return hazards.rates @ exposures(hazards.times, now, times), None

    def _own_rates_at(self, now: float) -> Floats:
        return rate_after(self.own_rates, now)

    def _noise(self, now: float) -> Floats | None:
        """Return G, (noises, names), such that the factors' covariance per year is G.T @ G."""
        return None

    def _default_times(self, clocks: Clocks, stream: Stream) -> Floats:
        return clocks.draw(clocks.own, stream)

    def _mean_law(
        self, now: float, times: Floats, sizes: Floats, count: int
    ) -> tuple[Floats, Floats | None]:
        return self._recursion(now, times).law(sizes, count), None

    def _recursion(
        self, now: float, times: Floats, tolerance: float = EXACT, slopes: bool = False
    ) -> Recursion:
        check_size(sum(self._rates.shape) * len(times), "the rates at these dates")
        integrals = self._rates @ exposures(self.own_rates.times, now, times)
        return Recursion(self._structure, integrals, tolerance)

    def _shock_integrals(self, now: float, times: Floats) -> Floats:
        return self._shock_rates @ exposures(self.own_rates.times, now, times)

    def _with_rates(self, hits: Floats, rates: Floats) -> "CommonShockModel":
        """Return a trial for calibration: the same groups and times, with other hits and rates.

        Shocks that exceed a name's hazard leave it no own rate. `shocks` is not updated.
        """
        structure = copy(self._structure)
        structure.hits = hits
        knots = self.own_rates.times
        own = np.maximum(rate_at(self.pool.hazards, knots) - hits.T @ rates, 0.0)
        trial = copy(self)
        trial._set(own_rates=Curve(knots, own), _hits=hits, _shock_rates=rates)
        trial._set(_structure=structure, _losses=self._losses, _recoveries=self._recoveries)
        trial.__dict__.pop("_rates", None)
        return trial

    def _rounding_error(self, lattice: Lattice, now: float, alive: Bools, times: Floats) -> Floats:
        """Bound the root mean square of the rounding: a name adds f(1 - f), a group at most 1/4."""
        if lattice.exact:
            return np.zeros(len(times))
        exposure = exposures(self.own_rates.times, now, times)
        part = alive * (lattice.sizes % 1)
        hazards = rate_at(self.pool.hazards, self.own_rates.times)
        names = (part * (1 - part)) @ -np.expm1(-hazards @ exposure)
        groups = -np.expm1(-self._shock_rates[self._structure.tree] @ exposure).sum(axis=0)
        return lattice.unit * np.sqrt(names + groups / 4)

    @cached_property
    def _everyone(self) -> Bools:
        return np.ones(len(self.pool), dtype=bool)

    @cached_property
    def _losses(self) -> Lattice:
        return find_lattice(self.pool.weights * (1 - self.pool.recovery), self.max_points)

    @cached_property
    def _recoveries(self) -> Lattice:
        return find_lattice(self.pool.weights * self.pool.recovery, self.max_points)

    @cached_property
    def _structure(self) -> Structure:
        return Structure(self._hits, self._losses.sizes)

    @cached_property
    def _rates(self) -> Floats:
        """Own rates, then the shocks', in the order of the recursion's rows."""
        return np.vstack((self.own_rates.rates, self._shock_rates[self._structure.order]))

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


def _dates(value: ArrayLike, name: str, now: float) -> Floats:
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
