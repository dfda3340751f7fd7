"""Fitting a generator to visits, or to tables of moves."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import (
    MAX_YEARS,
    Bools,
    Floats,
    Ints,
    as_floats,
    brief,
    finite,
    increasing,
    is_collection,
    listing,
)
from ..._labels import Lookup, label, numbered, positions
from ..._notices import warn_user
from .._generators import initial_law
from ..embedding import labelled_matrix
from ._likelihood import Likelihood, Steps, chunks_of, steps_of
from ._model import Model
from ._search import maximise
from ._visits import MAX_PANEL_STATES, Visits, columns, pair_positions, pairs, read_visits
from .result import PanelFit, doubts, summarised

_MOST_PARAMETERS = 1000


def fit_panel(
    ids: ArrayLike,
    times: ArrayLike,
    observed: ArrayLike,
    allowed: Any = None,
    exact: Any = (),
    covariates: Any = None,
    *,
    states: Any = None,
    censored: Mapping[Any, Any] | None = None,
    acts_on: Mapping[str, Any] | None = None,
    breaks: ArrayLike = (),
    misclassified: Any = (),
    initial: Any = None,
    start: Any = None,
) -> PanelFit:
    r"""Fit a chain by maximum likelihood to states that were seen at visits.

    The times of visits, other than exact entries, are taken to say nothing about the state.

    Parameters
    ----------
    ids, times, observed : array_like
        The subject, the time in years and the state of each visit, in any order. Whole numbers in
        `observed` are labels.
    allowed : sequence of (from, to), optional
        The direct moves. By default, all moves out of each state that is seen to be left. A visit
        that they make impossible is refused, with its subject and time.
    exact : state or sequence of states
        Those whose every entry has a row at its very time, such as death. A row that repeats the
        state is an ordinary visit.
    covariates : mapping or DataFrame, optional
        Columns of numbers, which act linearly on the log rates. A value holds from its visit to the
        subject's next. Give a category as columns of 0 and 1. A missing value is refused, except at
        a last visit.
    states : sequence, optional
        The order of the states; sorted by default.
    censored : mapping, optional
        For each code in `observed` that is no state, the states that it may stand for. At a first
        visit, the likelihood adds them up with equal weights.
    acts_on : mapping, optional
        For a covariate, the moves (from, to) that it acts on; all by default.
    breaks : array_like
        Times at which all rates change, on the clock of `times`.
    misclassified : sequence of (true, seen)
        The errors that can be made at a visit. Their probabilities are fitted too.
    initial : state, array_like or mapping, optional
        The law of the true state at a first visit. By default what is seen there is taken as true.
    start : array_like, shape (d, d), optional
        A generator to start the search from, in place of the crude rates. With `misclassified` the
        likelihood can have several peaks, so try a few.

    Returns
    -------
    PanelFit
        Rates per year, with standard errors from the observed information.

    Warns
    -----
    UserWarning
        If the search has not converged, or the data cannot determine some figure.

    See Also
    --------
    estimate_generator : For histories with exact jump times.

    Notes
    -----
    With covariates z, the rates and the log likelihood of states x seen at times t are

    .. math::

        q_{ij}(z) = q_{ij}\, e^{\beta_{ij}^\top z}, \qquad
        \log L = \sum_{\text{subjects}} \sum_k \log P(t_k, t_{k+1})_{x_k x_{k+1}}.

    An exact entry from i into an absorbing state j has :math:`\sum_{l \ne j} P_{il}\, q_{lj}` in
    place of :math:`P_{ij}`. The forward algorithm sums over censored and misclassified states. The
    likelihood and its exact gradient are one native pass, by uniformisation, and the Hessian is
    from differences of that gradient.

    The limits are 50 states and 1,000 coefficients. No exit rate times the length of an interval
    may pass 5,000; a search that stops there names the rate.

    References
    ----------
    Kalbfleisch and Lawless (1985).

    Examples
    --------
    Of four lives, three die at known times, in ten years lived in all:

    >>> from pycmc import chains
    >>> ids, times = [1, 1, 2, 2, 3, 3, 4, 4], [0, 1, 0, 2, 0, 3, 0, 4]
    >>> seen = ["alive", "dead"] * 3 + ["alive", "alive"]
    >>> chains.fit_panel(ids, times, seen, exact="dead").generator[0].round(3)
    array([-0.3,  0.3])
    """
    named, censored = columns(covariates), _mapping(censored, "censored")
    allowed = None if allowed is None else pairs(allowed, "allowed")
    visits, names = read_visits(ids, times, observed, named, states, list(censored), allowed)
    lookup, d, inner = numbered(names), len(names), ~visits.last
    if not (np.diff(visits.times)[inner[:-1]] > 0).any():
        raise ValueError("no subject has visits at two different times")
    sets = np.vstack((np.eye(d), np.zeros((len(censored), d)), np.ones(d)))
    for row, (code, members) in zip(sets[d:-1], censored.items(), strict=True):
        row[positions(members, f"censored[{code!r}]", lookup)] = 1.0
        if not row.any():
            raise ValueError(f"censored[{code!r}] has no states")
    dated = np.isin(np.arange(d), positions(exact, "exact", lookup))
    errors = pair_positions(misclassified, "misclassified", lookup)
    for k in errors[dated[errors]][:1]:
        raise ValueError(f"{names[k]!r} is entered at exact times, so it cannot be misclassified")
    moved, exposure = _crude(visits, d)
    if allowed is None:
        # A state is also seen to be left where the next visit's set lacks it.
        here, there = visits.codes[inner], visits.codes[~visits.first]
        gone = here[(here < d) & (sets[there, np.minimum(here, d - 1)] == 0)]
        moves = _all_moves(np.isin(np.arange(d), gone))
    else:
        moves = pair_positions(allowed, "allowed", lookup)
    cuts = _breaks(breaks, visits)
    x = visits.covariates[inner]
    spread = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), np.maximum(np.abs(x[0]), 1.0))
    acts = _acts(_mapping(acts_on, "acts_on"), list(named), len(cuts), moves, lookup)
    law = None if initial is None else initial_law(initial, names)
    model = Model(
        names, moves, dated, sets, errors, law, tuple(named), x.mean(axis=0), spread, cuts, acts
    )
    theta = _start(model, moved, exposure, start)
    steps = steps_of(model, visits)
    likelihood = Likelihood(model, list(chunks_of(model, steps, np.ones(steps.opens.sum()))))
    del steps, x
    if len(rows := likelihood.impossible(theta)):
        shown = [
            f"{visits.place(k)}, seen in {visits.code_names[visits.codes[k]]!r} after "
            f"{visits.code_names[visits.codes[k - 1]]!r} at time {visits.times[k - 1]:g}"
            for k in rows[:3]
        ]
        raise ValueError(f"the allowed moves make a visit impossible: {'; '.join(shown)}")
    return _fitted(likelihood, theta, visits, int(inner.sum()))


def fit_counts(
    counts: Any, period: ArrayLike = 1.0, states: Any = None, *, allowed: Any = None
) -> PanelFit:
    """Fit a generator by maximum likelihood to numbers of moves over a period.

    Parameters
    ----------
    counts : array_like or DataFrame, shape (d, d), or several of them
        How many began the period in each state (row) and ended it in each (column).
    period : float or array_like
        In years: one for all tables, or one for each.
    states : sequence, optional
        Labels; a DataFrame's own, or '0', '1', ... by default.
    allowed : sequence of (from, to), optional
        The direct moves. By default, all moves out of each state that is seen to be left.

    Returns
    -------
    PanelFit
        Rates per year. It has no `prevalence` or `most_likely_states`, which need visits.

    See Also
    --------
    fit_panel : The likelihood, in which each count is that many pairs of visits.
    nearest_generator : For a matrix of probabilities.

    Examples
    --------
    >>> from pycmc import chains
    >>> chains.fit_counts([[90, 10], [0, 0]]).generator[0].round(4)  # -log(0.9)
    array([-0.1054,  0.1054])
    """
    if isinstance(counts, list | tuple) and any(hasattr(table, "iloc") for table in counts):
        given = list(counts)
    else:
        array = None if hasattr(counts, "iloc") else as_floats(counts, "counts")
        given = list(array) if array is not None and array.ndim == 3 and len(array) else [counts]
    names = labelled_matrix(given[0], "counts", states)[1]
    tables = finite(
        [labelled_matrix(table, "counts", names)[0] for table in given], "counts", 0, 1e12
    )
    d, years = len(names), finite(period, "period", 1e-9, MAX_YEARS, ndim=1)
    if not 2 <= d <= MAX_PANEL_STATES:
        raise ValueError(f"counts needs 2 to {MAX_PANEL_STATES} states, not {d}")
    if len(years) not in (1, len(tables)):
        raise ValueError(f"period has {len(years)} entries for {len(tables)} table(s) of counts")
    sums = tables.sum(axis=2)
    if (tables % 1).any() and any(np.allclose(sums[sums > 0], s, rtol=0.01) for s in (1, 100)):
        raise ValueError(
            "counts looks like probabilities or percentages; multiply each row by its number of "
            "subjects, or see nearest_generator"
        )
    years, moved = np.broadcast_to(years, len(tables)), tables.sum(axis=0) * (1 - np.eye(d))
    lookup, none = numbered(names), np.empty(0)
    if allowed is None:
        moves = _all_moves(moved.any(axis=1))
    else:
        moves = pair_positions(allowed, "allowed", lookup)
    sets, acts = np.vstack((np.eye(d), np.ones(d))), _acts({}, [], 0, moves, lookup)
    model = Model(
        names, moves, np.zeros(d, bool), sets, moves[:, :0], None, (), none, none, none, acts
    )
    theta = _start(model, moved, years @ sums, None)
    k, i, j = np.nonzero(tables)
    if not len(k):
        raise ValueError("counts is all 0")
    every = np.ones(len(k), bool)
    steps = Steps(years[k], np.ones((len(k), 1)), ~every, i, j, every, np.arange(len(k)))
    likelihood = Likelihood(model, list(chunks_of(model, steps, tables[k, i, j])))
    if len(cells := likelihood.impossible(theta)):
        shown = [f"{names[i[c]]!r} to {names[j[c]]!r}" for c in cells]
        raise ValueError(f"the allowed moves make some counts impossible: {listing(shown)}")
    return _fitted(likelihood, theta, None, round(tables.sum()))


def _fitted(likelihood: Likelihood, theta: Floats, visits: Visits | None, n: int) -> PanelFit:
    best = maximise(likelihood, theta)
    fit = summarised(likelihood.model, best, visits, n)
    if found := doubts(fit, best):
        warn_user(" ".join(found))
    return fit


def _mapping(value: Any, name: str) -> Mapping[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise ValueError(f"{name} must be a mapping, not {brief(value)}")
    return value or {}


def _all_moves(left: Bools) -> Ints:
    return np.array(np.nonzero(left[:, None] & ~np.eye(len(left), dtype=bool)), order="C")


def _breaks(breaks: Any, visits: Visits) -> Floats:
    if is_collection(breaks) and not np.size(breaks):
        return np.empty(0)
    cuts, low, high = increasing(breaks, "breaks", 1e-300), visits.times.min(), visits.times.max()
    if cuts[0] <= low or cuts[-1] >= high:
        raise ValueError(f"breaks must lie inside the times of the visits, {low:g} to {high:g}")
    return cuts


def _acts(
    acts_on: Mapping[Any, Any], names: list[str], n_breaks: int, moves: Ints, lookup: Lookup
) -> Bools:
    if not moves.size:
        raise ValueError("there is no rate to fit: no move is allowed, or nobody is seen to move")
    acts = np.ones((moves.shape[1], 1 + len(names) + n_breaks), bool)
    for key, chosen in acts_on.items():
        if label(key) not in names:
            raise ValueError(f"acts_on names {key!r}, which is not among the covariates")
        own = pair_positions(chosen, f"acts_on[{key!r}]", lookup)
        same = (moves[:, :, None] == own[:, None]).all(axis=0)
        for i, j in own.T[~same.any(axis=0)][:1]:
            move = f"{list(lookup)[i]} -> {list(lookup)[j]}"
            raise ValueError(f"acts_on[{key!r}] has the move {move}, which is not allowed")
        acts[:, 1 + names.index(label(key))] = same.any(axis=1)
    if acts.sum() > _MOST_PARAMETERS:
        raise ValueError(f"there are {acts.sum()} parameters; the limit is {_MOST_PARAMETERS}")
    return acts


def _crude(visits: Visits, d: int) -> tuple[Floats, Floats]:
    """Return the moves (d, d) and the years in each state, as if visits were jumps."""
    codes, inner = np.minimum(visits.codes, d), ~visits.last[:-1]
    here, there = codes[:-1][inner], codes[1:][inner]
    moved = np.bincount(here * (d + 1) + there, minlength=(d + 1) ** 2).reshape(d + 1, -1)
    years = np.diff(visits.times)[inner]
    exposure = np.bincount(here, years, d + 1)
    return moved[:d, :d] * (1 - np.eye(d)), exposure[:d] + exposure[d] / d


def _start(model: Model, moved: Floats, exposure: Floats, start: Any) -> Floats:
    # Half a move and one mean stay are added, so that no rate starts at 0 or at infinity.
    stay = exposure.sum() / (moved.sum() + 1)
    i, j = model.moves
    rates = (moved[i, j] + 0.5) / (exposure[i] + stay)
    if start is not None:
        given = labelled_matrix(start, "start", model.states)[0][i, j]
        rates = np.where(given > 0, given, rates)
    coefficients = np.zeros(model.acts.shape)
    coefficients[:, 0] = np.log(rates)
    return np.concatenate((coefficients[model.acts], np.full(model.errors.shape[1], -2.5)))
