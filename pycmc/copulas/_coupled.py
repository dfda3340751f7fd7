"""Joint chains that keep their product structure. Matrices are formed only on demand."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_YEARS, Floats, check_size, finite, number, positive
from .._parallel import Workers, run
from .._random import Stream, path_count, streams
from ..chains import ConditionalChain, MarkovChain
from ..chains._batch import Batch
from ..chains._generators import MAX_STATES
from ..chains._rates import Piecewise, Rates, as_rates, combined
from ..chains.chain import ordered_times
from ..chains.linear import rate_along
from ..curves import Curve, rate_at
from ..processes import sampler_of
from . import _tensors
from .joint import ConditionalJointChain, JointChain
from .jumps import CommonJump, Coupling, Lockstep, Parts
from .paths import Block, JointPaths

_MOST_DENSE = 64  # states, up to which matrices are the faster way


class Coupled(JointChain):
    _coupling: Coupling
    _jump_rates: list[Rates]  # each rate as that of a two-state chain
    _clock: Rates  # changes whenever any rate does

    def __init__(self, coupling: Coupling) -> None:
        jump_rates = [
            as_rates(leaving_generator(jump.rate), None, (), 1e-9) for jump in coupling.jumps
        ]
        self._set(_space=coupling.space, _coupling=coupling, _jump_rates=jump_rates)
        self._set(_clock=combined(_no_rates, self._sources))
        self._parts(
            self._clock.probes(self._clock.breaks.max(initial=0.0) + 1)[
                : 1 if self._clock.smooth else None
            ]
        )

    @cached_property
    def states(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._space.labels()

    @cached_property
    def initial(self) -> Floats:  # type: ignore[override]
        self._space.require(_tensors.MAX_LAW, "a law")
        law = self._coupling.law([chain.initial for chain in self._coupling.chains])
        law.setflags(write=False)
        return law

    @cached_property
    def _rates(self) -> Rates:  # type: ignore[override]
        return combined(self._dense, self._sources)

    def probabilities(self, t: ArrayLike) -> Floats:
        """Return the law of the joint state at `t`, flat: (states,), or (len(t), states)."""
        self._space.require(_tensors.MAX_LAW, "a law")
        _, times, index = ordered_times(0.0, t)
        check_size(2 * index.size * self._space.size, "the laws")
        if not self._coupling.jumps:
            return self._coupling.law([chain.probabilities(t) for chain in self._coupling.chains])
        if self._space.size <= _MOST_DENSE:
            return super().probabilities(t)
        laws = [self.initial]
        for a, b in pairwise([0.0, *times]):
            laws.append(self._moved(laws[-1], a, b))
        return np.array([laws[k + 1] for k in index.flat]).reshape(*index.shape, -1)

    def marginal(self, component: Any) -> MarkovChain:
        """Return a component's own chain, or the copula of a group."""
        members = self._space.members(component)
        if len(members) == 1:
            return self._coupling.chains[self._coupling.class_of[members[0]]]
        if any(jump.share is not None for jump in self._coupling.jumps):
            return super().marginal(members)  # its rates depend on components outside the group
        return Coupled(_restricted(self._coupling, members))

    def simulate(
        self, n_paths: int, horizon: float, rng: Any = None, workers: Workers = 1, **options: Any
    ) -> JointPaths:
        """Simulate as `MarkovChain.simulate` does, for any number of components."""
        if options:
            return super().simulate(n_paths, horizon, rng, workers, **options)
        n_paths = path_count(n_paths)
        check_size(6 * n_paths * len(self.shape), "the paths")
        job, chunks = self._drawing(n_paths, horizon, rng)
        return JointPaths._of_chunks(self._space, run(job, chunks, workers, "paths"), n_paths)

    def _drawing(self, n_paths: int, horizon: float, rng: Any) -> tuple[Any, list[Stream]]:
        horizon = positive(horizon, "horizon", MAX_YEARS)
        edges = np.unique(
            np.concatenate([rates.stepwise(0.0, horizon)[0] for rates in self._sources])
        )
        parts = self._parts((edges[:-1] + edges[1:]) / 2)
        laws = [chain.initial for chain in self._coupling.chains]
        jumps = 1 + horizon * max(
            float(np.max(r)) for r in (*(-q for q in parts.own), *parts.rates)
        )
        largest = max(map(len, self._coupling.classes))
        chunks = streams(
            rng, n_paths, np.clip(2e6 / (jumps * largest), 1, min(8192, 2e7 / len(self.shape)))
        )
        return partial(self._coupling.draw, parts, edges, laws), chunks

    @property
    def _sources(self) -> list[Rates]:
        distinct = {id(chain): chain._rates for chain in self._coupling.chains}
        return [*distinct.values(), *self._jump_rates]

    def _parts(self, times: Floats) -> Parts:
        chains = self._coupling.chains
        check_size(4 * len(times) * sum(len(c.states) ** 2 for c in chains), "the generators")
        found = {
            key: rates.at(times)[None] for key, rates in {id(c): c._rates for c in chains}.items()
        }
        rates = [rates.at(times)[None, :, 0, 1] for rates in self._jump_rates]
        return self._coupling.split([found[id(chain)] for chain in chains], rates, times)

    def _dense(self, times: Floats) -> Floats:
        return self._coupling.dense(self._parts(times))[0]

    def _moved(self, law: Floats, s: float, t: float) -> Floats:
        s, t = ordered_times(s, finite(t, "t", ndim=0))[0], float(t)
        coupling = self._coupling
        if isinstance(coupling, Lockstep) or (coupling.jumps and self._space.size <= _MOST_DENSE):
            return super()._moved(law, s, t)
        if not coupling.jumps:
            matrices = [chain.transition(s, t) for chain in coupling.chains]
            steps = enumerate(matrices[c] for c in coupling.class_of)
            return _tensors.through(
                law, self.shape, steps, (np.empty_like(law), np.empty_like(law))
            )

        def operator(u: float) -> _tensors.Uniformised:
            return _tensors.Uniformised(coupling, self._parts(np.array([u])))

        for a, b in pairwise(self._clock.cuts(s, t).tolist() if s < t else []):
            law = (
                _tensors.smoothly(law, operator, a, b)
                if self._clock.smooth
                else operator(b).over(law, b - a)
            )
        return law


class ConditionalCoupled(ConditionalJointChain):
    _coupling: Coupling

    def __init__(self, coupling: Coupling) -> None:
        first = coupling.chains[0]
        self._set_grid(first.factor, first.times, first.rule)
        self._set(_space=coupling.space, _coupling=coupling, _generator=None)

    @cached_property
    def states(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._space.labels(MAX_STATES)

    def marginal(self, component: Any) -> ConditionalChain:
        """Return a component's own chain, or the chain of a group."""
        members = self._space.members(component)
        if len(members) == 1:
            return self._coupling.chains[self._coupling.class_of[members[0]]]
        return super().marginal(members)

    def scenarios(self, n_paths: int | None = None, rng: Any = None) -> Iterator[JointChain]:
        """Yield the copula of each scenario, with its product structure."""
        coupling, ends = self._coupling, self.times[1:]
        for stream in self._drawing(
            sampler_of(self.factor).path_count(n_paths), self.times[-1], rng
        )[1]:
            factors = sampler_of(self.factor).paths(self.times, stream)
            marginals, rates = self._marginals(factors), self._parts(factors).rates
            laws = [
                np.broadcast_to(c._laws(factors), (stream.n, len(c.states)))
                for c in coupling.chains
            ]
            for i in range(stream.n):
                chains = [
                    MarkovChain(Piecewise(ends[:-1], q[i]), chain.states, law[i])
                    for chain, q, law in zip(coupling.chains, marginals, laws, strict=True)
                ]
                jumps = [
                    CommonJump(Curve(ends, rate[i]), jump.members, jump.moves, jump.hit)
                    for jump, rate in zip(coupling.jumps, rates, strict=True)
                ]
                yield Coupled(type(coupling)([chains[c] for c in coupling.class_of], jumps))

    def simulate(
        self,
        n_paths: int | None,
        horizon: float,
        rng: Any = None,
        workers: Workers = 1,
        **options: Any,
    ) -> JointPaths:
        """Simulate as `ConditionalChain.simulate` does, for any number of components."""
        if options:
            return super().simulate(n_paths, horizon, rng, workers, **options)
        n_paths = sampler_of(self.factor).path_count(n_paths)
        check_size(6 * n_paths * len(self.shape), "the paths")
        job, chunks = self._drawing(n_paths, horizon, rng)
        return JointPaths._of_chunks(self._space, run(job, chunks, workers, "paths"), n_paths)

    def _drawing(self, n_paths: int, horizon: float, rng: Any) -> tuple[Any, list[Stream]]:
        horizon, coupling = self._within(positive(horizon, "horizon")), self._coupling
        values = (
            len(self.times)
            * sum(len(c.states) ** 2 for c in coupling.chains)
            * (2 + len(coupling.jumps))
        )
        check_size(4 * values, "one scenario")
        return partial(self._draw, horizon), streams(
            rng, n_paths, min(8e6 / values, 2e5 / len(self.shape), 4096)
        )

    def _draw(self, horizon: float, stream: Stream) -> list[Block]:
        n_steps = int(self.times[1:-1].searchsorted(horizon)) + 1
        factors = sampler_of(self.factor).paths(self.times[: n_steps + 1], stream)
        laws = [chain._laws(factors) for chain in self._coupling.chains]
        return self._coupling.draw(
            self._parts(factors), np.append(self.times[:n_steps], horizon), laws, stream
        )

    def _marginals(self, factors: Floats) -> list[Floats]:
        distinct = {id(chain): chain for chain in self._coupling.chains}
        found = {key: chain._batch(factors).dense() for key, chain in distinct.items()}
        return [found[id(chain)] for chain in self._coupling.chains]

    def _parts(self, factors: Floats) -> Parts:
        middles = (self.times[1 : len(factors)] + self.times[: len(factors) - 1]) / 2
        rates = [
            rate_at(jump.rate, middles)[None]
            if isinstance(jump.rate, Curve)
            else self._on_steps(rate_along(jump.rate, "rate", factors, bool(self.factor.shape))).T
            for jump in self._coupling.jumps
        ]
        return self._coupling.split(self._marginals(factors), rates, middles)

    def _batch(self, factors: Floats) -> Batch:
        return Batch(np.ascontiguousarray(self._coupling.dense(self._parts(factors))))

    def _laws(self, factors: Floats) -> Floats:
        return self._coupling.law([chain._laws(factors) for chain in self._coupling.chains])


def _restricted(coupling: Coupling, members: list[int]) -> Coupling:
    jumps = [
        CommonJump(jump.rate, None, jump.moves, hits[members])
        for jump, hits in zip(coupling.jumps, coupling.all_hits, strict=True)
    ]
    return type(coupling)([coupling.chains[c] for c in coupling.class_of[members]], jumps)


def _no_rates(times: Floats) -> Floats:
    return np.zeros((len(times), 1, 1))


def leaving_generator(rate: Any) -> Any:
    leaving = np.array([[-1.0, 1.0], [0.0, 0.0]])
    if isinstance(rate, Curve):
        return Curve(rate.times, np.multiply.outer(leaving, rate.rates))
    return partial(_scaled, leaving, rate)


def _scaled(matrix: Floats, rate: Any, t: float) -> Floats:
    return matrix * number(rate(t), f"the rate at time {t:g}", 0.0)
