"""A joint generator as independence plus dependence."""

from functools import reduce

import numpy as np

from .._checks import Floats, instance, number
from .._results import Columns, Result, result
from ..chains import with_diagonal
from ._space import Space
from .joint import JointChain
from .jumps import kron


@result
class Decomposition(Result):
    """A joint generator as ``independent + common - corrections.sum(axis=0)``.

    All are rates per year between the D joint states, with rows as "from".

    Attributes
    ----------
    independent : ndarray, shape (D, D)
        The Kronecker sum of the marginal generators.
    common : ndarray, shape (D, D)
        The jumps of several components at once.
    corrections : ndarray, shape (components, D, D)
        By how much each component's marginal rates exceed those at which it moves alone.

    Examples
    --------
    >>> from pycmc import copulas
    >>> copulas.decompose(copulas.weak_pair(0.3, 0.2, 0.1), t=2)
    Decomposition
    part          largest rate
    independent       0.616702
    common                 0.1
    correction 0     0.0645962
    correction 1     0.0521062
    """

    independent: Floats
    common: Floats
    corrections: Floats

    def _columns(self) -> Columns:
        parts = [self.independent, self.common, *self.corrections]
        names = [
            "independent",
            "common",
            *(f"correction {k}" for k in range(len(self.corrections))),
        ]
        return {"part": names, "largest rate": [float(np.abs(part).max()) for part in parts]}


def decompose(joint: JointChain, t: float = 0.0) -> Decomposition:
    """Split a joint generator into independence and what makes the dependence.

    Parameters
    ----------
    joint : JointChain
        Of at most 1,024 states. For a conditional chain, take one of its `scenarios`.
    t : float
        In years.

    Returns
    -------
    Decomposition
        The parts of the generator at `t`.

    References
    ----------
    Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction
    and Structured Dependence*, equation (7.8).

    Examples
    --------
    The rates out of (0, 0), had the names been independent, and those of their joint jump:

    >>> from pycmc import copulas
    >>> parts = copulas.decompose(copulas.weak_pair(0.3, 0.2, 0.1), t=2)
    >>> parts.independent[0].round(3), parts.common[0]
    (array([-0.617,  0.252,  0.365,  0.   ]), array([-0.1,  0. ,  0. ,  0.1]))
    """
    space = Space(instance(joint, "joint", JointChain).components)
    space.require(1024, "a decomposition")
    q, shape = joint.generator(number(t, "t", 0.0)), space.shape
    # moved[k, u, v] is whether component k differs between the joint states u and v, and lifted[k]
    # is I x ... x Q_k x ... x I for its marginal generator Q_k. Both are (N, D, D).
    moved = np.array([np.not_equal.outer(*[space.projection([k])] * 2) for k in range(len(shape))])
    lifted = np.array(
        [
            reduce(
                kron,
                (
                    joint.marginal(k).generator(t) if j == k else np.eye(d)
                    for j, d in enumerate(shape)
                ),
            )
            for k in range(len(shape))
        ]
    )
    alone = with_diagonal(q * (moved & (moved.sum(axis=0) == 1)))
    return Decomposition(
        lifted.sum(axis=0), with_diagonal(q * (moved.sum(axis=0) > 1)), lifted - alone
    )
