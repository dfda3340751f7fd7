"""Joint chains that keep their product structure. Matrices are formed only on demand."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_YEARS, Floats, check_size, finite, number, positive
from .._frozen import core_of
from .._parallel import Workers, run
from .._random import Stream, check_not_swapped, path_count, streams
from ..chains import (
    MAX_SPAN,
    MAX_STATES,
    Batch,
    ConditionalChain,
    MarkovChain,
    RandomRates,
    Rates,
    as_rates,
    combined,
    ordered_times,
)
from ..curves import Curve, rate_at
from ..processes import Link
from . import _tensors
from .joint import ConditionalJointChain, JointChain
from .jumps import CommonJump, Coupling, Lockstep, Parts
from .paths import Block, JointPaths, joined_blocks

# What draws a chunk of paths, and the chunks.
Drawing: TypeAlias = tuple[Callable[[Stream], list[Block]], list[Stream]]

_MOST_DENSE = 64  # states, up to which matrices are the faster way


class CoupledRates(Rates):
    """The generator of a strong copula: in `parts` at any size, and as matrices if it is small."""

    def __init__(self, coupling: Coupling) -> None:
        self._coupling, self.d = coupling, coupling.space.size
        # One chain may stand in many classes, and its generator is evaluated only once.
        self._marginals = list(dict.fromkeys(map(core_of, coupling.chains)))
        self._shocks = [shock_rates(jump) for jump in coupling.jumps]
        clock = combined(_no_rates, self._marginals + self._shocks)  # changes when any rate does
        self.breaks, self.smooth, self.tolerance = clock.breaks, clock.smooth, clock.tolerance

    def at(self, times: Floats) -> Floats:
        return self._matrices.at(times)

    def transitions(self, s: float, times: Floats) -> Floats:
        return self._matrices.transitions(s, times)

    def stepwise(self, start: float, end: float) -> tuple[Floats, Floats]:
        return self._matrices.stepwise(start, end)

    def parts(self, times: Floats) -> Parts:
        """Return the generator at `times`. A common jump that is too fast then is refused."""
        chains = self._coupling.chains
        check_size(4 * len(times) * sum(len(c.states) ** 2 for c in chains), "the generators")
        found = {rates: rates.at(times)[None] for rates in self._marginals}
        shocks = [rates.at(times)[None, :, 0, 1] for rates in self._shocks]
        return self._coupling.split([found[core_of(c)] for c in chains], shocks, times)

    def drawing(self, n_paths: int, horizon: float, rng: Any) -> Drawing:
        horizon, coupling = positive(horizon, "horizon", MAX_YEARS), self._coupling
        sources = self._marginals + self._shocks
        edges = np.unique(np.concatenate([rates.stepwise(0.0, horizon)[0] for rates in sources]))
        parts = self.parts((edges[:-1] + edges[1:]) / 2)
        laws = [chain.initial for chain in coupling.chains]
        # A chunk holds about 2e6 records of the largest class, even at the fastest rate.
        fastest = max(float(np.max(r)) for r in (*(-q for q in parts.own), *parts.rates))
        records = (1 + horizon * fastest) * max(map(len, coupling.classes))
        size = np.clip(2e6 / records, 1, min(8192, 2e7 / len(coupling.space.shape)))
        return partial(coupling.draw, parts, edges, laws), streams(rng, n_paths, size)

    @cached_property
    def _matrices(self) -> Rates:
        return combined(self._multiplied_out, [self])

    def _multiplied_out(self, times: Floats) -> Floats:
        return self._coupling.dense(self.parts(times))[0]


class Coupled(JointChain):
    """A strong copula of ordinary chains."""

    _coupling: Coupling
    _rates: CoupledRates

    def __init__(self, coupling: Coupling) -> None:
        rates = CoupledRates(coupling)
        self._set(_space=coupling.space, _coupling=coupling, _rates=rates)
        # Refuse a common jump that is too fast now, on every piece. Functions of time are tried
        # only at the start, since it is not known how far they hold.
        times = rates.probes(rates.breaks.max(initial=0.0) + 1)
        rates.parts(times[:1] if rates.smooth else times)

    @cached_property
    def states(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._space.labels()

    @cached_property
    def initial(self) -> Floats:  # type: ignore[override]
        self._space.require(_tensors.MAX_LAW, "a law")
        law = self._coupling.law([chain.initial for chain in self._coupling.chains])
        law.setflags(write=False)
        return law

    def probabilities(self, t: ArrayLike) -> Floats:
        """Return the law of the joint state at `t`, flat: (states,), or (len(t), states)."""
        self._space.require(_tensors.MAX_LAW, "a law")
        _, times, index = ordered_times(0.0, t)
        check_size(2 * index.size * self._space.size, "the laws")
        # Independent components multiply: p(t) = kron_k p_k(t). With common jumps the law is moved
        # by matrices if they are small, and otherwise one axis at a time.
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

    @check_not_swapped(MAX_SPAN)
    def simulate(
        self, n_paths: int, horizon: float, rng: Any = None, workers: Workers = 1, **options: Any
    ) -> JointPaths:
        """Simulate as `MarkovChain.simulate` does, for any number of components."""
        if options:
            return super().simulate(n_paths, horizon=horizon, rng=rng, workers=workers, **options)
        n_paths = path_count(n_paths)
        check_size(6 * n_paths * len(self.shape), "the paths")
        job, chunks = self._rates.drawing(n_paths, horizon, rng)
        return joined_blocks(self._space, run(job, chunks, workers, "paths"), n_paths)

    def _moved(self, law: Floats, s: float, t: float) -> Floats:
        s, t = ordered_times(s, finite(t, "t", ndim=0))[0], float(t)
        coupling = self._coupling
        if isinstance(coupling, Lockstep) or (coupling.jumps and self._space.size <= _MOST_DENSE):
            return super()._moved(law, s, t)
        if not coupling.jumps:
            # The exponential of a Kronecker sum is the Kronecker product of the exponentials.
            matrices = [chain.transition(s, t) for chain in coupling.chains]
            steps = enumerate(matrices[c] for c in coupling.class_of)
            return _tensors.by_component(
                law, self.shape, steps, (np.empty_like(law), np.empty_like(law))
            )

        def operator(u: float) -> _tensors.Uniformised:
            return _tensors.Uniformised(coupling, self._rates.parts(np.array([u])))

        for a, b in pairwise(self._rates.cuts(s, t).tolist() if s < t else []):
            law = (
                _tensors.solve_forward(law, operator, a, b)
                if self._rates.smooth
                else operator(b).over(law, b - a)
            )
        return law

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_clock" in state:  # pickled before the rates had a class of their own
            state = {name: state[name] for name in ("_space", "_coupling")}
            state["_rates"] = CoupledRates(state["_coupling"])
        super().__setstate__(state)

    def _dense(self, times: Floats) -> Floats:
        """Those pickles name this method, if they hold smooth rates that have been used."""
        return self._rates.at(times)


class RandomCoupledRates(RandomRates):
    """The generator of a strong copula of conditional chains, scenario by scenario."""

    def __init__(self, coupling: Coupling) -> None:
        first = coupling.chains[0]
        super().__init__(core_of(first.factor), first.times, first.rule)
        self._coupling = coupling

    @cached_property
    def states(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._coupling.space.labels(MAX_STATES)

    def batch(self, factors: Floats) -> Batch:
        return Batch(np.ascontiguousarray(self._coupling.dense(self.parts(factors))))

    def initial_laws(self, factors: Floats) -> Floats:
        return self._coupling.law(self.marginal_laws(factors))

    def marginal_laws(self, factors: Floats) -> list[Floats]:
        """Return each class's law at time 0: (1 or scenarios, d)."""
        return [core_of(chain).initial_laws(factors) for chain in self._coupling.chains]

    def marginals(self, factors: Floats) -> list[Floats]:
        """Return each class's generators: (scenarios, steps, d, d)."""
        distinct = {id(chain): chain for chain in self._coupling.chains}
        found = {key: core_of(chain).batch(factors).dense() for key, chain in distinct.items()}
        return [found[id(chain)] for chain in self._coupling.chains]

    def parts(self, factors: Floats) -> Parts:
        middles = (self.times[1 : len(factors)] + self.times[: len(factors) - 1]) / 2
        shocks = [random_rate(self, jump.rate, "rate", factors) for jump in self._coupling.jumps]
        return self._coupling.split(self.marginals(factors), shocks, middles)

    def drawing(self, n_paths: int, horizon: float, rng: Any) -> Drawing:
        horizon, coupling = self.within(positive(horizon, "horizon")), self._coupling
        # A class has its marginal generator, its own, and one matrix of moves for each jump.
        entries = sum(len(c.states) ** 2 for c in coupling.chains) * (2 + len(coupling.jumps))
        values = len(self.times) * entries
        check_size(4 * values, "one scenario")
        size = min(8e6 / values, 2e5 / len(coupling.space.shape), 4096)
        return partial(self._draw, horizon), streams(rng, n_paths, size)

    def _draw(self, horizon: float, stream: Stream) -> list[Block]:
        edges = self.edges(horizon)
        factors = self.factor.paths(self.times[: len(edges)], stream)
        laws = self.marginal_laws(factors)
        return self._coupling.draw(self.parts(factors), edges, laws, stream)


class ConditionalCoupled(ConditionalJointChain):
    """A strong copula of conditional chains."""

    _coupling: Coupling

    def __init__(self, coupling: Coupling) -> None:
        first = coupling.chains[0]
        self._set_grid(first.factor, first.times, first.rule)
        self._set(_space=coupling.space, _coupling=coupling)

    @cached_property
    def states(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._core.states

    @cached_property
    def _core(self) -> RandomCoupledRates:
        return RandomCoupledRates(self._coupling)

    def marginal(self, component: Any) -> ConditionalChain:
        """Return a component's own chain, or the chain of a group."""
        members = self._space.members(component)
        if len(members) == 1:
            return self._coupling.chains[self._coupling.class_of[members[0]]]
        return super().marginal(members)

    def scenarios(self, n_paths: int | None = None, rng: Any = None) -> Iterator[JointChain]:
        """Yield the copula of each scenario, with its product structure."""
        coupling, rates = self._coupling, self._core
        _, chunks = rates.drawing(rates.factor.path_count(n_paths), self.times[-1], rng)
        for stream in chunks:
            factors = rates.factor.paths(self.times, stream)
            marginals, shocks = rates.marginals(factors), rates.parts(factors).rates
            laws = [
                np.broadcast_to(p, (stream.n, p.shape[1])) for p in rates.marginal_laws(factors)
            ]
            for i in range(stream.n):
                chains = [
                    MarkovChain(rates.in_scenario(q[i]), chain.states, law[i])
                    for chain, q, law in zip(coupling.chains, marginals, laws, strict=True)
                ]
                jumps = [
                    CommonJump(Curve(self.times[1:], rate[i]), jump.members, jump.moves, jump.hit)
                    for jump, rate in zip(coupling.jumps, shocks, strict=True)
                ]
                yield Coupled(type(coupling)([chains[c] for c in coupling.class_of], jumps))

    @check_not_swapped(lambda chain: chain.times[-1])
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
            return super().simulate(n_paths, horizon=horizon, rng=rng, workers=workers, **options)
        n_paths = self._core.factor.path_count(n_paths)
        check_size(6 * n_paths * len(self.shape), "the paths")
        job, chunks = self._core.drawing(n_paths, horizon, rng)
        return joined_blocks(self._space, run(job, chunks, workers, "paths"), n_paths)


def _restricted(coupling: Coupling, members: list[int]) -> Coupling:
    # Members answer a shock independently, so a group keeps each shock's rate and its own hits.
    jumps = [
        CommonJump(jump.rate, None, jump.moves, hits[members])
        for jump, hits in zip(coupling.jumps, coupling.all_hits, strict=True)
    ]
    return type(coupling)([coupling.chains[c] for c in coupling.class_of[members]], jumps)


def _no_rates(times: Floats) -> Floats:
    return np.zeros((len(times), 1, 1))


def random_rate(grid: RandomRates, rate: Any, name: str, factors: Floats) -> Floats:
    """Return a Curve in time, or a function of the factor, as (1 or scenarios, steps)."""
    if isinstance(rate, Curve):
        edges = grid.times[: len(factors)]
        return rate_at(rate, (edges[1:] + edges[:-1]) / 2)[None]
    return grid.rate_on_steps(rate, name, factors).T


def shock_rates(jump: CommonJump) -> Rates:
    """Return a jump's rate as that of a chain which leaves the first of two states."""
    leaving, rate = np.array([[-1.0, 1.0], [0.0, 0.0]]), jump.rate
    if isinstance(rate, Link):
        raise ValueError(
            f"the rate {rate} is a function of a factor, and there is none: give weak_pair a "
            "factor, or join ConditionalChains. For a function of time, write lambda t: link(t)"
        )
    if isinstance(rate, Curve):
        return as_rates(Curve(rate.times, np.multiply.outer(leaving, rate.rates)), None, (), 1e-9)[
            0
        ]
    return as_rates(partial(_scaled, leaving, rate), None, (), 1e-9)[0]


def _scaled(matrix: Floats, rate: Any, t: float) -> Floats:
    return matrix * number(rate(t), f"the rate at time {t:g}", 0.0)
