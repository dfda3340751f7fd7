"""Turns a market's coefficients into the kernel's noises, and moves one chunk of paths."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .._cache_lines import on_cache_line
from .._checks import Floats, Ints
from .._frozen import core_of
from .._native import surfaces
from .._random import Channel, Stream
from ..curves import integral_to
from ._grid import TOLERANCE
from .shapes import Custom, Exponential, Proportional, Shape, Yearly, coefficient
from .surface import ForwardSurface

BLOCK = 8
Law = IntEnum("Law", "GAUSSIAN INVERSE_GAUSSIAN POISSON COIN CONTAGION", start=0)
Defaults = IntEnum("Defaults", "NONE ORDERED UNORDERED", start=0)


class Noise(NamedTuple):
    """The struct of kernels/surfaces.h, with the shape that it comes from."""

    shape: Shape
    law: Law
    parameter: Floats
    loadings: Floats
    scales: Floats
    bounded: bool = False
    repeats: int = 1
    sizes: Floats | None = None

    @property
    def on_spreads(self) -> bool:
        return self.shape.on == "spreads"

    @property
    def proportional(self) -> bool:
        return isinstance(self.shape, Proportional)


def brownian(shape: Shape, times: Floats, n_levels: int, positive: bool) -> Noise:
    """Loadings have the variance that the exponential shape accumulates over a step."""
    loadings, scales, decay = _loadings(shape, times, n_levels)
    # The integral of exp(-2 decay u) over each step, (steps,).
    variance = np.diff(times) * _mean_decay(2 * decay * np.diff(times))
    # A normal shock would take a proportional spread below 0, and a lognormal one has no closed
    # E exp(-S Z) to give the drift. An inverse Gaussian is positive and has one.
    top = np.abs(scales).max()
    if isinstance(shape, Proportional) and scales.min() * scales.max() >= 0 and top > 1e-5:
        return Noise(
            shape,
            Law.INVERSE_GAUSSIAN,
            top**2 * variance,
            loadings.ravel(),
            np.abs(scales) / (top or 1),
        )
    loadings *= np.sqrt(variance)[:, None]
    if (
        positive and top and not isinstance(shape, Yearly)
    ):  # a fair coin, since normal steps are unbounded
        return Noise(
            shape, Law.COIN, np.full_like(variance, 0.5), 2 * loadings.ravel(), scales, True
        )
    return Noise(shape, Law.GAUSSIAN, variance, loadings.ravel(), scales)


def jumping(
    shape: Shape,
    times: Floats,
    n_levels: int,
    positive: bool,
    rate: float | None,
    anywhere: bool = False,
) -> Noise:
    """Market jumps at a `rate`, or without one contagion: at their step's end, or `anywhere`."""
    loadings, scales, decay = _loadings(shape, times, n_levels)
    if anywhere:  # the root mean square of what is left of a jump by the step's end
        loadings *= np.sqrt(_mean_decay(2 * decay * np.diff(times)))[:, None]
    means = (rate or 0.0) * np.diff(times)
    # The kernel inverts the Poisson law from exp(-mean), so a large mean is drawn in parts.
    law, repeats = Law.CONTAGION if rate is None else Law.POISSON, math.ceil(means.max() / 50)
    # Poisson jumps are safe if none is negative and their drift, which is at most the mean
    # count times the size, cannot use up a cell.
    harmless = (
        isinstance(shape, Exponential) and scales.min() >= 0 and scales.max() * means.max() <= 1
    )
    if rate and positive and not harmless:  # one at a time, each on what the last has left
        law, repeats = Law.COIN, math.ceil(means.max() / 0.05)
    return Noise(
        shape, law, means / max(repeats, 1), loadings.ravel(), scales, positive, max(repeats, 1)
    )


def _loadings(shape: Shape, times: Floats, n_levels: int) -> tuple[Floats, Floats, float]:
    """Return the shape on each period as seen from each step's end, its scales and its decay."""
    sigma, decay = (shape.sigma, shape.decay) if isinstance(shape, Exponential) else (1.0, 0.0)
    # loadings[step, period] is the mean of exp(-decay (T - t)) over the period. Cells are rates
    # times widths, so a proportional shape has its width from the cell and the others need it.
    widths, ahead = np.diff(times), np.maximum(times[:-1] - times[1:, None], 0.0)
    loadings = np.exp(-decay * ahead) * _mean_decay(decay * widths)
    # By column: the risk-free one first, then the levels.
    scales = np.append(np.ravel(sigma)[0], np.broadcast_to(sigma, n_levels))
    return loadings * (1.0 if isinstance(shape, Proportional) else widths), scales, decay


def _mean_decay(x: Floats) -> Floats:
    # (1 - exp(-x)) / x, the mean of exp(-x u) on [0, 1]. The offset makes it 1 at x = 0.
    return -np.expm1(-x - 1e-300) / (x + 1e-300)


class Chunk(NamedTuple):
    """Paths at one step. The cells before it hold the short rates as they came."""

    times: Floats
    step: int
    n: int
    blocks: Floats  # (blocks, columns, periods, BLOCK)
    defaults: Floats  # (blocks, columns, BLOCK)
    faults: Any

    def by_path(self, values: Floats) -> Floats:
        """Reorder (blocks, columns, ..., BLOCK) to (paths, ..., columns)."""
        swapped = values.swapaxes(1, -1)
        return swapped.reshape(-1, *swapped.shape[2:])[: self.n]

    def past(self) -> Floats:
        """Return (paths, columns): the integrated short rate and intensities."""
        return self.by_path(self.blocks[:, :, : self.step].sum(axis=2))

    def ahead(self) -> Floats:
        """Return (paths, periods from now, columns)."""
        return self.by_path(self.blocks[:, :, self.step :])

    def default_times(self) -> Floats:
        return self.by_path(self.defaults)


class Engine(NamedTuple):
    """All that a worker needs to run paths."""

    surface: ForwardSurface
    times: Floats
    noises: list[Noise]
    defaults: Defaults
    with_drift: bool

    @property
    def coupled(self) -> bool:
        """Whether a cell's moves may depend on other levels or on later maturities."""
        return any(n.law == Law.CONTAGION or isinstance(n.shape, Custom) for n in self.noises)

    @property
    def contagious(self) -> bool:
        return any(noise.law == Law.CONTAGION for noise in self.noises)

    def start(self, columns: Ints, n_periods: int) -> Floats:
        """Return today's cells, (columns, periods, BLOCK)."""
        surface, times = self.surface, self.times[: n_periods + 1]
        hazards = core_of(surface).hazards_at(times)
        # A cell is the integral of a rate over a period, so a bond is exp(-a sum of cells).
        # Column 0 is the risk-free rate, and the others are spreads over it.
        logs = np.column_stack((integral_to(surface.discount, times), hazards))[:, columns]
        return np.repeat(np.diff(logs, axis=0).T[..., None], BLOCK, axis=2)

    def run(self, start: Floats, columns: Ints, last: int, stream: Stream, check: bool) -> Chunk:
        """Return the paths of `stream` after `last` steps."""
        # Each step adds s Z to the cells, and the drift that makes their sum up to any maturity
        # gain log E exp(-S Z), for S the sum of s. Discounted bonds are then exact martingales on
        # the grid. Discretising the drift (22) of Schmidt and Tappe would leave a bias.
        blocks = on_cache_line(-(-stream.n // BLOCK), *start.shape)
        blocks[:] = start
        defaults = np.full((len(blocks), len(columns), BLOCK), np.inf)
        faults = np.zeros(len(blocks) * BLOCK, np.uint8) if check else None
        chunk = Chunk(self.times[: start.shape[1] + 1], 0, stream.n, blocks, defaults, faults)
        noises = [
            self._timed(noise)._replace(scales=noise.scales[columns]) for noise in self.noises
        ]
        # A user's function must see the surface before every step.
        custom = not all(isinstance(noise.shape, Exponential) for noise in noises)
        work = blocks.size * sum(noise.repeats for noise in noises)
        stride = 1 if custom else max(30_000_000 // (work + 1), 1)  # short calls let Ctrl-C in
        for step in range(0, last, stride):
            sized = [self._sized(noise, chunk._replace(step=step), columns) for noise in noises]
            surfaces.advance(
                blocks, defaults, faults, self.times, 1.0 * columns, self.defaults, self.with_drift,
                sized, step, min(step + stride, last), stream.at(0, Channel.FACTOR),
            )  # fmt: skip
        return chunk._replace(step=last)

    def _moves_own_step(self, noise: Noise) -> bool:
        """As `first_moved` in kernels/surfaces.c."""
        return self.defaults != Defaults.ORDERED and noise.law != Law.CONTAGION

    def _timed(self, noise: Noise) -> Noise:
        """Give a step's own period the share of the noise that comes in time to move it."""
        if not self._moves_own_step(noise):
            return noise
        # The period's integral, regressed on the move at its end, gains tanh(x / 2) / x of the
        # period's length, for x = decay * length: a half without decay. The loading has the mean
        # decay already.
        decay = noise.shape.decay if isinstance(noise.shape, Exponential) else 0.0
        x, loadings = decay * np.diff(self.times) + 1e-100, noise.loadings.copy()
        loadings[:: len(self.times)] *= np.tanh(x / 2) / x / _mean_decay(x)
        return noise._replace(loadings=loadings)

    def _sized(self, noise: Noise, chunk: Chunk, columns: Ints) -> Noise:
        """Find the step's moves where they are no product of a loading and a scale."""
        step, times = chunk.step, self.times
        if isinstance(noise.shape, Yearly):
            years = (chunk.times[:-1] + TOLERANCE).astype(np.intp)
            if step and years[step] == years[step - 1]:
                return noise._replace(repeats=0)
            table = np.pad(noise.shape.loadings[years[step]], ((0, 0), (1, 0)))
            sizes = table[years][:, columns].T[..., None] * np.maximum(chunk.blocks, 0.0)
            return noise._replace(sizes=sizes.ravel())
        later = step + (not self._moves_own_step(noise))
        if isinstance(noise.shape, Exponential) or later == len(times) - 1:
            return noise
        moved, widths = slice(1, None) if noise.on_spreads else slice(1), np.diff(times)[later:]
        values = chunk._replace(n=BLOCK * len(chunk.blocks)).by_path(chunk.blocks[:, moved, later:])
        ahead = times[later:-1] + widths / 2 - (times[step] + times[step + 1]) / 2
        if later == step:  # the mean gap between two times in one period
            ahead[0] = widths[0] / 3
        levels = self.surface.levels if noise.on_spreads else np.ones(1)
        found = coefficient(
            noise.shape, float(times[chunk.step]), ahead, levels, values / widths[:, None]
        )
        found = found * noise.loadings.reshape(len(times) - 1, -1)[chunk.step, later:, None]
        sizes = np.zeros_like(chunk.blocks)
        sizes[:, moved, later:] = found.reshape(-1, BLOCK, *found.shape[1:]).swapaxes(1, -1)
        return noise._replace(sizes=sizes.ravel())
