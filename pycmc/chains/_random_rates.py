"""A generator as a function of a factor's path: the working part of a conditional chain."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from .._checks import Floats, as_floats, check_size, finite
from .._labels import aligned
from .._parallel import Workers, run
from .._random import Stream, streams
from ..estimate import Estimate, Moments, pooled
from ..processes import CHUNK_VALUES, Sampler
from ._batch import Batch
from ._by_state import States, by_state, permuted, state_order
from ._generators import valid_generators, valid_laws
from ._rates import Piecewise
from ._simulation import Steps
from .linear import LinearGenerator, rate_along

T = TypeVar("T")


class Chunk(NamedTuple):
    """Some scenarios of a conditional chain."""

    stream: Stream
    factors: Floats  # (times, factors, scenarios)
    steps: Steps
    initial: Floats  # (1 or scenarios, d)


class RandomRates:
    """Generators that are constant on each step of a factor's grid, `times`.

    Given the factor's path, P(s, t) solves Kolmogorov's equations (4.12) and (4.13) of Bielecki et
    al., so it is a product of one exponential for each step. A subclass gives `states`, `batch` and
    `initial_laws`. Their `factors` are (times, factors, scenarios), on the grid or a start of it.
    """

    states: tuple[str, ...]

    def __init__(self, factor: Sampler, times: Floats, rule: str) -> None:
        self.factor, self.times, self.rule = factor, times, rule

    def batch(self, factors: Floats) -> Batch:
        """Return the generator of each scenario and step."""
        raise NotImplementedError

    def initial_laws(self, factors: Floats) -> Floats:
        """Return the law at time 0: (1 or scenarios, d)."""
        raise NotImplementedError

    def step_size(self, dense: bool) -> int:
        """Return how many numbers one step of one scenario takes; `dense` forms its matrix."""
        return self.factor.n_factors + len(self.states) ** 2

    def driven_by(self, factor: Sampler) -> Self:
        """Return the same function of another factor."""
        other = copy(self)
        other.factor = factor
        return other

    def within(self, t: float) -> float:
        """Return `t`, if the grid reaches it."""
        if t > self.times[-1] * (1 + 1e-12):
            raise ValueError(f"time {t:g} is past the end of the chain's grid, {self.times[-1]:g}")
        return float(t)

    def edges(self, horizon: float) -> Floats:
        """Return the grid's times before `horizon`, and then `horizon`."""
        return np.append(self.times[: self.times[1:-1].searchsorted(horizon) + 1], horizon)

    def on_steps(self, values: Floats) -> Floats:
        """Turn values at the grid's times (first axis) into those that hold on its steps."""
        return values[:-1] if self.rule == "start" else 0.5 * (values[:-1] + values[1:])

    def rate_on_steps(self, rate: Any, name: str, factors: Floats, low: float = 0.0) -> Floats:
        """Return a number, link or function of the factor as (steps, scenarios)."""
        return self.on_steps(rate_along(rate, name, factors, bool(self.factor.shape), low))

    def in_scenario(self, matrices: Floats) -> Piecewise:
        """Return one scenario's generators, (steps, d, d), as a function of time."""
        return Piecewise(self.times[1:-1], matrices)

    def streams(self, n_paths: int | None, rng: Any, n_outputs: int, dense: bool) -> list[Stream]:
        """Split the scenarios into chunks, for a job that keeps `n_outputs` matrices of each."""
        n_paths, d = self.factor.path_count(n_paths), len(self.states)
        values = len(self.times) * self.step_size(dense) + n_outputs * d * d
        check_size(4 * values, "one scenario")
        # A chunk is bounded in memory, and in work too, since Ctrl-C waits for it.
        return streams(
            rng, n_paths, min(2 * CHUNK_VALUES / values, 2e8 / (len(self.times) * d**3), 8192)
        )

    def chunk(self, horizon: float, stream: Stream) -> Chunk:
        """Draw the scenarios of `stream` up to `horizon`."""
        edges = self.edges(horizon)
        # The factor runs on to the end of the last step, so no generator depends on the horizon.
        factors = self.factor.paths(self.times[: len(edges)], stream)
        return Chunk(stream, factors, Steps(edges, self.batch(factors)), self.initial_laws(factors))

    def each(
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
        chunks = self.streams(n_paths, rng, n_outputs, dense)
        return run(partial(self._apply, job, float(horizon)), chunks, workers, "scenarios")

    def mean(self, job: Callable[[Chunk], Floats], *args: Any) -> Estimate:
        """Average `job` over its first axis, the scenarios. The arguments are those of `each`."""
        return pooled(self.each(partial(_moments, job), *args))

    def _apply(self, job: Callable[[Chunk], T], horizon: float, stream: Stream) -> T:
        return job(self.chunk(horizon, stream))


class GivenRates(RandomRates):
    """The generator and initial law that a user gave to `ConditionalChain`."""

    def __init__(
        self,
        factor: Sampler,
        times: Floats,
        rule: str,
        states: tuple[str, ...],
        generator: Any,
        initial: Any,
        path_dependent: bool,
    ) -> None:
        super().__init__(factor, times, rule)
        self.states, self.generator, self.initial = states, generator, initial
        self.path_dependent = path_dependent

    def batch(self, factors: Floats) -> Batch:
        if isinstance(self.generator, LinearGenerator):
            # Q = sum_k w_k Q_k is linear in w, so the rule can be applied to the weights alone.
            weights = np.empty((len(factors), len(self.generator.weights), factors.shape[2]))
            for k, weight in enumerate(self.generator.weights):
                name = f"terms[{k}]'s weight"
                weights[:, k] = rate_along(weight, name, factors, bool(self.factor.shape))
            return Batch(self.generator.matrices[None], self.on_steps(weights))
        shape = factors.shape[2], len(self.states), len(self.states)
        q: Floats = np.zeros((len(factors), *shape))
        for k in range(len(factors) - (self.rule == "start")):
            found, own = generators_at(
                self.generator, self.times[k], self.factor, factors[: k + 1], self.path_dependent
            )
            if found.shape not in (shape, shape[1:]):
                raise ValueError(f"the generator returned shape {found.shape}, not {shape}")
            q[k] = permuted(found, state_order(own, self.states, "the generator"))
        q = valid_generators(
            q,
            lambda k, i: f"the generator at time {self.times[k]:g} and factor {factors[k, :, i]}",
            self.states,
        )
        return Batch(np.ascontiguousarray(self.on_steps(q).swapaxes(0, 1)))

    def initial_laws(self, factors: Floats) -> Floats:
        if not callable(self.initial):
            return self.initial[None]
        first = self.factor.by_path(factors[:1])[:, 0].copy()
        given = self.initial(first)
        if hasattr(given, "columns"):
            given = aligned(given, "initial", self.states, axis=1, fill=0.0)
        laws = finite(given, "initial", 0.0, ndim=2)
        if len(laws) != factors.shape[2]:
            raise ValueError(f"initial returned {len(laws)} laws for {factors.shape[2]} scenarios")
        return valid_laws(laws, len(self.states))

    def step_size(self, dense: bool) -> int:
        if dense or not isinstance(self.generator, LinearGenerator):
            return super().step_size(dense)
        return self.factor.n_factors + len(self.generator.weights) + len(self.states)


def generators_at(
    generator: Callable[[float, Floats], Any],
    t: float,
    factor: Sampler,
    history: Floats,
    path_dependent: bool,
) -> tuple[Floats, States | None]:
    """Call a user's function at `t`, where the factor's `history` ends. It may name the states."""
    seen = factor.by_path(history if path_dependent else history[-1:]).copy()  # it may write to it
    given = seen if path_dependent else seen[:, 0]
    found, states = by_state(generator(float(t), given), "the generator's result")
    return as_floats(found, "the generator's result"), states


def _moments(job: Callable[[Chunk], Floats], chunk: Chunk) -> Moments:
    return Moments.of(job(chunk))
