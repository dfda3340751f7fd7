"""The values of many policies on many paths, without an array of policies by paths.

Every policy is a sum of holdings: payments while two lives of whole ages both last, where the
second may be one that never dies. Holdings that differ only in amount and in their first and last
years share a cell, and each year's work is a few matrix products over the distinct lives.
"""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, Ints, check_size
from ..curves import Curve, as_discount
from ..estimate import batch_error
from ._annuities import Payments, loadings
from ._paths import Paths
from ._policy_file import Policies
from ._single_ages import CLOSING_AGE

# Survival within a year is the quartic through these times: exact for yearly, half-yearly and
# quarterly payments, and within 3e-5 mu^5 of exp(-mu t) for others.
_NODES = np.linspace(0.0, 1.0, 5)
_SPAN = CLOSING_AGE + 1  # a life is numbered 1 + forecast x _SPAN + age, and 0 never dies
_BATCHES = 10


class _Holdings(NamedTuple):
    policy: Ints
    first: Ints
    second: Ints
    weight: Floats
    end: Ints


def book_values(
    book: Policies, forecasts: Sequence[Paths], orders: Sequence[Ints], discount: Curve | float
) -> tuple[Floats, Floats, Floats]:
    """Return each policy's mean and its standard error, and the total on each path."""
    held = _holdings(book, np.array([len(paths.years) for paths in forecasts]))
    start = np.minimum(book.deferred[held.policy], held.end).astype(np.intp)
    styles, style = np.unique(2 * book.frequencies + book.advance, return_inverse=True)
    growths, growth = np.unique(1 + book.escalation, return_inverse=True)
    firsts, first = np.unique(held.first, return_inverse=True)
    seconds, second = np.unique(held.second, return_inverse=True)
    shape = (len(firsts), len(seconds), len(styles), len(growths))
    growth = growth[held.policy]
    cells, cell = np.unique(
        np.ravel_multi_index((first, second, style[held.policy], growth), shape),
        return_inverse=True,
    )
    weight = held.weight / growths[growth] ** start
    first, second, style, growth = np.unravel_index(cells, shape)
    n_years = int(held.end.max(initial=0))
    last = np.zeros(len(cells), np.intp)
    np.maximum.at(last, cell, held.end)

    n = len(orders[0])
    batches = min(_BATCHES, n)
    edges = np.arange(batches + 1) * n // batches
    lives = np.union1d(firsts, seconds)
    check_size(
        6 * n * len(lives) + batches * (len(weight) + 8 * len(cells)), "the policies' values"
    )
    factors = _node_factors(styles, n_years, discount)
    alive, total = np.ones((len(lives), n)), np.zeros(n)
    # So far: the value of a unit of each cell, by batch. A holding takes its growth between its
    # first year and its last.
    so_far, sums = np.zeros((len(cells), batches)), np.zeros((len(weight), batches))
    amounts = np.zeros(len(cells))
    for k in range(n_years + 1):
        for sign, rows in ((1, np.flatnonzero(start == k)), (-1, np.flatnonzero(held.end == k))):
            amounts += sign * np.bincount(cell[rows], weight[rows], len(cells))
            sums[rows] -= sign * so_far[cell[rows]]
        if k == n_years:
            break
        live = np.flatnonzero(last > k)
        (x, i), (y, j) = (
            np.unique(lives.searchsorted(these[live]), return_inverse=True)
            for these in (firsts[first], seconds[second])
        )
        pair, used = i * len(y) + j, np.union1d(x, y)
        step = np.ones_like(alive)
        step[used] = np.exp(-_NODES[1] * _forces(lives[used], forecasts, orders, k))
        paid = factors[style[live], k] * (growths**k)[growth[live], None]  # (cells, nodes)
        both = np.zeros((len(_NODES), batches, len(x), len(y)))
        for node, due in enumerate(paid.T):
            if node:
                alive *= step
            if due.any():
                a, b = alive[x], alive[y]
                mix = np.bincount(pair, due * amounts[live], len(x) * len(y))
                total += np.einsum("yp,yp->p", mix.reshape(len(x), -1).T @ a, b)
                both[node] = [a[:, p:q] @ b[:, p:q].T for p, q in pairwise(edges)]
        by_pair = both.reshape(len(_NODES), batches, -1).transpose(2, 0, 1)
        so_far[live] += np.einsum("cn,cnb->cb", paid, np.ascontiguousarray(by_pair)[pair])
    values = np.array([np.bincount(held.policy, weight * s, len(book.names)) for s in sums.T])
    errors = batch_error(values / np.diff(edges)[:, None]) + (np.inf if n == 1 else 0.0)
    return values.sum(axis=0) / n, errors, total


def _holdings(book: Policies, horizons: Ints) -> _Holdings:
    """Split policies into holdings. A fractional age is a mix of the whole ages on either side."""
    ages = np.nan_to_num(book.ages)
    whole = ages.astype(np.intp)
    part, numbers = ages - whole, 1 + book.forecasts * _SPAN + whole
    parts: list[tuple[Any, ...]] = []
    for loading, who in zip(loadings(*book.pays), ([0], [1], [0, 1]), strict=True):
        for older in product((0, 1), repeat=len(who)):
            up = np.array(older)[:, None]
            weight = loading * np.where(up, part[who], 1 - part[who]).prod(axis=0)
            rows = np.flatnonzero(weight)
            lives, terms = numbers[who][:, rows] + up, book.terms[rows]
            oldest = (whole[who][:, rows] + up).max(axis=0)
            end = np.where(np.isinf(terms), np.maximum(CLOSING_AGE - oldest, 1), terms)
            have = horizons[book.forecasts[who][:, rows]].min(axis=0)
            if (short := end > have).any():
                k = np.where(short, end, 0).argmax()
                raise ValueError(
                    f"{book.place(rows[k])}: following a life from age {oldest[k]} needs a "
                    f"forecast of {end[k]:g} years, but this one has {have[k]}"
                )
            second = lives[1] if len(who) == 2 else np.zeros_like(rows)
            parts.append((rows, lives[0], second, (weight * book.amounts)[rows], end.astype(int)))
    return _Holdings(*map(np.concatenate, zip(*parts, strict=True)))


def _node_factors(styles: Ints, n_years: int, discount: Curve | float) -> Floats:
    """Return (styles, years, nodes): the value of a year's payments per unit of survival."""
    curve, years = as_discount(discount, n_years), np.arange(n_years)[:, None]
    factors = np.zeros((len(styles), n_years, len(_NODES)))
    for found, style in zip(factors, styles.tolist(), strict=True):
        payments = Payments(style // 2, bool(style % 2))
        if payments.frequency:
            gaps = payments.times[:, None] - _NODES
            lagrange = [
                np.delete(gaps, k, 1).prod(axis=1) / np.delete(node - _NODES, k).prod()
                for k, node in enumerate(_NODES)
            ]
            found[:] = curve.factor(years + payments.times) @ np.transpose(lagrange)
            found /= payments.frequency
        else:  # an insurance pays at the year's end for the fall in survival
            found[:, [0, -1]] = curve.factor(years + 1) * [1, -1]
    return factors


def _forces(lives: Ints, forecasts: Sequence[Paths], orders: Sequence[Ints], k: int) -> Floats:
    """Return the forces of mortality (lives, paths) in year `k`."""
    forces = np.zeros((len(lives), len(orders[0])))
    owners, ages = np.divmod(lives - 1, _SPAN)
    for owner, (paths, order) in enumerate(zip(forecasts, orders, strict=True)):
        if (rows := owners == owner).any():
            forces[rows] = paths.single(k, ages[rows] + k)[order].T
    return forces
