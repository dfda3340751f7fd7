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

    It is what `reserves` returns. A lump sum due at that very time is included.

    Attributes
    ----------
    times : ndarray, shape (times,)
        In years.
    states : tuple of str
        The labels of the columns.
    values : ndarray, shape (times, d)
        Benefits less premiums, in the unit of the amounts, discounted to the row's own time.
    standard_error : ndarray, shape (times, d)
        Of the mean over scenarios; 0 for a deterministic generator.

    Examples
    --------
    >>> from pycmc import chains
    >>> life = chains.MarkovChain([[-0.02, 0.02], [0, 0]], ["alive", "dead"])
    >>> print(chains.reserves(life, chains.CashFlows(10, {"alive": 100}), 0.03, times=[0, 5]))
    Reserves
    time  state  reserve  standard_error
       0  alive  786.939               0
       0  dead         0               0
       5  alive  442.398               0
       5  dead         0               0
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
    r"""Value cash flows in every state.

    Parameters
    ----------
    chain : MarkovChain or ConditionalChain
        With a random generator, the reserves of each scenario are averaged, with the same weights
        for every state. After time 0 that is the reserve to be expected today; for the reserve once
        the factor is known, start a chain from that value.
    flows : CashFlows
        Benefits are positive, and premiums negative.
    discount : Curve, float or callable
        The force of interest: continuously compounded, per year. With a conditional chain it may be
        a function of the factor.
    times : float or array_like
        Increasing, in years, up to the term.
    n_paths : int, optional
        For a conditional chain: the number of scenarios, or by default all of its `Scenarios`.
    rng : int or Generator, optional
        The seed.
    workers : int or Executor
        The number of threads, or -1 for all cores. The result does not depend on it.

    Returns
    -------
    Reserves
        Its `values` have shape (times, d).

    See Also
    --------
    level_premium : The premium that makes the reserve 0 at the start.

    Notes
    -----
    With interest r, payments at the rate :math:`b_i` in state i and of :math:`b_{ij}` on a jump,
    the reserves solve Thiele's equation

    .. math:: V_i'(t) = r V_i - b_i - \sum_{j \ne i} q_{ij}\,(b_{ij} + V_j - V_i)

    backwards from the term, and rise by each lump sum as they pass its date. With a conditional
    chain, an amount that is a function of time is taken at the middle of each step.

    Examples
    --------
    An annuity of 1 a year for ten years is worth (1 - exp(-0.5)) / 0.05:

    >>> from pycmc import chains
    >>> life = chains.MarkovChain([[-0.02, 0.02], [0, 0]], ["alive", "dead"])
    >>> chains.reserves(life, chains.CashFlows(10, {"alive": 1}), discount=0.03).values.round(4)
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

    Parameters
    ----------
    chain : MarkovChain or ConditionalChain
        Its `initial` is the state at issue.
    benefits : CashFlows
        Positive amounts.
    paying : state, sequence of states or CashFlows
        The states in which the premium is paid continuously over the term, or cash flows that
        describe a premium of 1 by positive amounts.
    discount : Curve, float or callable
        The force of interest per year, as for `reserves`.
    n_paths : int, optional
        For a conditional chain: the number of scenarios, or by default all of its `Scenarios`.
    rng : int or Generator, optional
        The seed.
    workers : int or Executor
        The number of threads, or -1 for all cores. The result does not depend on it.

    Returns
    -------
    Estimate
        Its `mean` is the premium a year, or the multiple of `paying` if that is cash flows. Its
        `standard_error` is by the delta method, and 0 for a deterministic generator.

    Examples
    --------
    Paid continuously, and then yearly in advance:

    >>> from pycmc import chains
    >>> life = chains.MarkovChain([[-0.02, 0.02], [0, 0]], ["alive", "dead"])
    >>> cover = chains.CashFlows(10, transitions={("alive", "dead"): 1000})
    >>> round(chains.level_premium(life, cover, "alive", discount=0.03).mean, 2)
    20.0
    >>> yearly = chains.CashFlows(10, lumps={year: {"alive": 1} for year in range(10)})
    >>> round(chains.level_premium(life, cover, yearly, discount=0.03).mean, 2)
    19.51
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
