"""Common shocks with random own rates."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import (
    MAX_YEARS,
    Floats,
    check_size,
    correlation_matrix,
    finite,
    increasing,
    instance,
    instances,
    integer,
    positive,
)
from ..._frozen import changed, core_of, portable, with_core
from ..._labels import aligned
from ..._parallel import Workers, run, stacked
from ..._random import Stream, new_key, path_count, streams
from ...estimate import Estimate, batch_error
from ...processes import CIR, Drivable, Process, sampler_of
from ..market import living
from .common_shock import CommonShockModel
from .factor_core import FactorCore
from .factors import Factors

T = TypeVar("T")
MAX_NAMES, BATCH = 2_000, 32
_PICKLED = ("base", "factors", "correlation", "horizon")


class RandomIntensityModel(CommonShockModel):
    r"""Common shocks in which each name's own rate of default is a diffusion plus a shift.

    The shift keeps every name's survival curve, so the CDS of `base` still reprice. The shocks'
    rates are not random. Independent CIR factors are handled in closed form, and leave all prices
    at time 0 as they are. With correlation, or other diffusions, results are means over simulated
    paths.

    At a later `now` the factors are taken to be at their means, unless `given` says where they are.

    Parameters
    ----------
    base : CommonShockModel
        Of up to 2,000 names, and without a shock that has a recovery.
    factors : Process or sequence of Process
        One diffusion for each name, or one of which each name gets a copy. It is a rate per year,
        and must not go negative.
    correlation : float or array_like, shape (n, n)
        Of their Brownian motions.
    horizon : float, optional
        The last time for which the model is needed, and up to which the shifts must not be
        negative. By default that is all time; factors other than CIR need one.
    n_paths : int
        At least 64, rounded up to a multiple of 32. Every call uses the same paths. The attribute
        is 0 where nothing is simulated.
    rng : int or Generator, optional
        Whatever `numpy.random.default_rng` takes.
    workers : int or Executor
        -1 for all cores. Results do not depend on it.
    max_step : float
        The longest step of simulated factors, in years.

    Raises
    ------
    ValueError
        If a factor is so high that its shift would be negative. The message names the name.

    Notes
    -----
    Name :math:`i` defaults alone at the rate :math:`X_i(t) + \varphi_i(t)`. With its own rate
    :math:`\nu_i` in `base`, the shift solves

    .. math:: \int_0^t \varphi_i = \int_0^t \nu_i + \log E \exp\left(-\int_0^t X_i\right).

    Given the factors' paths, this is a `CommonShockModel` again.

    Examples
    --------
    A CDS at 120 bp today, and in a year if its factor has risen from 1% to 4%:

    >>> from pycmc import Curve, credit, processes
    >>> base = credit.CommonShockModel(credit.Portfolio(Curve([5], [[0.02]] * 3)))
    >>> factor = processes.CIR(speed=0.5, level=0.015, sigma=0.1, start=0.01)
    >>> model = credit.RandomIntensityModel(base, factor)
    >>> credit.price(model, credit.CDS(0, 5)).par_spread.round(4)
    array([0.012])
    >>> credit.price(model.given(0.04), credit.CDS(0, 5), now=1).par_spread.round(4)
    array([0.0194])

    The factors' mean at five years, and the chance of no default by then if they are correlated:

    >>> defaults, paths = model.simulate_with_factors(1000, [1, 5], rng=0)
    >>> print(f"{paths[:, 1].mean():.3f}")
    0.015
    >>> tied = credit.RandomIntensityModel(base, factor, correlation=0.6, n_paths=256, rng=0)
    >>> none = tied.estimate(lambda m: m.default_counts([5])[0, 0])
    >>> print(f"{none.mean:.3f} ± {none.standard_error:.4f}")
    0.743 ± 0.0055
    """

    base: CommonShockModel
    factors: tuple[Process, ...]
    correlation: Floats
    horizon: float
    n_paths: int  # 0 where nothing is simulated
    _core: FactorCore

    def __init__(
        self,
        base: CommonShockModel,
        factors: Any,
        correlation: ArrayLike = 0.0,
        *,
        horizon: float | None = None,
        n_paths: int = 1024,
        rng: Any = None,
        workers: Workers = 1,
        max_step: float = 1 / 12,
    ) -> None:
        if isinstance(instance(base, "base", CommonShockModel), RandomIntensityModel):
            raise ValueError("base already has random intensities")
        if base.shock_recovery is not None:
            raise ValueError(
                "base has a shock with a recovery, which random intensities cannot take: the "
                "names' expected losses would not be kept"
            )
        n = integer(len(base.pool), "the number of names", 1, MAX_NAMES)
        listed = instances(aligned(factors, "factors", base.pool.names), "factors", Drivable)
        for axis in (0, 1):
            correlation = aligned(correlation, "correlation", base.pool.names, axis=axis)
        if len(listed) not in (1, n) or any(sampler_of(factor).unknown for factor in listed):
            raise ValueError(f"factors must be one diffusion or {n}, with numbers as parameters")
        listed, correlation = listed * (n // len(listed)), correlation_matrix(correlation, n)
        max_step = positive(max_step, "max_step")
        if horizon is None and not all(isinstance(factor, CIR) for factor in listed):
            raise ValueError("horizon must be given for factors other than CIR")
        key, n_batches = new_key(rng), -(-integer(n_paths, "n_paths", 2 * BATCH, 10**6) // BATCH)
        batches = tuple(Stream(key, BATCH * k, BATCH) for k in range(n_batches))
        horizon = MAX_YEARS if horizon is None else positive(horizon, "horizon", MAX_YEARS)
        self._set(base=base, factors=listed, correlation=correlation, horizon=horizon)
        self._assemble(max_step, batches, workers)
        self._core.check_shifts()

    def given(self, factors: ArrayLike) -> "RandomIntensityModel":
        """Return the model with its factors at known values, at whichever `now` is asked.

        Parameters
        ----------
        factors : float or array_like, shape (n,)
            Rates per year, without the shifts. A Series or a mapping is matched by name.

        Returns
        -------
        RandomIntensityModel
            With the same shifts and the same random numbers.
        """
        values = finite(aligned(factors, "factors", self.pool.names), "factors", 0.0)
        if values.shape not in ((), (len(self.pool),)):
            raise ValueError(
                f"factors has shape {values.shape}; give one number or {len(self.pool)}"
            )
        return with_core(
            changed(self), changed(self._core, values=values + np.zeros(len(self.pool)))
        )

    def estimate(self, figure: Callable[[CommonShockModel], ArrayLike]) -> Estimate:
        """Return a figure of the model with its standard error, from batches of the paths.

        Parameters
        ----------
        figure : callable
            From a model to a number or an array. It must be linear in the model's probabilities,
            as a value is, and a par spread or a quantile is not.

        Returns
        -------
        Estimate
            In the figure's shape and unit. The error is 0 where nothing is simulated.
        """
        batches = np.array(self._core.each_batch(partial(self._on_batch, figure)), dtype=float)
        return Estimate(batches.mean(axis=0), batch_error(batches), self.n_paths)

    def simulate_with_factors(
        self, n_paths: int, times: ArrayLike, rng: Any = None, workers: Workers = 1
    ) -> tuple[Floats, Floats]:
        """Draw default times together with the factors that drove them.

        Parameters
        ----------
        n_paths : int
            The number of independent paths.
        times : array_like
            Increasing years, at which the factors are read.
        rng : int or Generator, optional
            Whatever `numpy.random.default_rng` takes.
        workers : int or Executor
            -1 for all cores. The result does not depend on it.

        Returns
        -------
        defaults : ndarray, shape (n_paths, n)
            Years, with inf for no default by the last of `times`.
        factors : ndarray, shape (n_paths, len(times), n)
            Rates per year, without the shifts.
        """
        n_paths, times = path_count(n_paths), increasing(times, "times", 0.0, self.horizon)
        check_size(n_paths * (len(times) + 1) * len(self.pool), "the paths")
        clocks = self._core.clocks(np.append(times, positive(times[-1], "the last time")))
        chunks = streams(rng, n_paths, self._core.chunk_size(clocks))
        job = partial(self._core.draw, clocks, times)
        both = stacked(run(job, chunks, workers, "paths"), n_paths, "the paths")
        both[:, 0, ~living(self.pool)] = 0.0
        return both[:, 0], both[:, 1:]

    def to_chain(self) -> Any:
        """Refuse, since only the `base` model is a chain with deterministic rates.

        Raises
        ------
        ValueError
            Always.

        Examples
        --------
        >>> from pycmc import Curve, credit, processes
        >>> base = credit.CommonShockModel(credit.Portfolio(Curve([5], [[0.02]])))
        >>> model = credit.RandomIntensityModel(base, processes.CIR(0.5, 0.015, 0.1, 0.01))
        >>> model.base.to_chain().transition(0, 5)[0].round(4)
        array([0.9048, 0.0952])
        """
        raise ValueError(
            "a model with random intensities is no deterministic chain; convert its base"
        )

    def _on_batch(self, figure: Callable[[CommonShockModel], T], core: FactorCore) -> T:
        return figure(with_core(changed(self), core))

    def __getstate__(self) -> dict[str, Any]:
        core = self._core
        return {
            **{name: getattr(self, name) for name in _PICKLED},
            "_values": core.values,
            "_batches": core.batches,
            "_all_batches": core.all_batches,
            "_workers": portable(core.workers),
            "_max_step": core.factors.max_step,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**{name: state[name] for name in _PICKLED})
        # Release 0.1.0 kept the step on its `Factors`.
        step = state["_max_step"] if "_max_step" in state else state["_factors"].max_step
        self._assemble(step, state["_all_batches"], state["_workers"])
        core = changed(self._core, values=state.get("_values"), batches=state["_batches"])
        with_core(self, core)

    def _assemble(self, max_step: float, batches: tuple[Stream, ...], workers: Workers) -> None:
        base, factors = self.base, Factors(self.factors, self.correlation, max_step)
        if factors.all_cir and factors.independent:  # closed forms need no paths
            batches = ()
        self._set(pool=base.pool, shocks=base.shocks, own_rates=base.own_rates)
        self._set(fitted_maturities=base.fitted_maturities)
        self._set(max_points=base.max_points, n_paths=BATCH * len(batches))
        with_core(self, FactorCore(core_of(base), factors, self.horizon, batches, workers))
