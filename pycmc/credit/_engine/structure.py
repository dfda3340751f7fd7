"""Sorting shocks into those that the recursion takes directly, and those to condition on."""

import numpy as np

from ..._checks import Bools, Floats, Ints
from ..._native.losses import CLOSE, NAME, OPEN, REST
from .scenarios import Arrivals


class Structure:
    """How the loss recursion runs for a given set of shocks.

    Groups that are nested or disjoint form a tree, and become steps of the recursion. Partial
    shocks, and groups that cut across the tree, are conditioned on.

    Parameters
    ----------
    hits : ndarray, shape (shocks, names)
    sizes : ndarray, shape (names,)
        Losses.

    Attributes
    ----------
    tree, conditioned : ndarray of int
        Which shocks are of each kind. Shock ``tree[g]`` is row ``names + g`` of the recursion.
    order : ndarray of int
        The two, one after the other.
    steps : ndarray, shape (steps, 2)
    depth : int
        The most groups that are open at once.
    """

    def __init__(self, hits: Floats, sizes: Floats) -> None:
        self.hits = hits
        members = hits > 0
        groups = np.flatnonzero((members == (hits == 1)).all(axis=1))
        groups = groups[np.argsort(-members[groups].sum(axis=1), kind="stable")]
        if (family := _family(members[groups])) is None:
            groups = groups[_without_crossings(members[groups])]
            family = _family(members[groups])
        assert family is not None
        self.tree = groups
        self.conditioned = np.flatnonzero(np.bincount(groups, minlength=len(hits)) == 0)
        self.order = np.concatenate((self.tree, self.conditioned))
        self.steps, self.depth = _program(*family, _in_order(sizes, hits[self.conditioned]))
        self._arrivals: tuple[Floats, Arrivals] | None = None

    @property
    def arrivals(self) -> Arrivals:
        """Those of the conditioned shocks. Calibration gives a copy other `hits` of one pattern."""
        if (known := self._arrivals) is None or known[0] is not self.hits:
            known = self._arrivals = self.hits, Arrivals(self.hits[self.conditioned])
        return known[1]


def _family(members: Bools) -> tuple[Ints, Ints] | None:
    """Return each group's parent and each name's smallest group (-1: none), if they form a tree.

    The groups come largest first.
    """
    parents = np.empty(len(members), dtype=np.intp)
    owners = np.full(members.shape[1], -1)
    for g, inside in enumerate(members):
        # A group fits the tree if all its members have the same smallest group so far.
        around = owners[inside]
        if (around != around[:1]).any():
            return None
        parents[g] = around[0] if around.size else -1
        owners[inside] = g
    return parents, owners


def _without_crossings(members: Bools) -> Bools:
    """Choose groups that form a tree, leaving out first those that cross the most others."""
    shared = members.astype(np.float32) @ members.T.astype(np.float32)
    size = shared.diagonal()
    crossing = (shared > 0) & (shared < np.minimum.outer(size, size))
    kept = np.ones(len(members), dtype=bool)
    crossings = crossing.sum(axis=1)
    while crossings.max() > 0:
        worst = crossings.argmax()
        kept[worst] = False
        crossings = np.where(kept, crossings - crossing[worst], 0)
    return kept


def _in_order(sizes: Floats, hits: Floats) -> Ints:
    """Return the names, with the commonest size first, and within a size the most hit first.

    The one keeps the lattice coarse for longer, and the other soonest takes a heavy
    scenario's law past the cap, where it needs no work.
    """
    ranked = np.sort(sizes)
    rarity = ranked.searchsorted(sizes) - ranked.searchsorted(sizes, "right")
    return np.lexsort((-hits.sum(axis=0), sizes, rarity))


def _program(parents: Ints, owners: Ints, order: Ints) -> tuple[Ints, int]:
    """Walk the tree from the outside in. The deepest branch comes last, as REST steps."""
    n = len(owners)
    # A group that holds all the names still to come needs no saved law: the law so far, moved up
    # by their whole loss, goes straight to the result. Any other is bracketed by OPEN and CLOSE,
    # and costs one saved law while it is open. So a nested family needs no stack at all.
    names: list[list[int]] = [[] for _ in range(len(parents) + 1)]  # the root is at -1
    for i, owner in zip(order.tolist(), owners[order].tolist(), strict=True):
        names[owner].append(i)
    children: list[list[int]] = [[] for _ in names]
    height = [0] * len(names)
    for g, parent in reversed(list(enumerate(parents.tolist()))):
        children[parent].append(g)
        height[parent] = max(height[parent], height[g] + 1)

    kinds: list[int] = []
    rows: list[int] = []
    depth = level = 0
    pending = [(REST, -1)]
    while pending:
        step, g = pending.pop()
        if g >= 0:
            kinds.append(step)
            rows.append(n + g)
        level += (step == OPEN) - (step == CLOSE)
        depth = max(depth, level)
        if step != CLOSE:
            kinds += [NAME] * len(names[g])
            rows += names[g]
            inner = sorted(children[g], key=height.__getitem__)
            if step == REST and inner:
                pending.append((REST, inner.pop()))
            for child in inner:
                pending += [(CLOSE, child), (OPEN, child)]
    return np.array([kinds, rows], dtype=np.intc).T.copy(), depth
