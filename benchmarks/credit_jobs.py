"""The credit jobs that are timed on both builds, so they use only what the release has.

As a script, it reads a pickled (job's name, arguments) and writes the pickled seconds and figures.
"""

import pickle
import sys
import warnings
from functools import partial

import numpy as np

from pycmc import Curve, credit

if __package__:
    from .timing import Timing, timed
else:
    from timing import Timing, timed

RATE = 0.04


def market(data, n_names=125):
    """CDX 45. A larger pool is synthetic: copies of its names, with hazards moved by about 2%."""
    pool = credit.bootstrap(credit.read_spreads(data / "credit/cdx_ig45_spreads.csv"), RATE)
    if (copies := n_names // 125) > 1:
        moves = np.exp(0.02 * np.random.default_rng(0).standard_normal((n_names, 1)))
        hazards = Curve(pool.hazards.times, np.tile(pool.hazards.rates, (copies, 1)) * moves)
        pool = credit.Portfolio(hazards, np.tile(pool.recovery, copies))
    return pool, credit.read_tranches(data / "credit/cdx_ig45_tranches.csv")


def nested_model(n_names, n_groups=5):
    hazards = np.geomspace(0.05, 0.004, n_names)[:, None] * [0.8, 1.0, 1.1, 1.2]
    sizes = np.array([6, 19, 25, 61, 125])[:n_groups] * n_names // 125
    shocks = [credit.Shock(5e-4, range(size)) for size in sizes]
    return credit.CommonShockModel(credit.Portfolio(Curve([3, 5, 7, 10], hazards)), shocks)


def model_of(data, saved, n_names=125):
    """The saved fit to CDX 45, or its shocks on a larger pool."""
    model = credit.load_model(saved)
    if n_names == 125:
        return model
    copies, shocks = n_names // 125, []
    for shock in model.shocks:
        assert shock.names is None
        hit = np.tile(shock.hit, copies) if np.ndim(shock.hit) else shock.hit
        # A tenth less leaves room under the hazards that were moved down.
        shocks.append(credit.Shock(Curve(shock.rate.times, 0.9 * shock.rate.rates), hit=hit))
    return credit.CommonShockModel(market(data, n_names)[0], shocks)


def figures(timing, *fields):
    return timing._replace(result={name: getattr(timing.result, name) for name in fields})


def calibrate(data, n_names, save=None):
    tranches = market(data)[1]
    with warnings.catch_warnings(action="ignore", category=credit.CalibrationWarning):
        found = timed(
            lambda pool: credit.calibrate(pool, tranches, RATE), lambda: market(data, n_names)[0]
        )
    if save:
        credit.save_model(found.result.model, save)
    fit = found.result
    misses = {"misses": fit.implied - fit.quotes, "scales": getattr(fit, "scales", None)}
    return found._replace(result={"structure": fit.structure, **misses})


def price(data, saved, n_names=125):
    job = partial(credit.price, contracts=market(data)[1], discount=RATE)
    return figures(timed(job, partial(model_of, data, saved, n_names)), "protection", "annuity")


def sensitivities(data, saved, n_names=125):
    job = partial(credit.sensitivities, tranches=market(data)[1], discount=RATE)
    found = timed(job, partial(model_of, data, saved, n_names))
    return figures(found, "jump_to_default", "spread_delta", "tenor_deltas")


def hedge(data, saved, n_names=125):
    fresh = partial(model_of, data, saved, n_names)
    tranches, swaps = market(data)[1], fresh().pool.par_cds(5, RATE)
    found = timed(lambda model: credit.hedge(model, tranches, swaps, RATE), fresh)
    return figures(found, "notionals", "residual_variance", "unhedged_variance", "standard_error")


def hedge_errors(data, saved):
    """The root mean square of the variances' standard errors, over eight seeds."""
    model, tranches = model_of(data, saved), market(data)[1]
    swaps = model.pool.par_cds(5, RATE)
    errors = [credit.hedge(model, tranches, swaps, RATE, rng=k).standard_error for k in range(8)]
    return Timing(0.0, np.sqrt(np.mean(np.square(errors), axis=0)))


def backtest(n_paths, data=None, saved=None):
    """On the saved fit, or else on nested groups."""
    if saved:
        fresh, tranche, rate = partial(model_of, data, saved), market(data)[1][1], RATE
    else:
        fresh, tranche, rate = partial(nested_model, 125), credit.Tranche(0.03, 0.07, 5, 0.02), 0.03
    swaps = fresh().pool.par_cds(5, rate)
    found = timed(lambda model: credit.backtest(model, tranche, swaps, n_paths, rate, 0), fresh)
    test = found.result
    errors = [test.unhedged.values, test.spread_delta.values, test.minimum_variance.values]
    variance = test.predicted_variance.mean, test.predicted_variance.standard_error
    return found._replace(result={"errors": np.array(errors), "variance": variance})


if __name__ == "__main__":
    name, arguments = pickle.load(sys.stdin.buffer)
    pickle.dump((credit.__file__, *globals()[name](*arguments)), sys.stdout.buffer)
