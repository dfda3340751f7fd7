"""Several diffusions with correlated Brownian motions."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, correlation_matrix, instances, integer, positive
from .._random import Channel, Stream
from ._sampler import Sampler, sampler_of
from ._schemes import euler_steps
from .base import Process
from .diffusions import CIR, Diffusion, Drivable, OrnsteinUhlenbeck

MAX_FACTORS = 2_000


class Correlated(Process):
    """Diffusions whose Brownian motions have a constant correlation.

    Parameters
    ----------
    factors : sequence of OrnsteinUhlenbeck, CIR, GBM or Diffusion
        Up to 2,000. Their order is that of the paths' last axis.
    correlation : float or array_like, shape (m, m)
        A positive semi-definite matrix, or one number for every pair.
    max_step : float
        The longest step in years, where the scheme is not exact.

    Notes
    -----
    A factor that is correlated with no other keeps its own scheme. The others are sampled exactly
    together if they are Ornstein-Uhlenbeck processes of known speed or GBMs. Otherwise they all
    take steps of at most `max_step`. There a CIR factor takes Andersen's quadratic-exponential
    step, which has the exact mean and variance and is never negative.

    Examples
    --------
    >>> import numpy as np
    >>> from pycmc import processes
    >>> pair = processes.Correlated([processes.GBM(0, 0.2), processes.GBM(0, 0.3)], 0.5)
    >>> logs = np.log(pair.simulate(n_paths=20_000, times=[1], rng=0)[:, 0])
    >>> print(f"{np.corrcoef(logs.T)[0, 1]:.1f}")
    0.5
    """

    factors: tuple[Drivable, ...]
    correlation: Floats
    max_step: float

    def __init__(
        self, factors: Iterable[Process], correlation: ArrayLike = 0.0, max_step: float = 1 / 12
    ) -> None:
        listed = instances(factors, "factors", Drivable)
        m = integer(len(listed), "the number of factors", 1, MAX_FACTORS)
        self._set(factors=listed, correlation=correlation_matrix(correlation, m), shape=(m,))
        self._set(max_step=positive(max_step, "max_step"))

    @cached_property
    def _core(self) -> Sampler:
        return CorrelatedSampler(self)

    def __repr__(self) -> str:
        return f"Correlated({len(self.factors)} factors)"


class CorrelatedSampler(Sampler):
    """Factors that are correlated with another step together; the rest keep their own schemes."""

    def __init__(self, process: Correlated) -> None:
        super().__init__(process.shape, repr(process))
        self.samplers = [sampler_of(factor) for factor in process.factors]
        is_linked = np.count_nonzero(process.correlation, axis=1) > 1
        self.linked: list[int] = np.flatnonzero(is_linked).tolist()
        self.alone: list[int] = np.flatnonzero(~is_linked).tolist()
        self.correlation = process.correlation
        linked = [process.factors[k] for k in self.linked]
        self.speeds = np.array([_known_speed(factor) for factor in linked])
        self.max_step: float | None = None  # None where a step of any length is exact
        if any(isinstance(f, CIR | Diffusion) or "speed" in sampler_of(f).unknown for f in linked):
            own_steps = [f.max_step for f in linked if isinstance(f, Diffusion)]
            self.max_step = min([process.max_step, *own_steps])

    def start(self, stream: Stream) -> tuple[Floats, Any]:
        starts = [s.start(stream.at(0, Channel.FACTOR + k)) for k, s in enumerate(self.samplers)]
        # The empty dict gathers the roots of the correlation, by the length of the step.
        return np.vstack([x for x, _ in starts]), ([parameters for _, parameters in starts], {})

    def advance(
        self, x: Floats, parameters: Any, t: float, step: float, stream: Stream, out: Floats
    ) -> None:
        each, roots = parameters
        out[:] = x
        for k in self.alone:
            own, row = stream.at(stream.step, Channel.FACTOR + k), out[k : k + 1]
            self.samplers[k].advance(row, each[k], t, step, own, row)
        if not self.linked:
            return
        # Each substep is driven by noise = root @ Z, (linked, paths), for independent normals Z.
        # Its channel lies past MAX_FACTORS, clear of those that the lone factors draw from.
        n_steps = euler_steps(step, self.max_step or step)
        h = step / n_steps
        if (key := round(h, 12)) not in roots:
            roots[key] = self._root(h)
        for j in range(n_steps):
            channel = Channel.FACTOR + MAX_FACTORS + j
            noise = roots[key] @ stream.at(stream.step, channel).normals(len(self.linked))
            for k, normals in zip(self.linked, noise, strict=True):
                row = out[k : k + 1]
                self.samplers[k].advance(row, each[k], t + j * h, h, stream, row, normals)

    def _root(self, h: float) -> Floats:
        """Return a square root of the correlation of the noises over a step, (linked, linked)."""
        # Mean reversion weighs dW(u) by exp(-a (h - u)), so factors of unequal speeds a are a
        # little less correlated than their Brownian motions:
        #   corr[i, j] = rho[i, j] g(a_i + a_j) / sqrt(g(2 a_i) g(2 a_j)),
        #   g(a) = (1 - exp(-a h)) / (a h).
        decay = np.maximum(np.add.outer(self.speeds, self.speeds) * h, 1e-300)
        overlap = -np.expm1(-decay) / decay
        overlap /= np.sqrt(np.outer(overlap.diagonal(), overlap.diagonal()))
        return symmetric_root(self.correlation[np.ix_(self.linked, self.linked)] * overlap)


def symmetric_root(covariance: Floats) -> Floats:
    """Return the symmetric R with ``R @ R = covariance``."""
    # Cholesky's factor fails on a singular matrix, such as a correlation of 1.
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T


def _known_speed(factor: Drivable) -> float:
    if isinstance(factor, OrnsteinUhlenbeck | CIR) and "speed" not in sampler_of(factor).unknown:
        return factor.speed
    return 0.0
