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
    """Join chains that are independent or, if conditional, independent given their factor.

    Parameters
    ----------
    chains : sequence of MarkovChain or of ConditionalChain
        Up to 100,000. Conditional chains must share one factor object and one grid.

    Returns
    -------
    JointChain or ConditionalJointChain
        Conditional if the chains are.

    See Also
    --------
    common_jumps : The same with joint jumps, and the limits on size.

    References
    ----------
    Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction
    and Structured Dependence*, section 7.2.1.

    Examples
    --------
    >>> from pycmc import chains, copulas
    >>> name = chains.MarkovChain([[-0.1, 0.1], [0, 0]])
    >>> copulas.independent([name, name]).probabilities(5).reshape(2, 2).round(3)
    array([[0.368, 0.239],
           [0.239, 0.155]])
    """
    return common_jumps(chains, ())


def common_jumps(
    chains: Iterable[MarkovChain | ConditionalChain], jumps: Iterable[CommonJump] | CommonJump
) -> Any:
    r"""Join chains so that groups of them also jump together. Each keeps its own law.

    Parameters
    ----------
    chains : sequence of MarkovChain or of ConditionalChain
        Up to 100,000. Conditional chains must share one factor object and one grid.
    jumps : CommonJump or sequence of CommonJump
        Each takes its rate out of what the earlier ones have left.

    Returns
    -------
    JointChain or ConditionalJointChain
        Conditional if the chains are. It is strongly consistent.

    Raises
    ------
    ValueError
        If a rate would leave a member a negative rate of its own. The message gives the largest
        that works. Rates that are functions or random are refused when they are evaluated.

    Notes
    -----
    Let shock :math:`g` come at the rate :math:`r_g`, and move component :math:`k` by the stochastic
    matrix :math:`M_{gk}`. For marginal generators :math:`Q_k`, the joint one is

    .. math::

        Q = \bigoplus_k \Big(Q_k - \sum_g r_g (M_{gk} - I)\Big)
        + \sum_g r_g \Big(\bigotimes_k M_{gk} - I\Big).

    It is kept in this form, so paths can be drawn at any size. `probabilities` and `propagate` take
    134 million joint states. Matrices, and the laws of conditional chains, take 4,096.

    References
    ----------
    Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction
    and Structured Dependence*, section 7.2.2 and Remark 7.4.

    Examples
    --------
    From (0, 0), the rates to (0, 1), (1, 0) and (1, 1):

    >>> from pycmc import chains, copulas
    >>> pair = [chains.MarkovChain([[-rate, rate], [0, 0]]) for rate in (0.3, 0.2)]
    >>> copulas.common_jumps(pair, copulas.CommonJump(0.05)).generator()[0, 1:]
    array([0.15, 0.25, 0.05])
    """
    return _joined(Coupling(marginal_chains(chains), instances(jumps, "jumps", CommonJump)))


def perfect(chain: MarkovChain | ConditionalChain, n_components: int) -> Any:
    """Join copies of a chain that are always in the same state.

    Parameters
    ----------
    chain : MarkovChain or ConditionalChain
        The law of each copy.
    n_components : int
        The number of copies, up to 100,000.

    Returns
    -------
    JointChain or ConditionalJointChain
        Conditional if the chain is. It is strongly consistent.

    References
    ----------
    Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction
    and Structured Dependence*, section 7.2.3.

    Examples
    --------
    >>> from pycmc import chains, copulas
    >>> name = chains.MarkovChain([[-0.1, 0.1], [0, 0]])
    >>> copulas.perfect(name, 2).probabilities(5).reshape(2, 2).round(3)
    array([[0.607, 0.   ],
           [0.   , 0.393]])
    """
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
