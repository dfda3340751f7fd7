"""Markov chains with deterministic generators."""

import itertools
import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    MAX_YEARS,
    Floats,
    check_size,
    finite,
    increasing,
    is_collection,
    number,
    positive,
)
from .._frozen import Facade, Frozen, changed, core_of
from .._labels import label, labels, numbered, positions
from .._parallel import Workers, run
from .._random import Stream, check_not_swapped, path_count, streams
from .._results import title_of
from . import _long_run
from ._added_states import LEAK, stopped, until_left, with_clocks, with_counters
from ._by_state import permuted, state_order
from ._generators import initial_law
from ._rates import Rates, as_rates
from ._simulation import Steps, joined
from .embedding import GeneratorFit, RepairWarning, nearest_generator
from .paths import Paths
from .products import MAX_SPAN


class MarkovChain(Frozen, Facade[Rates]):
    r"""A finite Markov chain in continuous time.

    Parameters
    ----------
    generator : array_like, Curve, tuple or callable
        Rates per year, with rows as "from" that sum to 0. One of: a matrix (d, d); a
        piecewise-constant ``Curve(times, rates)`` with rates (d, d, K), or the same as a pair
        ``(times, matrices)`` with matrices (K, d, d); or a function of time that returns a matrix.
        Each piece ends at its time, but the last holds for ever. Rows that miss 0 by rounding get
        an exact diagonal, with a `RepairWarning`.
    states : sequence of str, optional
        Labels; a DataFrame's own, or '0', '1', ... by default. A DataFrame's rows and columns may
        be in any order. If the labels are integers, an integer means a label and never a position.
    initial : str, int, array_like or mapping, optional
        The state at time 0, or its law. The first state by default.
    breaks : array_like
        For a function: the times, in years, at which it jumps. Others are found, at a cost, if they
        last for a sixteenth of a year.
    tolerance : float
        For a function: the relative error allowed in each transition probability.

    Attributes
    ----------
    states : tuple of str
        The labels, in the order of every result's rows and columns.
    initial : ndarray, shape (d,)
        The law at time 0.
    repair : GeneratorFit or None
        What `from_transition_matrix` had to change.

    Notes
    -----
    With the generator Q, the transition matrices solve Kolmogorov's forward equation

    .. math:: \partial_t P(s, t) = P(s, t)\, Q(t), \qquad P(s, s) = I.

    Constant pieces are multiplied as in `product_integral`. A function takes commutator-free Magnus
    steps of order 4, each a product of two stochastic matrices, which are halved until the
    estimated error is under `tolerance`. Occupation times and reserves are the same product, with
    states added to collect the integrals.

    The limits are 4,096 states, rates of 1e100 a year, and 1e12 years; for a function, 100,000
    years and 200,000 steps in one transition matrix.

    Examples
    --------
    >>> from pycmc import chains
    >>> rates = [[-0.11, 0.1, 0.01], [0.5, -0.55, 0.05], [0, 0, 0]]
    >>> life = chains.MarkovChain(rates, ["well", "ill", "dead"])
    >>> life.transition(0, 10).round(3)
    array([[0.723, 0.135, 0.142],
           [0.676, 0.128, 0.196],
           [0.   , 0.   , 1.   ]])
    >>> life.probabilities(10).round(3)
    array([0.723, 0.135, 0.142])
    >>> life.occupation_times(0, 10)[0].round(2)  # years, for one who starts well
    array([8.08, 1.22, 0.7 ])
    >>> life.first_passage("ill", 10).round(3)
    array([0.606, 1.   , 0.   ])
    >>> print(life.joint_law([5, 10])[1, 0].round(3))  # ill at 5 and well at 10
    0.099
    >>> life.generator(5)[1]
    array([ 0.5 , -0.55,  0.05])
    """

    states: tuple[str, ...]
    initial: Floats
    repair: GeneratorFit | None = None
    _rates: Rates

    def __init__(
        self,
        generator: Any,
        states: Iterable[str] | None = None,
        initial: Any = None,
        *,
        breaks: ArrayLike = (),
        tolerance: float = 1e-9,
    ) -> None:
        names = tuple(map(label, states)) if states is not None and is_collection(states) else None
        rates, names = as_rates(
            generator, names, breaks, number(tolerance, "tolerance", 1e-13, 0.1)
        )
        self._set(_rates=rates, states=labels(names or states, "states", rates.d))
        self._set(initial=initial_law(initial, self.states))

    @classmethod
    def from_transition_matrix(
        cls,
        matrix: Any,
        period: float = 1.0,
        states: Iterable[str] | None = None,
        initial: Any = None,
    ) -> "MarkovChain":
        """Return the chain whose transition matrix over `period` is nearest to `matrix`.

        Parameters
        ----------
        matrix, period, states : array_like, float, sequence of str
            As for `nearest_generator`: probabilities (d, d), the years they cover, and labels.
        initial : str, int, array_like or mapping, optional
            The state at time 0, or its law. The first state by default.

        Returns
        -------
        MarkovChain
            With a constant generator. Its `repair` says how near it comes.

        Warns
        -----
        RepairWarning
            If no generator gives the matrix itself.

        Examples
        --------
        >>> from pycmc import chains
        >>> chain = chains.MarkovChain.from_transition_matrix([[0.81, 0.19], [0, 1]])
        >>> chain.probabilities(0.5).round(4)
        array([0.9, 0.1])
        """
        fit = nearest_generator(matrix, period, states)
        if fit.error > 1e-9:
            warnings.warn(title_of(fit), RepairWarning, stacklevel=2)
        return changed(MarkovChain(fit.generator, fit.states, initial), repair=fit)

    def generator(self, t: float = 0.0) -> Floats:
        """Return the generator at `t`.

        Parameters
        ----------
        t : float
            In years. A change point belongs to the piece that ends there.

        Returns
        -------
        ndarray, shape (d, d)
            Rates per year.
        """
        return self._rates.at(np.array([number(t, "t", 0.0, MAX_SPAN)]))[0]

    def transition(self, s: float, t: ArrayLike) -> Floats:
        """Return the transition matrix P(s, t).

        Parameters
        ----------
        s : float
            The start, in years.
        t : float or array_like
            One end or several in any order, in years from 0, and none before `s`.

        Returns
        -------
        ndarray, shape (d, d) or (len(t), d, d)
            The probability of each state at `t` (column), by the state at `s` (row).
        """
        return transitions(self._rates, s, t)

    def probabilities(self, t: ArrayLike) -> Floats:
        """Return the law of the state at `t`, starting from `initial`.

        Parameters
        ----------
        t : float or array_like
            In years.

        Returns
        -------
        ndarray, shape (d,) or (len(t), d)
            The probability of each state.
        """
        return self.initial @ self.transition(0.0, t)

    def joint_law(self, times: ArrayLike) -> Floats:
        """Return the joint law of the states at several times, starting from `initial`.

        Parameters
        ----------
        times : array_like
            Increasing, in years; 32 at most.

        Returns
        -------
        ndarray, shape (d, ..., d)
            Probabilities, with an axis for each time.

        References
        ----------
        Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction
        and Structured Dependence*, equation (4.7).
        """
        times = increasing(times, "times", 0.0, MAX_SPAN)
        if len(times) > 32:
            raise ValueError(f"there are {len(times)} times; the limit for a joint law is 32")
        check_size(len(self.states) ** len(times), "the joint law")
        # P(X_1 = x_1, ..., X_n = x_n) = p_1[x_1] prod_k P(t_k, t_(k+1))[x_k, x_(k+1)].
        law = self.probabilities(times[0])
        for s, t in itertools.pairwise(times):
            law = law[..., None] * self.transition(s, t)
        return law

    def occupation_times(self, s: float, t: ArrayLike) -> Floats:
        """Return the expected time in each state between `s` and `t`.

        Parameters
        ----------
        s : float
            The start, in years.
        t : float or array_like
            One end or several, in years from 0.

        Returns
        -------
        ndarray, shape (d, d) or (len(t), d, d)
            Years in each state (column), by the state at `s` (row).
        """
        d = len(self.states)
        return transitions(self._rates.transformed(with_clocks), s, t)[..., :d, d:] / LEAK

    def first_passage(self, states: Any, t: ArrayLike, s: float = 0.0) -> Floats:
        """Return the probability of having been in any of `states` between `s` and `t`.

        Parameters
        ----------
        states : state or sequence of states
            The targets.
        t : float or array_like
            One end or several, in years from 0.
        s : float
            The start, in years.

        Returns
        -------
        ndarray, shape (d,) or (len(t), d)
            By the state at `s`. It is 1 for the targets themselves.
        """
        # Once the targets are absorbing, having been there is being there.
        targets = positions(states, "states", numbered(self.states))
        rates = self._rates.transformed(partial(stopped, targets))
        return transitions(rates, s, t)[..., targets].sum(axis=-1)

    def sojourn_times(self, s: float = 0.0, t: float | None = None) -> Floats:
        """Return the expected time until each state is next left, for one who is in it at `s`.

        Parameters
        ----------
        s : float
            The start, in years.
        t : float, optional
            Years after this time do not count. A generator that is a function needs it.

        Returns
        -------
        ndarray, shape (d,)
            In years. Without `t`, a state that may never be left has inf.

        Examples
        --------
        >>> from pycmc import chains
        >>> chains.MarkovChain([[-0.1, 0.1], [0, 0]]).sojourn_times()
        array([10., inf])
        """
        d, end = len(self.states), self._end(s, t, "sojourn_times needs t")
        found = transitions(self._rates.transformed(until_left).transformed(with_clocks), s, end)
        years = found.diagonal(d + 1)[:d] / LEAK
        if t is not None:
            return years
        exits, staying = -self._last_generator().diagonal(), found.diagonal()[:d]
        return years + np.divide(staying, exits, out=np.full(d, np.inf), where=exits > 0)

    def expected_visits(self, s: float = 0.0, t: float | None = None) -> Floats:
        """Return the expected number of jumps into each state after `s`.

        Parameters
        ----------
        s : float
            The start, in years. The stay under way then does not count.
        t : float, optional
            Jumps after this time do not count. A generator that is a function needs it.

        Returns
        -------
        ndarray, shape (d, d)
            Jumps into each state (column), by the state at `s` (row). Without `t`, a state that
            recurs for ever has inf.

        Examples
        --------
        >>> from pycmc import chains
        >>> chains.MarkovChain([[-4, 3, 1], [1, -1, 0], [0, 0, 0]]).expected_visits()[0]
        array([3., 3., 1.])
        """
        d, end = len(self.states), self._end(s, t, "expected_visits needs t")
        found = transitions(self._rates.transformed(with_counters), s, end)
        visits = found[:d, d:] / LEAK
        if t is not None:
            return visits
        return visits + _long_run.visits(self._last_generator(), found[:d, :d])

    def absorption_probabilities(self, s: float = 0.0) -> Floats:
        """Return the probability of ending in each state: the limit of P(s, t).

        A generator that is a function has no known long run, and is refused.

        Parameters
        ----------
        s : float
            The start, in years.

        Returns
        -------
        ndarray, shape (d, d)
            By the state at `s` (row). The probability of ending in a closed set of several states
            is the sum of their columns.

        Examples
        --------
        >>> from pycmc import chains
        >>> chains.MarkovChain([[-4, 1, 3], [0, 0, 0], [0, 0, 0]]).absorption_probabilities()[0]
        array([0.  , 0.25, 0.75])
        """
        end = self._end(s, None, "absorption_probabilities has no answer; use transition(s, t)")
        return self.transition(s, end) @ _long_run.limit(self._last_generator())

    def stationary_law(self) -> Floats:
        """Return the law in the long run, which the last generator leaves as it is.

        A generator that is a function is refused.

        Returns
        -------
        ndarray, shape (d,)
            Where there are several such laws, the one that `initial` leads to.

        Examples
        --------
        >>> from pycmc import chains
        >>> chains.MarkovChain([[-1, 1], [3, -3]]).stationary_law()
        array([0.75, 0.25])
        """
        self._end(0.0, None, "stationary_law has no answer; use probabilities(t)")
        return self.initial @ self.absorption_probabilities()

    def _end(self, s: float, t: float | None, refusal: str) -> float:
        """Return `t`, or without it the first time from `s` on after which no rate changes."""
        if t is not None:
            return number(t, "t")
        if self._rates.smooth:
            raise ValueError(f"the generator is a function, whose long run is unknown: {refusal}")
        return float(self._rates.breaks.max(initial=number(s, "s", 0.0, MAX_SPAN)))

    def _last_generator(self) -> Floats:
        return self.generator(self._rates.breaks.max(initial=0.0) + 1)

    @check_not_swapped(MAX_SPAN)
    def simulate(
        self,
        n_paths: int,
        horizon: float,
        rng: Any = None,
        workers: Workers = 1,
        *,
        reference: Any = None,
    ) -> Paths:
        """Simulate paths with exact jump times.

        A generator that is a function is first cut into pieces so fine that its integrated rates
        are kept to about 1e-7.

        Parameters
        ----------
        n_paths : int
            Up to a billion, with at most 20 million jumps in a chunk of 64 or more paths.
        horizon : float
            In years. Give it by keyword: a pair that looks swapped is refused or warned of.
        rng : int or Generator, optional
            The seed.
        workers : int or Executor
            The number of threads, or -1 for all cores. The result does not depend on it.
        reference : MarkovChain or array_like, optional
            Draw the jumps from this generator instead, and give each path its density as a weight.
            Faster rates into a rare state make this importance sampling.

        Returns
        -------
        Paths
            From time 0 to `horizon`, with `weights` if there is a `reference`.

        References
        ----------
        Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction
        and Structured Dependence*, Theorem 3.3.

        Examples
        --------
        A default of one in a million, from 10,000 paths:

        >>> from pycmc import chains
        >>> safe = chains.MarkovChain([[-1e-6, 1e-6], [0, 0]])
        >>> paths = safe.simulate(n_paths=10_000, horizon=1, rng=1, reference=[[-1, 1], [0, 0]])
        >>> print(f"{(paths.weights * (paths.at(1) == 1)).mean():.2e}")
        9.87e-07
        """
        n_paths, horizon = path_count(n_paths), positive(horizon, "horizon", MAX_SPAN)
        check_size(6 * n_paths, "the paths")
        own = Steps.of(self._rates, horizon)
        drawn = own if reference is None else reference_steps(reference, self.states, horizon)
        # The integral of the largest exit rate bounds a path's mean number of jumps.
        most_jumps = np.diff(drawn.edges) @ -drawn.batch.matrices[0].min(axis=(1, 2))
        chunks = streams(rng, n_paths, np.clip(4e6 / (1 + most_jumps), 64, 1 << 15))
        job = partial(
            drawn_paths, own, None if reference is None else drawn, self.initial, self.states
        )
        return joined(run(job, chunks, workers, "paths"), n_paths)

    @property
    def _core(self) -> Rates:
        return self._rates

    def __repr__(self) -> str:
        pieces = len(self._rates.breaks) + 1
        kind = "smooth" if self._rates.smooth else f"{pieces}-piece" if pieces > 1 else "constant"
        return f"MarkovChain({len(self.states)} states, {kind} generator)"


def ordered_times(s: float, t: ArrayLike, most: float = MAX_SPAN) -> tuple[float, Floats, Any]:
    """Return `s`, the distinct times of `t` in order, and the index that gives `t` back."""
    s, times = number(s, "s", 0.0, most), finite(t, "t", -np.inf, most)
    if times.ndim > 1 or not times.size:
        raise ValueError(f"t must be a time or a list of times, not of shape {times.shape}")
    if s > times.min():
        raise ValueError(
            f"s = {s:g} is after t = {times.min():g}; transitions run from s to t >= s"
        )
    distinct, index = np.unique(times, return_inverse=True)
    return s, distinct, index.reshape(times.shape)


def transitions(rates: Rates, s: float, t: ArrayLike) -> Floats:
    s, times, index = ordered_times(s, t, 100 * MAX_YEARS if rates.smooth else MAX_SPAN)
    return rates.transitions(s, times)[index]


def reference_steps(reference: Any, states: tuple[str, ...], horizon: float) -> Steps:
    """Return the generators of a reference for the change of measure."""
    chain = reference if isinstance(reference, MarkovChain) else MarkovChain(reference)
    if len(chain.states) != len(states):
        raise ValueError(f"the reference has {len(chain.states)} states, not {len(states)}")
    return Steps.of(rates_in_order(chain, states, "the reference"), horizon)


def rates_in_order(chain: MarkovChain, states: tuple[str, ...], name: str) -> Rates:
    """Return the chain's generator with its states in the order of `states`."""
    rates, order = core_of(chain), state_order(chain.states, states, name)
    if order is None or order == sorted(order):
        return rates
    return rates.transformed(partial(_reordered, order))


def _reordered(order: list[int] | None, times: Floats, q: Floats) -> Floats:
    return permuted(q, order)


def drawn_paths(
    own: Steps, reference: Steps | None, initial: Floats, states: tuple[str, ...], stream: Stream
) -> Paths:
    if reference is None:
        return own.draw(initial, states, stream)
    return own.reweighted(reference, reference.draw(initial, states, stream))
