"""Moving a law on a product space without forming the joint generator."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .._checks import Floats
from .._native import tensors
from .jumps import Coupling, Parts

MAX_LAW = 1 << 27  # states
MAX_EVENTS = 1e5  # expected, of the uniformised chain


def by_component(
    law: Floats, shape: tuple[int, ...], matrices: Iterable[tuple[int, Floats]], buffers: Any
) -> Floats:
    """Return `law` after each (component, matrix) has acted on it, in one of two `buffers`."""
    # law @ (I x ... x M_k x ... x I) is M_k along axis k of the law in its `shape`. That takes
    # states * d operations, where the Kronecker product has states^2 entries.
    for turn, (k, matrix) in enumerate(matrices):
        out = buffers[turn % 2]
        tensors.apply(law, np.ascontiguousarray(matrix), math.prod(shape[:k]), False, out)
        law = out
    return law


class Uniformised:
    """``law -> law @ (Q + rate I)``, a non-negative operator, for the first time in `parts`."""

    def __init__(self, coupling: Coupling, parts: Parts) -> None:
        # Q + rate I = sum_k (own_k + fastest_k I) + sum_g rate_g kron_k(moves_gk),
        # where own_k acts on component k alone, and rate = sum_k fastest_k + sum_g rate_g.
        self._shape, classes = coupling.space.shape, list(enumerate(coupling.class_of.tolist()))
        own = [q[0, 0] for q in parts.own]
        fastest = [-q.diagonal().min() for q in own]
        self._own = [own[c] + fastest[c] * np.eye(len(own[c])) for _, c in classes]
        self._jumps = [
            (float(rate[0, 0]), [(k, moves[c][0, 0]) for k, c in classes if c in moves])
            for rate, moves in zip(parts.rates, parts.moves, strict=True)
            if rate[0, 0] > 0
        ]
        self._buffers = np.empty((2, coupling.space.size))
        self.rate = sum(fastest[c] for _, c in classes) + sum(rate for rate, _ in self._jumps)

    def __call__(self, law: Floats) -> Floats:
        out = np.empty_like(law)
        for k, matrix in enumerate(self._own):
            tensors.apply(law, matrix, math.prod(self._shape[:k]), k > 0, out)
        # A jump's last matrix carries its rate and adds into `out`, which saves a pass over the
        # law.
        for rate, moves in self._jumps:
            k, last = moves[-1] if moves else (0, np.eye(self._shape[0]))
            moved = by_component(law, self._shape, moves[:-1], self._buffers)
            tensors.apply(moved, rate * last, math.prod(self._shape[:k]), True, out)
        return out

    def over(self, law: Floats, years: float) -> Floats:
        """Return the law `years` later: a Poisson mixture of the operator's powers."""
        # Uniformisation: law exp(Q h) = exp(-rate h) sum_k law (h (Q + rate I))^k / k!.
        # No term is negative, and normalising supplies exp(-rate h).
        _check_events(self.rate * years)
        n_steps = math.ceil(self.rate * years / 200)  # so that the terms stay within range
        for _ in range(n_steps):
            mean, term, law = self.rate * years / n_steps, law, law.copy()
            k, weight, total = 0, 1.0, 1.0
            # At least one term for each component: a state in which all have moved may need that
            # many, however small their weight.
            while k < max(mean, len(self._shape)) or weight > 1e-17 * total:
                k += 1
                term = self(term)
                term *= years / n_steps / k
                law += term
                weight *= mean / k
                total += weight
            law /= law.sum()
        return law


def solve_forward(
    law: Floats, operator: Callable[[float], Uniformised], s: float, t: float
) -> Floats:
    """Solve the forward equation under rates that vary, to about 1e-12 absolutely."""
    from scipy.integrate import DOP853

    def slope(u: float, p: Floats) -> Floats:
        # p' = p Q(u), which is (4.13) of Bielecki et al. The rates may jump at s and at t, so they
        # are read just inside.
        now = operator(min(max(u, s + 1e-13 * (t - s)), t - 1e-13 * (t - s)))
        _check_events(now.rate * (t - s))
        return now(np.ascontiguousarray(p)) - now.rate * p

    solver = DOP853(slope, s, law, t, rtol=1e-12, atol=1e-13 / math.sqrt(len(law)), max_step=1.0)
    while solver.status == "running":
        if problem := solver.step():
            raise ValueError(f"the forward equation failed at time {solver.t:g}: {problem}")
    return np.maximum(solver.y, 0.0)


def _check_events(expected: float) -> None:
    if expected > MAX_EVENTS:
        raise ValueError(
            f"the fastest rates times the years come to {expected:.3g}; with common jumps on this "
            f"many states the limit is {MAX_EVENTS:g}"
        )
