"""Comparing generators where a chain can be."""

from typing import Any

import numpy as np

from .._checks import (
    MAX_YEARS,
    Bools,
    Floats,
    instance,
    positive,
)
from .._frozen import core_of
from .._random import new_key
from .._results import Columns, Result, columns_of, result, title_of
from ..processes import sampler_of
from ._by_state import permuted, state_order
from ._rates import combined
from .chain import MarkovChain
from .conditional import ConditionalChain


@result
class Witness(Result):
    """Two rates, or probabilities, that ought to be equal and are not.

    Attributes
    ----------
    time : float
        When they differ, in years.
    target : str
        The state moved to.
    sources : pair of str
        The two states, or histories, moved from.
    rates : pair of float
        The two rates per year, or probabilities.
    scenario : int or None
        For a random generator, the first scenario in which they differ.

    Examples
    --------
    >>> from pycmc import chains
    >>> slow, fast = (chains.MarkovChain([[-q, q], [0, 0]], ["A", "D"]) for q in (0.1, 0.2))
    >>> witness = chains.equivalent(slow, fast, horizon=5).witness
    >>> witness.sources, witness.target, witness.rates
    (('A in the first', 'A in the second'), 'D', (0.1, 0.2))
    """

    time: float
    target: str
    sources: tuple[str, str]
    rates: tuple[float, float]
    scenario: int | None = None

    def _title(self) -> str:
        scenario = "" if self.scenario is None else f" in scenario {self.scenario}"
        return f"At time {self.time:.6g}{scenario}, the rates into {self.target} differ"

    def _columns(self) -> Columns:
        return {"from": self.sources, "rate": self.rates}


@result
class Equivalence(Result):
    """Whether two generators are equivalent. It is true or false as `equivalent` is.

    Attributes
    ----------
    equivalent : bool
        Whether no difference was found.
    witness : Witness or None
        The first difference.
    n_scenarios : int
        How many scenarios of a random generator were checked; 0 for a deterministic one.

    Examples
    --------
    >>> from pycmc import chains
    >>> slow, fast = (chains.MarkovChain([[-q, q], [0, 0]], ["A", "D"]) for q in (0.1, 0.2))
    >>> print(chains.equivalent(slow, fast, horizon=5))
    Not equivalent. At time 2.5, the rates into D differ
    from             rate
    A in the first    0.1
    A in the second   0.2
    """

    equivalent: bool
    witness: Witness | None
    n_scenarios: int

    def __bool__(self) -> bool:
        return self.equivalent

    def _title(self) -> str:
        if self.witness is not None:
            return f"Not equivalent. {title_of(self.witness)}"
        return (
            f"Equivalent in each of {self.n_scenarios} scenarios"
            if self.n_scenarios
            else "Equivalent"
        )

    def _columns(self) -> Columns:
        return columns_of(self.witness) if self.witness else {}


def equivalent(
    chain: MarkovChain | ConditionalChain,
    other: MarkovChain | ConditionalChain,
    horizon: float,
    n_paths: int | None = 100,
    rng: Any = None,
) -> Equivalence:
    """Check that two generators agree wherever `chain` can be, given its initial law.

    They then give `chain` the same law. Rates agree if they differ by at most 1e-10 of their sum.
    Generators that are functions are compared at 256 or more times.

    Parameters
    ----------
    chain, other : MarkovChain or ConditionalChain
        Of one kind; conditional ones must share one factor. States are matched by their labels, or
        by position if the chains name them differently.
    horizon : float
        The years over which to compare.
    n_paths : int or None
        For conditional chains: the number of scenarios. With `Scenarios`, None takes all.
    rng : int or Generator, optional
        The seed.

    Returns
    -------
    Equivalence
        True or false, with the first difference as its `witness`.

    References
    ----------
    Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction and
    Structured Dependence*, Definition 2.5.

    Examples
    --------
    These differ only in the last state, which matters only to a chain that starts there:

    >>> from pycmc import chains
    >>> one = [[-1, 1, 0], [0, 0, 0], [2, 0, -2]]
    >>> other = chains.MarkovChain([[-1, 1, 0], [0, 0, 0], [5, 0, -5]])
    >>> bool(chains.equivalent(chains.MarkovChain(one), other, horizon=1))
    True
    >>> chains.equivalent(chains.MarkovChain(one, initial=2), other, horizon=1).witness.rates
    (2.0, 5.0)
    """
    horizon = positive(horizon, "horizon", MAX_YEARS)
    if isinstance(chain, ConditionalChain):
        if instance(other, "other", ConditionalChain).factor is not chain.factor:
            raise ValueError("conditional chains can be compared only if they share one factor")
        assert isinstance(other, ConditionalChain)
        core_of(chain).within(core_of(other).within(horizon))
        # One key gives both chains the same scenarios, even if `rng` is None or a Generator.
        key, n_paths = new_key(rng), sampler_of(chain.factor).path_count(n_paths)
        pairs = zip(chain.scenarios(n_paths, key), other.scenarios(n_paths, key), strict=True)
        found = (_difference(*pair, horizon, k) for k, pair in enumerate(pairs))
        witness = next(filter(None, found), None)
        return Equivalence(witness is None, witness, n_paths)
    first, second = instance(chain, "chain", MarkovChain), instance(other, "other", MarkovChain)
    witness = _difference(first, second, horizon)
    return Equivalence(witness is None, witness, 0)


def _difference(
    chain: MarkovChain, other: MarkovChain, horizon: float, scenario: int | None = None
) -> Witness | None:
    if len(chain.states) != len(other.states):
        raise ValueError(f"the chains have {len(chain.states)} and {len(other.states)} states")
    both = [core_of(chain), core_of(other)]
    times = combined(lambda t: np.zeros((len(t), 1, 1)), both).probes(horizon)
    # (times, d, d), without the diagonals, which follow from the rest.
    first, second = (np.maximum(rates.at(times), 0.0) for rates in both)
    second = permuted(second, state_order(other.states, chain.states, "other"))
    seen = reachable(first, chain.initial)
    differ = (np.abs(first - second) > 1e-10 * (first + second)) & seen[..., None]
    for k, i, j in np.argwhere(differ):
        sources = f"{chain.states[i]} in the first", f"{chain.states[i]} in the second"
        rates = float(first[k, i, j]), float(second[k, i, j])
        return Witness(float(times[k]), chain.states[j], sources, rates, scenario)
    return None


def reachable(generators: Floats, initial: Floats) -> Bools:
    """Return (pieces, d): the states that have positive probability during each piece."""
    # A state once reached keeps a positive probability, since finite rates never empty it.
    out, seen = np.empty(generators.shape[:2], dtype=bool), initial > 0
    for k, moves in enumerate(generators > 0):
        new = seen
        while new.any():
            new = moves[new].any(axis=0) & ~seen
            seen = seen | new
        out[k] = seen
    return out
