"""From counts to a filtered model and its paths, for one curve or several."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._checks import (
    MAX_YEARS,
    Floats,
    Ints,
    brief,
    check_size,
    finite,
    function,
    instance,
    instances,
    integer,
    listing,
)
from .._notices import warn_user
from .._random import as_generator
from .._results import Columns, Result, result
from ..filtering import CollapseWarning
from ..processes import RegimeSwitching, ThresholdDrift, sampler_of
from ._coefficients import Curve, Misfit, evidence
from ._cox_filter import Belief, Year, run_filter
from ._cox_law import JUMP_PARTS, CurveLaw, Law, OfTime, Values, drawn_rows, jump_chances

LEAST_YEARS = 5
_LEAST_ESS = 10
_MAX_DEGREE = 6
_BOUNDS = {"tilt": (-100.0, 100.0), "shock_kept": (0.0, 1.0)}
_MISFIT_REACH = 5.0  # years of age over which the misfit's moves are correlated


@result
class Parameters(Result):
    """The posterior of a model's unknown parameters, given all years.

    Attributes
    ----------
    names : tuple of str
    draws : ndarray, shape (names, particles)
        Equally weighted. ``parameters[name]`` is one row.
    prior_std : ndarray
        The spread before the data. Where the posterior's is as wide, the prior has decided.
    """

    names: tuple[str, ...]
    draws: Floats
    prior_std: Floats

    def __getitem__(self, name: str) -> Floats:
        if name not in self.names:
            raise KeyError(f"{brief(name)} is not among {listing(self.names)}")
        return self.draws[self.names.index(name)]

    def _title(self) -> str:
        return "Posterior of the parameters, in log rates and years"

    def _columns(self) -> Columns:
        low, high = np.quantile(self.draws, [0.05, 0.95], axis=1)
        spread = {"std": self.draws.std(axis=1), "prior_std": self.prior_std}
        mean = self.draws.mean(axis=1)
        return {"parameter": self.names, "mean": mean, **spread, "5%": low, "95%": high}


class Settings(NamedTuple):
    """The options that the public calls share, unchecked."""

    r: int
    s: int
    signal: RegimeSwitching | ThresholdDrift | None
    drift: OfTime | None
    intensity: OfTime | None
    priors: Mapping[str, Any] | None
    n_particles: int


class Dynamics(NamedTuple):
    """All that future paths need."""

    law: Law
    curves: list[Curve]
    misfits: list[Misfit]
    ages: Floats
    last_year: int
    x: Floats
    values: Values
    states: list[Floats]  # for each curve, a draw (4 m, particles)

    def paths(self, n_years: int, n: int, rng: np.random.Generator) -> Iterator[list[Floats]]:
        """Yield, for each future year, the rates (n, ages) of each curve."""
        law, chosen = self.law, rng.integers(len(self.x), size=n)
        x, values = self.x[chosen], {name: v[chosen] for name, v in self.values.items()}
        states = [state[:, chosen] for state in self.states]
        noises = [curve.noise(values) for curve in law.curves]
        field = np.exp(-(((self.ages[:, None] - self.ages) / _MISFIT_REACH) ** 2))
        field /= np.linalg.norm(field, axis=0)
        size = n, len(self.ages)
        misfits = [
            misfit.last + misfit.error * rng.standard_normal(size) for misfit in self.misfits
        ]
        for year in range(self.last_year + 1, self.last_year + n_years + 1):
            x, rates = law.advanced(x, values, rng), []
            fall, kinds = (
                law.fall(year, x),
                drawn_rows(jump_chances(law.jump_rate(year, x, values)), rng),
            )
            for k, curve in enumerate(law.curves):
                m, state, (walk, flutter, root) = curve.m, states[k], noises[k]
                own = kinds * (rng.random(n) < law.struck)
                jump = rng.normal(curve.jump_means[own], curve.jump_spreads[own]).T
                lasting, passing = np.einsum("ijn,kjn->kin", root, rng.standard_normal((2, m, n)))
                curve.advance(state, fall, values)
                state[:m] += walk * lasting + jump * (JUMP_PARTS[own] == 0)
                state[m : 2 * m] += jump * (JUMP_PARTS[own] == 1)
                state[2 * m :] += curve.wander[:, None] * rng.standard_normal((2 * m, n))
                misfits[k] += self.misfits[k].walk * (rng.standard_normal(size) @ field)
                z = state[:m] + state[m : 2 * m] + flutter * passing + jump * (JUMP_PARTS[own] == 2)
                rates.append(self.curves[k].rates(z.T, misfits[k]))
            yield rates


class Fitted(NamedTuple):
    years: Ints  # without gaps
    history: Any  # a `Year` with an array over the years in each field
    parameters: Parameters
    dynamics: Dynamics


def fit_curves(
    years: Ints,
    ages: Floats,
    tables: dict[str, tuple[Floats, Floats]],
    deaths: bool,
    settings: Settings,
    rng: Any,
) -> Fitted:
    """Filter named pairs of counts and exposures, (years, ages), that are 0 where unobserved."""
    r, s = integer(settings.r, "r", 0, _MAX_DEGREE), integer(settings.s, "s", 0, _MAX_DEGREE)
    n, generator = integer(settings.n_particles, "n_particles", 100), as_generator(rng)
    for name, (counts, exposures) in tables.items():
        _require_data(name, counts, exposures, s)
    observed = np.any([exposures.any(axis=1) for _, exposures in tables.values()], axis=0)
    every = np.arange(years[observed][0], years[observed][-1] + 1)
    if len(every) > MAX_YEARS + 1:
        raise ValueError(f"the years {every[0]} to {every[-1]} span more than {MAX_YEARS:g}")
    check_size((len(tables) + 3) * 32 * (r + s + 2) ** 2 * n, "the particles")

    suffixes = [""] if deaths else [f"[{name}]" for name in tables]
    signal = _signal(settings.signal, deaths)
    priors = _priors(signal, suffixes, r + s + 2, deaths, settings.priors)
    drift, intensity = (
        None if f is None else function(f, name)
        for name, f in (("drift", settings.drift), ("intensity", settings.intensity))
    )
    seen = []
    for pair in tables.values():
        filled = np.zeros((2, len(every), len(ages)))
        filled[:, years[observed] - every[0]] = np.array(pair)[:, observed]
        seen.append(evidence(ages, filled[0], filled[1], r, s))
    curves = (CurveLaw.of(suffixes[k], d.first, k == 0, deaths) for k, d in enumerate(seen))
    law = Law(signal, drift, intensity, tuple(curves))

    summaries, last = run_filter(law, priors, seen, every, n, generator)
    history: Any = Year(*map(np.array, zip(*summaries, strict=True)))  # type: ignore[arg-type]
    if history.ess.min() < _LEAST_ESS:
        warn_user(
            f"the counts of {every[history.ess.argmin()]} leave {history.ess.min():.1f} effective "
            f"particles of {n}, so the doubt about the parameters is understated. Check that "
            "year, raise n_particles, or widen the priors",
            CollapseWarning,
        )
    names = tuple(k for k, prior in priors.items() if hasattr(prior, "ppf") and k != "start")
    levels = (np.arange(500) + 0.5) / 500
    parameters = Parameters(
        names,
        np.array([last.values[name] for name in names]).reshape(len(names), n),
        np.array([priors[name].ppf(levels).std() for name in names]),
    )
    states = [_drawn(belief, generator) for belief in last.beliefs]
    misfits = [data.misfit(history.coefficients[:, k]) for k, data in enumerate(seen)]
    shapes = [data.curve for data in seen]
    dynamics = Dynamics(law, shapes, misfits, ages, int(every[-1]), last.x, last.values, states)
    return Fitted(every, history, parameters, dynamics)


def _require_data(name: str, counts: Floats, exposures: Floats, s: int) -> None:
    if counts.sum() < 1e-6:
        raise ValueError(f"{name}: no events were observed, so there is no rate to follow")
    if (n_years := exposures.any(axis=1).sum()) < LEAST_YEARS:
        raise ValueError(f"{name}: {n_years} years are observed, but {LEAST_YEARS} are needed")
    if (n_ages := exposures.any(axis=0).sum()) <= s:
        raise ValueError(
            f"{name}: {n_ages} ages are observed, too few for an exponent of degree s = {s}; "
            f"give s={n_ages - 1}"
        )


def _signal(given: Any, deaths: bool) -> RegimeSwitching | ThresholdDrift:
    from scipy.stats import norm, uniform

    if given is not None:
        instances([given], "signal", RegimeSwitching, ThresholdDrift)
        if given.shape:
            raise ValueError(f"signal must be one number at each time, not {given.shape[0]}")
        return given
    # Death rates improve slowly or fast. Other rates rise or fall, and change more.
    middle, gap, scale = (0.013, 0.007, 0.005) if deaths else (0.0, 0.015, 0.012)
    return RegimeSwitching(
        speed=uniform(0.05, 0.25),
        level=[norm(middle - gap, scale), norm(middle + gap, scale)],
        threshold=norm(middle, scale / 2),
        sigma=uniform(0.3 * scale, scale),
        start=norm(middle, 2.5 * scale),
        max_step=0.25,
    )


def _priors(signal: Any, suffixes: list[str], m: int, deaths: bool, given: Any) -> dict[str, Any]:
    from scipy.stats import lognorm, norm, uniform

    own = sampler_of(signal).values
    n_regimes = 1 + sum(name.startswith("thresh") for name in own)
    noise, shape = lognorm(0.8, scale=0.01 if deaths else 0.02), lognorm(0.5, scale=0.4)
    priors = {f"jump_rate[{k}]": lognorm(0.8, scale=0.03) for k in range(n_regimes)}
    priors["shock_kept"], tilt = uniform(0, 0.7), norm(0, 0.4)
    for suffix in suffixes:
        priors |= {f"walk{suffix}": noise, f"flutter{suffix}": noise, f"shape{suffix}": shape}
        priors |= {f"tilt[{j}]{suffix}": tilt for j in range(1, m)}
    given = {} if given is None else instance(given, "priors", Mapping)  # type: ignore[type-abstract]
    # A name without its brackets stands for all that have it, and gives way to a full name.
    for key in sorted(given, key=lambda key: "[" in str(key)):
        names = [name for name in priors if key in (name, name.partition("[")[0])]
        if not names:
            raise ValueError(
                f"priors has {brief(key)}, which is not among {listing(list(priors))}; "
                "those of the signal go in `signal`"
            )
        prior = given[key]
        ends = prior.ppf([1e-7, 1 - 1e-7]) if hasattr(prior, "ppf") else [prior, prior]
        bounds = _BOUNDS.get(key.partition("[")[0], (0.0, 100.0))
        ends = finite(ends, f"the range of priors[{key!r}]", *bounds, ndim=1)
        priors |= dict.fromkeys(names, prior if hasattr(prior, "ppf") else float(ends[0]))
    return own | priors


def _drawn(belief: Belief, rng: np.random.Generator) -> Floats:
    covariance = belief.covariance.transpose(2, 0, 1)
    # The ridge is for what is known exactly, such as a shock that no jump has started.
    root = np.linalg.cholesky(covariance + 1e-12 * np.eye(len(belief.mean)))
    return belief.mean + np.einsum("nij,jn->in", root, rng.standard_normal(belief.mean.shape))
