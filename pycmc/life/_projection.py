"""Time series that carry a yardstick's period and cohort effects into the future."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints


class Walk(NamedTuple):
    """A random walk with drift in the period effects."""

    last: Floats  # (factors,)
    drift: Floats  # a year
    root: Floats  # (factors, factors): root @ root.T is the covariance of a year's step
    span: float  # years behind the drift

    @classmethod
    def of(cls, years: Ints, period: Floats) -> "Walk":
        gaps, span = np.diff(years), float(years[-1] - years[0])
        drift = (period[:, -1] - period[:, 0]) / span
        steps = (np.diff(period) - np.outer(drift, gaps)) / np.sqrt(gaps)
        variances, axes = np.linalg.eigh(steps @ steps.T / (len(gaps) - 1))
        return cls(period[:, -1], drift, axes * np.sqrt(np.maximum(variances, 0.0)), span)

    def paths(self, n: int, n_years: int, rng: np.random.Generator) -> Floats:
        """Return (n, n_years, factors). Each path has its own error in the drift."""
        noise = rng.standard_normal((n, n_years + 1, len(self.last))) @ self.root.T
        return self.last + np.cumsum(self.drift + noise[:, :1] / self.span**0.5 + noise[:, 1:], 1)


class Cohorts(NamedTuple):
    """The estimated cohort effects, and an AR(1) in them or in their differences for later ones."""

    born: Ints
    effects: Floats
    differenced: bool
    mean: float
    kept: float
    sigma: float

    @classmethod
    def of(cls, born: Ints, effects: Floats, deaths: Floats, differenced: bool) -> "Cohorts":
        # Cohorts seen only at the oldest ages are mostly Poisson noise, which would set sigma.
        sound = effects[deaths >= min(float(np.median(deaths)), 100.0)]
        series = np.diff(sound) if differenced else sound
        if len(series) < 3:
            return cls(born, effects, differenced, 0.0, 0.0, 0.0)
        away = series - series.mean()
        kept = np.clip(away[1:] @ away[:-1] / (away[:-1] @ away[:-1] + 1e-300), -0.999, 0.999)
        sigma = np.std(away[1:] - kept * away[:-1], ddof=1)
        return cls(born, effects, differenced, float(series.mean()), float(kept), float(sigma))

    def paths(self, wanted: Ints, n: int, rng: np.random.Generator | None) -> Floats:
        """Return the effects (n, *wanted.shape) of years of birth; without `rng`, their mean."""
        gap = float(np.median(np.diff(self.born))) if len(self.born) > 1 else 1.0
        ahead = max(int(np.ceil((wanted.max() - self.born[-1]) / gap)), 0)
        values = np.pad(np.tile(self.effects, (n, 1)), ((0, 0), (0, ahead)))
        noise = np.zeros((ahead, n)) if rng is None else rng.standard_normal((ahead, n))
        last = self.effects[-1] - self.differenced * self.effects[-2:][0]
        for k, shock in enumerate(noise, len(self.born)):
            last = self.mean + self.kept * (last - self.mean) + self.sigma * shock
            values[:, k] = last + self.differenced * values[:, k - 1]
        born = np.append(self.born, self.born[-1] + gap * np.arange(1, ahead + 1))
        place = np.interp(wanted, born, np.arange(len(born)))
        low, high = np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp)
        return values[:, low] + (place - low) * (values[:, high] - values[:, low])
