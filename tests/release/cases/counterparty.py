from pycmc import counterparty as cp

from .case import Case

TERMS = {"maturity": 1, "payoff": 0.6}
TRADE = {**TERMS, "premium": 0.02, "discount": 0.03}


def names(**more):
    return cp.TwoNameModel((0.01, 0.015), (0.02, 0.01), (0.02, 0, -0.03), (0.5, 0.3, 0.4), **more)


def simulation():
    return cp.MonteCarlo(names(), n_paths=64, rng=1, step=0.25, inner=4)


CASES = {
    "model": Case(
        names,
        survival=lambda m: m.survival(2, 1),
        density=lambda m: m.density(u=1),
        premium=lambda m: cp.par_premium(m, **TERMS),
        informed_price=lambda m: cp.price(m, **TRADE, other_default=0.5),
        cva=lambda m: cp.cva(m, **TRADE, counterparty_recovery=0.4),
    ),
    "fitted": Case(
        lambda: cp.fit((0.018, 0.015), 1, common_weight=0.5, drift=0, volatility=0.3),
        premium=lambda m: cp.par_premium(m, **TERMS),
    ),
    "firms": Case(
        lambda: cp.Firms(elasticity=-0.5, loading=0.2, volatility=0.1),
        drifts=lambda f: names(firms=f).firm_drifts(rate=0.03),
    ),
    "state": Case(
        lambda: cp.State(0.5, (1.2, 0.9, 1.1)), price=lambda s: cp.price(names(), **TRADE, state=s)
    ),
    "monte_carlo": Case(
        simulation,
        survival=lambda s: s.survival(2, 1),
        premium=lambda s: s.par_premium(**TERMS),
        price=lambda s: s.price(**TRADE),
        cva=lambda s: s.cva(**TRADE, counterparty_recovery=0.4),
    ),
    "approximation": Case(lambda: names().survival(1), value=float),
    "approximations": Case(lambda: names().survival([1, 2]), values=list),
    "exposure": Case(lambda: cp.exposure(names(), **TRADE, times=[0.5])),
    "simulated_exposure": Case(lambda: simulation().exposure(**TRADE, times=[0.25, 0.5])),
    "wrong_way": Case(
        lambda: cp.wrong_way(names(), **TERMS, counterparty_recovery=0.4, weights=[0.5])
    ),
}
