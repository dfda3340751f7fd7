"""Adaptive schemes for generators that vary smoothly in time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Bools, Floats, check_size
from ._batch import exponentials
from ._generators import with_diagonal

MAX_INTERVALS = 200_000
_ROUNDING = 2e-15
_EARLIEST = 1e-100  # time 0 is read here, since a rate such as 1 / sqrt(t) has no value there


class Mesh(NamedTuple):
    """Intervals, each with the generator at five evenly spaced times from end to end.

    Including the ends means that a jump in the rates cannot hide between the nodes.
    """

    starts: Floats
    widths: Floats
    values: Floats  # (intervals, 5, d, d)

    @classmethod
    def over(cls, rates: Callable[[Floats], Floats], cuts: Floats) -> "Mesh":
        """Return a first mesh, which samples the rates at least 64 times and 16 times a year."""
        density = max(16 / (cuts[-1] - cuts[0]), min(4, 2000 / (cuts[-1] - cuts[0])))
        counts = np.maximum(np.ceil(np.diff(cuts) * density - 1e-9), 1).astype(int)
        pieces = [
            np.linspace(a, b, 4 * n + 1) for a, b, n in zip(cuts, cuts[1:], counts, strict=False)
        ]
        starts = np.concatenate([times[:-1:4] for times in pieces])
        for times in pieces:  # the rates may jump at a cut, so stay just inside
            times[0], times[-1] = np.nextafter(times[[0, -1]], times[[-1, 0]])
            times[0] = max(times[0], _EARLIEST)
        values = [
            rates(times)[4 * np.arange(n)[:, None] + np.arange(5)]
            for times, n in zip(pieces, counts, strict=True)
        ]
        return cls(starts, np.diff(starts, append=cuts[-1]), np.concatenate(values))

    def halved(self, rates: Callable[[Floats], Floats], chosen: Bools) -> "Mesh":
        """Return the two halves of each chosen interval."""
        if len(chosen) + np.count_nonzero(chosen) > MAX_INTERVALS:
            raise ValueError(
                f"the generator needs more than {MAX_INTERVALS:,} steps to reach the tolerance; "
                "loosen it, give the times at which the rates jump as breaks, or use a "
                "piecewise-constant generator"
            )
        check_size(40 * self.values.size // 5, "the steps of the smooth generator")
        # Each half inherits three of the five nodes, so the rates are called at only two new ones.
        widths = np.repeat(self.widths[chosen] / 2, 2)
        starts = np.repeat(self.starts[chosen], 2) + widths * (np.arange(len(widths)) % 2)
        values = np.empty((len(widths), *self.values.shape[1:]))
        values[0::2, ::2], values[1::2, ::2] = self.values[chosen, :3], self.values[chosen, 2:]
        times = starts[:, None] + widths[:, None] * [0.25, 0.75]
        values[:, 1::2] = rates(times.ravel()).reshape(values[:, 1::2].shape)
        return Mesh(starts, widths, values)

    def unresolved(self) -> Bools:
        """Return where Simpson's rule has not begun to converge. Steps may agree by chance."""
        # The mean rate by Simpson's rule on five nodes, and on every other one: (intervals, d, d).
        fine, coarse = (
            np.einsum("hk,nkij->hnij", [[1, 4, 2, 4, 1], [2, 0, 8, 0, 2]], self.values) / 12
        )
        gaps = np.abs(fine - coarse)
        wild = (gaps * self.widths[:, None, None] > 0.01) & (gaps > 0.01 * np.abs(fine))
        return wild.any(axis=(1, 2)) & self.splittable()

    def splittable(self) -> Bools:
        # Any narrower, and floats could not tell the nodes apart. This ends the halving at a jump.
        return self.widths > 1e-15 * self.starts + _EARLIEST


def transition(rates: Callable[[Floats], Floats], cuts: Floats, tolerance: float) -> Floats:
    """Return P(cuts[0], cuts[-1]), with every entry within `tolerance`, relatively.

    Each interval takes one step and two half steps. Their difference is carried through the rest
    of the product, so that only errors that reach the result cause refinement. Those of fast
    transitions mostly do not, which is what makes stiff generators affordable.
    """
    mesh = Mesh.over(rates, cuts)
    while (chosen := mesh.unresolved()).any():
        mesh = Mesh(*_merged(chosen, mesh, mesh.halved(rates, chosen)))
    fine, gaps = _steps(mesh)
    while True:
        # To first order, an error E_k in step k moves the product by
        #   P_0 ... P_(k-1) E_k P_(k+1) ... P_(n-1) = before[k] @ gaps[k] @ after[k],
        # all of shape (intervals, d, d). `effects` is that, relative to each entry of the product.
        eye = np.eye(fine.shape[-1])[None]
        before = running_products(np.concatenate((eye, fine)))
        # Products from the far end are running products of the transposes, in reverse.
        backwards = np.concatenate((eye, fine[:0:-1])).swapaxes(1, 2)
        after = running_products(backwards).swapaxes(1, 2)[::-1]
        effects = np.abs(before[:-1] @ gaps @ after) / (before[-1] + 1e-280)
        errors = np.maximum(effects - _ROUNDING, 0.0) * mesh.splittable()[:, None, None]
        if errors.sum(axis=0).max() <= tolerance:
            return before[-1] / before[-1].sum(axis=1, keepdims=True)
        worst = errors.max(axis=(1, 2))
        # Halve those above their share of the tolerance, but not those far below the mean error.
        # The worst is always halved.
        chosen = worst > min(max(tolerance / len(worst), worst.mean() / 4), worst.max() / 2)
        halves = mesh.halved(rates, chosen)
        merged = _merged(chosen, (*mesh, fine, gaps), (*halves, *_steps(halves)))
        mesh, (fine, gaps) = Mesh(*merged[:3]), merged[3:]


def stepwise(rates: Callable[[Floats], Floats], cuts: Floats) -> tuple[Floats, Floats]:
    """Return edges, and a constant generator between each two, to simulate from.

    Each is the mean of the rates there. Inside a piece, an integrated rate is off by under 1e-7,
    or by 1e-5 of the piece's own where that is more.
    """
    mesh = Mesh.over(rates, cuts)
    while True:
        # If a rate swings by s over a width h, taking its mean on each half moves its integral by
        # at most about s h / 32, as for a straight line. So s h = 3e-6 gives the 1e-7 above.
        swing, size = np.ptp(mesh.values, axis=1), np.abs(mesh.values).max(axis=1)
        rough = (swing * mesh.widths[:, None, None] > 3e-6) & (swing > 3e-4 * size)
        if not (chosen := rough.any(axis=(1, 2)) & mesh.splittable()).any():
            break
        mesh = Mesh(*_merged(chosen, mesh, mesh.halved(rates, chosen)))
    simpson = np.array([[1, 4, 1, 0, 0], [0, 0, 1, 4, 1]]) / 6
    means = np.einsum("hk,nkij->nhij", simpson, mesh.values).reshape(-1, *mesh.values.shape[2:])
    starts = mesh.starts[:, None] + mesh.widths[:, None] * [0.0, 0.5]
    return np.append(starts, cuts[-1]), with_diagonal(means)


def running_products(matrices: Floats) -> Floats:
    """Return M[0], M[0] @ M[1], ... with twice the multiplications but no loop over them."""
    if len(matrices) == 1:
        return matrices
    # The running products of adjacent pairs give the odd positions, and one more factor the even.
    out = np.empty_like(matrices)
    out[0], out[1::2] = matrices[0], running_products(matrices[:-1:2] @ matrices[1::2])
    out[2::2] = out[1:-1:2] @ matrices[2::2]
    return out


def _steps(mesh: Mesh) -> tuple[Floats, Floats]:
    """Return each interval's transition matrix from two half steps, and its gap to one step."""
    halves = np.concatenate(
        (_exponents(mesh.values[:, :3]), _exponents(mesh.values[:, 2:])), axis=1
    )
    fine = exponentials(halves, np.outer(mesh.widths, np.full(4, 0.25)))
    coarse = exponentials(_exponents(mesh.values[:, ::2]), np.outer(mesh.widths, [0.5, 0.5]))
    return fine, fine - coarse


def _exponents(values: Floats) -> Floats:
    """The commutator-free Magnus step of order 4 (Blanes and Moan, 2006), on Simpson's nodes.

    It is two generators, each for half the step. Where a rate changes so fast that one would be
    negative, the other gives up the difference, so every step is a stochastic matrix.
    """
    # With Q0, Q1, Q2 at the start, middle and end of a step of h, each (intervals, d, d):
    #   P = exp(h (mean - tilt) / 2) exp(h (mean + tilt) / 2),   tilt = (Q2 - Q0) / 3.
    # The usual single exponent holds a commutator, whose off-diagonal entries can be negative.
    mean = (values[:, 0] + 4 * values[:, 1] + values[:, 2]) / 6
    tilt = np.clip((values[:, 2] - values[:, 0]) / 3, -np.abs(mean), np.abs(mean))
    return with_diagonal(np.stack((mean - tilt, mean + tilt), axis=1))


def _merged(chosen: Bools, old: tuple[Floats, ...], halves: tuple[Floats, ...]) -> list[Floats]:
    """Put two new entries in the place of each chosen old one."""
    merged = [np.repeat(array, 1 + chosen, axis=0) for array in old]
    for array, new in zip(merged, halves, strict=True):
        array[np.repeat(chosen, 1 + chosen)] = new
    return merged
