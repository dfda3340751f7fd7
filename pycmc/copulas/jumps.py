"""Common jumps, and how they split the marginal generators."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, check_size, finite, is_collection, number, one_of
from .._frozen import Frozen
from .._random import Channel, Stream
from ..chains import MAX_STATES, Batch, Steps, with_diagonal
from ..curves import as_curve
from ._space import Space
from .paths import Block


class CommonJump(Frozen):
    """A stream of shocks, at each of which the members of a group jump together.

    A member goes where its own generator would send it. Its rate of moving alone falls by what the
    shocks add, so its law stays the same. The shocks' rate therefore has a ceiling: the least rate
    of such `moves`, divided by `hit`, among the members and their states that have any.

    Parameters
    ----------
    rate : float, Curve or callable, optional
        Shocks per year. A function takes the time or, with conditional chains, the factor. A link
        such as `pycmc.processes.Exponential` always needs a factor.
    members : sequence of int, optional
        The components' positions, from 0. All by default.
    moves : {'any', 'down', 'up'}
        Which jumps a shock causes: any, only those to later states (downgrades and default, where
        ratings run from best to worst), or only those to earlier ones. A member that has no such
        jump stays where it is.
    hit : float or array_like
        The chance that a member takes part in a shock; one number, or one for each member.
    share : float, optional
        In place of `rate`: a share of the ceiling, from 0 to 1, at each time and in each scenario.

    See Also
    --------
    common_jumps : The copula, and its generator.

    Examples
    --------
    The safer name sets the ceiling at 0.2, so the two default together at half of that:

    >>> from pycmc import chains, copulas
    >>> pair = [chains.MarkovChain([[-rate, rate], [0, 0]]) for rate in (0.3, 0.2)]
    >>> copulas.common_jumps(pair, copulas.CommonJump(share=0.5)).generator()[0, 3].item()
    0.1
    """

    rate: Any
    members: tuple[int, ...] | None
    moves: str
    hit: Floats
    share: float | None

    def __init__(
        self,
        rate: Any = None,
        members: Any = None,
        moves: str = "any",
        hit: ArrayLike = 1.0,
        *,
        share: float | None = None,
    ) -> None:
        if (rate is None) == (share is None):
            raise ValueError("give a common jump either a rate or a share")
        if share is not None and (share := number(share, "share", 0.0)) > 1:
            raise ValueError(
                f"share = {share:g} needs a negative rate; the largest that works is 1"
            )
        if not callable(rate):
            rate = as_curve(0.0 if rate is None else rate, "rate")
            finite(rate.rates, "rate", 0.0)
        listed = (
            members if members is None else tuple(members if is_collection(members) else [members])
        )
        self._set(rate=rate, share=share, members=listed, hit=finite(hit, "hit", 0.0, 1.0))
        self._set(moves=one_of(moves, "moves", ("any", "down", "up")))

    def __repr__(self) -> str:
        size = f"rate={self.rate}" if self.share is None else f"share={self.share:g}"
        count = len(self.members) if self.members else "all"
        return f"CommonJump({size}, {count} members, {self.moves})"


class Parts(NamedTuple):
    """The joint generator: the Kronecker sum of `own`, plus ``rates[g] * (kron(moves[g]) - I)``.

    Components that are alike share a class. The arrays have leading axes for scenarios and time.
    """

    own: list[Floats]  # by class
    rates: list[Floats]  # by jump
    moves: list[dict[int, Floats]]  # by jump, then by class


class Coupling:
    """Marginal chains joined by common jumps. With no jumps, they are independent."""

    def __init__(self, chains: Sequence[Any], jumps: Sequence[CommonJump] = ()) -> None:
        self.space, self.jumps = Space([chain.states for chain in chains]), tuple(jumps)
        check_size(len(jumps) * len(chains), "the common jumps")
        hits = np.zeros((len(jumps), len(chains)))
        for g, jump in enumerate(jumps):
            members = self.space.members(
                jump.members or range(len(chains) * (jump.members is None)), "members"
            )
            if jump.hit.shape not in ((), (len(members),)):
                raise ValueError(f"jumps[{g}] has {jump.hit.size} hits for {len(members)} members")
            hits[g, members] = jump.hit
        # Components with the same chain and the same hits form a class, which is worked on once.
        classes: dict[tuple, list[int]] = {}
        for k, chain in enumerate(chains):
            classes.setdefault((id(chain), hits[:, k].tobytes()), []).append(k)
        self.classes = [np.array(members) for members in classes.values()]
        self.class_of = np.empty(len(chains), dtype=np.intp)
        for c, alike in enumerate(self.classes):
            self.class_of[alike] = c
        self.chains = [chains[members[0]] for members in self.classes]  # one for each class
        self.all_hits, self._hits = hits, hits[:, [members[0] for members in self.classes]]

    def split(self, marginals: list[Floats], rates: list[Floats], times: Floats) -> Parts:
        """Take the jumps out of the `marginals` (scenarios, times, d, d), one after the other."""
        # Shocks at rate r_g send a member from i to j with chance m_g[i, j], so off the diagonal
        #   marginal = own + sum_g r_g m_g.
        # own >= 0 caps r_g at the least own / m_g: the `room`. For two default times this is c <=
        # min(a, b) in section 7.2.2 of Bielecki et al.
        parts = Parts([np.maximum(q, 0.0) for q in marginals], [], [])
        for g, (jump, rate) in enumerate(zip(self.jumps, rates, strict=True)):
            classes = np.flatnonzero(self._hits[g]).tolist()
            moves = {c: _moves(marginals[c], jump.moves) * self._hits[g, c] for c in classes}
            room = {
                c: np.divide(parts.own[c], m, out=np.full(m.shape, np.inf), where=m > 0)
                for c, m in moves.items()
            }
            shape = marginals[0].shape[:2]
            largest = reduce(
                np.minimum, (r.min(axis=(2, 3)) for r in room.values()), np.full(shape, np.inf)
            )
            if jump.share is not None:
                rate = jump.share * np.where(largest < np.inf, largest, 0.0)
            elif (excess := rate > largest * (1 + 1e-9) + 1e-15).any():
                self._refuse(
                    g, np.broadcast_to(rate, shape), np.where(excess, largest, np.inf), room, times
                )
            parts.rates.append(np.broadcast_to(rate, shape))
            for c, m in moves.items():
                parts.own[c] = np.maximum(parts.own[c] - parts.rates[g][..., None, None] * m, 0.0)
            # The chance that is left over, of not being hit or having no such jump, is to stay.
            parts.moves.append(
                {
                    c: np.maximum(with_diagonal(m) + np.eye(m.shape[-1]), 0.0)
                    for c, m in moves.items()
                }
            )
        for q in parts.own:
            with_diagonal(q)
        return parts

    def dense(self, parts: Parts) -> Floats:
        """Multiply the generator out."""
        self.space.require(MAX_STATES, "a matrix")
        check_size(3 * parts.own[0][..., 0, 0].size * self.space.size**2, "the joint generators")
        # The Kronecker sum (7.2) of Bielecki et al., of shape (scenarios, times, states, states).
        # The jumps' terms -r_g I are left to the diagonal at the end.
        total = parts.own[self.class_of[0]].copy()
        for c in self.class_of[1:]:
            total = kron(total, np.eye(parts.own[c].shape[-1])) + kron(
                np.eye(total.shape[-1]), parts.own[c]
            )
        for rate, moves in zip(parts.rates, parts.moves, strict=True):
            each = (
                moves.get(c, np.eye(d))
                for c, d in zip(self.class_of.tolist(), self.space.shape, strict=True)
            )
            total += rate[..., None, None] * reduce(kron, each)
        return with_diagonal(total)

    def law(self, laws: list[Floats]) -> Floats:
        """Return the joint law (..., states) of components that have not met a common jump."""
        return reduce(kron, (laws[c][..., None, :] for c in self.class_of))[..., 0, :]

    def draw(self, parts: Parts, edges: Floats, laws: list[Floats], stream: Stream) -> list[Block]:
        """Draw the shocks, and then the components, which are independent given those."""
        path, times, jump = _shock_times(parts.rates, edges, stream)
        # Between shocks a component runs on its own generator, and at each it takes one step of
        # that jump's moves, (shocks, d, d). So the cost is linear in the number of components.
        step, blocks = edges[1:-1].searchsorted(times), []
        for c, members in enumerate(self.classes):
            felt, d = self._hits[jump, c] > 0, parts.own[c].shape[-1]
            moves = np.empty((len(times), d, d))
            for g in np.flatnonzero(self._hits[:, c]):
                m = parts.moves[g][c]
                moves[jump == g] = m[path[jump == g] * (len(m) > 1), step[jump == g]]
            events = path[felt].searchsorted(np.arange(stream.n + 1)), times[felt], moves[felt]
            steps = Steps(edges, Batch(np.ascontiguousarray(parts.own[c])))
            copies, own = self._copies(members), stream.at(0, Channel.COMPONENT + c)
            blocks.append(
                Block(
                    members, copies, steps.draw(laws[c], self.chains[c].states, own, copies, events)
                )
            )
        return blocks

    def _copies(self, members: Ints) -> int:
        return len(members)

    def _refuse(
        self, g: int, rate: Floats, largest: Floats, room: dict[int, Floats], times: Floats
    ) -> None:
        at = np.unravel_index(largest.argmin(), largest.shape)
        c = min(room, key=lambda c: room[c][at].min())
        state = self.chains[c].states[room[c][at].min(axis=1).argmin()]
        raise ValueError(
            f"the common jump's rate {rate[at]:g} (jumps[{g}]) needs a negative rate for component "
            f"{self.classes[c][0]} in state {state!r} around time {times[at[1]]:.4g}; "
            f"the largest that works there is {largest[at]:.10g}"
        )


class Lockstep(Coupling):
    """Copies of one chain that start together and stay together. Apart, they are independent."""

    def dense(self, parts: Parts) -> Floats:
        total, together = super().dense(parts), self._diagonal()
        total[..., together, :] = 0.0
        total[..., together[:, None], together] = parts.own[0]
        return total

    def law(self, laws: list[Floats]) -> Floats:
        joint = np.zeros((*laws[0].shape[:-1], self.space.size))
        joint[..., self._diagonal()] = laws[0]
        return joint

    def _copies(self, members: Ints) -> int:
        return 1

    def _diagonal(self) -> Ints:
        # State (i, ..., i) has the index i (1 + d + ... + d^(n - 1)) = i (d^n - 1) / (d - 1).
        d = self.space.shape[0]
        return np.arange(d) * ((self.space.size - 1) // max(d - 1, 1))


def kron(a: Floats, b: Floats) -> Floats:
    """Return the Kronecker product of the last two axes."""
    product = a[..., :, None, :, None] * b[..., None, :, None, :]
    return product.reshape(*product.shape[:-4], a.shape[-2] * b.shape[-2], -1)


def _moves(q: Floats, direction: str) -> Floats:
    """Return where the generator's jumps in `direction` go; a row with none is zero."""
    rates = np.triu(q, 1) * (direction != "up") + np.tril(q, -1) * (direction != "down")
    totals = rates.sum(axis=-1, keepdims=True)
    return rates / np.where(totals > 0, totals, 1.0)


def _shock_times(rates: list[Floats], edges: Floats, stream: Stream) -> tuple[Ints, Floats, Ints]:
    """Return the path, time and jump of every shock, in order. Shocks flip a two-state chain."""
    columns = [(np.empty(0, np.intp), np.empty(0), np.empty(0, np.intp))]
    for g, rate in enumerate(rates):
        flips = Steps(edges, Batch(np.multiply.outer(rate, [[-1.0, 1.0], [1.0, -1.0]]).copy()))
        drawn = flips.draw(np.array([1.0, 0.0]), ("0", "1"), stream.at(0, Channel.GROUP + g))
        # A path's first record is its start, and each later one is a shock.
        path = np.repeat(np.arange(len(drawn)), np.diff(drawn.offsets) - 1)
        columns.append((path, np.delete(drawn.times, drawn.offsets[:-1]), np.full(len(path), g)))
    path, times, jump = map(np.concatenate, zip(*columns, strict=True))
    order = np.lexsort((times, path))
    return path[order], times[order], jump[order]
