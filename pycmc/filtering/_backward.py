"""Drawing paths backwards through the particles' history."""

from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, Ints
from .._native import particles, sweeps
from .._parallel import progress
from .._random import Channel, Stream
from ..processes import OrnsteinUhlenbeck, sampler_of
from ._moments import BLOCKS
from ._steps import View
from ._sweep import History, Sweep
from ._transitions import UnitNormal, transition

_MOST_TRIES = 8
_CALL_WORK = 2_000_000  # paths x times in one native call: Ctrl-C waits for it


class Backward(NamedTuple):
    """Paths on their way back, as csrc/kernels/sweeps.h takes them."""

    tries: Ints  # (times,): the Metropolis steps into the time before
    at: Ints  # (n,): each path's particle at the time in hand
    paths: Floats  # (times, coordinates, n)
    sums: Floats  # (times, coordinates, blocks, 4): of the particles, weighted by their paths


def sampled_backwards(sweep: Sweep, history: History, key: int) -> tuple[Backward, bool]:
    """Return the paths, and whether they are more than the particles' ancestry.

    The history's weights may be overwritten.
    """
    (n_times, d, n), signal = history.x.shape, sweep.signal
    # Fewer proposals fit a short first step, in proportion to its deviation.
    steps = [(v[-1][0] - v[0][0]) / (v[1][0] - v[0][0]) for v in sweep.nodes[1:]]
    tries = np.ceil(np.sqrt([1.0, *steps]) - 1e-6).clip(1, _MOST_TRIES).astype(np.intp)
    sums = np.empty((n_times, d, BLOCKS, 4))
    # New pages are slow, and a time's weights are spent before its paths are drawn.
    paths = history.weights[:, None] if d == 1 else np.empty(history.x.shape)
    back = Backward(tries, _pool(history, n_times - 1, key), paths, sums)
    if sweep.program and isinstance(signal, OrnsteinUhlenbeck) and signal.sigma:
        job = sweep.program, sampler_of(signal).parameters({}), history, back
        streams = Stream(key, 0, n, 0, Channel.MOVES), Stream(key, 0, 1, 0, Channel.NOISE)
        for k in range(n_times - 1, -1, -(stride := max(_CALL_WORK // n, 1))):
            sweeps.run_back(*job, *streams, k, max(k - stride + 1, 0))
        return back, True
    resampled = n_times == 1
    for k in progress(range(n_times - 1, -1, -1), n_times, "smoother"):
        history.x[k].take(back.at, 1, back.paths[k], "clip")
        uses = np.bincount(back.at, minlength=n).astype(float)
        for row, block_sums in zip(history.x[k], sums[k], strict=True):
            particles.block_sums(None, uses, row, block_sums)
        if k:
            back.at[:], has_density = _stepped_back(sweep, history, k, back.at, tries[k], key)
            resampled |= has_density
    return back, resampled


def _pool(history: History, k: int, key: int) -> Ints:
    """Return n particles of time k, in order, each as often as its weight says."""
    room = np.empty(history.x.shape[2] + 1, np.intp)
    u = Stream(key, 0, 1, k, Channel.NOISE).uniforms(1)[0, 0]
    particles.choose_ancestors(history.weights[k], history.summary[k, 0], u, room)
    return room[:-1]


@np.errstate(all="ignore")
def _stepped_back(
    sweep: Sweep, history: History, k: int, later: Ints, tries: int, key: int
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
    view = View(history.x[k - 1], {}, bool(sweep.signal.shape), interval.start)
    n_sums = weigher.n_sums(sum(weight > 0 for _, weight, _ in nodes))
    heads, logs = np.zeros((n_sums, len(later))), np.zeros(len(later))
    weigher.add(interval, view, *nodes[0][1:], heads, logs)
    rest = history.sums[k, :n_sums].take(later, 1) - heads.take(ancestors, 1)

    def log_z(at: Ints) -> Floats:
        out = logs.take(at)
        weigher.close(interval, view, rest + heads.take(at, 1), out)
        return out

    return log_z
