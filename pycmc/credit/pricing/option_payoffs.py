"""An index option's expected payoff under a model of the defaults."""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ..._checks import Floats
from ..._frozen import core_of
from ..._parallel import Workers
from ..models import CommonShockModel, RandomIntensityModel
from .forward_index import ForwardIndex

_POINTS = 1 << 15  # of the grid below the strike
_NODES = 16  # in each factor


def from_the_law(model: CommonShockModel, index: ForwardIndex) -> tuple[float, float]:
    """Return the option's value under rates that are not random, and a bound on its error.

    A survivor's CDS is worth the same whoever else has defaulted. So exercise is worth ``X - k``,
    where X adds up what each default gains, and the receiver needs the law of X below k alone.
    """
    core = core_of(model)
    swaps = index.swap_values(core)
    gains, k = index.weights * (index.losses - swaps), index.exercise - index.weights @ swaps
    # Only a name that is all but dead can be worth more alive, and only at negative rates.
    error, gains = index.chances @ np.maximum(-gains, 0.0), np.maximum(gains, 0.0)
    if k <= 0 or k >= gains.sum():
        receiver = 0.0 if k <= 0 else -index.parity
    else:
        unit = k / _POINTS
        sizes = np.minimum(gains / unit, _POINTS)
        law = core.mean_law(0.0, np.array([index.expiry]), sizes, _POINTS)[0][0]
        receiver = index.factor * unit * (_POINTS - np.arange(_POINTS)) @ law
        # A default's size is rounded up or down at random, with a variance of at most 1/4.
        error += unit / 2 * np.sqrt(index.chances.sum())
    return max(float(receiver) + index.option.payer * index.parity, 0.0), index.factor * error


def by_simulation(
    model: CommonShockModel, indices: list[ForwardIndex], n_paths: int, rng: Any, workers: Workers
) -> Floats:
    """Return (2, options): values and standard errors. All options share the paths."""
    expiries = np.unique([index.expiry for index in indices])
    if isinstance(model, RandomIntensityModel):
        defaults, factors = model.simulate_with_factors(n_paths, expiries, rng, workers)
        recovered = model.pool.recovery
    else:
        defaults, recovered = model.simulate(
            n_paths, expiries[-1], rng, workers, with_recoveries=True
        )
    found, swaps = np.empty((2, len(indices))), {}
    for c, index in enumerate(indices):
        if (key := (index.expiry, index.option.maturity, index.option.coupon)) not in swaps:
            if isinstance(model, RandomIntensityModel):
                values = _swap_values(model, index, factors[:, expiries.searchsorted(index.expiry)])
            else:
                values = index.swap_values(core_of(model))
            losses = (1 - recovered) * index.settlement
            swaps[key] = np.where(defaults <= index.expiry, losses, values) @ index.weights
        exercised = index.factor * (swaps[key] - index.exercise)
        payoffs = np.maximum(exercised if index.option.payer else -exercised, 0.0)
        # Exercise has a known mean. As a control variate, it also makes put-call parity exact.
        centred = exercised - exercised.mean()
        payoffs -= centred @ payoffs / max(centred @ centred, 1e-300) * (exercised - index.parity)
        found[:, c] = max(payoffs.mean(), 0.0), payoffs.std(ddof=2) / np.sqrt(len(payoffs))
    return found


def _swap_values(model: RandomIntensityModel, index: ForwardIndex, factors: Floats) -> Floats:
    """Return (paths, names). A CDS is smooth in its own factor, and depends on no other."""
    shift = factors.mean(axis=0) + 1e-12
    logs = np.log(factors + shift)
    middle, half = (logs.max(axis=0) + logs.min(axis=0)) / 2, np.ptp(logs, axis=0) / 2
    nodes = chebyshev.chebpts1(_NODES)
    at_nodes = np.maximum(np.exp(middle + half * nodes[:, None]) - shift, 0.0)
    values = [index.swap_values(core_of(model.given(x))) for x in at_nodes]
    series = chebyshev.chebfit(nodes, values, _NODES - 1)
    return chebyshev.chebval((logs - middle) / np.maximum(half, 1e-12), series, tensor=False)
