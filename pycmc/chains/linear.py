"""Generators that are sums of fixed ones, weighted by functions of the factor."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, brief, called, finite, is_collection, number
from .._frozen import Frozen, changed, core_of
from ..processes import Linear, Link
from ._by_state import all_by_state, by_state
from ._generators import SLACK, square, valid_generators, with_diagonal


class LinearGenerator(Frozen):
    r"""A sum of fixed generators, each weighted by a function of the factor.

    The kernels form the sum, with no Python call for each step of a `ConditionalChain`.

    Parameters
    ----------
    terms : sequence of (weight, matrix)
        Each matrix is a generator (d, d), in rates per year. A weight is a number, a link such as
        `pycmc.processes.Exponential`, or your own function of an array of the factor's values. No
        weight may be negative.

    Attributes
    ----------
    weights : tuple
        The terms' weights.
    matrices : ndarray, shape (terms, d, d)
        The terms' generators.
    states : tuple of str or None
        The labels of matrices that were given as DataFrames.

    Notes
    -----
    With weights :math:`f_k` and matrices :math:`Q_k`, the generator at the factor's value y is

    .. math:: Q(y) = \sum_k f_k(y)\, Q_k.

    Examples
    --------
    Recovery at the rate 2, and sickness at 0.1 exp(y), in a scenario where y is 1:

    >>> from pycmc import chains, processes
    >>> recover, sicken = [[0, 0], [2, -2]], [[-0.1, 0.1], [0, 0]]
    >>> rates = chains.LinearGenerator([(1, recover), (processes.Exponential(), sicken)])
    >>> chain = chains.ConditionalChain(rates, processes.Scenarios([0, 1], [[1, 1]]))
    >>> next(chain.scenarios()).generator().round(3)
    array([[-0.272,  0.272],
           [ 2.   , -2.   ]])
    """

    weights: tuple[Any, ...]
    matrices: Floats
    states: tuple[str, ...] | None = None

    def __init__(self, terms: Iterable[tuple[Any, ArrayLike]]) -> None:
        listed = list(terms) if is_collection(terms) else []
        if not listed or not all(isinstance(t, tuple | list) and len(t) == 2 for t in listed):
            raise ValueError(f"terms must be pairs of a weight and a generator, not {brief(terms)}")
        given, states = all_by_state([matrix for _, matrix in listed], "a term's matrix", None)
        matrices = [square(matrix, f"terms[{k}]'s matrix") for k, matrix in enumerate(given)]
        if len({matrix.shape for matrix in matrices}) > 1:
            raise ValueError("the terms' matrices differ in size")
        weights = tuple(
            f if callable(f) else number(f, f"terms[{k}]'s weight", 0.0)
            for k, (f, _) in enumerate(listed)
        )
        checked = valid_generators(np.array(matrices), lambda k: f"terms[{k}]'s matrix")
        self._set(weights=weights, matrices=checked, states=states)

    @classmethod
    def time_changed(cls, jumps: ArrayLike, intensity: Any = None) -> "LinearGenerator":
        """Return the generator of a discrete chain that moves at the events of a Cox process.

        Parameters
        ----------
        jumps : array_like, shape (d, d)
            The discrete chain's transition matrix P.
        intensity : link or callable, optional
            Events per year, as a function of the factor. Its positive part by default.

        Returns
        -------
        LinearGenerator
            The one term ``intensity * (P - I)``.

        References
        ----------
        Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction
        and Structured Dependence*, Example 4.17.

        Examples
        --------
        >>> from pycmc import chains
        >>> chains.LinearGenerator.time_changed([[0.9, 0.1], [0, 1]]).matrices[0, 0]
        array([-0.1,  0.1])
        """
        matrix = finite(square(jumps, "jumps"), "jumps", 0.0, 1.0)
        for row in np.flatnonzero(np.abs(matrix.sum(axis=1) - 1) > SLACK):
            raise ValueError(f"row {row} of jumps sums to {matrix[row].sum():g}, not 1")
        made = cls([(Linear() if intensity is None else intensity, with_diagonal(matrix))])
        return changed(made, states=by_state(jumps, "jumps")[1])

    def __repr__(self) -> str:
        return f"LinearGenerator({len(self.weights)} terms, {self.matrices.shape[-1]} states)"


def rate_along(rate: Any, name: str, paths: Floats, several: bool, low: float = 0.0) -> Floats:
    """Return a number, link or function of the factor along `paths`, as (times, paths)."""
    shape = len(paths), paths.shape[2]
    if not callable(rate):
        return np.broadcast_to(rate, shape)
    if not isinstance(rate, Link):
        values = paths.transpose(0, 2, 1).reshape(-1, paths.shape[1]).copy()
        flat = called(rate, name, values.shape[:1], values if several else values[:, 0], low=low)
        return flat.reshape(shape)
    if rate.factor >= paths.shape[1]:
        raise ValueError(f"{name} reads factor {rate.factor}, but there are {paths.shape[1]}")
    values = core_of(rate).at(paths[:, rate.factor])
    if values.min() < low:
        raise ValueError(f"{name}, {rate}, reaches {values.min():g}; its least is {low:g}")
    if not values.max() < 1e100:
        raise ValueError(f"{name}, {rate}, overflows: the factor reaches {np.abs(paths).max():g}")
    return values
