"""Smoothing by backward sampling."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, integer
from .._notices import warn_user
from .._random import Channel, Stream, new_key
from .._results import Columns, result
from ..processes import Parametric, Process, sampler_of
from ._backward import sampled_backwards
from ._paths import SignalPaths, block_error, public, signal_columns
from ._steps import MAX_PARTICLES
from ._sweep import History, Sweep
from .filter import new_scheme, start_time, trial_run
from .observations import Observation
from .result import CollapseWarning, collapsed, intervals_of, steps_taken, warn_of_collapse

_TRIAL_PARTICLES = 1000


@result
class SmootherResult(SignalPaths):
    """The law of the signal at each time, given all the data.

    `particle_smoother` returns it, and `MCMCResult` holds one.

    Attributes
    ----------
    times : ndarray, shape (times,)
        The ends of the intervals, in years.
    paths : ndarray, shape (paths, times, ...)
        Equally likely draws of the whole path.
    mean, std : ndarray, shape (times, ...)
        The signal's mean and standard deviation.
    standard_error : ndarray, shape (times, ...)
        The Monte Carlo error of `mean`.
    ess : ndarray, shape (times,)
        The effective number of distinct values among the paths.
    substeps : ndarray, shape (times,)
        The signal's steps in each interval.
    rule : str
        How integrals over the substeps were taken: 'end' or 'trapezoid'.
    method : str
        How the paths were drawn: by backward sampling, the particles' ancestry or particle MCMC.

    Examples
    --------
    Whole paths answer questions about several times, such as whether the signal rose:

    >>> from pycmc import filtering, processes
    >>> signal = processes.OrnsteinUhlenbeck(speed=0.2, level=0, sigma=0.4, start=0)
    >>> seen = filtering.Counts(processes.Exponential(5))
    >>> found = filtering.particle_smoother(signal, seen, [1, 2, 3], [4, 9, 15], rng=1)
    >>> print(f"{(found.paths[:, 2] > found.paths[:, 1]).mean():.1f}")
    0.6
    >>> found.quantile([0.05, 0.95]).round(1)
    array([[-0.2,  0.3,  0.2],
           [ 0.7,  1.1,  1.3]])
    """

    ess: Floats
    substeps: Ints
    rule: str
    method: str

    def _title(self) -> str:
        return (
            f"Signal given all the data: {len(self.paths):,} paths by {self.method}\n"
            + steps_taken(self.substeps, self.rule)
        )

    def _columns(self) -> Columns:
        return signal_columns(self) | {"ess": self.ess}


def particle_smoother(
    signal: Process,
    observation: Observation,
    times: ArrayLike,
    data: Any,
    n_particles: int = 10_000,
    *,
    substeps: int | None = None,
    rule: str | None = None,
    start: float | None = None,
    rng: Any = None,
) -> SmootherResult:
    r"""Draw paths of a hidden signal given all the data, later as well as earlier.

    Parameters
    ----------
    signal : Process
        Only its start may have a prior. `particle_mcmc` smooths with unknown parameters.
    observation : Counts, Events, CoxProcess or Likelihood
        How the signal is seen.
    times, data : array_like
        As for `particle_filter`.
    n_particles : int
        And as many paths. Memory is 4 to 6 numbers for each particle, coordinate and time.
    substeps : int, optional
        The signal's steps in each interval, as for `particle_filter`.
    rule : {'end', 'trapezoid'}, optional
        As for `particle_filter`.
    start : float, optional
        When the signal begins, as for `particle_filter`.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.

    Returns
    -------
    SmootherResult
        The paths, with their mean and standard deviation at each time.

    Warns
    -----
    CollapseWarning
        With the time at which the weights, or the paths, rest on a few particles.

    Notes
    -----
    Given the path's next node y, particle j is its predecessor with a chance in proportion to

    .. math:: w_j \, p(y \mid x_j) \, g(x_j):

    its weight, the density of the move, and the next datum's likelihood, whose integral starts at
    :math:`x_j`. Metropolis steps from the true ancestor make that draw, so the cost is linear in
    the particles.

    The move has no known density for a `Custom` signal, a signal without noise, or a `Correlated`
    one with a CIR or `Diffusion` factor. There the paths are the particles' ancestry: still right,
    but with few distinct early values on a long series. The result's `method` says which was used.

    Examples
    --------
    The later counts raise the first value, which the filter puts at -0.1:

    >>> from pycmc import filtering, processes
    >>> signal = processes.OrnsteinUhlenbeck(speed=0.2, level=0, sigma=0.4, start=0)
    >>> seen = filtering.Counts(processes.Exponential(5))
    >>> filtering.particle_smoother(signal, seen, [1, 2, 3], [4, 9, 15], rng=1).mean.round(1)
    array([0.3, 0.7, 0.8])
    """
    n, begins = integer(n_particles, "n_particles", 2, MAX_PARTICLES), start_time(start, times)
    scheme = new_scheme(signal, observation, substeps, rule, begins)
    if isinstance(signal, Parametric) and (
        unknown := [name for name in sampler_of(signal).unknown if not name.startswith("start")]
    ):
        raise ValueError(
            f"the signal has a prior for {', '.join(unknown)}, and backward sampling needs "
            "numbers; particle_mcmc(...).smoothed has the paths with unknown parameters"
        )
    key, (weigher, intervals) = new_key(rng), intervals_of(observation, begins, times, data)
    if scheme.substeps is None:
        trial = trial_run(scheme, key + 1, min(n, _TRIAL_PARTICLES), weigher, intervals)
        steps, rule = np.array(trial.chosen), trial.rule
    else:
        steps, rule = np.full(len(intervals), scheme.substeps), scheme.rule or "end"
    sweep = Sweep(signal, weigher, intervals, steps, rule)
    history = sweep.room(n, for_smoothing=True)
    first = sampler_of(signal).start(Stream(key, 0, n, 0, Channel.FACTOR))
    if (reached := len(sweep.run(*first, {}, key, history))) < len(intervals):
        raise ValueError(
            f"the data at time {sweep.times[reached]:g} is impossible for every particle, or the "
            "signal leaves the range of floats"
        )
    found = _smoothed(sweep, history, key)
    if not warn_of_collapse(sweep.times, history.summary[:, 1], n):
        for k in np.flatnonzero(collapsed(found.ess, n))[-1:]:
            warn_user(
                f"the paths rest on {found.ess[k]:.3g} effective particles of {n:,} at time "
                f"{sweep.times[k]:g}, by {found.method}: they need more particles",
                CollapseWarning,
            )
    return found


def _smoothed(sweep: Sweep, history: History, key: int) -> SmootherResult:
    (_, _, paths, sums), resampled = sampled_backwards(sweep, history, key)
    n = paths.shape[-1]
    shift = sums[..., 2].sum(axis=-1) / n  # from the first particle
    std = np.sqrt(np.maximum(sums[..., 3].sum(axis=-1) / n - shift**2, 0.0))
    # Paths are related through the block of particles in which they end, and through that which
    # they pass at this time. Ancestry keeps the order, so there the two are the same.
    passed = ((sums[..., 2] - shift[..., None] * sums[..., 0]) ** 2).sum(axis=-1) / n**2
    ended = block_error(paths) ** 2
    variance = np.maximum(np.maximum(passed, ended), resampled * (passed + ended - std**2 / n))
    return SmootherResult(
        sweep.times,
        *public(paths, sweep.signal.shape, history.x[..., 0] + shift, std, np.sqrt(variance)),
        n**2 / sums[:, 0, :, 1].sum(axis=-1),
        sweep.substeps,
        sweep.rule,
        "backward sampling" if resampled else "the particles' ancestry",
    )
