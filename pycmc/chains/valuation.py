"""Reserves and premiums, by Thiele's equation."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, increasing, instance, instances, is_collection
from .._frozen import core_of
from .._parallel import Workers
from .._results import Columns, Result, result
from ..curves import Curve, as_discount, integral_to, rate_at
from ..estimate import Estimate
from ._batch import Batch
from ._random_rates import Chunk, RandomRates
from ._thiele import Payments
from .cashflows import CashFlows
from .chain import MarkovChain
from .conditional import ConditionalChain


@result
class Reserves(Result):
    """The expected present value of the payments from each time on, by the state then.

    A lump sum due at that very time is included.

    Attributes
    ----------
    times : ndarray
    states : tuple of str
    values, standard_error : ndarray, shape (times, states)
        The standard error is 0 for a deterministic generator.
    """

    times: Floats
    states: tuple[str, ...]
    values: Floats
    standard_error: Floats

    def _columns(self) -> Columns:
        return {
            "time": np.repeat(self.times, len(self.states)),
            "state": self.states * len(self.times),
            "reserve": self.values.ravel(),
            "standard_error": self.standard_error.ravel(),
        }


def reserves(
    chain: MarkovChain | ConditionalChain,
    flows: CashFlows,
    discount: Any = 0.0,
    times: ArrayLike = 0.0,
    n_paths: int | None = None,
    rng: Any = None,
    workers: Workers = 1,
) -> Reserves:
    """Value cash flows in every state.

    Parameters
    ----------
    chain : MarkovChain or ConditionalChain
        With a random generator, the reserves of each scenario are averaged. After time 0 that is
        the reserve to be expected today; for the reserve once the factor is known, start a chain
        from that value.
    flows : CashFlows
    discount : Curve or float
        The force of interest. With a conditional chain it may be a function of the factor.
    times : array_like
        Increasing, up to the term.
    n_paths, rng, workers
        For a conditional chain.

    Examples
    --------
    >>> life = MarkovChain([[-0.02, 0.02], [0, 0]], ["alive", "dead"])
    >>> reserves(life, CashFlows(10, rates={"alive": 1}), discount=0.03).values.round(4)
    array([[7.8694, 0.    ]])
    """
    when = increasing(times, "times", 0.0, instance(flows, "flows", CashFlows).term)
    found = expected_values(chain, [flows], discount, when, _first_flow, n_paths, rng, workers)
    return Reserves(when, chain.states, found.mean, found.standard_error)


def level_premium(
    chain: MarkovChain | ConditionalChain,
    benefits: CashFlows,
    paying: Any,
    discount: Any = 0.0,
    n_paths: int | None = None,
    rng: Any = None,
    workers: Workers = 1,
) -> Estimate:
    """Return the premium whose value at time 0 equals the benefits', under the initial law.

    `paying` is the state or states in which the premium is paid continuously over the term, or
    `CashFlows` that describe a premium of 1. The other arguments are those of `reserves`.

    Examples
    --------
    >>> life = MarkovChain([[-0.02, 0.02], [0, 0]], ["alive", "dead"])
    >>> cover = CashFlows(10, transitions={("alive", "dead"): 1000})
    >>> round(level_premium(life, cover, "alive", discount=0.03).mean, 6)
    20.0
    """
    term = instance(benefits, "benefits", CashFlows).term
    if not isinstance(paying, CashFlows):
        paying = CashFlows(term, dict.fromkeys(paying if is_collection(paying) else [paying], 1.0))
    found = expected_values(
        chain, [benefits, paying], discount, np.zeros(1), _both_legs, n_paths, rng, workers
    )
    benefit, annuity, _ = found.mean
    if annuity <= 0:
        raise ValueError(f"a premium of 1 is worth {annuity:g}, so none can pay for the benefits")
    premium = benefit / annuity
    # The delta method for p = B / A: var p = (var B - 2 p cov(B, A) + p^2 var A) / A^2,
    # where 2 cov(B, A) = var(A + B) - var A - var B.
    b, a, both = found.standard_error**2
    variance = b - premium * (both - a - b) + premium**2 * a if found.n_paths != 1 else np.inf
    return Estimate(float(premium), float(np.sqrt(max(variance, 0.0)) / annuity), found.n_paths)


def expected_values(
    chain: MarkovChain | ConditionalChain,
    flows: list[CashFlows],
    discount: Any,
    times: Floats,
    summary: Callable[[Floats, Floats], Floats],
    n_paths: int | None,
    rng: Any,
    workers: Workers,
    component: tuple[tuple[str, ...], Ints] | None = None,
) -> Estimate:
    """Return the mean of `summary(reserves, initial laws)`, whose first axes are scenarios.

    If the flows are on a `component`, give its labels and its state in each state of the chain.
    """
    instances([chain], "chain", MarkovChain, ConditionalChain)
    payments = Payments(flows, *(component or (chain.states, None)))
    if isinstance(chain, ConditionalChain):
        interest = discount if callable(discount) else as_discount(discount, payments.term)
        random = core_of(chain)
        job = partial(_scenario_reserves, random, payments, interest, times, summary)
        n_outputs = 4 * (len(chain.times) + len(payments.breaks) + len(times))
        return random.mean(job, random.within(payments.term), n_outputs, n_paths, rng, workers)

    curve = as_discount(discount, payments.term)
    breaks = np.append(payments.breaks, curve.times[:-1])
    rates = core_of(chain).transformed(
        lambda t, q: payments.augmented(t, q, rate_at(curve, t)), breaks, payments.smooth
    )
    # exp(-integral of r) = exp(-integral of r+) exp(integral of r-). Only the first factor can be a
    # loss of probability, so the second is put in by hand.
    negative = Curve(curve.times, np.maximum(-curve.rates, 0.0))

    def step(a: float, b: float) -> Floats:
        return rates.transitions(a, np.array([b])) * np.exp(
            integral_to(negative, b) - integral_to(negative, a)
        )

    values = payments.backwards(times, step).reshape(1, len(times), payments.d, -1)
    mean = summary(values, chain.initial[None])[0]
    return Estimate(mean, np.zeros_like(mean), 0)


def _scenario_reserves(
    rates: RandomRates,
    payments: Payments,
    discount: Any,
    times: Floats,
    summary: Callable[[Floats, Floats], Floats],
    chunk: Chunk,
) -> Floats:
    """Amounts that are functions of time are taken at the middle of each step."""
    # Cut the factor's steps wherever an amount or the interest changes, so that the augmented
    # generator, (scenarios, pieces, D, D), is constant on each piece.
    grid = chunk.steps.edges
    knots = [] if callable(discount) else discount.times[discount.times < grid[-1]]
    edges = np.unique(np.concatenate((grid, payments.breaks[payments.breaks < grid[-1]], knots)))
    middles = (edges[:-1] + edges[1:]) / 2
    index = grid[1:-1].searchsorted(middles)
    if callable(discount):
        interest = rates.rate_on_steps(discount, "discount", chunk.factors, low=-1.0)[index].T
    else:
        interest = rate_at(discount, middles)[None]
    batch = Batch(payments.augmented(middles, chunk.steps.batch.dense()[:, index], interest))

    def step(a: float, b: float) -> Floats:
        growth = np.exp(np.maximum(-interest, 0.0) @ np.diff(np.clip(edges, a, b)))
        return batch.between(edges, a, np.array([b]))[:, 0] * growth[:, None, None]

    shape = chunk.stream.n, len(times), payments.d, payments.n_flows
    return summary(np.broadcast_to(payments.backwards(times, step), shape), chunk.initial)


def _first_flow(values: Floats, initial: Floats) -> Floats:
    return values[..., 0]


def _both_legs(values: Floats, initial: Floats) -> Floats:
    # (scenarios, 3): the benefits, the annuity, and their sum, whose variance gives the covariance.
    legs = (initial[..., None] * values[:, 0]).sum(axis=1)
    return np.column_stack((legs, legs.sum(axis=1)))
