"""Chains on product spaces."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, finite
from .._frozen import core_of
from .._parallel import Workers
from .._random import check_not_swapped
from ..chains import (
    MAX_SPAN,
    MAX_STATES,
    Batch,
    ConditionalChain,
    MarkovChain,
    RandomRates,
    Smooth,
    rates_in_order,
    valid_laws,
    with_diagonal,
)
from ..processes import Process
from ._space import Space
from .paths import JointPaths, split_paths


class OnProduct:
    """What deterministic and conditional joint chains share."""

    _space: Space

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of states of each component."""
        return self._space.shape

    @property
    def components(self) -> tuple[tuple[str, ...], ...]:
        """The labels of each component's states."""
        return self._space.components

    def _check_size(self, d: int) -> None:
        if d != self._space.size:
            raise ValueError(
                f"the generator has {d} states, but shape {self.shape} has {self._space.size}"
            )


class JointChain(OnProduct, MarkovChain):
    """A `MarkovChain` whose state is a tuple, in row-major order: (0, 0), (0, 1), (1, 0), ...

    The copulae return one. Build your own to check it with `consistency`.

    Parameters
    ----------
    generator : array_like, Curve, tuple or callable
        Rates per year between the joint states, in any form that `MarkovChain` takes. There may be
        4,096 states.
    shape : sequence of int
        The number of states of each component.
    initial : tuple, array_like or str, optional
        A state for each component, a law of that shape, or anything that `MarkovChain` takes. By
        default each component starts in its first state.
    components : sequence of sequence of str, optional
        Labels for each component's states. A joint state's label joins them with commas.
    breaks : array_like
        For a function: the times at which it jumps.
    tolerance : float
        For a function: the relative error allowed in each transition probability.

    Examples
    --------
    Two machines that break down together and are repaired together:

    >>> from pycmc import copulas
    >>> together = [[-1, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0], [2, 0, 0, -2]]
    >>> joint = copulas.JointChain(together, (2, 2))
    >>> joint.marginal(0).generator(1.0)
    array([[-1.,  1.],
           [ 2., -2.]])
    >>> joint.propagate([[0, 0], [0, 1]], 0, 1).round(3)
    array([[0.633, 0.   ],
           [0.   , 0.367]])
    >>> joint.simulate(n_paths=10_000, horizon=1, rng=0).components_at(1).mean(axis=0).round(2)
    array([0.32, 0.32])
    """

    def __init__(
        self,
        generator: Any,
        shape: Any,
        initial: Any = None,
        *,
        components: Any = None,
        breaks: ArrayLike = (),
        tolerance: float = 1e-9,
    ) -> None:
        self._set(_space=Space.of(shape, components))
        states = self._space.labels(MAX_STATES)
        chain = MarkovChain(generator, breaks=breaks, tolerance=tolerance)
        self._check_size(len(chain.states))
        rates = rates_in_order(chain, states, "the generator")
        MarkovChain.__init__(self, rates, states, self._space.flat_initial(initial))

    def propagate(self, law: ArrayLike, s: float, t: float) -> Floats:
        """Move a law of the joint state forward in time.

        Parameters
        ----------
        law : array_like
            The probabilities at `s`, flat or of the chain's `shape`.
        s, t : float
            The start and the end, in years.

        Returns
        -------
        ndarray
            The probabilities at `t`, in the shape of `law`.
        """
        given = finite(self._space.in_order(law, "law"), "law", 0.0)
        if given.shape not in (self.shape, (self._space.size,)):
            raise ValueError(f"law has shape {given.shape}; the chain's is {self.shape}")
        return self._moved(valid_laws(given.ravel(), given.size, "law"), s, t).reshape(given.shape)

    def marginal(self, component: Any) -> MarkovChain:
        r"""Return the chain of one component, or of a group.

        It has the component's law at each single time. It has the law of its paths too only if the
        component is weakly consistent; see `consistency`.

        Parameters
        ----------
        component : int or sequence of int
            Positions, from 0.

        Returns
        -------
        MarkovChain
            For a group, a `JointChain`.

        Notes
        -----
        With :math:`Q` the joint generator, and :math:`u` and :math:`v` joint states, component
        :math:`k` moves from :math:`x` to :math:`y` at the rate

        .. math::

            q^k_{xy}(t) = \sum_{u:\,u_k = x} P(X_t = u \mid X^k_t = x) \sum_{v:\,v_k = y} Q_{uv}(t).

        Where :math:`x` has no probability, its joint states count alike.

        References
        ----------
        Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction
        and Structured Dependence*, equation (6.7).
        """
        members = self._space.members(component)
        part, own = self._space.part(members), self._space.projection(members)
        # The weights in (6.7) move with the law, so even a constant generator gives a smooth one.
        rates = partial(_marginal_rates, self, own)
        smooth = Smooth(rates, part.size, self._rates.breaks, self._rates.tolerance)
        initial = np.bincount(own, self.initial)
        if len(members) == 1:
            return MarkovChain(smooth, part.components[0], initial)
        return JointChain(smooth, part.shape, initial, components=part.components)

    @check_not_swapped(MAX_SPAN)
    def simulate(
        self, n_paths: int, horizon: float, rng: Any = None, workers: Workers = 1, **options: Any
    ) -> JointPaths:
        """Simulate paths of all the components, with exact jump times.

        Parameters
        ----------
        n_paths : int
            The number of paths.
        horizon : float
            In years.
        rng : int or numpy.random.Generator, optional
            The seed.
        workers : int or Executor
            Threads, or -1 for all cores. The result does not depend on it.
        **options
            The `reference` of `MarkovChain.simulate`, which needs the joint generator as a matrix.

        Returns
        -------
        JointPaths
            They give each component's state as well as the joint one.
        """
        whole = super().simulate(n_paths, horizon=horizon, rng=rng, workers=workers, **options)
        return split_paths(self._space, whole)

    def _moved(self, law: Floats, s: float, t: float) -> Floats:
        return law @ self.transition(s, t)

    def __repr__(self) -> str:
        return f"JointChain({len(self.shape)} components of up to {max(self.shape)} states)"


class ConditionalJointChain(OnProduct, ConditionalChain):
    """A `ConditionalChain` whose state is a tuple, in the order of `JointChain`.

    The copulae return one when they join conditional chains.

    Parameters
    ----------
    generator : LinearGenerator or callable
        Rates per year between the joint states, as `ConditionalChain` takes them.
    shape : sequence of int
        The number of states of each component.
    factor : Process
        What drives the rates.
    times : array_like, optional
        The factor's grid in years, from 0. `Scenarios` bring their own.
    initial : tuple, array_like, str or callable, optional
        As for `JointChain`, or a function of the factor's first values.
    components : sequence of sequence of str, optional
        Labels for each component's states.
    **options
        The `rule` and `path_dependent` of `ConditionalChain`.

    Examples
    --------
    Two names that can only default together, at 5% a year in one scenario and 20% in the other:

    >>> from pycmc import chains, copulas, processes
    >>> factor = processes.Scenarios([0, 1], [[0.05, 0.05], [0.2, 0.2]])
    >>> both = [[-1, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]]
    >>> rates = chains.LinearGenerator([(lambda x: x, both)])
    >>> joint = copulas.ConditionalJointChain(rates, (2, 2), factor)
    >>> [chain.probabilities(1)[3].round(3).item() for chain in joint.scenarios()]
    [0.049, 0.181]
    >>> joint.marginal(0).probabilities(1).mean.round(3)
    array([0.885, 0.115])
    """

    def __init__(
        self,
        generator: Any,
        shape: Any,
        factor: Process,
        times: ArrayLike | None = None,
        initial: Any = None,
        *,
        components: Any = None,
        **options: Any,
    ) -> None:
        self._set(_space=Space.of(shape, components))
        self._check_size(len(ConditionalChain(generator, factor, times, **options).states))
        states, initial = self._space.labels(MAX_STATES), self._space.flat_initial(initial)
        ConditionalChain.__init__(self, generator, factor, times, states, initial, **options)

    def scenarios(self, n_paths: int | None = None, rng: Any = None) -> Iterator[JointChain]:
        """Yield the joint chain of each scenario of the factor.

        Parameters
        ----------
        n_paths : int, optional
            The number of scenarios. `Scenarios` bring their own.
        rng : int or numpy.random.Generator, optional
            The seed.

        Yields
        ------
        JointChain
            With a generator that is constant on each step of the grid.
        """
        for chain in super().scenarios(n_paths, rng):
            yield JointChain(core_of(chain), self.shape, chain.initial, components=self.components)

    def marginal(self, component: Any) -> ConditionalChain:
        """Return the conditional chain of one component, or of a group.

        Each step has the generator of `JointChain.marginal` at its middle. That gives the law at
        the grid's times exactly for a strongly consistent component, and otherwise to second order
        in the step.

        Parameters
        ----------
        component : int or sequence of int
            Positions, from 0.

        Returns
        -------
        ConditionalChain
            On the same factor and grid.
        """
        members = self._space.members(component)
        part, own = self._space.part(members), self._space.projection(members)
        return Derived(
            self, part, partial(_marginal_steps, self, own), partial(_marginal_laws, self, own)
        )

    @check_not_swapped(lambda chain: chain.times[-1])
    def simulate(
        self,
        n_paths: int | None,
        horizon: float,
        rng: Any = None,
        workers: Workers = 1,
        **options: Any,
    ) -> JointPaths:
        """Simulate one path of all the components in each scenario.

        Parameters
        ----------
        n_paths : int or None
            The number of scenarios; None for all of a `Scenarios`.
        horizon : float
            In years, up to the grid's last time.
        rng : int or numpy.random.Generator, optional
            The seed.
        workers : int or Executor
            Threads, or -1 for all cores. The result does not depend on it.
        **options
            The `reference` and `keep_factors` of `ConditionalChain.simulate`.

        Returns
        -------
        JointPaths
            They give each component's state as well as the joint one.

        Examples
        --------
        >>> from pycmc import copulas, processes
        >>> economy = processes.OrnsteinUhlenbeck(0.5, 0, 0.4, 0)
        >>> both = processes.Exponential(0.1)
        >>> pair = copulas.weak_pair(0.3, 0.2, both, factor=economy, times=[0, 0.5, 1])
        >>> pair.simulate(n_paths=5000, horizon=1, rng=0).components_at(1).mean(axis=0).round(2)
        array([0.32, 0.25])
        """
        whole = super().simulate(n_paths, horizon=horizon, rng=rng, workers=workers, **options)
        return split_paths(self._space, whole)

    def __repr__(self) -> str:
        return f"ConditionalJointChain({len(self.shape)} components, {self.factor})"


class Derived(ConditionalJointChain):
    """A conditional chain on the factor and grid of another, with generators computed by step."""

    _steps_of: Callable[[Floats], Floats]
    _laws_of: Callable[[Floats], Floats]
    _least_width: int  # the numbers that a step of the other chain takes

    def __init__(
        self,
        like: ConditionalChain,
        space: Space,
        steps_of: Callable[[Floats], Floats],
        laws_of: Callable[[Floats], Floats],
    ) -> None:
        self._set_grid(like.factor, like.times, like.rule)
        self._set(_space=space, states=space.labels(MAX_STATES))
        self._set(
            _steps_of=steps_of, _laws_of=laws_of, _least_width=core_of(like).step_size(dense=True)
        )

    @cached_property
    def _core(self) -> RandomRates:
        return _DerivedRates(self, self._steps_of, self._laws_of, self._least_width)


class _DerivedRates(RandomRates):
    def __init__(
        self,
        chain: ConditionalChain,
        steps_of: Callable[[Floats], Floats],
        laws_of: Callable[[Floats], Floats],
        least_size: int,
    ) -> None:
        super().__init__(core_of(chain.factor), chain.times, chain.rule)
        self.states, self._least_size = chain.states, least_size
        self._steps_of, self._laws_of = steps_of, laws_of

    def batch(self, factors: Floats) -> Batch:
        return Batch(np.ascontiguousarray(self._steps_of(factors)))

    def initial_laws(self, factors: Floats) -> Floats:
        return self._laws_of(factors)

    def step_size(self, dense: bool) -> int:
        return max(super().step_size(dense), self._least_size)


def group_rates(q: Floats, own: Ints) -> Floats:
    """Return (..., joint states, own states): the rate at which a group moves to each state."""
    member = np.eye(own.max() + 1)[own]
    # A move that leaves the group's state as it is belongs to the other components.
    return np.maximum(q, 0.0) @ member * (1 - member)


def marginal_generator(q: Floats, laws: Floats, own: Ints) -> Floats:
    """Return (6.7). From a state that has no probability, the joint states count alike."""
    # Bielecki et al. (6.7), where own[u] is the group's state in the joint state u:
    #   q_own[x, y] = sum over u in x of P(u | x) * (sum over v in y of q[u, v]).
    # `q` is (..., states, states) and `laws` is (..., states).
    member = np.eye(own.max() + 1)[own]
    weights = np.where((laws @ member)[..., own] > 0, laws, 1.0)
    weights = weights / (weights @ member)[..., own]
    return with_diagonal(member.T @ (weights[..., None] * group_rates(q, own)))


def _marginal_rates(joint: JointChain, own: Ints, times: Floats) -> Floats:
    laws = joint.probabilities(np.maximum(times, 1e-14))  # at time 0, the limit from the right
    return marginal_generator(core_of(joint).at(times), laws, own)


def _marginal_steps(joint: ConditionalChain, own: Ints, factors: Floats) -> Floats:
    # `field` is P(0, the middle of each step): (scenarios, steps, states, states).
    batch, edges = core_of(joint).batch(factors), joint.times[: len(factors)]
    field = batch.between(edges, 0.0, (edges[:-1] + edges[1:]) / 2)
    laws = (core_of(joint).initial_laws(factors)[:, None, None] @ field)[:, :, 0]
    return marginal_generator(batch.dense(), laws, own)


def _marginal_laws(joint: ConditionalChain, own: Ints, factors: Floats) -> Floats:
    return core_of(joint).initial_laws(factors) @ np.eye(own.max() + 1)[own]
