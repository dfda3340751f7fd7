"""Contagion on the numbers in default in each class of names that are alike."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from .._checks import Floats, Ints, TooLarge
from ..chains import Rates

MAX_CELLS = 80_000  # 16 names that all differ, or an index of 125 in any three classes
_MOST_STEPS = 5000
_NODES = chebyshev.chebpts1(10)  # two more than the solver's own interpolant has coefficients


class Lattice:
    """Counts k, row-major. Class c loses a name at ``base[c] * boost[k, c]``.

    Rates are (..., 2 * classes + 1): the base rates, those of recovery, and that of all at once.
    """

    def __init__(self, sizes: Ints, strength: Floats) -> None:
        shape = (sizes + 1).tolist()
        if math.prod(shape) > MAX_CELLS:
            raise TooLarge(
                f"contagion follows the defaults in each class of names with the same rates and "
                f"strengths; {len(sizes)} classes pass the limit of {MAX_CELLS:,} combinations"
            )
        self.sizes, self.strength = sizes, strength
        self.dead = np.indices(shape, dtype=float).reshape(len(sizes), -1).T
        self.alive = sizes - self.dead
        self.boost = self.alive * (1 + self.dead @ strength.T)
        self._strides = np.cumprod([1, *shape[:0:-1]])[::-1]

    def flow(self, laws: Floats, rates: Floats) -> Floats:
        """Return ``laws @ Q`` for `laws` (..., cells), without forming Q."""
        change = np.zeros_like(laws)
        for c, stride in enumerate(self._strides):
            net = laws[..., :-stride] * (rates[c] * self.boost[:-stride, c])
            if back := rates[len(self.sizes) + c]:
                net -= laws[..., stride:] * (back * self.dead[stride:, c])
            change[..., :-stride] -= net
            change[..., stride:] += net
        change[..., 0] -= rates[-1] * laws[..., 0]
        change[..., -1] += rates[-1] * laws[..., 0]
        return change

    def base(self, laws: Floats, hazards: Floats, together: Floats) -> Floats:
        """Solve (6.7): hazard_c E[alive_c] = base_c E[boost_c] + size_c together P(all live)."""
        alive = laws @ self.alive
        if alive.min() < 1e-12:
            raise ValueError("a name's chance of survival falls below 1e-12; shorten the horizon")
        missing = hazards * alive - np.multiply.outer(together * laws[..., 0], self.sizes)
        return missing / (laws @ self.boost)


def forward(slope: Callable[[float, Floats], Floats], law: Floats, cuts: Floats) -> Iterator[Any]:
    """Yield the solver of ``law' = slope(t, law)`` after each of its steps."""
    from scipy.integrate import DOP853

    for a, b in pairwise(cuts.tolist()):
        # The rates may jump at a cut, so each piece is solved apart, and read just inside.
        def inside(t: float, y: Floats, a: float = a, b: float = b) -> Floats:
            return slope(min(max(t, np.nextafter(a, b)), np.nextafter(b, a)), y)

        # Short steps see the features that a smooth generator may have, and keep the bounds of
        # `Schedule` tight.
        options = {"rtol": 1e-11, "atol": 1e-18, "max_step": 0.25, "first_step": 1e-4 * (b - a)}
        solver = DOP853(inside, a, law, b, **options)
        for _ in range(_MOST_STEPS):
            solver.step()
            if solver.status != "failed":
                yield solver
            if solver.status != "running":
                break
        if solver.status != "finished":
            raise ValueError(f"the rates near time {solver.t:g} are too fast for contagion")
        law = solver.y


class Schedule:
    """A lattice's rates in time, as a Chebyshev series on each step of the forward equation."""

    def __init__(
        self, lattice: Lattice, rates: Callable[[Floats, Floats], Floats], cuts: Floats
    ) -> None:
        def slope(t: float, law: Floats) -> Floats:
            return lattice.flow(law, rates(law[None], np.array([t]))[0])

        edges, series = [0.0], []
        for solver in forward(slope, np.eye(1, len(lattice.dead))[0], cuts):
            times = solver.t_old + (solver.t - solver.t_old) * (1 + _NODES) / 2
            found = rates(solver.dense_output()(times).T, times)
            series.append(chebyshev.chebfit(_NODES, found, len(_NODES) - 1))
            edges.append(solver.t)
        self.lattice, self.edges, self._series = lattice, np.array(edges), np.array(series)

    def within(self, t: float) -> float:
        if t > self.edges[-1] * (1 + 1e-12):
            raise ValueError(f"time {t:g} is past the copula's horizon, {self.edges[-1]:g}")
        return t

    def at(self, times: Floats) -> Floats:
        """Return (times, 2 * classes + 1)."""
        self.within(times.max(initial=0.0))
        k = self.edges[1:-1].searchsorted(times)
        x = 2 * (times - self.edges[k]) / (self.edges[k + 1] - self.edges[k]) - 1
        terms = chebyshev.chebvander(x, len(_NODES) - 1)
        return np.maximum(np.einsum("tj,tjr->tr", terms, self._series[k]), 0.0)

    def draw(
        self, class_of: Ints, horizon: float, n_paths: int, rng: np.random.Generator
    ) -> list[tuple[Ints, Floats]]:
        """Return jumps in batches of (path * names + name, time), exactly, by thinning."""
        sizes, strength, n = self.lattice.sizes, self.lattice.strength, len(class_of)
        out, dead = np.zeros((n_paths, n), dtype=bool), np.zeros((n_paths, len(sizes)))
        jumps = []
        for series, (a, b) in zip(self._series, pairwise(self.edges.clip(0, horizon)), strict=True):
            bound = np.abs(series).sum(axis=0)  # no Chebyshev polynomial exceeds 1
            live, now = np.arange(n_paths if a < b else 0), np.full(n_paths, a)
            while live.size:
                k = dead[live]
                weights = np.column_stack([(sizes - k) * (1 + k @ strength.T), k, ~k.any(axis=1)])
                most = weights @ bound
                now[live] += rng.standard_exponential(len(live)) / np.maximum(most, 1e-300)
                going = now[live] < b
                live, weights, most = live[going], weights[going], most[going]
                levels = (weights * self.at(now[live])).cumsum(axis=1)
                kind = (levels <= (rng.random(len(live)) * most)[:, None]).sum(axis=1)
                # The kinds are in the order of the rates, and one past them is a rejection.
                path, kind = live[kind < len(bound)], kind[kind < len(bound), None]
                back, group = np.divmod(kind, len(sizes))
                able = (class_of == group) & (out[path] == back)
                rank = rng.integers(np.maximum(able.sum(axis=1, keepdims=True), 1))
                rows, names = np.nonzero(able & (able.cumsum(axis=1) == rank + 1) | (back == 2))
                out[path[rows], names] ^= True
                np.add.at(dead, (path[rows], class_of[names]), np.where(back[rows, 0] == 1, -1, 1))
                jumps.append((path[rows] * n + names, now[path[rows]]))
        return jumps


def classes(sources: Sequence[Rates], strength: Floats, cuts: Floats) -> Ints:
    """Number the classes of names that can be swapped without changing the model."""
    middles, found = (cuts[:-1] + cuts[1:]) / 2, np.full(len(sources), -1)
    keys = [id(rates) if rates.smooth else rates.at(middles).tobytes() for rates in sources]
    for i in range(len(sources)):
        if found[i] >= 0:
            continue
        found[i] = found.max() + 1
        for j in np.flatnonzero(found < 0).tolist():
            swapped = np.arange(len(sources))
            swapped[[i, j]] = j, i
            same = (strength[j, swapped] == strength[i]) & (strength[swapped, j] == strength[:, i])
            if keys[i] == keys[j] and same.all():
                found[j] = found[i]
    return found
