"""Strong copulae: each component stays Markov even given the whole joint history."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._checks import instances, integer
from ..chains import ConditionalChain, MarkovChain
from ._coupled import ConditionalCoupled, Coupled
from ._space import MAX_COMPONENTS
from .jumps import CommonJump, Coupling, Lockstep


def independent(chains: Iterable[MarkovChain | ConditionalChain]) -> Any:
    """Join chains that are independent or, if conditional, independent given their factor (7.2.1).

    Conditional chains must share one factor object and one grid.

    Returns
    -------
    JointChain or ConditionalJointChain

    Examples
    --------
    >>> life = MarkovChain([[-1, 1], [0, 0]])
    >>> independent([life, life]).probabilities(np.log(2))
    array([0.25, 0.25, 0.25, 0.25])
    """
    return common_jumps(chains, ())


def common_jumps(
    chains: Iterable[MarkovChain | ConditionalChain], jumps: Iterable[CommonJump] | CommonJump
) -> Any:
    """Join chains so that groups of them also jump together (7.2.2 and Remark 7.4).

    A rate that would leave a member a negative rate of its own is refused, with the largest that
    works. Where rates are functions or random, that happens when they are first evaluated.

    Returns
    -------
    JointChain or ConditionalJointChain

    Examples
    --------
    >>> pair = [MarkovChain([[-rate, rate], [0, 0]]) for rate in (0.3, 0.2)]
    >>> common_jumps(pair, CommonJump(0.05)).generator()[0]
    array([-0.45,  0.15,  0.25,  0.05])
    """
    return _joined(Coupling(marginal_chains(chains), instances(jumps, "jumps", CommonJump)))


def perfect(chain: MarkovChain | ConditionalChain, n_components: int) -> Any:
    """Join copies of `chain` that are always in the same state (7.2.3)."""
    count = integer(n_components, "n_components", 1, MAX_COMPONENTS)
    return _joined(Lockstep(marginal_chains([chain]) * count))


def marginal_chains(chains: Any) -> tuple[Any, ...]:
    """Return `chains` if they can be joined."""
    listed: tuple[Any, ...] = instances(chains, "chains", MarkovChain, ConditionalChain)
    integer(len(listed), "the number of chains", 1, MAX_COMPONENTS)
    first = listed[0]
    for k, chain in enumerate(listed):
        if isinstance(chain, MarkovChain) != isinstance(first, MarkovChain):
            raise ValueError(f"chains[{k}] and chains[0] must both be conditional, or neither")
        if isinstance(chain, ConditionalChain) and not (
            chain.factor is first.factor and np.array_equal(chain.times, first.times)
        ):
            raise ValueError(f"chains[{k}] must have the same factor object and times as chains[0]")
    return listed


def _joined(coupling: Coupling) -> Any:
    conditional = isinstance(coupling.chains[0], ConditionalChain)
    return ConditionalCoupled(coupling) if conditional else Coupled(coupling)
