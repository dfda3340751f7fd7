"""Several diffusions with correlated Brownian motions."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, correlation_matrix, instances, integer, positive
from .._random import Channel, Stream
from .base import Process
from .diffusions import CIR, Diffusion, Drivable, OrnsteinUhlenbeck, euler_steps

MAX_FACTORS = 2_000


class Correlated(Process):
    """Diffusions whose Brownian motions have a constant correlation.

    Ornstein-Uhlenbeck processes and GBMs are sampled exactly together. A CIR factor that is
    correlated with another has no exact scheme, and takes Andersen's quadratic-exponential steps.

    Parameters
    ----------
    factors : sequence of OrnsteinUhlenbeck, CIR, GBM or Diffusion
    correlation : float or array_like, shape (m, m)
        A number is the correlation of every pair.
    max_step : float
        The longest step in years, where the scheme is not exact.

    Examples
    --------
    >>> from pycmc.processes import GBM
    >>> Correlated([GBM(0, 0.2), GBM(0, 0.3)], 0.5).simulate(10, [1, 2, 3], rng=0).shape
    (10, 3, 2)
    """

    factors: tuple[Drivable, ...]
    correlation: Floats
    max_step: float
    _linked: np.ndarray  # which factors are correlated with another

    def __init__(
        self, factors: Iterable[Process], correlation: ArrayLike = 0.0, max_step: float = 1 / 12
    ) -> None:
        listed = instances(factors, "factors", Drivable)
        m = integer(len(listed), "the number of factors", 1, MAX_FACTORS)
        correlation = correlation_matrix(correlation, m)
        linked = np.flatnonzero(np.count_nonzero(correlation, axis=1) > 1)
        self._set(factors=listed, correlation=correlation, shape=(m,), _linked=linked)
        self._set(max_step=positive(max_step, "max_step"))

    def _start(self, stream: Stream) -> tuple[Floats, Any]:
        starts = [f._start(stream.at(0, Channel.FACTOR + k)) for k, f in enumerate(self.factors)]
        return np.vstack([x for x, _ in starts]), ([parameters for _, parameters in starts], {})

    def _advance(
        self, x: Floats, parameters: Any, t: float, step: float, stream: Stream, out: Floats
    ) -> None:
        each, roots = parameters
        out[:] = x
        for k in np.delete(np.arange(len(x)), self._linked).tolist():
            own, row = stream.at(stream.step, Channel.FACTOR + k), out[k : k + 1]
            self.factors[k]._advance(row, each[k], t, step, own, row)
        if not len(self._linked):
            return
        n_steps = euler_steps(step, self._longest_step() or step)
        h = step / n_steps
        if (key := round(h, 12)) not in roots:
            roots[key] = self._root(h)
        for j in range(n_steps):
            channel = Channel.FACTOR + MAX_FACTORS + j
            noise = roots[key] @ stream.at(stream.step, channel).normals(len(self._linked))
            for k, normals in zip(self._linked.tolist(), noise, strict=True):
                row = out[k : k + 1]
                self.factors[k]._advance(row, each[k], t + j * h, h, stream, row, normals)

    def _longest_step(self) -> float | None:
        """Return None if the correlated factors are exact at any step."""
        linked = [self.factors[k] for k in self._linked]
        if not any(isinstance(f, CIR | Diffusion) or "speed" in f._unknown for f in linked):
            return None
        return min([self.max_step, *(f.max_step for f in linked if isinstance(f, Diffusion))])

    def _root(self, h: float) -> Floats:
        """Return a square root of the correlation of the noises over a step.

        Mean reversion weighs the increments by exp(-speed (h - u)), so two factors with unequal
        speeds are a little less correlated than their Brownian motions.
        """
        speeds = np.array(
            [
                f.speed
                if isinstance(f, OrnsteinUhlenbeck | CIR) and "speed" not in f._unknown
                else 0.0
                for f in (self.factors[k] for k in self._linked)
            ]
        )
        decay = np.maximum(np.add.outer(speeds, speeds) * h, 1e-300)
        overlap = -np.expm1(-decay) / decay
        overlap /= np.sqrt(np.outer(overlap.diagonal(), overlap.diagonal()))
        values, vectors = np.linalg.eigh(
            self.correlation[np.ix_(self._linked, self._linked)] * overlap
        )
        return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T

    def __repr__(self) -> str:
        return f"Correlated({len(self.factors)} factors)"
