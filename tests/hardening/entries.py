"""A valid call of each public entry. `x(value)` marks an argument that the tests replace."""

from datetime import date
from io import StringIO

import numpy as np
from scipy import stats

from pycmc import Curve, Sample, chains, copulas, credit, filtering, life, processes
from pycmc import counterparty as cp
from pycmc import termstructure as ts

Q, P = [[-1, 1], [0.5, -0.5]], [[0.75, 0.25], [0.125, 0.875]]
CHAIN, FLOWS = chains.MarkovChain(Q), chains.CashFlows(2, {1: 1})
OU, PATHS = processes.OrnsteinUhlenbeck(1, 0, 0.5, 0), CHAIN.simulate(20, 2, 0)
RANDOM = chains.ConditionalChain(
    chains.LinearGenerator([(processes.Exponential(), Q)]), OU, [0, 1, 2]
)
PAIR, DYING = copulas.independent([CHAIN] * 2), chains.MarkovChain([[-0.25, 0.25], [0, 0]])
POOL = credit.Portfolio(Curve([5], np.full((6, 1), 0.0625)))
MODEL, TRANCHE = credit.CommonShockModel(POOL, [credit.Shock(0.015625)]), credit.Tranche(0, 0.25, 2)
SWAPS, TODAY, END = POOL.par_cds(2)[:2], date(2024, 1, 10), date(2028, 12, 20)
UNKNOWN = processes.OrnsteinUhlenbeck(1, 0, 0.5, stats.norm())
COUNTS = filtering.Counts(processes.Exponential())
DATA = life.synthetic_population().select(years=(2000, 2019), ages=(60, 70))
MORTALITY = life.fit(DATA, 0, n_particles=200)
FORECAST, NAMES = MORTALITY.forecast(5, 50, 0), cp.TwoNameModel(0.01, 0.02, 0, 0.25)
LAW = [[0.75, 0.9375], [0.5, 0.875]]
SURFACE = ts.ForwardSurface.from_losses([1, 2], [0, 0.25], LAW)
LOSSES = ts.LossMarket(SURFACE, ts.Proportional(0.5)).simulate(1, 9, 0)
COHORTS = ts.ForwardSurface.from_mortality(DATA.life_table(2019), [60], 3)
LIVES = ts.MortalityMarket(COHORTS, ts.Proportional(0.25)).simulate(2, 9, 0)


def paths(process):
    return process.simulate(9, [0, 1], 0)


def filtered(signal=OU, observation=COUNTS, data=(1, 2)):
    return filtering.particle_filter(signal, observation, [1, 2], data, 50, rng=0).mean


def rated():
    rows = "id,date,rating\n1,2021-01-01,B\n1,2022-01-01,D\n2,2021-01-01,B"
    return chains.read_rating_actions(StringIO(rows))


def priced(contract):
    return credit.price(MODEL, contract)


def moved(**noises):
    return ts.LossMarket(SURFACE, **noises).simulate(1, 9, 0).bond(1, 2, 0.25)


ENTRIES = [
    lambda x: Curve(x([1, 2]), x([0.25, 0.5])).factor(x([0.5, 3])),
    lambda x: Curve.from_discount_factors(x([1, 2]), x([0.75, 0.5])).rate(x([1, 2])),
    lambda x: Curve.from_zero_rates(x([1, 2]), x([0.25, 0.5])).integral(x([1, 2])),
    lambda x: Sample(x([1.0, 2.0, 4.0])).mean,
    lambda x: Sample(np.arange(9.0)).expected_shortfall(x([0.5, 0.75])),
    lambda x: processes.OrnsteinUhlenbeck(x(1), x(0), x(0.5), x(0)).simulate(x(9), x([0, 1]), 0),
    lambda x: paths(processes.CIR(x(1), x(1), x(0.5), x(1))),
    lambda x: paths(processes.GBM(x(0), x(0.5), x(1))),
    lambda x: paths(
        processes.Correlated([OU, processes.GBM(0, 1)], x([[1, 0.5], [0.5, 1]]), x(0.5))
    ),
    lambda x: paths(processes.Diffusion(lambda t, y: -y, lambda t, y: 1, x(0), x(0.25))),
    lambda x: paths(processes.RegimeSwitching(x([1, 2]), x([0, 1]), x(0), x(1), x(0), x(0.25))),
    lambda x: paths(processes.ThresholdDrift(x([1, -1]), x([0]), x(1), x(0))),
    lambda x: processes.Scenarios(x([0, 1]), x([[0, 1], [1, 2]])).simulate(2, [0, 1]),
    lambda x: chains.MarkovChain(x(Q), initial=x([0.5, 0.5])).probabilities(x([1, 2])),
    lambda x: chains.MarkovChain.from_transition_matrix(x(P), x(1)).transition(x(0), x(2)),
    lambda x: (CHAIN.joint_law(x([1, 2])), CHAIN.occupation_times(x(0), x(1))),
    lambda x: (CHAIN.sojourn_times(x(0), x(1)), CHAIN.expected_visits(x(0), x(1))),
    lambda x: (DYING.absorption_probabilities(x(1)), CHAIN.stationary_law()),
    lambda x: copulas.weak_pair(x(1), 1, x(1), factor=OU, times=x([0, 1])).probabilities(1, 9, 0),
    lambda x: chains.fit_factor(PATHS, x([0, 1]), x([0, 1])).slopes,
    lambda x: chains.fit_cycle(
        x([0, 1, 2, 3]), [1] * 4, obligors=x([40] * 4), defaults=x([1, 3, 9, 4])
    ).band(x(0.5)),
    lambda x: CHAIN.first_passage([1], x([1, 2]), x(0)),
    lambda x: CHAIN.simulate(x(9), x(2), 0).at(x([1, 2])),
    lambda x: chains.product_integral(x([[Q, Q]]), x([1, 2])),
    lambda x: chains.nearest_generator(x(P), x(1)),
    lambda x: chains.fit_counts(x([[6, 2], [1, 7]]), x(1)).generator,
    lambda x: chains.fit_panel([1] * 8, x([0, 1, 2, 3, 4, 5, 6, 7]), list("aaabbbaa")).generator,
    lambda x: chains.ConditionalChain(
        chains.LinearGenerator([(x(1), x(Q))]), OU, x([0, 1])
    ).transition(0, 1, 9, 0),
    lambda x: RANDOM.transition_field(x(0), x(2), x(9), 0),
    lambda x: RANDOM.simulate(x(9), x(2), 0).occupation_times(),
    lambda x: chains.reserves(CHAIN, chains.CashFlows(x(2), {1: x(1)}), x(0.125), x([0, 1])),
    lambda x: chains.reserves(DYING, chains.CashFlows.bond(x(2), {0: x(0.125)}, 1, x(0.5), x(2))),
    lambda x: chains.level_premium(CHAIN, FLOWS, 0, x(0.125)),
    lambda x: chains.present_values(PATHS, FLOWS, x(0.125)),
    lambda x: chains.estimate_generator(PATHS, x([1, 2])),
    lambda x: chains.aalen_johansen(PATHS, x(0.5)).standard_error(x([1, 2])),
    lambda x: chains.aalen_johansen(PATHS).interval(x(1), x(0.5)),
    lambda x: chains.aalen_johansen(PATHS).cumulative_rates(x([1, 2])),
    lambda x: rated().cohort(x(1), level=x(0.5)).upper,
    lambda x: rated().duration(x(1), level=x(0.5)).upper,
    lambda x: chains.check_martingales(CHAIN, PATHS, x([1, 2])),
    lambda x: chains.equivalent(CHAIN, DYING, x(2)),
    lambda x: copulas.JointChain(x(PAIR.generator()), (2, 2)).propagate(
        x([1, 0, 0, 0]), x(0), x(1)
    ),
    lambda x: copulas.common_jumps(
        [CHAIN] * 2, copulas.CommonJump(x(0.125), hit=x(0.5))
    ).probabilities(x(1)),
    lambda x: copulas.perfect(CHAIN, x(2)).probabilities(1),
    lambda x: copulas.contagion([DYING] * 2, x(1), x(1), x(0.125)).probabilities(1),
    lambda x: copulas.decompose(copulas.weak_pair(x(0.25), x(0.5), x(0.125)), x(1)),
    lambda x: copulas.consistency(PAIR, 0, x(1)),
    lambda x: copulas.claims(PAIR, FLOWS, x(9), x(0.125), 0),
    lambda x: copulas.premiums(PAIR, 0, FLOWS, x(0.125), x(1), [0, 0]),
    lambda x: (
        credit.bootstrap(
            credit.SpreadQuotes(x([1, 2]), x([[2**-6, 2**-5]]), x([0.5]), x([1])), x(0.125)
        ).hazards.rates
    ),
    lambda x: (
        credit.bootstrap(
            credit.UpfrontQuotes(x([1, 2]), x([[0, 0]]), x([2**-6])), 0, TODAY
        ).hazards.rates
    ),
    lambda x: credit.Portfolio(
        Curve([5], x([[0.125], [0.25]])), x([0.5, 0.25]), x([1, 2])
    ).par_spreads(x(2), x(0.125)),
    lambda x: POOL.matching_index(x(2**-5), x(2)).index_spread(2),
    lambda x: credit.CommonShockModel(POOL, [credit.Shock(x(2**-6), hit=x(0.5))]).default_counts(
        x([1, 2]), x(0.5)
    ),
    lambda x: MODEL.loss_distribution(x([1, 2])).quantile(x([0.5, 0.75])),
    lambda x: (MODEL.joint_survival(x([1, 2] * 3)), MODEL.state_probabilities(x(1))),
    lambda x: (
        credit.CommonShockModel(POOL, [credit.Shock(2**-7, recovery=x(0.125))]).simulate(
            x(9), x(2), 0, with_recoveries=True
        )[0]
        < 1
    ),
    lambda x: (MODEL.default_correlations(x(1)), MODEL.simulate(x(9), x(2), 0) < 1),
    lambda x: credit.price(
        MODEL, credit.Tranche(x(0), x(0.5), x(2), x(0.125), x(0)), x(0.125), x(1)
    ),
    lambda x: priced(
        [credit.CDS(0, x(2), x(0.125)), credit.NthToDefault(x(2), x(2), recovery=x(0.5))]
    ),
    lambda x: credit.hedge(MODEL, TRANCHE, SWAPS, x(0.125), x(1)),
    lambda x: credit.hedge(
        MODEL, TRANCHE, SWAPS, spread_risk=credit.SpreadRisk(x(0.5), x(0.5)), max_cds=x(2)
    ),
    lambda x: (
        (found := credit.deltas(MODEL, TRANCHE, x(0.125), x(1), {0: x(0.25)}, x(1))).index,
        found.gamma,
        found.recovery_risk,
        found.rate_risk,
        found.carry,
    ),
    lambda x: credit.Book({TRANCHE: x(2)}).risk(MODEL, x(0.125), x(1), elasticity=x(1)).index,
    lambda x: credit.Book({TRANCHE: 1}).scenarios(
        MODEL, credit.Scenario(shift=x(2**-8), factor=x(2))
    ),
    lambda x: POOL.with_defaults({"A": x(0.25)}, notionals=x(2), factor=x(0.75)).index_spread(2),
    lambda x: (
        credit.price_options(
            MODEL, credit.IndexOption(x(1), x(2), x(2**-6), x(2**-4), recovery=x(0.5)), x(0.125)
        ).value
    ),
    lambda x: credit.price_options(POOL, credit.IndexOption(1, 2, 0, 2**-4), volatility=x([0.5])),
    lambda x: credit.price_options(POOL, credit.IndexOption(1, 2, 0, 2**-3), premium=x([2**-6])),
    lambda x: (
        credit.price_options(
            MODEL, credit.TrancheOption(x(0.5), TRANCHE), x(0.125), n_paths=x(64), rng=1
        ).value
    ),
    lambda x: credit.sensitivities(MODEL, TRANCHE, x(0.125), x(1)),
    lambda x: credit.calibrate(
        POOL, [credit.Tranche(0.25, 0.5, 2, x(2**-6))], x(0), "nested", tolerance=x(0.125)
    ).model.default_counts([1]),
    lambda x: (
        credit.base_correlations(POOL, credit.Tranche(0, x(0.125), 2, x(0.25)), x(0)).correlations
    ),
    lambda x: credit.price(
        credit.BaseCorrelations(POOL, x([0.125, 0.25]), x([0.25, 0.375]), x(2)), TRANCHE
    ),
    lambda x: (
        credit.price_range(
            credit.calibrate(POOL, [credit.Tranche(0.25, 0.5, 2, 2**-6)], weights=x([2])), TRANCHE
        ).low
    ),
    lambda x: credit.backtest(
        MODEL, TRANCHE, SWAPS, x(3), x(0), 0, steps_per_year=x(1), horizon=x(1)
    ),
    lambda x: credit.RandomIntensityModel(
        MODEL, processes.CIR(1, 0.01, 0.05, 0.01), x(0.5), horizon=x(2), n_paths=x(64), rng=0
    ).default_counts([1]),
    lambda x: credit.upfront(x(2**-6), x(2**-7), TODAY, END, x(0.5), x(2**-5)),
    lambda x: credit.quoted_spread(x(2**-6), x(2**-7), TODAY, END, x(0.5), x(2**-5)),
    lambda x: (credit.accrued_premium(x(2**-6), TODAY, END), credit.standard_maturity(TODAY, x(5))),
    lambda x: (
        filtering.particle_filter(
            OU, COUNTS, x([1, 2]), x([1, 2]), x(50), x(2), 0, quantiles=x([0.5])
        ).mean
    ),
    lambda x: filtered(
        observation=filtering.Counts(processes.Logistic(x(1), x(1), x(0)), x([1, 2]))
    ),
    lambda x: filtered(
        observation=filtering.Events(processes.Linear(x(1), x(4), x(1))), data=x([0.5, 1.5])
    ),
    lambda x: filtered(
        OU,
        filtering.CoxProcess(
            processes.Linear(1, 0, -9),
            x(1),
            filtering.Norm(x(1)),
            filtering.UniformBox(x([0]), x([1])),
        ),
        filtering.CoxData(x([0.5, 1]), x([0.5]), x([0.5])),
    ),
    lambda x: filtering.CoxProcess(
        None, 1, processes.Exponential(), filtering.TruncatedStable(x(0.5), x(0.25))
    ).simulate(OU, x([1, 2]), 0),
    lambda x: filtering.particle_smoother(
        OU, COUNTS, x([1, 2]), x([1, 2]), x(50), substeps=x(2), start=x(0), rng=0
    ).quantile(x(0.5)),
    lambda x: (
        filtering.particle_filter(OU, COUNTS, [1], [1], 50, 1, 0)
        .forecast(x([2, 3]), exposures=x([1, 2]), n_paths=x(50), rng=0)
        .count_quantile(x(0.5))
    ),
    lambda x: filtering.particle_mcmc(
        processes.OrnsteinUhlenbeck(1, UNKNOWN.start, 0.5, 0),
        COUNTS,
        x([1, 2]),
        x([1, 2]),
        x(20),
        n_draws=8,
        n_warmup=0,
        n_chains=x(1),
        substeps=1,
        rng=0,
    ).quantile(x(0.5))["level"],
    lambda x: filtering.zakai_density(
        UNKNOWN, COUNTS, x([1, 2]), [1, 2], x([0, 1]), x(50), x(2), 0
    ),
    lambda x: life.life_table(x([0.125, 0.25]), x([60, 61])),
    lambda x: life.MortalityData(
        x([2000, 2001]), x([60, 61]), x([[1, 2], [3, 4]]), x([[90, 80], [70, 60]])
    ).life_table(x(2000)),
    lambda x: life.gompertz_makeham(DATA.select(x([2015, 2019]), x([60, 70])), x(1), x(1)).at(
        x([60, 61])
    ),
    lambda x: life.find_jumps(DATA, threshold=x(2)),
    lambda x: life.fit(DATA, 0, n_particles=x(200)).improvement,
    lambda x: (
        life.fit(DATA, 0, n_particles=200, weights={2018: x(0.5)}, passing=x([2010])).improvement
    ),
    lambda x: (
        life.fit_pure_jump(
            DATA, 0, n_particles=x(50), intensity_scale=x(0.0625), max_speed=x(0.0625)
        )
        .forecast(x(2), x(9), 0)
        .rates
    ),
    lambda x: life.synthetic_population(x(2**22)).deaths,
    lambda x: (
        life.fit_regime_switching(
            DATA.select(years=(2015, 2019)), 0, s=x(1), priors={"walk": x(0.125)}, n_particles=100
        )
        .forecast(x(2), x(9), 0)
        .rates
    ),
    lambda x: (
        life.fit_transitions(
            x([1, 2, 3, 4, 5]), x([30]), {(0, 1): x([[9]] * 5)}, {0: x(64)}, 0, s=0, n_particles=100
        )
        .chain(x(30), x(1), x(4), 0)
        .factor.values
    ),
    lambda x: filtering.CoxProcess(lambda t, y: t * y, time_dependent=True).simulate(
        OU, x([3, 4]), 0, start=x(2)
    ),
    lambda x: life.fit_apc(DATA).forecast(x(2), x(16), 0).rates,
    lambda x: life.backtest(DATA, x([2010, 2014]), x(4), models="CBD", n_paths=x(16)).rmse,
    lambda x: MORTALITY.forecast(x(3), x(9), 0).quantile(x([0.25, 0.5])),
    lambda x: (FORECAST.annuity(x(60), x(4), x(0.125)), FORECAST.term_insurance(x(60), x(4))),
    lambda x: life.life_table([0.125, 0.25], [80, 85], last_width=np.inf, growth=x(0.03125)),
    lambda x: (
        FORECAST.joint_annuity(
            x(60), x(62), x(4), reversion=x(0.5), correlation=x(0.5), frequency=x(12)
        ).values
    ),
    lambda x: FORECAST.with_long_term_rate(x(0.015625), x(2), taper=x([60, 80])).rates,
    lambda x: FORECAST.experience(DATA, 0, spread=x(0.25), age_spread=x(0.125)).factor,
    lambda x: MORTALITY.forecast(1, 200, 0).one_year_change(Sample(np.ones(200)), x(0.75), 0).level,
    lambda x: (
        life.value_policies(
            StringIO("age,amount,term\n60,1,3"), FORECAST, x(0.125), correlation=x(0.5)
        ).values
    ),
    lambda x: cp.TwoNameModel(x([0.125, 0.25]), x([0.125, 0]), x([0, 0, 0]), x(0.25)).survival(
        x([1, 2]), x(1)
    ),
    lambda x: NAMES.density(x([2]), state=cp.State(x(1), x([1, 2, 1]), x([1, 1]))),
    lambda x: cp.par_premium(NAMES, x(2), x(0.5), other_default=x(1), discount=x(0.125)),
    lambda x: (cp.price(NAMES, 1, 0.5, x(2**-6)), cp.cva(NAMES, 1, 0.5, x(2**-6), x(0.5), 0.5)),
    lambda x: cp.exposure(NAMES, 1, 0.5, 2**-6, x([0.5])),
    lambda x: cp.fit(x([2**-6, 2**-7]), x(1), x(0.5), 0, 0.25).own,
    lambda x: cp.wrong_way(NAMES, 1, 0.5, 0.5, x([0.5])),
    lambda x: cp.MonteCarlo(NAMES, x(9), 0, step=x(0.25), inner=x(4)).cva(
        x(1), x(0.5), x(2**-6), 0.5
    ),
    lambda x: cp.gbm_integral_density(x([1, 2]), x([1, 2]), x([1, 2]), x(0), x(0.5)),
    lambda x: ts.ForwardSurface(x([1, 2]), x([0, 0.25]), x([[1, 0.5], [1, 0.5]]), x(0.125)).norm(
        x(1)
    ),
    lambda x: ts.ForwardSurface.from_losses(x([1, 2]), x([0, 0.25]), x(LAW)).bond(
        x([1, 2]), x([0, 1])
    ),
    lambda x: ts.ForwardSurface.from_bonds([1, 2], [0, 0.25], x(LAW), x(0)).price(TRANCHE),
    lambda x: ts.ForwardSurface.from_model(MODEL, x(1), x(0.125)).jump_rates(),
    lambda x: (
        ts.NameMarket(ts.ForwardSurface.from_names(POOL, x(2)))
        .simulate(x(1), x(9), 0, step=x(0.5))
        .default_times()
        < 1
    ),
    lambda x: ts.ForwardSurface.from_mortality(FORECAST, x([60, 61]), x(3)).forwards,
    lambda x: moved(
        volatility=[ts.Proportional(x([0.5, 0.25]), x(1)), ts.Exponential(x(0.125), x(1))]
    ),
    lambda x: moved(jumps=ts.Jumps(x(1), ts.Constant(x(0.125))), contagion=ts.Proportional(x(1))),
    lambda x: (
        LOSSES.discounted_bond(x(1), x([1, 2]), x([0, 1])),
        LOSSES.losses(x(1)),
        LOSSES.tranche_option(x(1), TRANCHE),
    ),
    lambda x: (
        (chain := ts.LossChain(SURFACE, x(0.5), reversion=x(0.25))).simulate(1, 9, 0).losses(x(1)),
        chain.price_options(option := credit.TrancheOption(x(1), credit.Tranche(0, 0.5, 2, 0.25))),
        chain.deltas(option),
    ),
    lambda x: ts.MortalityMarket.from_forecast(FORECAST, x([62]), x(2), x(0.125)).drift(),
    lambda x: (LIVES.q_forward(x(2), x(60), x(0.125)), LIVES.survivor_bond(x(1), x(3), 60)),
    lambda x: ts.check_drift(SURFACE, x(LAW), x([LAW]), x([LAW]), x([1]), x([[0, 1]])),
]
