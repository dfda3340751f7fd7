"""Smoothing by backward sampling."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, integer
from .._native import particles, sweeps
from .._notices import warn_user
from .._parallel import progress
from .._random import Channel, Stream, new_key
from .._results import Columns, result
from ..processes import Parametric, Process, sampler_of
from ._cloud import BLOCKS
from ._paths import SignalPaths, block_error, public, signal_columns
from ._steps import MAX_PARTICLES, View
from ._sweep import History, Sweep
from ._transitions import UnitNormal, transition
from .filter import new_scheme, start_time, trial_run
from .observations import Observation
from .result import CollapseWarning, collapsed, intervals_of, steps_taken, warn_of_collapse

_TRIAL_PARTICLES, _MOST_TRIES = 1000, 8


@result
class SmootherResult(SignalPaths):
    """The law of the signal at each time, given all the data.

    Attributes
    ----------
    times : ndarray
    paths : ndarray, shape (paths, times, ...)
        Equally likely draws of the whole path.
    mean, std : ndarray, shape (times, ...)
    standard_error : ndarray, shape (times, ...)
        The Monte Carlo error of `mean`.
    ess : ndarray, shape (times,)
        The effective number of distinct values among the paths.
    substeps : ndarray, shape (times,)
    rule : str
        As in `FilterResult`.
    method : str
        How the paths were drawn.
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
    """Draw paths of a hidden signal given all the data, later as well as earlier.

    Parameters
    ----------
    signal : Process
        Only its start may have a prior. `particle_mcmc` smooths with unknown parameters.
    observation, times, data
        As for `particle_filter`.
    n_particles : int
        And as many paths. Memory is 4 to 6 numbers for each particle, coordinate and time.
    substeps, rule, start, rng
        As for `particle_filter`.

    Returns
    -------
    SmootherResult

    Warns
    -----
    CollapseWarning
        With the time at which the weights, or the paths, rest on a few particles.

    Notes
    -----
    Given the path's next node y, particle j is its predecessor with a chance in proportion to
    ``w[j] p(y | x[j]) g(x[j])``: its weight, the density of the move, and the next datum's
    likelihood, whose integral starts at ``x[j]``. Metropolis steps from the true ancestor make
    that draw, so the cost is linear in the particles. Where the move has no known density, as
    for `Custom`, the paths are the particles' ancestry: still right, but with few distinct early
    values on a long series.

    Examples
    --------
    >>> from pycmc.filtering import Counts, Exponential, OrnsteinUhlenbeck
    >>> signal, seen = OrnsteinUhlenbeck(0.2, 0, 0.4, 0), Counts(Exponential(5))
    >>> found = particle_smoother(signal, seen, [1, 2, 3], [4, 9, 15], rng=1)
    >>> found.paths.shape, found.quantile([0.05, 0.95]).shape
    ((10000, 3), (2, 3))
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
    n_times, d, n = history.x.shape
    paths, sums = np.empty(history.x.shape), np.empty((n_times, d, BLOCKS, 4))
    at, resampled = _pool(history, n_times - 1, key), n_times == 1
    for k in progress(range(n_times - 1, -1, -1), n_times, "smoother"):
        history.x[k].take(at, 1, paths[k], "clip")
        uses = np.bincount(at, minlength=n).astype(float)
        for row, block_sums in zip(history.x[k], sums[k], strict=True):
            particles.block_sums(None, uses, row, block_sums)
        if k:
            at, has_density = _stepped_back(sweep, history, k, at, key)
            resampled |= has_density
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


def _pool(history: History, k: int, key: int) -> Ints:
    """Return n particles of time k, in order, each as often as its weight says."""
    room = np.empty(history.x.shape[2] + 1, np.intp)
    u = Stream(key, 0, 1, k, Channel.NOISE).uniforms(1)[0, 0]
    particles.choose_ancestors(history.weights[k], history.summary[k, 0], u, room)
    return room[:-1]


@np.errstate(all="ignore")
def _stepped_back(
    sweep: Sweep, history: History, k: int, later: Ints, key: int
) -> tuple[Ints, bool]:
    """Return the paths' particles at time k - 1, and whether the move had a density."""
    interval, nodes, n = sweep.intervals[k], sweep.nodes[k], len(later)
    held, step = history.ancestors[k].take(later), nodes[1][0] - nodes[0][0]
    first = history.first[k] if len(history.first) > 1 else history.x[k]
    law = transition(sweep.signal, history.x[k - 1], first, interval.start, step)
    if law is None:
        return held, False
    likelihood = _likelihood(sweep, history, k, later, held)
    centre, target = law if isinstance(law, UnitNormal) else (None, None)
    pool, proposed, margin = _pool(history, k - 1, key), np.empty(n, np.intp), np.empty(n)
    # Fewer proposals fit a short first step, in proportion to its deviation.
    tries = min(math.ceil(math.sqrt((interval.end - interval.start) / step) - 1e-6), _MOST_TRIES)
    for attempt in range(tries):
        stream = Stream(key, attempt * n, n, k, Channel.MOVES)
        sweeps.propose_ancestors(stream, pool, held, later, centre, target, proposed, margin)
        if not isinstance(law, UnitNormal):
            # A density that underflows or has an atom refuses the move, both ways.
            ratio = law(proposed, later) - law(held, later)
            margin += np.where(np.isfinite(ratio), ratio, -np.inf)
        if likelihood:
            margin += likelihood(proposed) - likelihood(held)
        held = held + (margin > 0) * (proposed - held)  # `where` would mispredict half the time
    return held, True


def _likelihood(sweep: Sweep, history: History, k: int, later: Ints, ancestors: Ints) -> Any:
    """Return log Z of interval k as a function of the paths' starts, if it depends on them."""
    interval, weigher, nodes = sweep.intervals[k], sweep.weigher, sweep.nodes[k]
    if interval.datum is None or not weigher.integrates or not any(nodes[0][1:]):
        return None
    view = View(history.x[k - 1], {}, bool(sweep.signal.shape))
    n_sums = weigher.n_sums(sum(weight > 0 for _, weight, _ in nodes))
    heads, logs = np.zeros((n_sums, len(later))), np.zeros(len(later))
    weigher.add(interval, view, *nodes[0][1:], heads, logs)
    rest = history.sums[k, :n_sums].take(later, 1) - heads.take(ancestors, 1)

    def log_z(at: Ints) -> Floats:
        out = logs.take(at)
        weigher.close(interval, view, rest + heads.take(at, 1), out)
        return out

    return log_z
