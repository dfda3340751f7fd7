"""The filter paper's own model, in which the curve's coefficients move by jumps alone."""

from functools import partial
from typing import Any

import numpy as np

from .._checks import Floats, Ints, check_size, instance, integer, number, positive
from .._parallel import Workers, run, stacked
from .._random import Stream, as_generator, check_not_swapped, streams
from .._results import Columns, Result, result, title_of
from ..filtering import Events, Norm, UniformBox, particle_filter
from ..processes import OrnsteinUhlenbeck
from .data import MortalityData
from .forecast import MAX_HORIZON, Forecast, forecast_size
from .gompertz import GompertzMakeham, curve, gompertz_makeham
from .jumps import coefficient_jumps, require_years

_CHUNK_VALUES = 500_000
_MOST_JUMPS = 20_000_000  # in one step of one chunk


@result
class PureJumpModel(Result):
    """A mortality curve whose coefficients move by jumps alone, from `fit_pure_jump`.

    Attributes
    ----------
    data : MortalityData
        What was fitted.
    curves : GompertzMakeham
        Each year's curve, whose coefficients are the observed process.
    jump_years : ndarray
        The years in which the coefficients moved by more than their mean move plus the threshold.
    signal, level, speed : float
        The filtered means in the last year of Vasicek's process, its level and its yearly speed.
    ess : float
        The effective number of paths behind those means.
    intensity_scale : float
        As given to the fit.
    box : UniformBox
        The measure of the jumps of the coefficients (a0, a1, b0, b1, b2).

    Examples
    --------
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(2005, 2019), ages=(30, 95))
    >>> model = life.fit_pure_jump(data, rng=1)
    >>> rates = model.forecast(n_years=10, n_paths=200, rng=2).quantile(0.5)
    >>> print(f"{rates[-1, 70 - 30]:.3f}")  # the median death rate at age 70 in 2029
    0.013
    """

    data: MortalityData
    curves: GompertzMakeham
    jump_years: Ints
    signal: float
    level: float
    speed: float
    ess: float
    intensity_scale: float
    box: UniformBox

    @check_not_swapped(MAX_HORIZON)
    def forecast(
        self,
        n_years: int,
        n_paths: int = 5000,
        rng: Any = None,
        workers: Workers = 1,
        *,
        substeps: int = 4,
    ) -> Forecast:
        """Simulate future death rates by the paper's Algorithm 2, with (81) to (83).

        Every path starts from the filtered means, so the bands leave out the doubt about those.

        Parameters
        ----------
        n_years : int
            How many years after the last fitted one, up to 200.
        n_paths : int
            The number of paths.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.
        workers : int or Executor
            Threads, -1 for all cores, or an executor. The result does not depend on it.
        substeps : int
            Steps a year of the trapezoid rule for the jumps' intensity, up to 365.

        Returns
        -------
        Forecast
            The rates, with their bands, life tables and policy values.
        """
        n_ages = len(self.data.ages)
        n_years, n_paths = forecast_size(n_years, n_paths, n_ages)
        substeps = integer(substeps, "substeps", 1, 365)
        check_size(n_years * substeps * n_paths, "the signal's paths")
        chunks = streams(rng, n_paths, max(_CHUNK_VALUES / (n_years * n_ages), 64))
        parts = run(partial(self._simulate, n_years, substeps), chunks, workers, "mortality")
        years = self.curves.years[-1] + np.arange(1, n_years + 1)
        return Forecast(years, stacked(parts, n_paths, "the simulated rates"), self.data)

    def _simulate(self, n_years: int, substeps: int, stream: Stream) -> Floats:
        rng, n = stream.generator(), stream.n
        times = np.arange(n_years * substeps + 1) / substeps
        x = OrnsteinUhlenbeck(self.speed, self.level, 1.0, self.signal).simulate(n, times, rng)
        # (82) of Baños et al. by the trapezoidal rule: the mean number of jumps, (paths, steps).
        intensity = self.intensity_scale * (np.abs(x) + abs(self.level) + abs(self.speed))
        steps = self.box.rate * (intensity[:, 1:] + intensity[:, :-1]) / (2 * substeps)
        if steps.sum(axis=0).max() > _MOST_JUMPS or steps.sum() > 10 * _MOST_JUMPS:
            raise ValueError(
                f"{steps.mean() * substeps:.3g} jumps a year are too many to simulate; "
                "lower intensity_scale or the box's rate"
            )
        y = np.tile(self.curves.coefficients[-1], (n, 1))
        rates = np.empty((n, n_years, len(self.curves.ages)))
        for k, expected in enumerate(steps.T):
            paths = np.repeat(np.arange(n), rng.poisson(expected))
            # A path may jump twice in a step, and y[paths] += would count one of them.
            np.add.at(y, paths, self.box.sample(len(paths), rng))
            if (k + 1) % substeps == 0:
                rates[:, k // substeps] = curve(y[:, :2], y[:, 2:], self.curves.ages)
        return rates

    def _title(self) -> str:
        return f"Pure-jump model of {title_of(self.data)}"

    def _columns(self) -> Columns:
        names = ("signal", "level", "speed", "ess")
        return {"jumps": [len(self.jump_years)]} | {name: [getattr(self, name)] for name in names}


def fit_pure_jump(
    data: MortalityData,
    rng: Any = None,
    *,
    n_particles: int = 10_000,
    threshold: float = 0.0,
    intensity_scale: float = 0.05,
    box: UniformBox | None = None,
    max_speed: float = 0.05,
    substeps: int = 1,
    workers: Workers = 1,
) -> PureJumpModel:
    r"""Fit the filter paper's worked example, in which mortality moves by jumps alone.

    The model has no drift, so it is for study; `fit_regime_switching` is the paper's main model.

    Parameters
    ----------
    data : MortalityData
        At least 3 observed years.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.
    n_particles : int
        The number of Vasicek paths, which are never resampled.
    threshold : float
        A year has a jump if the coefficients' move is longer than their mean move plus this.
    intensity_scale : float
        Jumps come each year at this times the 1-norm of (signal, level, speed), times the box's
        rate.
    box : UniformBox, optional
        The jumps of (a0, a1, b0, b1, b2). By default the Makeham terms only rise, by up to 1e-6 and
        1e-8. Each term of the exponent moves by at most 0.02 at the oldest age about a centre,
        which for b0 is the past change in log rates per jump.
    max_speed : float
        The top of the speed's uniform prior: 0.05 in the paper's step 3, and 0.5 in its (79).
    substeps : int
        Steps a year of the trapezoid rule.
    workers : int or Executor
        Threads, -1 for all cores, or an executor. The result does not depend on it.

    Returns
    -------
    PureJumpModel
        The curves, the jumps, the filtered parameters, and `forecast`.

    Warns
    -----
    CollapseWarning
        If few paths carry the weight, as on a long series.

    Notes
    -----
    Each year's death rate at age x is fitted by Poisson likelihood as

    .. math:: \mu(x) = a_0 + a_1 x + \exp(b_0 + b_1 x + b_2 x^2).

    The years of the jumps are the data of `filtering.particle_filter`, with the intensity
    `filtering.Norm`. The signal is Vasicek's process with a volatility of 1, whose start and level
    are uniform from 0 to 0.1. The paper gives no figures for the threshold, the intensity's scale
    or the box, and its factor exp(-25) is part of b0.

    References
    ----------
    Baños, Bølviken, Duedahl and Proske, *Modeling and Estimation of Stochastic Transition Rates in
    Life Insurance with Regime Switching Based on Generalized Cox Processes*, steps 1 to 7 and
    Algorithm 1, with equations (66), (67), (73), (74) and (77).

    Examples
    --------
    The rule flags years even where the synthetic population has no jump:

    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(2005, 2019), ages=(30, 95))
    >>> life.fit_pure_jump(data, rng=1).jump_years
    array([2006, 2009, 2011, 2012, 2013, 2014, 2017])
    """
    from scipy.stats import uniform

    threshold, generator = number(threshold, "threshold", 0.0), as_generator(rng)
    scale = positive(intensity_scale, "intensity_scale", 1e6)
    signal = OrnsteinUhlenbeck(
        speed=uniform(0, positive(max_speed, "max_speed", 1e3)),
        level=uniform(0, 0.1),
        sigma=1.0,
        start=uniform(0, 0.1),
    )
    if box is not None and len(instance(box, "box", UniformBox).low) != 5:
        raise ValueError(f"box has {len(box.low)} coordinates, but (66) has 5 coefficients")
    curves = gompertz_makeham(data, 1, 2)
    require_years(data, curves.years, 3)
    jumps = coefficient_jumps(curves, threshold)
    box = _default_box(curves, len(jumps)) if box is None else box
    first = curves.years[0]
    found = particle_filter(
        signal,
        Events(Norm(scale * box.rate)),
        np.arange(1.0, curves.years[-1] - first + 1),
        (jumps - first).astype(float),
        n_particles,
        substeps,
        generator,
        workers,
        resample=False,
        rule="trapezoid",
    )
    level, speed = (float(found.parameters[name][-1]) for name in ("level", "speed"))
    return PureJumpModel(
        data, curves, jumps, float(found.mean[-1]), level, speed, float(found.ess[-1]), scale, box
    )


def _default_box(curves: GompertzMakeham, n_jumps: int) -> UniformBox:
    per_jump = np.log(curves.rates[-1] / curves.rates[0]).mean() / max(n_jumps, 1)
    centre, reach = np.array([per_jump, 0, 0]), 0.02 / curves.ages[-1] ** np.arange(3)
    return UniformBox([1e-8, 1e-10, *(centre - reach)], [1e-6, 1e-8, *(centre + reach)])
