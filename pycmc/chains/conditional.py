"""Conditional Markov chains: given the path of a factor, an ordinary chain."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    MAX_YEARS,
    Floats,
    as_floats,
    check_size,
    finite,
    function,
    increasing,
    instance,
    labels,
    one_of,
    positive,
)
from .._frozen import Frozen
from .._parallel import Workers, run, stacked
from .._random import Stream, streams
from ..estimate import Estimate, Moments, pooled
from ..processes import CHUNK_VALUES, Process, Scenarios, sampler_of
from ._batch import Batch
from ._generators import initial_law, square, valid_generators, valid_laws
from ._rates import Piecewise
from ._simulation import Steps, joined
from .chain import MarkovChain, drawn_paths, ordered_times, reference_steps
from .linear import LinearGenerator
from .paths import Paths

T = TypeVar("T")
MAX_STEPS = 1_000_000


class Chunk(NamedTuple):
    """Some scenarios of a conditional chain."""

    stream: Stream
    factors: Floats  # (times, factors, scenarios)
    steps: Steps
    initial: Floats  # (1 or scenarios, d)


class ConditionalChain(Frozen):
    """A chain whose generator depends on time and on the path of a factor.

    The factor is sampled on a grid, and the generator is constant on each step of it. Given
    that, transition matrices and paths are exact.

    Parameters
    ----------
    generator : LinearGenerator or callable
        A function takes a time and the factor's values in n scenarios, (n,) or (n, m), and
        returns generators (n, d, d).
    factor : Process
        A built-in one, or `Scenarios` for your own arrays.
    times : array_like, optional
        The grid, from 0 to the last time of interest. `Scenarios` bring their own.
    states : sequence of str, optional
    initial : str, int, array_like or callable, optional
        As for `MarkovChain`, or a function from the factor's first values to laws (n, d).
    rule : {'average', 'start'}
        A step takes the mean of the generators at its two ends, whose bias is of second order in
        the step, or the generator at its start.
    path_dependent : bool
        If true, a function gets the factor's whole path so far, (n, k + 1) or (n, k + 1, m).

    Examples
    --------
    >>> from pycmc.processes import CIR
    >>> default = LinearGenerator.time_changed([[0, 1], [0, 1]])
    >>> chain = ConditionalChain(default, CIR(0.5, 0.02, 0.1, 0.02), np.linspace(0, 5, 21))
    >>> print(chain.transition(0, 5, n_paths=20_000, rng=1).mean[0].round(2))
    [0.91 0.09]
    """

    factor: Process
    times: Floats
    states: tuple[str, ...]
    rule: str
    _generator: Any
    _initial: Any
    _path_dependent: bool
    _least_width = 0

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
        probe = sampler_of(factor).paths(self.times[:1], Stream(0, 0, 1))
        if isinstance(generator, LinearGenerator):
            d = generator.matrices.shape[-1]
        else:
            function(generator, "generator")
            first = self._called(0, probe)
            d = len(square(first[0] if first.ndim == 3 else first, "each generator"))
        self._set(states=labels(states, "states", d))
        self._set(_initial=initial if callable(initial) else initial_law(initial, self._lookup))
        self._laws(probe)

    def transition(
        self,
        s: float,
        t: ArrayLike,
        n_paths: int | None = None,
        rng: Any = None,
        workers: Workers = 1,
    ) -> Estimate:
        """Return the mean of P(s, t) over scenarios: (d, d), or (len(t), d, d)."""
        job = self._field_job(s, t)
        return self._mean(job, np.max(t), np.size(t), n_paths, rng, workers)

    def transition_field(
        self,
        s: float,
        t: ArrayLike,
        n_paths: int | None = None,
        rng: Any = None,
        workers: Workers = 1,
    ) -> Floats:
        """Return P(s, t) in each scenario: (n_paths, d, d), or (n_paths, len(t), d, d).

        With the same `rng`, ``factor.simulate(n_paths, times, rng)`` gives the scenarios.
        """
        job, n_paths = self._field_job(s, t), sampler_of(self.factor).path_count(n_paths)
        check_size(n_paths * np.size(t) * len(self.states) ** 2, "the transition field")
        fields = self._run(job, np.max(t), np.size(t), n_paths, rng, workers)
        return stacked(fields, n_paths, "the transition field")

    def probabilities(
        self, t: ArrayLike, n_paths: int | None = None, rng: Any = None, workers: Workers = 1
    ) -> Estimate:
        """Return the law of the state at `t`: (d,), or (len(t), d)."""
        job = partial(_laws_at, self._field_job(0.0, t))
        return self._mean(job, np.max(t), np.size(t), n_paths, rng, workers)

    def scenarios(self, n_paths: int | None = None, rng: Any = None) -> Iterator[MarkovChain]:
        """Yield the ordinary chain of each scenario, which holds up to the grid's end."""
        for stream in self._streams(
            sampler_of(self.factor).path_count(n_paths), rng, 1, dense=True
        ):
            chunk = self._chunk(self.times[-1], stream)
            laws = np.broadcast_to(chunk.initial, (stream.n, len(self.states)))
            for matrices, law in zip(chunk.steps.batch.dense(), laws, strict=True):
                yield MarkovChain(Piecewise(self.times[1:-1], matrices), self.states, law)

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
        """Simulate one path in each scenario; see `MarkovChain.simulate`.

        With `keep_factors`, the result also holds the factor's paths.
        """
        n_paths, horizon = (
            sampler_of(self.factor).path_count(n_paths),
            self._within(positive(horizon, "horizon")),
        )
        check_size(
            n_paths * (6 + 2 * keep_factors * len(self.times) * sampler_of(self.factor).n_factors),
            "the paths",
        )
        drawn = None if reference is None else reference_steps(reference, self.states, horizon)
        job = partial(self._simulate, drawn, keep_factors)
        return joined(self._run(job, horizon, 1, n_paths, rng, workers, drawn is not None), n_paths)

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

    def _within(self, t: float) -> float:
        if t > self.times[-1] * (1 + 1e-12):
            raise ValueError(f"time {t:g} is past the end of the chain's grid, {self.times[-1]:g}")
        return float(t)

    def _field_job(self, s: float, t: ArrayLike) -> Callable[[Chunk], Floats]:
        s, times, index = ordered_times(s, t)
        self._within(times[-1])
        return partial(_field, s, times, index)

    def _step_width(self, dense: bool) -> int:
        """Return how many numbers one step of one scenario takes."""
        d = len(self.states)
        linear = isinstance(self._generator, LinearGenerator) and not dense
        own = len(self._generator.weights) + d if linear else d * d
        return max(sampler_of(self.factor).n_factors + own, self._least_width)

    def _streams(self, n_paths: int, rng: Any, n_outputs: int, dense: bool) -> list[Stream]:
        d = len(self.states)
        values = len(self.times) * self._step_width(dense) + n_outputs * d * d
        check_size(4 * values, "one scenario")
        return streams(
            rng, n_paths, min(2 * CHUNK_VALUES / values, 2e8 / (len(self.times) * d**3), 8192)
        )

    def _run(
        self,
        job: Callable[[Chunk], T],
        horizon: Any,
        n_outputs: int,
        n_paths: int | None,
        rng: Any,
        workers: Workers,
        dense: bool = False,
    ) -> Iterator[T]:
        """Yield `job` of each chunk of scenarios up to `horizon`."""
        chunks = self._streams(sampler_of(self.factor).path_count(n_paths), rng, n_outputs, dense)
        return run(partial(self._apply, job, float(horizon)), chunks, workers, "scenarios")

    def _mean(self, job: Callable[[Chunk], Floats], *args: Any, dense: bool = False) -> Estimate:
        return pooled(self._run(partial(_moments, job), *args, dense=dense))  # type: ignore[misc]

    def _apply(self, job: Callable[[Chunk], T], horizon: float, stream: Stream) -> T:
        return job(self._chunk(horizon, stream))

    def _chunk(self, horizon: float, stream: Stream) -> Chunk:
        n_steps = int(self.times[1:-1].searchsorted(horizon)) + 1
        factors = sampler_of(self.factor).paths(self.times[: n_steps + 1], stream)
        edges = np.append(self.times[:n_steps], horizon)
        return Chunk(stream, factors, Steps(edges, self._batch(factors)), self._laws(factors))

    def _on_steps(self, values: Floats) -> Floats:
        """Turn values at the grid's times (first axis) into those that hold on its steps."""
        return values[:-1] if self.rule == "start" else 0.5 * (values[:-1] + values[1:])

    def _batch(self, factors: Floats) -> Batch:
        if isinstance(self._generator, LinearGenerator):
            weights = self._on_steps(self._generator._weights(factors, bool(self.factor.shape)))
            return Batch(self._generator.matrices[None], weights)
        shape = factors.shape[2], len(self.states), len(self.states)
        q: Floats = np.zeros((len(factors), *shape))
        for k in range(len(factors) - (self.rule == "start")):
            if (found := self._called(k, factors)).shape not in (shape, shape[1:]):
                raise ValueError(f"the generator returned shape {found.shape}, not {shape}")
            q[k] = found
        q = valid_generators(
            q,
            lambda k, i: f"the generator at time {self.times[k]:g} and factor {factors[k, :, i]}",
            self.states,
        )
        return Batch(np.ascontiguousarray(self._on_steps(q).swapaxes(0, 1)))

    def _called(self, k: int, factors: Floats) -> Floats:
        seen = (
            sampler_of(self.factor)
            .by_path(factors[: k + 1] if self._path_dependent else factors[k : k + 1])
            .copy()
        )
        given = seen if self._path_dependent else seen[:, 0]
        return as_floats(self._generator(float(self.times[k]), given), "the generator's result")

    def _laws(self, factors: Floats) -> Floats:
        if not callable(self._initial):
            return self._initial[None]
        laws = finite(
            self._initial(sampler_of(self.factor).by_path(factors[:1])[:, 0].copy()),
            "initial",
            0.0,
            ndim=2,
        )
        if len(laws) != factors.shape[2]:
            raise ValueError(f"initial returned {len(laws)} laws for {factors.shape[2]} scenarios")
        return valid_laws(laws, len(self.states))

    def _simulate(self, reference: Steps | None, keep_factors: bool, chunk: Chunk) -> Paths:
        paths = drawn_paths(chunk.steps, reference, chunk.initial, self.states, chunk.stream)
        return (
            replace(paths, factors=sampler_of(self.factor).by_path(chunk.factors))
            if keep_factors
            else paths
        )

    @cached_property
    def _lookup(self) -> dict[str, int]:
        return {state: k for k, state in enumerate(self.states)}

    def __repr__(self) -> str:
        grid = f"{len(self.times) - 1} steps to {self.times[-1]:g}"
        return f"ConditionalChain({len(self.states)} states, {self.factor}, {grid})"


def _field(s: float, times: Floats, index: Any, chunk: Chunk) -> Floats:
    return chunk.steps.batch.between(chunk.steps.edges, s, times)[:, index]


def _laws_at(field: Callable[[Chunk], Floats], chunk: Chunk) -> Floats:
    matrices = field(chunk)
    laws = np.broadcast_to(chunk.initial, (len(matrices), matrices.shape[-1]))
    return np.einsum("ni,n...ij->n...j", laws, matrices)


def _moments(job: Callable[[Chunk], Floats], chunk: Chunk) -> Moments:
    return Moments.of(job(chunk))
