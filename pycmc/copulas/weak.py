"""Weak-only copulae: each name keeps its law, but the others' defaults are news about it."""

import warnings
from collections.abc import Iterable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_YEARS, Floats, finite, integer, positive
from .._frozen import core_of
from ..chains import (
    ConditionalChain,
    LinearGenerator,
    MarkovChain,
    Rates,
    Smooth,
    combined,
    exponentials,
    with_diagonal,
)
from ..processes import Link, Process
from ._coupled import random_rate, shock_rates
from ._crowd import Crowd, check_base
from ._space import Space
from .joint import Derived, JointChain
from .jumps import CommonJump
from .strong import marginal_chains

MAX_NAMES = 1000
_MOST_DENSE = 8  # names, up to which the joint generator is held as a matrix


class _Contagion(NamedTuple):
    """Name i defaults at ``base[i] * boost[state, i]``, and all at once from the first state."""

    alive: Floats  # (states, names)
    boost: Floats  # (states, names); 0 for a name in default

    @classmethod
    def of(cls, strength: Floats) -> "_Contagion":
        n = len(strength)
        # dead[state, i] is bit i of the state, from the highest: the row-major order.
        dead = np.arange(2**n)[:, None] >> np.arange(n)[::-1] & 1
        boost = (1 - dead) * (1 + dead @ strength.T)
        return cls(1.0 - dead, boost)

    def generators(self, base: Floats, together: Floats, back: Floats | None = None) -> Floats:
        """Return (..., states, states) for `base` and rates of recovery `back`, (..., names)."""
        size, n = self.boost.shape
        q, states = np.zeros((*base.shape[:-1], size, size)), np.arange(size)
        for i in range(n):
            q[..., states, states | 1 << (n - 1 - i)] += base[..., i, None] * self.boost[:, i]
            if back is not None:
                q[..., states, states & ~(1 << (n - 1 - i))] += back[..., i, None]
        q[..., 0, -1] += together
        return with_diagonal(q)

    def base(self, laws: Floats, hazards: Floats, together: Floats) -> Floats:
        """Solve (6.7) for the base rates that give the names their `hazards` under `laws`."""
        # Name i's flow into default must be that of its own law:
        #   hazard_i P(i lives) = base_i E[boost_i] + together P(all live).
        missing = hazards * (laws @ self.alive) - (together * laws[..., 0])[..., None]
        return missing / np.maximum(laws @ self.boost, 1e-300)


def weak_pair(
    first: Any,
    second: Any,
    both: Any,
    *,
    factor: Process | None = None,
    times: ArrayLike | None = None,
) -> Any:
    r"""Join two names that default alone, or at once while both live.

    Each is Markov by itself, at the rates that `marginal` gives, but the pair is not strongly
    consistent. To start from the marginal rates instead, use `contagion`.

    Parameters
    ----------
    first, second, both : float, Curve or callable
        The rates per year of each name's default alone, and of the joint one. A function takes the
        time or, if there is a `factor`, the factor's values. A link such as
        `pycmc.processes.Exponential` always needs a factor.
    factor : Process, optional
        What drives the rates, if they are random.
    times : array_like, optional
        The factor's grid, as for `ConditionalChain`.

    Returns
    -------
    JointChain or ConditionalJointChain
        Conditional if there is a factor. State 1 is default.

    Notes
    -----
    With :math:`a, b, c` for the three rates, and the states (0, 0), (0, 1), (1, 0) and (1, 1),

    .. math::

        Q = \begin{pmatrix}
        -(a + b + c) & b & a & c \\ 0 & -a & 0 & a \\ 0 & 0 & -b & b \\ 0 & 0 & 0 & 0
        \end{pmatrix}.

    References
    ----------
    Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction
    and Structured Dependence*, Example 7.3.1, equation (7.6).

    Examples
    --------
    The first name's own rate falls from 0.4 towards 0.3, as the second is less likely to be alive:

    >>> from pycmc import copulas
    >>> first = copulas.weak_pair(0.3, 0.2, 0.1).marginal(0)
    >>> [first.generator(t)[0, 1].round(3).item() for t in (0, 5, 20)]
    [0.4, 0.33, 0.3]
    """
    if factor is not None:
        like = ConditionalChain(LinearGenerator([(0, np.zeros((2, 2)))]), factor, times)
        rates = [CommonJump(rate).rate for rate in (first, second, both)]
        steps = partial(_pair_steps, like, rates)
        return Derived(like, Space([like.states] * 2), steps, partial(_all_alive, (like, like)))
    if times is not None:
        raise ValueError("times is the grid of a factor, but no factor is given")
    sources = [_rate_source(rate) for rate in (first, second, both)]
    return JointChain(combined(partial(_pair_rates, sources), sources), (2, 2))


def contagion(
    chains: Iterable[MarkovChain | ConditionalChain],
    strength: ArrayLike = 0.0,
    horizon: float | None = None,
    together: Any = 0.0,
) -> Any:
    r"""Join default times so that each default raises the others' rates. Each keeps its own law.

    Parameters
    ----------
    chains : sequence of MarkovChain or of ConditionalChain
        Each has two states, and starts in the first. There may be 16 that all differ, or up to
        1,000 in a few classes with the same rates and strengths; 8 if they are conditional.
    strength : float or array_like, shape (n, n)
        Entry [i, j] is what j's default adds to i's rate, as a multiple of its base rate. The
        diagonal is ignored. A row's negative entries must sum to above -1.
    horizon : float
        The last time for which the joint chain is needed, in years. It must be given, except for
        conditional chains, which have their grid.
    together : float, Curve or callable
        The rate per year at which all default at once while all live, as in `weak_pair`. A function
        takes the time. With conditional chains, a link reads their factor.

    Returns
    -------
    JointChain or ConditionalJointChain
        Conditional if the chains are. It is weakly consistent, unless names recover.

    Warns
    -----
    UserWarning
        If a name can recover. It does so at its own rate, and keeps its law at each time and so
        today's value of its cash flows. It does not keep the law of its path: one that has just
        recovered is likelier to have neighbours in default.

    Notes
    -----
    With :math:`D_j` 1 if name :math:`j` is in default and 0 otherwise, name :math:`i` defaults at
    the rate :math:`b_i B_i`, where :math:`B_i = 1 + \sum_j s_{ij} D_j`. For its own hazard
    :math:`h_i` and the rate :math:`c` of `together`, the base rate :math:`b_i(t)` solves

    .. math:: h_i\,P(D_i = 0) = b_i\,E[(1 - D_i) B_i] + c\,P(D = 0)

    along the forward equation. For conditional chains it is constant on each step, and the marginal
    laws are kept at the grid's times, scenario by scenario.

    In a large pool only the number in default in each class is followed, for up to 80,000
    combinations of those numbers: 125 names may fall into any three classes. Paths are exact. The
    joint law is given for up to 16 names.

    References
    ----------
    Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction
    and Structured Dependence*, equation (6.7). This copula extends their Example 7.3.1.

    Examples
    --------
    Each name keeps its 39% chance of default, but both default more often than the 15% of
    independent names:

    >>> from pycmc import chains, copulas
    >>> name = chains.MarkovChain([[-0.1, 0.1], [0, 0]])
    >>> law = copulas.contagion([name, name], strength=3, horizon=5).probabilities(5).reshape(2, 2)
    >>> print(f"{law[1].sum():.4f} {name.probabilities(5)[1]:.4f} {law[1, 1]:.2f}")
    0.3935 0.3935 0.27
    """
    listed = marginal_chains(chains)
    n = integer(len(listed), "the number of chains", 2, MAX_NAMES)
    for k, chain in enumerate(listed):
        if len(chain.states) != 2:
            raise ValueError(f"chains[{k}] has {len(chain.states)} states; contagion needs two")
    matrix = finite(strength, "strength", -1.0, 1e4)
    if matrix.shape not in ((), (n, n)):
        raise ValueError(f"strength has shape {matrix.shape}; give one number or ({n}, {n})")
    matrix = matrix * (1 - np.eye(n))
    for i in np.flatnonzero(np.minimum(matrix, 0).sum(axis=1) <= -1):
        raise ValueError(
            f"strength leaves name {i} no rate: its negative entries must sum to above -1"
        )
    random = isinstance(together, Link) and isinstance(listed[0], ConditionalChain)
    joint_rate = together if random else _rate_source(together)
    space = Space([chain.states for chain in listed])
    if isinstance(listed[0], ConditionalChain):
        integer(n, "the number of conditional chains", 2, _MOST_DENSE)
        steps = partial(_by_step, _Contagion.of(matrix), listed, joint_rate)
        return Derived(listed[0], space, steps, partial(_all_alive, listed))
    if horizon is None:
        raise ValueError(
            "horizon, the last time for which the joint chain is needed, must be given"
        )
    _check_start([chain.initial for chain in listed])
    sources = [*(core_of(chain) for chain in listed), joint_rate]
    cuts = combined(sources[0].at, sources).cuts(0.0, positive(horizon, "horizon", MAX_YEARS))
    back = np.stack([source.at(source.probes(cuts[-1]))[:, 1, 0].max() for source in sources[:-1]])
    _warn_of_recovery(
        back, matrix.any() or _hazards([joint_rate.at(joint_rate.probes(cuts[-1]))]).any()
    )
    if n > _MOST_DENSE or back.any():
        return Crowd(listed, matrix, sources, cuts)
    rates = _Solved(_Contagion.of(matrix), sources, cuts)
    return JointChain(
        Smooth(rates, 2**n, cuts[1:-1], 1e-10), space.shape, components=space.components
    )


class _Solved:
    """The joint generator as a function of time, from the solution of the forward equation."""

    def __init__(self, model: _Contagion, sources: list[Rates], cuts: Floats) -> None:
        from scipy.integrate import solve_ivp

        self._model, self._sources, self._cuts, self._pieces = model, sources, cuts, []
        # p' = p Q(t, p) is not linear, since the base rates depend on the law. They are ratios of
        # probabilities that may be tiny, so the error is held relatively, with next to no atol.
        law = np.eye(len(model.alive))[0]
        for a, b in pairwise(cuts):
            # The hazards may jump at a cut, so each piece is solved apart, and read just inside.
            slope = partial(self._slope, a + 1e-13 * (b - a), b - 1e-13 * (b - a))
            solution = solve_ivp(
                slope,
                (a, b),
                law,
                "DOP853",
                dense_output=True,
                rtol=1e-13,
                atol=1e-30,
                first_step=1e-4 * (b - a),
            )
            if not solution.success:
                raise ValueError(f"no joint generator was found past time {solution.t[-1]:g}")
            self._pieces.append(solution.sol)
            law = solution.y[:, -1]

    def __call__(self, times: Floats) -> Floats:
        if times.max() > self._cuts[-1] * (1 + 1e-12):
            raise ValueError(
                f"time {times.max():g} is past the copula's horizon, {self._cuts[-1]:g}"
            )
        laws, piece = (
            np.empty((len(times), len(self._model.alive))),
            self._cuts[1:-1].searchsorted(times),
        )
        for k in np.unique(piece):
            laws[piece == k] = self._pieces[k](times[piece == k]).T
        base, together = self._base(laws, times)
        return self._model.generators(base, together)

    def _slope(self, low: float, high: float, t: float, law: Floats) -> Floats:
        q = self._model.generators(*self._base(law[None], np.clip([t], low, high)))[0]
        if np.abs(q).max() * (high - low) > 1e5:
            raise ValueError(f"the rates near time {t:g} are too fast: rate times years passes 1e5")
        return law @ q

    def _base(self, laws: Floats, times: Floats) -> tuple[Floats, Floats]:
        rates = _hazards([source.at(times) for source in self._sources])
        base = self._model.base(laws, rates[..., :-1], rates[..., -1])
        check_base(base, times)
        return np.maximum(base, 0.0), rates[..., -1]


def _by_step(
    model: _Contagion, chains: tuple[ConditionalChain, ...], joint_rate: Any, factors: Floats
) -> Floats:
    """Find, step by step, the constant base rates that give each name its survival at the end."""
    from scipy.special import exprel

    own = np.stack([core_of(chain).batch(factors).dense() for chain in chains], axis=2)
    hazards, back, edges = own[..., 0, 1], own[..., 1, 0], chains[0].times
    _warn_of_recovery(back, True)
    laws = np.tile(np.eye(len(model.alive))[0], (len(hazards), 1))
    if isinstance(joint_rate, Link):
        joint = random_rate(core_of(chains[0]), joint_rate, "together", factors)
    else:
        joint = joint_rate.at((edges[1:] + edges[:-1])[: hazards.shape[1]] / 2)[None, :, 0, 1]
    steps = []
    for k in range(hazards.shape[1]):
        h, middle = edges[k + 1] - edges[k], edges[k : k + 2].mean(keepdims=True)
        together, alive = joint[:, k], laws @ model.alive
        # A name's own chance of the first state solves p' = back - (hazard + back) p.
        base, speed = model.base(laws, hazards[:, k], together), hazards[:, k] + back[:, k]
        target = alive * np.exp(-h * speed) + back[:, k] * h * exprel(-h * speed)
        memory = h * exprel(-h * back[:, k])  # the years of defaults that are not yet undone
        # Newton's method with a diagonal Jacobian: d log(survival_i) / d base_i is about -h times
        # name i's mean boost. The base rates of the step's start alone would miss the marginal
        # laws, since the boosts change within the step.
        for _ in range(200):
            q = model.generators(np.maximum(base, 0.0), together, back[:, k])
            after = (laws[:, None] @ exponentials(q[:, None], np.full((len(q), 1), h)))[:, 0]
            gaps = np.log(np.maximum(after @ model.alive, 1e-300) / np.maximum(target, 1e-300))
            boosts = (laws + after) @ model.boost / np.maximum((laws + after) @ model.alive, 1e-300)
            base = np.maximum(base, 0.0) + gaps / (memory * np.maximum(boosts, 1e-3))
            if np.abs(gaps).max() < 1e-13:
                break
        else:
            check_base(base, np.full(len(base), middle))
            raise ValueError(
                f"no base rates were found for the step after {edges[k]:g}; use a finer grid"
            )
        steps.append(q)
        laws = after
    return np.stack(steps, axis=1)


def _all_alive(chains: tuple[ConditionalChain, ...], factors: Floats) -> Floats:
    _check_start([core_of(chain).initial_laws(factors) for chain in chains])
    return np.eye(2 ** len(chains))[:1]


def _warn_of_recovery(back: Floats, dependent: Any) -> None:
    if dependent and back.any():
        warnings.warn(
            "a name that recovers keeps its law at each time under contagion, but not the law of "
            "its path: its chance of ever defaulting, for one, is not that of its own chain",
            stacklevel=3,
        )


def _check_start(laws: list[Floats]) -> None:
    for k, law in enumerate(laws):
        if law[..., 1].any():
            raise ValueError(f"chains[{k}] must start in its first state")


def _hazards(generators: list[Floats]) -> Floats:
    return np.stack([q[..., 0, 1] for q in generators], axis=-1)


def _rate_source(rate: Any) -> Rates:
    return shock_rates(CommonJump(rate))


def _pair_steps(like: ConditionalChain, rates: list[Any], factors: Floats) -> Floats:
    found = np.empty((factors.shape[2], len(factors) - 1, 3))
    for k, name in enumerate(("first", "second", "both")):
        found[..., k] = random_rate(core_of(like), rates[k], name, factors)
    return _Contagion.of(np.zeros((2, 2))).generators(found[..., :2], found[..., 2])


def _pair_rates(sources: list[Rates], times: Floats) -> Floats:
    # The generator (7.6) of Bielecki et al. is contagion of strength 0, with base rates a and b.
    rates = _hazards([source.at(times) for source in sources])
    return _Contagion.of(np.zeros((2, 2))).generators(rates[:, :2], rates[:, 2])
