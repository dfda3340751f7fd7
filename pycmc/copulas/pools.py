"""Premiums and claims of an insured pool (section 8 of Bielecki et al.)."""

from copy import copy
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, check_size, finite, instance, instances, integer, number
from .._frozen import core_of, with_core
from .._parallel import Workers, run, stacked
from .._random import Channel, Stream, path_count
from .._results import Columns, Result, result
from ..chains import CashFlows, expected_values, present_values
from ..curves import Curve
from ..estimate import Sample
from ..processes import Sampler, Scenarios
from ._coupled import CoupledRates, RandomCoupledRates
from ._space import Space
from .joint import ConditionalJointChain, JointChain
from .paths import Block


@result
class Premiums(Result):
    """One person's single premium: the expected present value of the benefits still to come.

    Attributes
    ----------
    own, own_error : ndarray, shape (d,)
        The premium in each of the person's d states, and its standard error.
    pool, pool_error : ndarray, of the chain's shape
        The premium given everybody's state, and its standard error. Errors are 0 unless the
        generator is random.
    probabilities : ndarray, of the chain's shape
        The law of the pool's state at the time of the valuation.

    Examples
    --------
    >>> from pycmc import chains, copulas
    >>> benefit = chains.CashFlows(5, transitions={(0, 1): 100})
    >>> copulas.premiums(copulas.weak_pair(0.03, 0.02, 0.01), 0, benefit, now=1)
    Single premium
    pool  probability  given own state  given the pool  standard_error
    0,0      0.941765          14.5845          14.651               0
    0,1     0.0191207          14.5845          11.308               0
    1,0     0.0288256                0               0               0
    1,1     0.0102892                0               0               0
    """

    own: Floats
    own_error: Floats
    pool: Floats
    pool_error: Floats
    probabilities: Floats
    # The joint states, and the person's in each.
    _rows: tuple[tuple[str, ...], np.ndarray]

    def _title(self) -> str:
        return "Single premium"

    def _columns(self) -> Columns:
        return {
            "pool": self._rows[0],
            "probability": self.probabilities.ravel(),
            "given own state": self.own[self._rows[1]],
            "given the pool": self.pool.ravel(),
            "standard_error": self.pool_error.ravel(),
        }


def premiums(
    joint: JointChain | ConditionalJointChain,
    component: int,
    benefits: CashFlows,
    discount: Any = 0.0,
    now: float = 0.0,
    history: ArrayLike | None = None,
    n_paths: int | None = None,
    rng: Any = None,
    workers: Workers = 1,
) -> Premiums:
    """Price one person's benefits, given their own state and given the whole pool's.

    The two agree under a strong copula, and differ under a weak-only one.

    Parameters
    ----------
    joint : JointChain or ConditionalJointChain
        Of at most 1,024 states. Under a strong copula of any size, `pycmc.chains.reserves` of the
        marginal gives the same premium.
    component : int
        The person's position, from 0.
    benefits : CashFlows
        On that component's states.
    discount : Curve, float or callable
        The force of interest. With a conditional chain it may be a function of the factor.
    now : float
        The time of the valuation, in years.
    history : array_like, optional
        For a conditional chain after time 0: the factor at the grid's times from 0 to `now`, which
        must be one of them. Both premiums are given this history.
    n_paths : int, optional
        For a conditional chain, the number of scenarios.
    rng : int or numpy.random.Generator, optional
        The seed.
    workers : int or Executor
        Threads, or -1 for all cores. The result does not depend on it.

    Returns
    -------
    Premiums
        In the units of `benefits`, discounted to `now`.

    References
    ----------
    Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction
    and Structured Dependence*, section 8.

    Examples
    --------
    The cover of a living person costs more once the other has died:

    >>> from pycmc import chains, copulas
    >>> pair = copulas.contagion([chains.MarkovChain([[-0.1, 0.1], [0, 0]])] * 2, 3, horizon=3)
    >>> found = copulas.premiums(pair, 0, chains.CashFlows(3, transitions={(0, 1): 100}), now=1)
    >>> found.own[0].round(1).item(), found.pool[0].round(1).tolist()
    (18.1, [16.0, 44.4])
    """
    instances([joint], "joint", JointChain, ConditionalJointChain)
    now = number(now, "now", 0.0, instance(benefits, "benefits", CashFlows).term)
    space = Space(joint.components)
    space.require(1024, "premiums given the pool")
    own = space.projection([k := integer(component, "component", 0, len(space.shape) - 1)])
    if isinstance(joint, JointChain):
        law = joint.probabilities(now)
    else:
        if now > 0 or history is not None:
            factor = _Continued(joint, now, history)
            joint = with_core(copy(joint), core_of(joint).driven_by(factor))
        # A history fixes the generator up to `now`, so one scenario gives the law exactly.
        law = joint.probabilities(now, 1 if history is not None else n_paths, rng).mean
    # own[x] = sum_u P(pool in u | person in x) pool[u]. Where x has no probability, its joint
    # states count alike. The sum is taken in each scenario, so that it has a standard error.
    member = np.eye(space.shape[k])[own]
    weights = member * np.where((law @ member)[own] > 0, law, 1.0)[:, None]
    summary = partial(_own_and_pool, weights / weights.sum(axis=0))
    person = space.components[k], own
    found = expected_values(
        joint, [benefits], discount, np.array([now]), summary, n_paths, rng, workers, person
    )
    mean, error = (
        np.split(figures, [space.shape[k]]) for figures in (found.mean, found.standard_error)
    )
    pool, pool_error, law = (array.reshape(space.shape) for array in (mean[1], error[1], law))
    return Premiums(mean[0], error[0], pool, pool_error, law, (joint.states, own))


def claims(
    joint: JointChain | ConditionalJointChain,
    benefits: CashFlows,
    n_paths: int | None,
    discount: Curve | float = 0.0,
    rng: Any = None,
    workers: Workers = 1,
) -> Sample:
    """Simulate the present value of the benefits paid to all components together.

    Parameters
    ----------
    joint : JointChain or ConditionalJointChain
        The pool.
    benefits : CashFlows
        What each component is paid, on its own states.
    n_paths : int or None
        The number of paths; None for all of a `Scenarios` factor.
    discount : Curve or float
        The risk-free rate, continuously compounded.
    rng : int or numpy.random.Generator, optional
        The seed.
    workers : int or Executor
        Threads, or -1 for all cores. The result does not depend on it.

    Returns
    -------
    Sample
        The pool's total on each path, in the units of `benefits`, discounted to time 0.

    Examples
    --------
    A shock that kills a fifth of the pool leaves the mean as it is, and multiplies the tail:

    >>> from pycmc import chains, copulas
    >>> lives = [chains.MarkovChain([[-0.02, 0.02], [0, 0]])] * 100
    >>> benefit = chains.CashFlows(1, transitions={(0, 1): 1})
    >>> for jumps in [], copulas.CommonJump(0.05, hit=0.2):
    ...     total = copulas.claims(copulas.common_jumps(lives, jumps), benefit, 4000, rng=0)
    ...     print(f"{total.mean:.1f} {total.quantile(0.99):.0f}")
    2.0 6
    2.1 25
    """
    instances([joint], "joint", JointChain, ConditionalJointChain)
    term = instance(benefits, "benefits", CashFlows).term
    counted = path_count if isinstance(joint, JointChain) else core_of(joint.factor).path_count
    count, rates = counted(n_paths), core_of(joint)
    check_size(count, "the claims")
    if not isinstance(rates, CoupledRates | RandomCoupledRates):
        paths = joint.simulate(n_paths=count, horizon=term, rng=rng, workers=workers)
        people = map(paths.component, range(len(joint.shape)))
        return Sample(np.sum([present_values(own, benefits, discount) for own in people], axis=0))
    # A strong copula is valued chunk by chunk, so the paths of a large pool are never all held.
    draw, chunks = rates.drawing(count, term, rng)
    job = partial(_drawn_total, draw, benefits, discount)
    return Sample(stacked(run(job, chunks, workers, "claims"), count, "the claims"))


class _Continued(Sampler):
    """A chain's factor that has followed `history` up to `now`."""

    def __init__(self, chain: ConditionalJointChain, now: float, history: ArrayLike | None) -> None:
        factor, gaps = chain.factor, np.abs(chain.times - now)
        if history is None or isinstance(factor, Scenarios) or gaps.min() > 1e-9:
            raise ValueError(
                "after time 0, give the history of a built-in factor up to now, a time of the grid"
            )
        values, count = finite(history, "history"), int(gaps.argmin()) + 1
        if values.shape != (count, *factor.shape):
            raise ValueError(f"history has shape {values.shape}, not {(count, *factor.shape)}")
        self._factor, self._history = core_of(factor), values.reshape(count, -1, 1)
        super().__init__(factor.shape, self._factor.label)

    def paths(self, times: Floats, stream: Stream) -> Floats:
        paths = np.empty((len(times), self.n_factors, stream.n))
        paths[: len(self._history)] = self._history[: len(times)]
        parameters = self._factor.start(stream.at(0, Channel.FACTOR))[1]
        for k in range(len(self._history), len(times)):
            step, own = times[k] - times[k - 1], stream.at(k, Channel.FACTOR)
            self._factor.advance(paths[k - 1], parameters, times[k - 1], step, own, paths[k])
        return paths


def _own_and_pool(weights: Floats, values: Floats, initial: Floats) -> Floats:
    return np.hstack((values[:, 0, :, 0] @ weights, values[:, 0, :, 0]))


def _drawn_total(draw: Any, benefits: CashFlows, discount: Curve | float, stream: Stream) -> Floats:
    def paid(block: Block) -> Floats:
        # Under perfect dependence one copy stands for all the members.
        each = present_values(block.paths, benefits, discount).reshape(-1, block.copies)
        return each.sum(axis=1) * (len(block.members) // block.copies)

    return np.sum([paid(block) for block in draw(stream)], axis=0)
