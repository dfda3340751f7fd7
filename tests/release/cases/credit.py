from dataclasses import replace
from datetime import date

import numpy as np

from pycmc import Curve, credit, processes

from .case import Case

RATE, TODAY, END = 0.03, date(2024, 1, 10), date(2026, 12, 20)
NAMES = list("ABCDEF")


def curve():
    return Curve.from_zero_rates([1, 3], [0.036, 0.033], start=TODAY)


def quotes():
    spreads = np.outer([0.04, 0.035, 0.03, 0.025, 0.022, 0.02], [0.9, 1.0])
    recovery, notionals = [0.4, 0.4, 0.2, 0.4, 0.6, 0.4], [1, 2, 1, 1, 1, 1]
    return credit.SpreadQuotes([1, 3], spreads, recovery, notionals, NAMES)


def pool():
    return credit.bootstrap(quotes(), RATE)


def nested_shocks():
    return [credit.Shock(Curve([1, 3], [0.004, 0.006]), NAMES[:3]), credit.Shock(0.003)]


def partial_shock():
    return credit.Shock(0.01, NAMES[1:], hit=[0.6, 0.5, 0.4, 0.3, 0.2])


def nested():
    return credit.CommonShockModel(pool(), nested_shocks())


def partial():
    return credit.CommonShockModel(pool(), [*nested_shocks(), partial_shock()])


def crossing():
    return credit.CommonShockModel(pool(), [*nested_shocks(), credit.Shock(0.004, NAMES[2:5])])


def rounded():
    names = credit.Portfolio(pool().hazards, 0.4, np.sqrt([1, 2, 3, 5, 7, 11]), NAMES)
    return credit.CommonShockModel(names, nested_shocks(), max_points=64)


def dated():
    names = credit.bootstrap(quotes(), curve(), trade_date=TODAY)
    return credit.CommonShockModel(names, [*nested_shocks(), partial_shock()])


def wide():
    """So many sets of names can be hit that a hedge samples them."""
    hazards = Curve([3], np.linspace(0.02, 0.05, 14)[:, None])
    shock = credit.Shock(0.01, hit=np.linspace(0.3, 0.6, 14))
    return credit.CommonShockModel(credit.Portfolio(hazards), [shock])


def random(base=nested, correlation=0.0, factor=None):
    factor = factor or processes.CIR(0.5, 0.01, 0.08, 0.01)
    return credit.RandomIntensityModel(
        base(), factor, correlation, horizon=3, n_paths=64, rng=1, max_step=0.25
    )


def correlated():
    return random(correlation=0.5)


def tranches(maturity=2):
    return [credit.Tranche(0, 0.1, maturity, 0.05, 0.2), credit.Tranche(0.1, 0.4, maturity, 0.02)]


def contracts(maturity=2):
    return [
        *tranches(maturity),
        credit.CDS("B", maturity, 0.01),
        credit.NthToDefault(2, maturity, 0.01, recovery=0.4),
    ]


def hedge(model, maturity=2, discount=RATE, **state):
    swaps = model.pool.par_cds(maturity, discount, model.pool.names[:4])
    return credit.hedge(model, tranches(maturity), swaps, discount, **state)


def backtest(model):
    swaps = model.pool.par_cds(2, RATE, NAMES[:4])
    return credit.backtest(
        model, tranches()[0], swaps, n_paths=4, discount=RATE, rng=2, steps_per_year=1, horizon=2
    )


def calibration(structure):
    """A fit to quotes that a model of that structure gave."""
    shocks = nested_shocks() if structure == "nested" else [credit.Shock(0.02, hit=0.5)]
    terms = [credit.Tranche(0, 0.1, 3), credit.Tranche(0.3, 0.6, 3)]
    spreads = credit.price(credit.CommonShockModel(pool(), shocks), terms, RATE).par_spread
    quoted = [replace(t, spread=float(s)) for t, s in zip(terms, spreads, strict=True)]
    return credit.calibrate(pool(), quoted, RATE, structure)


def model(make, maturity=2, discount=RATE, **more):
    later = {"now": 0.6, "defaulted": ["C"]}
    return Case(
        make,
        value=lambda m: credit.price(m, contracts(maturity), discount).value,
        later_value=lambda m: credit.price(m, tranches(maturity), discount, **later).value,
        losses=lambda m: m.loss_distribution(2).probabilities,
        counts=lambda m: m.default_counts([1, 2]),
        joint_survival=lambda m: m.joint_survival([1, 2, 0, 1, 2, 0.5]),
        deltas=lambda m: credit.sensitivities(m, tranches(maturity), discount).tenor_deltas,
        notionals=lambda m: hedge(m, maturity, discount).notionals,
        later_variance=lambda m: hedge(m, maturity, discount, **later).residual_variance,
        defaults=lambda m: m.simulate(n_paths=50, horizon=2, rng=1),
        **more,
    )


def contract(make):
    return Case(make, value=lambda c: credit.price(nested(), c, RATE).value)


def fit(structure):
    return Case(
        lambda: calibration(structure),
        optimised=True,
        spreads=lambda f: credit.price(f.model, f.tranches, RATE).par_spread,
    )


CASES = {
    "spread_quotes": Case(quotes, hazards=lambda q: credit.bootstrap(q, RATE).hazards.rates),
    "upfront_quotes": Case(
        lambda: credit.UpfrontQuotes([1, 3], [[0.005, 0.02]], [0.01]),
        hazards=lambda q: credit.bootstrap(q, curve(), TODAY).hazards.rates,
    ),
    "dated_curve": Case(
        curve,
        upfront=lambda c: credit.upfront(0.02, 0.01, TODAY, END, 0.4, c),
        quoted_spread=lambda c: credit.quoted_spread(0.03, 0.01, TODAY, END, 0.4, c),
    ),
    "pool": Case(
        pool,
        spreads=lambda p: p.par_spreads(2, RATE),
        index=lambda p: p.index_spread(2, RATE),
        scale=lambda p: p.matching_index(0.025, 3, RATE).scale,
    ),
    "shock": Case(
        partial_shock, counts=lambda s: credit.CommonShockModel(pool(), [s]).default_counts([2])
    ),
    "tranche": contract(lambda: contracts()[0]),
    "cds": contract(lambda: contracts()[2]),
    "basket": contract(lambda: contracts()[3]),
    "no_shocks": model(lambda: credit.CommonShockModel(pool())),
    "nested": model(
        nested,
        states=lambda m: m.state_probabilities(2),
        correlations=lambda m: m.default_correlations(2),
    ),
    "partial": model(partial, backtest=lambda m: backtest(m).minimum_variance),
    "crossing": model(crossing),
    "rounded": model(rounded, bound=lambda m: credit.price(m, tranches(), RATE).error),
    "dated": model(dated, END, curve()),
    "wide": Case(wide, variance=lambda m: hedge(m).residual_variance),
    "chain": Case(lambda: partial().to_chain(), law=lambda c: c.probabilities(2)),
    "random_independent": model(random, backtest=lambda m: backtest(m).minimum_variance),
    "random_correlated": model(
        correlated,
        estimate=lambda m: m.estimate(lambda each: each.default_counts([2])),
        factors=lambda m: m.simulate_with_factors(n_paths=5, times=[1, 2], rng=1)[1],
    ),
    "random_partial": model(lambda: random(partial, 0.3)),
    "random_lognormal": model(lambda: random(factor=processes.GBM(0, 0.3, 0.008))),
    "random_given": model(lambda: random().given(0.02)),
    "prices": Case(lambda: credit.price(correlated(), contracts(), RATE)),
    "dated_prices": Case(lambda: credit.price(dated(), contracts(END), curve())),
    "sensitivities": Case(lambda: credit.sensitivities(correlated(), tranches(), RATE)),
    "hedge": Case(lambda: hedge(correlated())),
    "sampled_hedge": Case(lambda: hedge(wide())),
    "backtest": Case(lambda: backtest(nested())),
    "loss_distribution": Case(
        lambda: correlated().loss_distribution(2),
        quantile=lambda d: d.quantile([0.9, 0.99]),
        expected_shortfall=lambda d: d.expected_shortfall(0.95),
    ),
    "nested_fit": fit("nested"),
    "partial_fit": fit("partial"),
}
