"""Conditional Markov chains: given the path of a factor, an ordinary chain."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    MAX_YEARS,
    Floats,
    check_size,
    function,
    increasing,
    instance,
    one_of,
    positive,
)
from .._frozen import Facade, Frozen, changed, core_of
from .._labels import labels
from .._parallel import Workers, stacked
from .._random import Stream, check_not_swapped
from ..estimate import Estimate
from ..processes import Process, Sampler, Scenarios
from ._by_state import permuted, state_order
from ._generators import initial_law, square
from ._random_rates import Chunk, GivenRates, RandomRates, generators_at
from ._simulation import Steps, joined
from .chain import MarkovChain, drawn_paths, ordered_times, reference_steps
from .linear import LinearGenerator
from .paths import Paths

MAX_STEPS = 1_000_000


class ConditionalChain(Frozen, Facade[RandomRates]):
    r"""A chain whose generator depends on time and on the path of a factor.

    The factor is sampled on a grid, and the generator is constant on each step of it. Given that,
    transition matrices and paths are exact. Standard errors leave out the bias of the step; halve
    the step to see it.

    Parameters
    ----------
    generator : LinearGenerator or callable
        Rates per year. A function takes a time and the factor's values in n scenarios, (n,) or (n,
        m), and returns generators (n, d, d).
    factor : Process
        One of `pycmc.processes`, where `Scenarios` takes your own arrays.
    times : array_like, optional
        The grid in years, from 0 to the last time of interest, with up to a million steps.
        `Scenarios` bring their own.
    states : sequence of str, optional
        Labels; the generator's own, or '0', '1', ... by default.
    initial : str, int, array_like or callable, optional
        As for `MarkovChain`, or a function from the factor's first values to laws (n, d).
    rule : {'average', 'start'}
        A step takes the mean of the generators at its two ends, whose bias is of second order in
        the step, or the generator at its start.
    path_dependent : bool
        If true, a function gets the factor's whole path so far, (n, k + 1) or (n, k + 1, m).

    Notes
    -----
    Given the whole path of the factor Y, the state X is a Markov chain with the generator Q(t, Y).
    So its law is a mean over scenarios of Y:

    .. math:: \Pr(X_t = j) = E\Big[\sum_i \Pr(X_0 = i \mid Y_0)\, P_{ij}(0, t; Y)\Big].

    The chain does not act back on the factor.

    References
    ----------
    Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction and
    Structured Dependence*, sections 2 to 4.

    Examples
    --------
    Default at a CIR intensity of about 2% a year:

    >>> import numpy as np
    >>> from pycmc import chains, processes
    >>> default = chains.LinearGenerator.time_changed([[0, 1], [0, 1]])
    >>> intensity = processes.CIR(speed=0.5, level=0.02, sigma=0.1, start=0.02)
    >>> chain = chains.ConditionalChain(default, intensity, np.linspace(0, 5, 21))
    >>> chain.probabilities(5, n_paths=2000, rng=1).mean.round(3)
    array([0.906, 0.094])
    >>> chain.transition(1, 2, n_paths=2000, rng=1).mean[0].round(3)
    array([0.98, 0.02])

    The probability of default in each of three scenarios, in two ways, and the share of simulated
    paths that default:

    >>> chain.transition_field(0, 5, n_paths=3, rng=1)[:, 0, 1].round(3)
    array([0.082, 0.128, 0.128])
    >>> np.round([each.probabilities(5)[1] for each in chain.scenarios(3, rng=1)], 3)
    array([0.082, 0.128, 0.128])
    >>> print(chain.simulate(n_paths=10_000, horizon=5, rng=2).at(5).mean().round(2))
    0.09
    """

    factor: Process
    times: Floats
    states: tuple[str, ...]
    rule: str
    _generator: Any
    _initial: Any
    _path_dependent: bool

    def __init__(
        self,
        generator: LinearGenerator | Callable[[float, Floats], ArrayLike],
        factor: Process,
        times: ArrayLike | None = None,
        states: Iterable[str] | None = None,
        initial: Any = None,
        *,
        rule: str = "average",
        path_dependent: bool = False,
    ) -> None:
        self._set_grid(factor, times, rule)
        self._set(_generator=generator, _path_dependent=bool(path_dependent))
        sampler = core_of(factor)
        probe = sampler.paths(self.times[:1], Stream(0, 0, 1))
        if isinstance(generator, LinearGenerator):
            own = generator.states
            names = labels(
                own if states is None else states, "states", generator.matrices.shape[-1]
            )
            matrices = permuted(generator.matrices, state_order(own, names, "the generator"))
            self._set(_generator=changed(generator, matrices=matrices))
        else:
            function(generator, "generator")
            first, own = generators_at(
                generator, self.times[0], sampler, probe, self._path_dependent
            )
            d = len(square(first[0] if first.ndim == 3 else first, "each generator"))
            names = labels(own if states is None else states, "states", d)
        self._set(states=names)
        self._set(_initial=initial if callable(initial) else initial_law(initial, self.states))
        self._core.initial_laws(probe)  # so that a wrong function fails here, not at first use

    def transition(
        self,
        s: float,
        t: ArrayLike,
        n_paths: int | None = None,
        rng: Any = None,
        workers: Workers = 1,
    ) -> Estimate:
        """Return the mean of the transition matrix P(s, t) over scenarios.

        Each scenario has the same weight in every row. So for ``s > 0`` a row leaves out what being
        in that state at `s` says about the factor, and the matrices of adjoining periods do not
        multiply to that of the whole.

        Parameters
        ----------
        s : float
            The start, in years.
        t : float or array_like
            One end or several, in years from 0, up to the grid's end.
        n_paths : int, optional
            The number of scenarios. Only with `Scenarios` may it be left out, to take all.
        rng : int or Generator, optional
            The seed.
        workers : int or Executor
            The number of threads, or -1 for all cores. The result does not depend on it.

        Returns
        -------
        Estimate
            Its `mean` and `standard_error` have shape (d, d) or (len(t), d, d).
        """
        job = self._field_job(s, t)
        return self._core.mean(job, np.max(t), np.size(t), n_paths, rng, workers)

    def transition_field(
        self,
        s: float,
        t: ArrayLike,
        n_paths: int | None = None,
        rng: Any = None,
        workers: Workers = 1,
    ) -> Floats:
        """Return the transition matrix P(s, t) in each scenario.

        With the same `rng`, ``factor.simulate(n_paths, times, rng)`` gives the scenarios. Unlike
        that of `transition`, the memory needed grows with their number.

        Parameters
        ----------
        s : float
            The start, in years.
        t : float or array_like
            One end or several, in years from 0, up to the grid's end.
        n_paths : int, optional
            The number of scenarios. Only with `Scenarios` may it be left out, to take all.
        rng : int or Generator, optional
            The seed.
        workers : int or Executor
            The number of threads, or -1 for all cores. The result does not depend on it.

        Returns
        -------
        ndarray, shape (n_paths, d, d) or (n_paths, len(t), d, d)
            Probabilities, with rows as "from".
        """
        job, n_paths = self._field_job(s, t), self._core.factor.path_count(n_paths)
        check_size(n_paths * np.size(t) * len(self.states) ** 2, "the transition field")
        fields = self._core.each(job, np.max(t), np.size(t), n_paths, rng, workers)
        return stacked(fields, n_paths, "the transition field")

    def probabilities(
        self, t: ArrayLike, n_paths: int | None = None, rng: Any = None, workers: Workers = 1
    ) -> Estimate:
        """Return the law of the state at `t`, starting from `initial`.

        Parameters
        ----------
        t : float or array_like
            In years, up to the grid's end.
        n_paths : int, optional
            The number of scenarios. Only with `Scenarios` may it be left out, to take all.
        rng : int or Generator, optional
            The seed.
        workers : int or Executor
            The number of threads, or -1 for all cores. The result does not depend on it.

        Returns
        -------
        Estimate
            Its `mean` and `standard_error` have shape (d,) or (len(t), d).
        """
        job = partial(_laws_at, self._field_job(0.0, t))
        return self._core.mean(job, np.max(t), np.size(t), n_paths, rng, workers)

    def scenarios(self, n_paths: int | None = None, rng: Any = None) -> Iterator[MarkovChain]:
        """Yield the ordinary chain of each scenario.

        Parameters
        ----------
        n_paths : int, optional
            The number of scenarios. Only with `Scenarios` may it be left out, to take all.
        rng : int or Generator, optional
            The seed.

        Yields
        ------
        MarkovChain
            With a piece for each step. It holds only up to the grid's end.
        """
        rates = self._core
        for stream in rates.streams(n_paths, rng, 1, dense=True):
            chunk = rates.chunk(self.times[-1], stream)
            laws = np.broadcast_to(chunk.initial, (stream.n, len(self.states)))
            for matrices, law in zip(chunk.steps.batch.dense(), laws, strict=True):
                yield MarkovChain(rates.in_scenario(matrices), self.states, law)

    @check_not_swapped(lambda chain: chain.times[-1])
    def simulate(
        self,
        n_paths: int | None,
        horizon: float,
        rng: Any = None,
        workers: Workers = 1,
        *,
        reference: Any = None,
        keep_factors: bool = False,
    ) -> Paths:
        """Simulate one path in each scenario.

        Parameters
        ----------
        n_paths : int or None
            The number of scenarios. With `Scenarios`, None takes all.
        horizon : float
            In years, up to the grid's end.
        rng : int or Generator, optional
            The seed.
        workers : int or Executor
            The number of threads, or -1 for all cores. The result does not depend on it.
        reference : MarkovChain or array_like, optional
            A generator to draw the jumps from, as in `MarkovChain.simulate`.
        keep_factors : bool
            Whether the result also holds the factor's paths, which `check_martingales` needs.

        Returns
        -------
        Paths
            From time 0 to `horizon`.
        """
        rates, factor = self._core, self._core.factor
        n_paths, horizon = factor.path_count(n_paths), rates.within(positive(horizon, "horizon"))
        check_size(
            n_paths * (6 + 2 * keep_factors * len(self.times) * factor.n_factors), "the paths"
        )
        drawn = None if reference is None else reference_steps(reference, self.states, horizon)
        job = partial(_paths, self.states, drawn, factor if keep_factors else None)
        chunks = rates.each(job, horizon, 1, n_paths, rng, workers, dense=drawn is not None)
        return joined(chunks, n_paths)

    @cached_property
    def _core(self) -> RandomRates:
        given = self.states, self._generator, self._initial, self._path_dependent
        return GivenRates(core_of(self.factor), self.times, self.rule, *given)

    def _set_grid(self, factor: Process, times: ArrayLike | None, rule: str) -> None:
        instance(factor, "factor", Process)
        if times is None and not isinstance(factor, Scenarios):
            raise ValueError("times, the grid on which the factor is sampled, must be given")
        grid = increasing(
            getattr(factor, "times", None) if times is None else times, "times", 0.0, MAX_YEARS
        )
        grid = grid if grid[0] == 0 else np.append(0.0, grid)
        if not 1 < len(grid) <= MAX_STEPS + 1:
            raise ValueError(
                f"times has {len(grid) - 1:,} steps; give 1 to {MAX_STEPS:,} (the limit)"
            )
        self._set(factor=factor, times=grid, rule=one_of(rule, "rule", ("average", "start")))

    def _field_job(self, s: float, t: ArrayLike) -> Callable[[Chunk], Floats]:
        s, times, index = ordered_times(s, t)
        self._core.within(times[-1])
        return partial(_field, s, times, index)

    def __getstate__(self) -> dict[str, Any]:
        # The core is rebuilt on first use, so a pickle does not depend on its layout.
        return {name: value for name, value in vars(self).items() if name != "_core"}

    def __repr__(self) -> str:
        grid = f"{len(self.times) - 1} steps to {self.times[-1]:g}"
        return f"ConditionalChain({len(self.states)} states, {self.factor}, {grid})"


def _field(s: float, times: Floats, index: Any, chunk: Chunk) -> Floats:
    return chunk.steps.batch.between(chunk.steps.edges, s, times)[:, index]


def _laws_at(field: Callable[[Chunk], Floats], chunk: Chunk) -> Floats:
    # The law is E[p(0) P(0, t)], not E[p(0)] E[P(0, t)]: both may depend on the factor.
    matrices = field(chunk)
    laws = np.broadcast_to(chunk.initial, (len(matrices), matrices.shape[-1]))
    return np.einsum("ni,n...ij->n...j", laws, matrices)


def _paths(
    states: tuple[str, ...], reference: Steps | None, kept: Sampler | None, chunk: Chunk
) -> Paths:
    paths = drawn_paths(chunk.steps, reference, chunk.initial, states, chunk.stream)
    return paths if kept is None else replace(paths, factors=kept.by_path(chunk.factors))
