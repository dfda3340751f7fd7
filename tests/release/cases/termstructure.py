from pycmc import credit
from pycmc import termstructure as ts

from . import callbacks
from .case import Case
from .credit import RATE, nested, pool
from .life import data

TRANCHE = credit.Tranche(0, 0.25, 2, 0.1)


def losses():
    return ts.ForwardSurface.from_losses([1, 2], [0, 0.25], [[0.75, 0.9375], [0.5, 0.875]], RATE)


def names():
    return ts.ForwardSurface.from_names(pool(), 2, RATE)


def cohorts():
    return ts.ForwardSurface.from_mortality(data().life_table(2015), [60, 62], 3, RATE)


def jumps():
    return ts.Jumps(1.0, ts.Proportional(0.2))


def loss_market():
    volatility = [ts.Proportional(0.4, 0.1), ts.Exponential(0.01, 0.2)]
    return ts.LossMarket(losses(), volatility, jumps(), ts.Proportional(0.3))


def name_market():
    return ts.NameMarket(names(), ts.Proportional(0.4), contagion=ts.Proportional(0.5))


def mortality_market():
    return ts.MortalityMarket(cohorts(), ts.Proportional(0.1))


def run(market):
    return market.simulate(horizon=1, n_paths=30, rng=1)


def bonds(paths):
    return paths.discounted_bond(1, 2, 0.25)


def surface(make):
    return Case(
        make, forwards=lambda s: s.forwards, bond=lambda s: s.bond(1.5, s.levels[-1:].tolist())
    )


def market(make):
    return Case(make, drift=lambda m: m.drift(), forwards=lambda m: run(m).forwards(1)[1])


def shape(make):
    return Case(make, bonds=lambda s: bonds(run(ts.LossMarket(losses(), s))))


CASES = {
    "losses": surface(losses),
    "names": surface(names),
    "cohorts": surface(cohorts),
    "from_model": Case(
        lambda: ts.ForwardSurface.from_model(nested(), 2, RATE),
        value=lambda s: s.price(TRANCHE).value,
        jump_rates=lambda s: s.jump_rates(),
    ),
    "constant": shape(lambda: ts.Constant(0.01)),
    "exponential": shape(lambda: ts.Exponential(0.01, 0.3)),
    "proportional": shape(lambda: ts.Proportional(0.4)),
    "custom": shape(lambda: ts.Custom(callbacks.damped)),
    "jumps": Case(jumps, bonds=lambda j: bonds(run(ts.LossMarket(losses(), jumps=j)))),
    "loss_market": market(loss_market),
    "name_market": market(name_market),
    "mortality_market": market(mortality_market),
    "loss_paths": Case(
        lambda: run(loss_market()),
        bonds=bonds,
        losses=lambda p: p.losses(1),
        option=lambda p: p.tranche_option(1, TRANCHE),
    ),
    "name_paths": Case(lambda: run(name_market()), defaults=lambda p: p.default_times()),
    "mortality_paths": Case(
        lambda: run(mortality_market()),
        survivor_bond=lambda p: p.survivor_bond(1, 3, 60),
        q_forward=lambda p: p.q_forward(1, 60, 0.01),
    ),
    "violations": Case(
        lambda: run(ts.LossMarket(losses(), ts.Constant(0.2, on="spreads"))).violations(),
        counts=lambda v: [v.positivity, v.monotonicity, v.jump_rates],
    ),
    "drift_check": Case(lambda: loss_market().check_drift([[0, 0], [0, 0]])),
    "positivity_check": Case(
        lambda: ts.LossMarket(losses(), ts.Constant(0.2, on="spreads")).check_positivity(),
        verdict=bool,
    ),
}
