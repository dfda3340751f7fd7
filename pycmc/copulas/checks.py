"""Whether a component of a joint chain is a Markov chain by itself."""

from typing import Any

import numpy as np

from .._checks import MAX_YEARS, Bools, Floats, Ints, check_size, instances, integer, positive
from .._frozen import core_of
from .._random import new_key
from .._results import Columns, Result, result, title_of
from ..chains import Witness, reachable
from ..processes import sampler_of
from ._coupled import CoupledRates
from ._space import Space
from .joint import ConditionalJointChain, JointChain, group_rates, marginal_generator

_MOST_MULTIPLIED_OUT = 256  # states of a copula; larger ones are consistent by construction
_EQUAL, _DIFFERENT = 1e-9, 1e-6  # relative gaps; in between, nothing is proved or refuted
_HISTORY_TIMES = 10


@result
class Consistency(Result):
    """Which kinds of Markov consistency a component, or a group, has up to the horizon.

    Attributes
    ----------
    algebraic : bool
        Whether its rates are the same in all states of the other components.
    strong : bool
        Whether they are in the states that the chain can reach. Its future then depends on the
        whole joint history only through its own state.
    weak : bool or None
        Whether it is Markov given its own history alone. None means undecided.
    reason : str
        What decided `weak`.
    algebraic_witness, strong_witness, weak_witness : Witness or None
        For each that fails: a time, and two states or histories whose rates differ.
    n_scenarios : int
        For a random generator, the scenarios checked one by one. The verdicts then hold for all of
        those, or fail for one. It is 0 for a deterministic generator.

    Examples
    --------
    >>> from pycmc import copulas
    >>> verdict = copulas.consistency(copulas.weak_pair(0.3, 0.2, 0.1), 0, horizon=5)
    >>> verdict.weak, verdict.reason
    (True, 'the others sway its rates only in states that it never enters')
    >>> verdict.generator(2).round(3)
    array([[-0.365,  0.365],
           [ 0.   ,  0.   ]])
    """

    algebraic: bool
    strong: bool
    weak: bool | None
    reason: str
    algebraic_witness: Witness | None
    strong_witness: Witness | None
    weak_witness: Witness | None
    n_scenarios: int
    _subject: tuple[Any, list[int], int]  # chain, members, scenarios' key

    @property
    def witness(self) -> Witness | None:
        """The witness of the gravest failure."""
        return self.weak_witness or self.strong_witness or self.algebraic_witness

    def generator(self, t: float, scenario: int = 0) -> Floats:
        """Return the generator of the component alone, as `JointChain.marginal` defines it.

        Parameters
        ----------
        t : float
            In years.
        scenario : int
            For a random generator, which of the scenarios that were checked.

        Returns
        -------
        ndarray, shape (d, d)
            Rates per year between its d states, with rows as "from".
        """
        joint, members, key = self._subject
        if self.n_scenarios:
            *_, joint = joint.scenarios(
                integer(scenario, "scenario", 0, self.n_scenarios - 1) + 1, key
            )
        return joint.marginal(members).generator(t)

    def _title(self) -> str:
        scenarios = f", checked in each of {self.n_scenarios} scenarios" if self.n_scenarios else ""
        return f"Consistency of {self._subject[1]}{scenarios}: {self.reason}"

    def _columns(self) -> Columns:
        witnesses = self.algebraic_witness, self.strong_witness, self.weak_witness
        words = {True: "holds", False: "fails", None: "undecided"}
        return {
            "condition": ["algebraic", "strong", "weak"],
            "verdict": [words[verdict] for verdict in (self.algebraic, self.strong, self.weak)],
            "witness": [
                f"{title_of(w)}: {w.rates[0]:.6g} from {w.sources[0]}, {w.rates[1]:.6g} from "
                f"{w.sources[1]}"
                if w
                else ""
                for w in witnesses
            ],
        }


def consistency(
    joint: JointChain | ConditionalJointChain,
    component: Any,
    horizon: float,
    n_paths: int | None = 20,
    rng: Any = None,
) -> Consistency:
    r"""Check whether a component, or a group taken as one, is a Markov chain by itself.

    Piecewise-constant generators are checked on every piece, and smooth ones at 256 or more times.
    A strong copula of more than 256 states is consistent by construction, and is not searched.

    Parameters
    ----------
    joint : JointChain or ConditionalJointChain
        A copula, or a chain of your own. Its initial law matters.
    component : int or sequence of int
        Positions, from 0.
    horizon : float
        The last time to check, in years.
    n_paths : int or None
        For a random generator, the number of scenarios to check; None for all of a `Scenarios`.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    Consistency
        Three verdicts, with a witness for each that fails.

    Notes
    -----
    The algebraic condition (ASM-k) asks that the rate at which component :math:`k` moves to
    :math:`y \ne u_k`,

    .. math:: \sum_{v:\,v_k = y} Q_{uv}(t),

    depend on the joint state :math:`u` only through :math:`u_k`. Strong consistency (SM-k) asks
    that only of the states that can be reached.

    Weak consistency is proved if the component is strongly consistent; or if the others sway its
    rates only in states that it never enters, as with a default time; or if the others' law given
    its path depends only on its present state. It is refuted if a jump just made, or a state held
    earlier, changes its rates. Otherwise it is undecided.

    References
    ----------
    Bielecki, Jakubowski and Niewęgłowski, *Conditional Markov Chains: Properties, Construction
    and Structured Dependence*, Theorem 5.5 and section 6.

    Examples
    --------
    >>> from pycmc import copulas
    >>> verdict = copulas.consistency(copulas.weak_pair(0.3, 0.2, 0.1), 0, horizon=5)
    >>> verdict.strong, verdict.weak
    (False, True)
    >>> verdict.witness
    At time 2.5, the rates into 1 differ
    from  rate
    0,0    0.4
    0,1    0.3
    """
    instances([joint], "joint", JointChain, ConditionalJointChain)
    members = Space(joint.components).members(component)
    horizon = positive(horizon, "horizon", MAX_YEARS)
    key, n_scenarios = 0, 0
    if isinstance(joint, JointChain):
        found = [_verdicts(joint, members, horizon, None)]
    else:
        key, n_scenarios = new_key(rng), sampler_of(joint.factor).path_count(n_paths)
        chains = enumerate(joint.scenarios(n_scenarios, key))
        found = [
            _verdicts(chain, members, core_of(joint).within(horizon), k) for k, chain in chains
        ]
    witnesses = [
        next(filter(None, column), None) for column in zip(*(f[2] for f in found), strict=True)
    ]
    # The worst scenario speaks: refuted, then undecided, then weak only, then strong.
    weak, reason, _ = min(found, key=lambda f: (False, None, True).index(f[0]) + (f[2][1] is None))
    algebraic, strong, refuting = witnesses
    subject = joint, members, key
    return Consistency(
        not algebraic, not strong, weak, reason, algebraic, strong, refuting, n_scenarios, subject
    )


def _verdicts(
    joint: JointChain, members: list[int], horizon: float, scenario: int | None
) -> tuple[bool | None, str, tuple[Witness | None, ...]]:
    generator = core_of(joint)
    if isinstance(generator, CoupledRates) and generator.d > _MOST_MULTIPLIED_OUT:
        generator.parts(generator.probes(horizon))  # refuses a common jump that is too fast
        return True, "a strong copula, by construction", (None, None, None)
    group, times = _Group(joint, members, scenario), generator.probes(horizon)
    check_size(4 * len(times) * generator.d**2, "the check")
    q = generator.at(times)
    # rates[t, u, y] is the rate at which the group moves to y from the joint state u. (ASM-k) of
    # Bielecki et al. asks that it depend on u only through the group's state, and (SM-k) asks that
    # only of the states `seen` (Theorem 5.5).
    rates, seen = group_rates(q, group.own), reachable(q, joint.initial)
    algebraic = group.disagreement(times, rates, np.ones_like(seen))[0]
    strong, swayed = group.disagreement(times, rates, seen)
    if strong is None:
        return True, "strong consistency implies weak", (algebraic, None, None)
    # The hidden part's law matters only where the group can still come to a swayed state.
    moves = np.eye(len(swayed))[group.own].T @ (rates * seen[..., None]).sum(axis=0)
    matters = reachable(moves.T[None], 1.0 * swayed)[0]
    if not moves[:, matters].any():
        reason = "the others sway its rates only in states that it never enters"
        return True, reason, (algebraic, strong, None)
    weak, reason, witness = group.by_histories(horizon, matters)
    return weak, reason, (algebraic, strong, witness)


class _Group:
    def __init__(self, joint: JointChain, members: list[int], scenario: int | None) -> None:
        self.joint, self.scenario = joint, scenario
        space = Space(joint.components)
        self.own: Ints = space.projection(members)
        self.labels = space.part(members).labels()
        self.member = np.eye(len(self.labels))[self.own]

    def disagreement(
        self, times: Floats, rates: Floats, seen: Bools
    ) -> tuple[Witness | None, Bools]:
        """Return the first rates that differ among states `seen`, and all own states with any."""
        found, swayed = [], np.zeros(len(self.labels), dtype=bool)
        for x in range(len(self.labels)):
            states = np.flatnonzero(self.own == x)
            # The joint states in which the group is in x agree if their greatest and least rates
            # do. Both arrays are (times, those states, own states).
            high = np.where(seen[:, states, None], rates[:, states], -1.0)
            low = np.where(seen[:, states, None], rates[:, states], np.inf)
            differ = high.max(axis=1) * (1 - _EQUAL) > low.min(axis=1)
            swayed[x] = differ.any()
            for k, y in np.argwhere(differ)[:1]:
                a, b = states[high[k, :, y].argmax()], states[low[k, :, y].argmin()]
                sources, pair = (self.joint.states[a], self.joint.states[b]), rates[k, [a, b], y]
                found.append(self._witness(times[k], y, sources, pair))
        return min(found, key=lambda witness: witness.time, default=None), swayed

    def by_histories(
        self, horizon: float, matters: Bools
    ) -> tuple[bool | None, str, Witness | None]:
        """Compare the hidden part's law given the present state with its law given more."""
        cuts = np.union1d(core_of(self.joint).cuts(0.0, horizon), np.linspace(0, horizon, 17))
        # Just after each cut, and at two uneven points, to miss any coincidence at round times.
        times = (cuts[:-1, None] + np.diff(cuts)[:, None] * [1e-3, 0.31, 0.83]).ravel()
        times = np.union1d(times, core_of(self.joint).probes(horizon))
        laws, ignores_path = self.joint.probabilities(times), True
        for t, law in zip(times, laws, strict=True):
            q = self.joint.generator(t)
            # arriving[x, v] is the flow of probability into the joint state v from the group's
            # state x. If it spreads over the others' states as the law does, then no jump is news
            # about them, and the group's past says nothing that its state does not.
            arriving = (self.member.T * law) @ q * (1 - self.member.T)
            if witness := self._swayed_by(t, q, law, arriving, "that has just come from {}"):
                return False, "a history changes its future", witness
            given, plain = self._within_states(arriving), self._within_states(law)
            counts = ((arriving @ self.member > 0) & matters)[:, self.own]
            ignores_path &= bool((np.abs(given - plain)[counts] <= 10 * _EQUAL).all())
        if ignores_path:
            return (
                True,
                "the law of the other components given its path depends only on its state",
                None,
            )
        # The others' law depends on the path, yet the last jump changed no rate. Try histories that
        # fix the group's state at one earlier time.
        few = np.linspace(0, len(times) - 1, _HISTORY_TIMES).astype(int)
        for k, early in enumerate(few[:-1]):
            later = few[k + 1 :]
            for late, p in zip(
                later, self.joint.transition(times[early], times[later]), strict=True
            ):
                history = f"that was {{}} at {times[early]:.4g}"
                t, given = times[late], (self.member.T * laws[early]) @ p
                if witness := self._swayed_by(
                    t, self.joint.generator(t), laws[late], given, history
                ):
                    return False, "a history changes its future", witness
        return None, "no proof applies, and no history that was tried changes its future", None

    def _within_states(self, laws: Floats) -> Floats:
        """Normalise laws (..., joint states) within each of the group's own states."""
        totals = (laws @ self.member)[..., self.own]
        return laws / np.where(totals > 0, totals, 1.0)

    def _swayed_by(
        self, t: float, q: Floats, law: Floats, given: Floats, history: str
    ) -> Witness | None:
        """`given` (own states, joint states) is the law at `t` on the event of each history."""
        # A Markov component has the same rates (6.7) whatever is known of its past. So one history
        # that changes them refutes weak consistency, while any number that do not prove nothing.
        plain, informed = (
            marginal_generator(q, law, self.own),
            marginal_generator(q, given, self.own),
        )
        scale = self.member.T @ ((law > 0)[:, None] * group_rates(q, self.own))
        differ = (np.abs(informed - plain) > _DIFFERENT * scale) & (scale > 0)
        differ &= (given @ self.member > 1e-200)[..., None]
        for past, x, y in np.argwhere(differ)[:1]:
            sources = (
                f"{self.labels[x]} {history.format(self.labels[past])}",
                f"{self.labels[x]} with any history",
            )
            return self._witness(t, y, sources, np.array([informed[past, x, y], plain[x, y]]))
        return None

    def _witness(self, t: float, target: int, sources: tuple[str, str], rates: Floats) -> Witness:
        return Witness(
            float(t),
            self.labels[target],
            sources,
            (float(rates[0]), float(rates[1])),
            self.scenario,
        )
