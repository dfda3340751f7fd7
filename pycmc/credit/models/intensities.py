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
    """A model in which name i's own rate is ``X_i(t) + shift_i(t)``, for a diffusion X_i.

    The shift keeps every name's survival curve, so the CDS of `base` still reprice. It serves
    wherever a `CommonShockModel` does. Independent CIR factors are handled in closed form. With
    correlation, or other diffusions, results are means over simulated paths of the factors.

    At a later `now` the factors are taken to be at their means, unless `given` says where they are.

    Parameters
    ----------
    base : CommonShockModel
    factors : Process or sequence of Process
        One diffusion for each name, or one of which each name gets a copy. It must not go negative.
    correlation : float or array_like, shape (n, n)
        Of their Brownian motions.
    horizon : float, optional
        The last time for which the model is needed, and up to which the shifts must not be
        negative. By default that is all time; factors other than CIR need one.
    n_paths : int
        Rounded up to a multiple of 32. Every call uses the same paths.
    rng, workers
    max_step : float
        The longest step of simulated factors, in years.

    Examples
    --------
    >>> from pycmc import Curve, credit, processes
    >>> base = CommonShockModel(credit.Portfolio(Curve([5], np.full((10, 1), 0.02))))
    >>> model = RandomIntensityModel(base, processes.CIR(0.5, 0.015, 0.1, 0.01))
    >>> credit.price(model, credit.CDS(0, 5)).par_spread.round(6)
    array([0.012])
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
        """Return the model with the `factors` at these values at whichever `now` is asked."""
        values = finite(aligned(factors, "factors", self.pool.names), "factors", 0.0)
        if values.shape not in ((), (len(self.pool),)):
            raise ValueError(
                f"factors has shape {values.shape}; give one number or {len(self.pool)}"
            )
        return with_core(
            changed(self), changed(self._core, values=values + np.zeros(len(self.pool)))
        )

    def estimate(self, figure: Callable[[CommonShockModel], ArrayLike]) -> Estimate:
        """Return a `figure` that is linear in the model's probabilities, with its standard error.

        For example ``model.estimate(lambda m: m.default_counts([5]))``.
        """
        batches = np.array(self._core.each_batch(partial(self._on_batch, figure)), dtype=float)
        return Estimate(batches.mean(axis=0), batch_error(batches), self.n_paths)

    def simulate_with_factors(
        self, n_paths: int, times: ArrayLike, rng: Any = None, workers: Workers = 1
    ) -> tuple[Floats, Floats]:
        """Return default times (n_paths, n) to the last time, and factors (n_paths, times, n)."""
        n_paths, times = path_count(n_paths), increasing(times, "times", 0.0, self.horizon)
        check_size(n_paths * (len(times) + 1) * len(self.pool), "the paths")
        clocks = self._core.clocks(np.append(times, positive(times[-1], "the last time")))
        chunks = streams(rng, n_paths, self._core.chunk_size(clocks))
        job = partial(self._core.draw, clocks, times)
        both = stacked(run(job, chunks, workers, "paths"), n_paths, "the paths")
        both[:, 0, ~living(self.pool)] = 0.0
        return both[:, 0], both[:, 1:]

    def to_chain(self) -> Any:
        """Refused: only the `base` model is a chain with deterministic rates."""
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
