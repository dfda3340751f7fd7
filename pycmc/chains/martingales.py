"""Checking a generator against paths."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    Floats,
    check_size,
    increasing,
    instance,
    instances,
    positive,
)
from .._frozen import core_of
from .._results import Columns, Result, result
from ._random_rates import RandomRates
from ._simulation import Steps
from .chain import MarkovChain
from .conditional import ConditionalChain
from .paths import Paths, Sojourns


@result
class MartingaleCheck(Result):
    """Increments of a chain's martingales, summed over paths, in standard deviations.

    It is what `check_martingales` returns. Under the right generator each score is close to
    standard normal.

    Attributes
    ----------
    states : tuple of str
        The labels of the last axes.
    times : ndarray, shape (W + 1,)
        The edges of the W windows, in years from 0.
    observed, expected : ndarray, shape (W, d, d)
        The numbers of jumps, and their compensators: the rates integrated over the time at risk.
    transition_scores : ndarray, shape (W, d, d)
        Of their difference K, positive for too many jumps. They are scaled by the Poisson deviance,
        which suits small counts too. A jump that the generator rules out scores inf.
    state_scores : ndarray, shape (W, d)
        Of M: a state's indicator less its drift.
    forecast_scores : ndarray, shape (W, d)
        Of the indicator at the window's end less its forecast from the start. This is L, multiplied
        by a transition matrix in place of an inverse.

    Examples
    --------
    >>> from pycmc import chains
    >>> chain = chains.MarkovChain([[-0.1, 0.1], [0, 0]], ["A", "D"])
    >>> paths = chain.simulate(n_paths=1000, horizon=4, rng=1)
    >>> check = chains.check_martingales(chain, paths, times=[2, 4])
    >>> check.observed[:, 0, 1], check.expected[:, 0, 1].round(1)
    (array([205., 136.]), array([179.3, 145.1]))
    """

    states: tuple[str, ...]
    times: Floats
    observed: Floats
    expected: Floats
    transition_scores: Floats
    state_scores: Floats
    forecast_scores: Floats

    @property
    def p_value(self) -> float:
        """The chance of a transition score this large, with Bonferroni's correction."""
        from scipy.special import ndtr

        tests = max(int(np.count_nonzero(self.expected)), 1)
        return float(min(2 * tests * ndtr(-np.abs(self.transition_scores).max()), 1.0))

    def _title(self) -> str:
        return f"Jumps against their compensators: p-value {self.p_value:.3g}"

    def _columns(self) -> Columns:
        where = window, source, target = np.nonzero(self.observed + self.expected)
        return {
            "until": self.times[window + 1],
            "from": [self.states[i] for i in source],
            "to": [self.states[j] for j in target],
            "observed": self.observed[where],
            "expected": self.expected[where],
            "score": self.transition_scores[where],
        }


def check_martingales(
    chain: MarkovChain | ConditionalChain, paths: Paths, times: ArrayLike | None = None
) -> MartingaleCheck:
    r"""Test whether `paths` could have come from `chain`.

    Parameters
    ----------
    chain : MarkovChain or ConditionalChain
        A conditional one needs paths with their `factors`, on its own grid.
    paths : Paths
        Unweighted, with exact jump times, and with the chain's states in the same order.
    times : array_like, optional
        The ends, in years, of windows to test apart, which reveals errors that cancel over time. By
        default there is one window, up to the paths' end.

    Returns
    -------
    MartingaleCheck
        A small `p_value` rejects the generator. It is too large for rates fitted to these paths.

    Notes
    -----
    If :math:`N_{ij}` counts the jumps from i to j, then under the right generator

    .. math:: K_{ij}(t) = N_{ij}(t) - \int_0^t 1\{X_u = i\}\, q_{ij}(u)\, du

    is a martingale, and so is :math:`M_j = \sum_i (K_{ij} - K_{ji})`.

    References
    ----------
    Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction and
    Structured Dependence*, Theorem 4.9: M is (4.14), K is (4.15) and L is (4.16).

    Examples
    --------
    Paths at a rate of 0.1 pass for that rate, and not for 0.12:

    >>> from pycmc import chains
    >>> right, wrong = (chains.MarkovChain([[-q, q], [0, 0]]) for q in (0.1, 0.12))
    >>> paths = right.simulate(n_paths=1000, horizon=4, rng=1)
    >>> [round(chains.check_martingales(c, paths).p_value, 3) for c in (right, wrong)]
    [0.362, 0.012]
    """
    instances([chain], "chain", MarkovChain, ConditionalChain)
    if instance(paths, "paths", Paths).states != chain.states:
        raise ValueError(f"the paths have the states {paths.states}, and the chain {chain.states}")
    if paths.weights is not None:
        raise ValueError("the paths are weighted; test paths that were drawn from the chain itself")
    if paths.times.min() < 0:
        raise ValueError(f"a path starts at {paths.times.min():g}, before the chain's time 0")
    horizon, d = positive(paths.ends.max(), "the paths' end"), len(chain.states)
    edges = np.union1d(0.0, horizon if times is None else increasing(times, "times", 0.0, horizon))
    check_size(4 * len(edges) * d * d, "the check")
    seen = paths.at(np.clip(edges, paths.times.min(), None))
    seen[:, edges < paths.times.min()] = -1
    # By window, and summed over paths (Bielecki et al., Theorem 4.9):
    #   K_xy = (jumps from x to y) - (the integral of q_xy while in x) = observed - expected  (4.15)
    #   M_y = sum_x K_xy - sum_x K_yx                                                         (4.14)
    # The variance of K_xy is the mean of its compensator, and different K are uncorrelated.
    observed, expected = np.zeros((2, len(edges) - 1, d, d))
    surprise, variance = np.zeros((2, len(edges) - 1, d))
    shared = Steps.of(core_of(chain), horizon) if isinstance(chain, MarkovChain) else None
    size = max(2**21 // (d if shared else len(chain.times) * d * d), 1)  # type: ignore[union-attr]
    for first in range(0, len(paths), size):
        stop = min(first + size, len(paths))
        steps = shared or _scenario_steps(core_of(chain), paths, first, stop)  # type: ignore[arg-type]
        stays, rates = Sojourns.of(paths, first, stop), np.maximum(steps.batch.dense(), 0.0)
        for w, (a, b) in enumerate(itertools.pairwise(edges)):
            inside = stays._replace(start=stays.start.clip(a, b), end=stays.end.clip(a, b))
            np.add.at(expected[w], stays.state, steps.integrals(rates, inside))
            jumps = (stays.next_state >= 0) & (stays.end > a) & (stays.end <= b)
            np.add.at(observed[w], (stays.state[jumps], stays.next_state[jumps]), 1)
            # Given the state x at a, the indicator of y at b has mean p = P(a, b)[x, y] and
            # variance p (1 - p). Only paths observed over the whole window count.
            before, after = seen[first:stop, w], seen[first:stop, w + 1]
            rows = np.flatnonzero((before >= 0) & (paths.ends[first:stop] >= b))
            forecast = steps.batch.between(steps.edges, a, np.array([b]))[:, 0]
            forecast = forecast[rows * (len(forecast) > 1), before[rows]]
            surprise[w] += np.bincount(after[rows], minlength=d) - forecast.sum(axis=0)
            variance[w] += (forecast * (1 - forecast)).sum(axis=0)
    # The score is sign(O - E) sqrt(2 (O log(O / E) - (O - E))). The plain (O - E) / sqrt(E) would
    # call one jump a 10-sigma event where 0.01 were expected.
    gaps = observed - expected
    with np.errstate(divide="ignore", invalid="ignore"):
        deviance = np.where(observed > 0, observed * np.log(observed / expected), 0.0) - gaps
    return MartingaleCheck(
        chain.states, edges, observed, expected,
        np.sign(gaps) * np.sqrt(2 * np.maximum(deviance, 0.0)),
        _score(gaps.sum(axis=1) - gaps.sum(axis=2), expected.sum(axis=1) + expected.sum(axis=2)),
        _score(surprise, variance),
    )  # fmt: skip


def _score(total: Floats, variance: Floats) -> Floats:
    return total / np.sqrt(np.maximum(variance, 1e-12))


def _scenario_steps(rates: RandomRates, paths: Paths, first: int, stop: int) -> Steps:
    edges = rates.edges(rates.within(paths.ends.max()))
    if paths.factors is None or paths.factors.shape[1:] != (len(edges), *rates.factor.shape):
        raise ValueError(
            "the paths need factors on the chain's grid: simulate with keep_factors=True"
        )
    factors = np.ascontiguousarray(np.atleast_3d(paths.factors[first:stop]).transpose(1, 2, 0))
    return Steps(edges, rates.batch(factors))
