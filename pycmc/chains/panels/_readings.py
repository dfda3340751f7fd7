"""What a fitted model says about the subjects that it was fitted to."""

import numpy as np

from ..._checks import Floats, Ints, check_size
from ..._results import Columns, Result, result
from .._batch import exponentials
from ._likelihood import steps_of
from ._model import Model
from ._visits import Visits

_MOST_SUBJECTS = 1000  # followed for the expected prevalence
_GRID = 120  # steps on which their covariates are read


@result
class Prevalence(Result):
    """Shares of the subjects in each state, by years since their first visit.

    Attributes
    ----------
    times, at_risk : ndarray, shape (times,)
        `at_risk` counts those who are still followed, and not absorbed.
    states : tuple of str
    observed, expected : ndarray, shape (times, states)
    """

    times: Floats
    states: tuple[str, ...]
    observed: Floats
    expected: Floats
    at_risk: Ints

    def _columns(self) -> Columns:
        return {
            "time": np.repeat(self.times, len(self.states)),
            "state": self.states * len(self.times),
            "observed": self.observed.ravel(),
            "expected": self.expected.ravel(),
            "at_risk": np.repeat(self.at_risk, len(self.states)),
        }


def observed_shares(model: Model, visits: Visits, times: Floats) -> tuple[Floats, Ints]:
    """Return the shares (times, d), and the numbers at risk.

    Plain shares would overstate death, since the dead stay in the count and the living drop out.
    So absorption is estimated by its cumulative incidence, and the rest is split by the state in
    which those still followed were last seen.
    """
    d, first, subject = len(model.states), np.flatnonzero(visits.first), visits.subject
    since, rows = visits.times - visits.times[first][subject], np.arange(len(subject))
    gone = np.isin(visits.codes, np.flatnonzero(model.absorbing))
    final = np.minimum.reduceat(np.where(gone | visits.last, rows, len(rows)), first)
    final = final[np.lexsort((~gone[final], since[final]))]
    hazard = gone[final] / np.arange(len(final), 0, -1)
    alive = np.concatenate(([1.0], np.cumprod(1 - hazard)))
    known = np.maximum.accumulate(np.where((visits.codes < d) | visits.first, rows, 0))
    shares, at_risk = np.empty((len(times), d)), np.empty(len(times), np.intp)
    for k, t in enumerate(times):
        n = np.searchsorted(since[final], t, "right")
        shares[k] = np.bincount(visits.codes[final[:n]], (alive[:-1] * hazard)[:n], d)[:d]
        followed = subject[final[(since[final] > t) | ((since[final] == t) & ~gone[final])]]
        latest = np.maximum.reduceat(np.where(since <= t, rows, 0), first)[followed]
        sets = model.sets[visits.codes[known[latest]]]
        at_risk[k] = len(followed)
        if len(followed):
            shares[k] += alive[n] * (sets / sets.sum(axis=1, keepdims=True)).mean(axis=0)
    return shares, at_risk


def expected_shares(model: Model, theta: Floats, visits: Visits, times: Floats) -> Floats:
    """Return the mean law of the state seen, from each subject's first visit and covariates."""
    first, rows = np.flatnonzero(visits.first), np.arange(len(visits.times))
    since = visits.times - visits.times[first][visits.subject]
    law = model.evidence(theta)[visits.codes[first] + len(model.sets)]
    if model.initial is not None:
        law = np.broadcast_to(model.initial, law.shape)
    law = law / law.sum(axis=1, keepdims=True)
    # A sample stands for a large panel, weighted to have the panel's own first states.
    share = min(_MOST_SUBJECTS / len(first), 1.0)
    codes, chosen, weights = visits.codes[first], [], []
    for code in np.unique(codes):
        group = np.random.default_rng(0).permutation(np.flatnonzero(codes == code))
        chosen.append(group[: int(np.ceil(share * len(group)))])
        weights.append(np.full(len(chosen[-1]), len(group) / len(chosen[-1]) / len(first)))
    sample, weight = np.concatenate(chosen), np.concatenate(weights)
    law, start = law[sample], visits.times[first[sample]]
    grid = np.union1d(times, np.linspace(0, times[-1], _GRID + 1))
    grid = np.union1d(grid, (model.breaks - start.min()).clip(0, times[-1]))
    found = [weight @ law]
    for middle, years in zip((grid[1:] + grid[:-1]) / 2, np.diff(grid), strict=True):
        latest = np.maximum.reduceat(np.where(since <= middle, rows, 0), first)[sample]
        q = model.generators(theta, model.design(visits.covariates[latest], start + middle))
        law = (law[:, None] @ exponentials(q[:, None], np.full((len(q), 1), years)))[:, 0]
        found.append(weight @ law)
    seen = np.array(found)[np.searchsorted(grid, times)]
    errs = (times > 0) | (model.initial is not None)
    return np.where(errs[:, None], seen @ model.confusion(theta), seen)


def likeliest_states(model: Model, theta: Floats, visits: Visits) -> Ints:
    """Return each subject's jointly most likely true states, by the Viterbi algorithm."""
    from scipy.linalg import expm

    steps, d, first = steps_of(model, visits), len(model.states), visits.first
    check_size(4 * len(steps.years) * d * d, "the most likely path")
    q = model.generators(theta, steps.x)
    jumps = q[steps.jumps] * (1 - np.eye(d))
    q[:, model.moves[0], model.moves[1]] *= model.unseen
    p = expm(q * steps.years[:, None, None]).clip(0)
    p[steps.jumps] = p[steps.jumps] @ jumps
    between = np.tile(np.eye(d), (len(first), 1, 1))
    piece = np.arange(len(p)) - np.searchsorted(steps.row, steps.row)
    for k in range(piece.max() + 1):
        between[steps.row[piece == k]] = between[steps.row[piece == k]] @ p[piece == k]
    # best[row, j] is the probability of the likeliest path that ends in j, up to a factor.
    best = model.evidence(theta)[visits.codes + len(model.sets) * first]
    source, layers, last = np.zeros(best.shape, np.intp), [np.flatnonzero(first)], visits.last
    while len(rows := layers[-1][~last[layers[-1]]] + 1):
        ways = best[rows - 1, :, None] * between[rows]
        source[rows], reach = ways.argmax(axis=1), best[rows] * ways.max(axis=1)
        best[rows] = reach / reach.max(axis=1, keepdims=True)
        layers.append(rows)
    path = best.argmax(axis=1)
    for rows in layers[:0:-1]:
        path[rows - 1] = source[rows, path[rows]]
    return path[np.argsort(visits.rows)]
