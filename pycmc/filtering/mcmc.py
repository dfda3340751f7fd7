"""Posteriors of a signal's parameters by particle MCMC."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, check_room, check_size, integer
from .._notices import warn_user
from .._parallel import Workers, check_workers, progress, run
from .._random import as_generator, new_key
from ..processes import Parametric, Process, sampler_of, symmetric_root
from ._chains import Posterior, State, Stretch, advanced, datum, noise, started
from ._cloud import SCORES, Cloud
from ._mixing import effective_size, longest_wait, r_hat
from ._paths import public
from ._steps import MAX_PARTICLES, Interval, Swarm
from ._substeps import Chooser
from ._sweep import Sweep
from ._weighers import Weigher
from .filter import new_scheme, start_time, trial_run
from .forecast import Origin, last_exposure
from .observations import Observation
from .posterior import MCMCResult, MixingWarning
from .result import intervals_of
from .smoother import SmootherResult

_TRIAL_PARTICLES, _FEWEST_CHOSEN, _MOST_CHOSEN = 4096, 128, 20_000
_WINDOW = 50  # steps between changes of the proposal
_ROUND_WORK = 5e7  # particles x substeps that a worker takes on at once: Ctrl-C waits for it


def particle_mcmc(
    signal: Process,
    observation: Observation,
    times: ArrayLike,
    data: Any,
    n_particles: int | None = None,
    *,
    n_draws: int = 2000,
    n_warmup: int = 500,
    n_chains: int = 4,
    substeps: int | None = None,
    rule: str | None = None,
    start: float | None = None,
    rng: Any = None,
    workers: Workers = 1,
) -> MCMCResult:
    r"""Draw a signal's unknown parameters, and its path, from their posterior.

    Parameters
    ----------
    signal : OrnsteinUhlenbeck, CIR, GBM, RegimeSwitching or ThresholdDrift
        Each unknown parameter is a frozen `scipy.stats` prior. A prior for its start is the law
        of the path's first value, and not a parameter.
    observation : Counts, Events, CoxProcess or Likelihood
        It has no unknowns, but the signal's level can stand for an `Exponential` link's scale.
    times, data : array_like
        As for `particle_filter`.
    n_particles : int, optional
        In each run of the filter. By default 128 to 20,000: enough for a log-likelihood with a
        deviation of about 1. Each running chain keeps every particle at every time.
    n_draws : int
        Kept from each chain; at least 8.
    n_warmup : int
        The steps before those, in which the proposal adapts.
    n_chains : int
        Up to 1,024.
    substeps : int, optional
        As for `particle_filter`. Chosen substeps are fixed before the chains start.
    rule : {'end', 'trapezoid'}, optional
        As for `particle_filter`.
    start : float, optional
        When the signal begins, as for `particle_filter`.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.
    workers : int or Executor
        They share the chains, and do not change the result. Threads help only where the run is
        native, which needs `Counts` or `Events` with a built-in link.

    Returns
    -------
    MCMCResult
        The draws, their diagnostics, and the smoothed signal.

    Warns
    -----
    MixingWarning
        Of chains that stick or disagree, of a likelihood that is noisy or minus infinity, with the
        observation that caused it, and of a posterior far out in its prior's tail.

    Notes
    -----
    This is particle marginal Metropolis-Hastings. With the prior p and the filter's unbiased
    estimate :math:`\hat L` of the likelihood, a proposal :math:`\theta'` is taken with the chance

    .. math:: \min\Big( 1, \frac{\hat L(\theta') \, p(\theta')}{\hat L(\theta) \, p(\theta)} \Big).

    Here :math:`\theta` holds the parameters' normal scores under their priors. Proposals are a
    random walk in those, whose covariance is learnt in the warm-up and then fixed. A first run of
    the filter places the chains. Priors are cut off at 1e-9 in each tail, and 65,536 quantiles
    stand for the prior of the start.

    References
    ----------
    Andrieu, Doucet and Holenstein (2010).

    Examples
    --------
    >>> from scipy import stats
    >>> from pycmc import filtering, processes
    >>> signal = processes.OrnsteinUhlenbeck(speed=2, level=stats.norm(), sigma=0.1, start=0)
    >>> job = signal, filtering.Counts(processes.Exponential(5)), [1, 2, 3], [9, 14, 15]
    >>> fit = filtering.particle_mcmc(*job, n_draws=400, n_warmup=50, n_chains=2, rng=1)
    >>> print(f"{fit.mean['level']:.1f} give or take {fit.std['level']:.1f}")
    1.0 give or take 0.2
    """
    check_workers(workers)
    n_draws, n_warmup = (
        integer(n_draws, "n_draws", 8, 10**8),
        integer(n_warmup, "n_warmup", 0, 10**8),
    )
    n_chains, begins = integer(n_chains, "n_chains", 1, 1024), start_time(start, times)
    n = 0 if n_particles is None else integer(n_particles, "n_particles", 2, MAX_PARTICLES)
    scheme = new_scheme(signal, observation, substeps, rule, begins)
    if not isinstance(signal, Parametric) or all(
        name.startswith("start") for name in sampler_of(signal).unknown
    ):
        raise ValueError(
            f"{signal!r} has no parameter with a prior, its start apart; give one as a frozen "
            "scipy.stats distribution, or use particle_smoother"
        )
    weigher, intervals = intervals_of(observation, begins, times, data)
    sampler, generator = sampler_of(signal), as_generator(rng)
    size = 3 * n_chains * (n_draws + n_warmup)
    size *= len(intervals) * sampler.n_factors + len(sampler.values)
    check_size(size, "the draws")
    check_room(size, "the draws")
    # One run of the filter that learns the parameters says where to start, and how far to step.
    trial = trial_run(scheme, new_key(generator), max(n, _TRIAL_PARTICLES), weigher, intervals)
    posterior = Posterior(_sweep(trial, weigher, intervals), sampler, list(trial.unknown))
    rough = trial.scores()[:, trial.swarm().spread(1024)]
    centre = rough.mean(axis=1)
    covariance: Floats = np.atleast_2d(np.cov(rough)) + 0.01**2 * np.eye(len(rough))
    n = n or _enough_particles(posterior, centre.clip(SCORES[1], SCORES[-2]), generator)
    states = []
    for _ in range(n_chains):  # spread wider than the posterior, so that R-hat means something
        wide = 1.5 * generator.standard_normal((100, len(rough))) @ symmetric_root(covariance)
        states.append(started(posterior, n, (centre + wide).clip(SCORES[1], SCORES[-2]), generator))
    step = partial(_advance_all, posterior, n, generator, workers)
    states, covariance = _warmed_up(step, states, covariance, n_warmup)
    chains = step(states, covariance, n_draws)
    median = np.median(chains.scores, axis=(0, 1))
    error, worst = noise(posterior, n, median, generator)
    found = _result(posterior, chains, n, error, worst, observation, scheme.substeps)
    for trouble in found.troubles:
        warn_user(trouble, MixingWarning)
    return found


def _sweep(trial: Cloud, weigher: Weigher, intervals: list[Interval]) -> Sweep:
    if trial.scheme.substeps is None:
        # The early choices knew the prior alone, and the posterior may be faster.
        chooser, last = Chooser(trial.rule), trial.swarm()
        steps = np.maximum(trial.chosen, [chooser.choose(last, weigher, i) for i in intervals])
    else:
        steps = np.full(len(intervals), trial.scheme.substeps)
    return Sweep(trial.scheme.signal, weigher, intervals, steps, trial.rule)


def _enough_particles(posterior: Posterior, scores: Floats, rng: np.random.Generator) -> int:
    n = _FEWEST_CHOSEN
    # The variance falls as 1 / n, but a poor estimate of it should not settle the matter.
    while n < _MOST_CHOSEN and (error := noise(posterior, n, scores, rng)[0]) > 1:
        n = min(int(n * min(1.5 * error**2, 4)) // 16 * 16, _MOST_CHOSEN)
    return n


def _advance_all(
    posterior: Posterior,
    n: int,
    rng: np.random.Generator,
    workers: Workers,
    states: list[State],
    covariance: Floats,
    n_steps: int,
) -> Stretch:
    """Step every chain, and return their stretches with a first axis for the chains."""
    # 2.38^2 / p times the posterior's covariance is best for a normal law in p dimensions.
    root = symmetric_root(covariance * 2.38**2 / len(covariance))
    most = int(np.clip(_ROUND_WORK / ((n + 2000) * posterior.sweep.n_steps), 1, 1000))
    rounds, key, parts = range(0, n_steps, most), new_key(rng), []
    for done in progress(rounds, len(rounds), "chains"):
        job = partial(advanced, posterior, n, root, min(most, n_steps - done))
        chains = [(state, [key, done, c]) for c, state in enumerate(states)]
        stretches = list(run(job, chains, workers, "chains"))
        states = [stretch.last() for stretch in stretches]
        parts.append([np.stack(field) for field in zip(*stretches, strict=True)])
    *steps, impossible = zip(*parts, strict=True)
    return Stretch._make([*(np.concatenate(s, axis=1) for s in steps), np.sum(impossible, (0, 1))])


def _warmed_up(
    step: Callable[..., Stretch], states: list[State], covariance: Floats, n_steps: int
) -> tuple[list[State], Floats]:
    scores, accepted = [], []
    for done in range(0, n_steps, _WINDOW):
        chains = step(states, covariance, min(_WINDOW, n_steps - done))
        ends = (field[:, -1] for field in chains[:3])
        states = [State(*end) for end in zip(*ends, strict=True)]
        scores.append(chains.scores)
        accepted.append(chains.accepted.sum())
        # The later half of the steps so far, within each chain. The old covariance counts as 20
        # moves. Aiming at a rate of acceptance would fail: noise refuses the shortest step too.
        recent = np.concatenate(scores[len(scores) // 2 :], axis=1)
        gaps = (recent - recent.mean(axis=1, keepdims=True)).reshape(-1, len(covariance))
        moves = sum(accepted[len(scores) // 2 :])
        covariance = (moves * gaps.T @ gaps / len(gaps) + 20 * covariance) / (moves + 20)
        if chains.accepted.mean() < 0.02:
            covariance = covariance / 2
    return states, covariance


def _result(
    posterior: Posterior,
    chains: Stretch,
    n: int,
    error: float,
    worst: int,
    observation: Observation,
    substeps: int | None,
) -> MCMCResult:
    sweep = posterior.sweep
    draws = posterior.values(chains.scores.transpose(2, 0, 1))
    ess = {name: float(effective_size(values)) for name, values in draws.items()}
    r_hats = {name: r_hat(values) for name, values in draws.items()}
    by_chain = np.ascontiguousarray(chains.paths.transpose(2, 3, 0, 1))
    paths = by_chain.reshape(*by_chain.shape[:2], -1)  # (times, coordinates, draws)
    sizes, std = np.array([effective_size(row) for row in by_chain]), paths.std(axis=-1)
    summaries = public(paths, sweep.signal.shape, paths.mean(axis=-1), std, std / np.sqrt(sizes))
    method = "particle MCMC"
    flat = {name: values.ravel() for name, values in draws.items()}
    parameters = posterior.sampler.parameters(flat)
    last = Swarm(sweep.signal, paths[-1].copy(), parameters, flat, np.ones(paths.shape[-1]))
    exposure = last_exposure(observation, sweep.times)
    return MCMCResult(
        draws,
        {name: float(values.mean()) for name, values in draws.items()},
        {name: float(values.std()) for name, values in draws.items()},
        {name: float(values.std() / ess[name] ** 0.5) for name, values in draws.items()},
        r_hats,
        ess,
        chains.accepted.mean(axis=1),
        chains.log_likelihood,
        error,
        n,
        SmootherResult(
            sweep.times, *summaries, sizes.min(axis=1), sweep.substeps, sweep.rule, method
        ),
        tuple(_troubles(sweep, chains, error, worst, r_hats, ess)),
        Origin(last, float(sweep.times[-1]), observation, exposure, substeps, sweep.rule),
    )


def _troubles(
    sweep: Sweep,
    chains: Stretch,
    error: float,
    worst: int,
    r_hats: dict[str, float],
    ess: dict[str, float],
) -> list[str]:
    found, culprit = [], datum(sweep, worst)
    if failures := chains.impossible.sum():
        found.append(
            f"the likelihood was minus infinity for {failures:,} of {chains.accepted.size:,} "
            f"proposals, most often at {datum(sweep, chains.impossible.argmax())}"
        )
    if error > 2:
        found.append(
            f"the log-likelihood is noisy, with a deviation of {error:.2g}, most of all from "
            f"{culprit}: check that observation, or use more particles"
        )
    waits = [longest_wait(accepted) for accepted in chains.accepted]
    if max(waits) >= max(chains.accepted.shape[1] / 5, 100):
        found.append(
            f"chain {np.argmax(waits)} was stuck for {max(waits):,} steps; the likelihood is "
            f"noisiest at {culprit}"
        )
    if poor := [name for name in ess if r_hats[name] > 1.05 or ess[name] < 100]:
        figures = (
            f"{name} (R-hat {r_hats[name]:.3g}, {ess[name]:.0f} effective draws)" for name in poor
        )
        found.append(f"the chains have not mixed in {', '.join(figures)}: take more draws")
    # Scores end at 6, which cuts off 1e-9 of the prior.
    for name, score in zip(ess, np.median(chains.scores, axis=(0, 1)), strict=True):
        if abs(score) > 3.5:
            found.append(f"the data puts {name} at the edge of its prior, which holds it back")
    return found
