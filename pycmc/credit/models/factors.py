"""The names' factors: their paths, and the bonds E exp(-integral of X) that shift them."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks import Floats, check_size
from ..._native import processes
from ..._random import Channel, Stream
from ...processes import CIR, euler_steps, sampler_of, symmetric_root


class Factors:
    """One diffusion for each name, with correlated noises. Values are (names, paths)."""

    def __init__(self, factors: Sequence[Any], correlation: Floats, max_step: float) -> None:
        self.factors = factors
        self.max_step = min(max_step, *(getattr(factor, "max_step", np.inf) for factor in factors))
        self.starts = np.array([factor.start for factor in factors], dtype=float)
        self.all_cir = all(isinstance(factor, CIR) for factor in factors)
        self.independent = np.count_nonzero(correlation) == len(factors)
        self.root = symmetric_root(correlation)
        self._parameters = [sampler_of(factor).start(Stream(0, 0, 1))[1] for factor in factors]
        if self.all_cir:
            self._speed, self._level, self._sigma = np.array(self._parameters).transpose(1, 0, 2)

    def volatilities(self, t: float, x: Floats) -> Floats:
        if self.all_cir:
            return self._sigma[:, 0] * np.sqrt(x)
        return np.array(
            [sampler_of(f).volatility(t, value) for f, value in zip(self.factors, x, strict=True)]
        )

    def grid(self, times: Floats) -> Floats:
        """Return `times` with steps of at most `max_step` between them."""
        steps = [euler_steps(b - a, self.max_step) for a, b in itertools.pairwise(times)]
        pieces = [
            np.linspace(a, b, n + 1)[:-1] for a, b, n in zip(times, times[1:], steps, strict=False)
        ]
        return np.concatenate([*pieces, times[-1:]])

    def paths(self, grid: Floats, x: Floats, stream: Stream, smooth: bool = False) -> Floats:
        """Return (times, names, paths) from `x` at ``grid[0]``.

        `smooth` asks for steps driven by normals, which move smoothly with `x`.
        """
        n = len(self.factors)
        check_size(3 * len(grid) * n * stream.n, "the factors' paths")
        out = np.empty((len(grid), n, stream.n))
        out[0], exact = x[:, None], self.all_cir and self.independent and not smooth
        every = np.repeat(np.hstack(self._parameters), stream.n, axis=1) if self.all_cir else None
        for k, (t, h) in enumerate(zip(grid.tolist(), np.diff(grid).tolist(), strict=False)):
            draws = stream.at(k + 1, Channel.FACTOR)
            noise = None if exact else self.root @ draws.normals(n)
            if every is not None:
                flat = Stream(
                    (stream.key + stream.first) % 2**64, 0, n * stream.n, k + 1, Channel.NOISE
                )
                normals = None if noise is None else noise.ravel()
                processes.advance(
                    processes.CIR, every, h, flat, normals, out[k].ravel(), out[k + 1].ravel()
                )
                continue
            assert noise is not None
            for i, factor in enumerate(self.factors):
                sampler_of(factor).advance(
                    out[k, i : i + 1],
                    self._parameters[i],
                    t,
                    h,
                    draws,
                    out[k + 1, i : i + 1],
                    noise[i],
                )
        if not np.isfinite(out).all():
            raise ValueError(f"a factor leaves the range of floats before time {grid[-1]:g}")
        return out

    # Closed forms, where all factors are CIR. Arguments and results are (names, times).

    def means(self, x: Floats, years: Floats) -> Floats:
        return self._level + (x[:, None] - self._level) * np.exp(-self._speed * years)

    def mean_integrals(self, x: Floats, years: Floats) -> Floats:
        speed = np.maximum(self._speed, 1e-200)
        return self._level * years - (x[:, None] - self._level) * np.expm1(-speed * years) / speed

    def log_bonds(self, x: Floats, years: Floats) -> tuple[Floats, Floats]:
        """Return minus the log of the bond, ``A + B x``, and B, in a form that allows sigma = 0."""
        # Cox, Ingersoll and Ross's bond has A = (2 speed level / sigma^2) log(...), which is 0/0 at
        # sigma = 0. With u of order sigma^2, that log over sigma^2 is -log(1 - u) / u, which is 1.
        gamma = np.maximum(np.hypot(self._speed, math.sqrt(2) * self._sigma), 1e-100)
        span, total = -np.expm1(-gamma * years) / gamma, gamma + self._speed
        u = self._sigma**2 * span / total
        ratio = -np.log1p(-np.maximum(u, 1e-200)) / np.maximum(u, 1e-200)
        b = span / (1 - u)
        return 2 * self._speed * self._level / total * (years - span * ratio) + b * x[:, None], b

    def forwards(self, b: Floats) -> Floats:
        """Return the forward rates from time 0, as the concave quadratic that they are in B."""
        decay = 1 - self._speed * b - 0.5 * (self._sigma * b) ** 2
        return self._speed * self._level * b + self.starts[:, None] * decay

    def largest_forwards(self, edges: Floats) -> Floats:
        """Return the largest forward rate between each two `edges`."""
        b, start = self.log_bonds(self.starts, edges)[1], self.starts[:, None]
        peak = self._speed * (self._level - start) / np.maximum(start * self._sigma**2, 1e-200)
        return self.forwards(np.clip(peak, b[:, :-1], b[:, 1:]))


def running_integrals(grid: Floats, paths: Floats) -> Floats:
    """Return the trapezoid integrals of (times, ...) from the first time to each."""
    areas = (0.5 * np.diff(grid) * (paths[1:] + paths[:-1]).T).T
    return np.concatenate((0 * paths[:1], areas.cumsum(axis=0)))


def interpolated(grid: Floats, values: Floats, times: Floats) -> Floats:
    """Return (..., times), linear between `values` (grid, ...)."""
    k = grid[1:-1].searchsorted(times)
    share = (times - grid[k]) / (grid[k + 1] - grid[k])
    return np.moveaxis(values[k], 0, -1) * (1 - share) + np.moveaxis(values[k + 1], 0, -1) * share
