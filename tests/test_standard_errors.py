"""Each public standard error is the scatter of its figure over seeds.

A case takes a seed and returns ``{label: (figure, its standard error)}``.
"""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from pycmc import Curve, Sample, chains, copulas, credit, filtering, life, processes
from pycmc import counterparty as cp
from pycmc import termstructure as ts

# For normal figures, (n - 1) (scatter / error)² is chi-square with n - 1 degrees of freedom. The
# band on scatter / error is 0.81 to 1.20, so no ratio stays in it when errors change by 1.5 times.
N_SEEDS = 200
LOW, HIGH = np.sqrt(stats.chi2.ppf([5e-5, 1 - 5e-5], N_SEEDS - 1) / (N_SEEDS - 1))

ECONOMY, GRID = processes.OrnsteinUhlenbeck(0.5, 0, 0.4, 0), [0, 1, 2]
RATES = np.array([[-0.6, 0.6], [0.4, -0.4]])
CHAIN, FLOWS = chains.MarkovChain(RATES), chains.CashFlows(2, {1: 1})
TRANCHES = [credit.Tranche(0, 0.15, 1, 0.05), credit.Tranche(0.15, 0.5, 1, 0.02)]
POOL = credit.Portfolio(Curve([1], [[0.16], [0.14], [0.12], [0.1]]))
NESTED = credit.CommonShockModel(POOL, [credit.Shock(0.01)])
SWAPS = POOL.par_cds(1)[:2]
COUNTS = filtering.Counts(processes.Exponential(4))
UNKNOWN_SIGMA = processes.OrnsteinUhlenbeck(0.5, 0, stats.uniform(0.1, 0.9), 0)
UNKNOWN_START = processes.OrnsteinUhlenbeck(1, 0, 0.5, stats.norm())


def of(estimate):
    return estimate.mean, estimate.standard_error


def conditional(rates=RATES):
    generator = chains.LinearGenerator([(processes.Exponential(), rates)])
    return chains.ConditionalChain(generator, ECONOMY, GRID)


def random_intensities(seed):
    factor = processes.CIR(0.5, 0.04, 0.2, 0.04)
    return credit.RandomIntensityModel(
        NESTED, factor, 0.5, horizon=1, n_paths=192, rng=seed, max_step=0.5
    )


def samples(seed):
    generator, levels = np.random.default_rng(seed), [0.05, 0.5, 0.99]
    normal, skewed = Sample(generator.normal(size=4000)), Sample(generator.lognormal(size=4000))
    return {
        "mean": of(skewed),
        "normal quantiles": (normal.quantile(levels), normal.quantile_error(levels)),
        "skewed quantiles": (skewed.quantile(levels), skewed.quantile_error(levels)),
    }


def conditional_chains(seed):
    chain, options = conditional(), {"n_paths": 200, "rng": seed}
    reserves = chains.reserves(chain, FLOWS, 0.03, [0, 1], **options)
    return {
        "transition": of(chain.transition(0, 2, **options)),
        "probabilities": of(chain.probabilities(1, **options)),
        "reserves": (reserves.values, reserves.standard_error),
        "level premium": of(chains.level_premium(chain, FLOWS, 0, 0.03, **options)),
    }


def means_over_many_chunks(seed):
    return {"transition": of(conditional().transition(0, 1, n_paths=40_000, rng=seed))}


def estimated_generators(seed):
    paths = CHAIN.simulate(n_paths=300, horizon=2, rng=seed)
    whole, pieces = chains.estimate_generator(paths), chains.estimate_generator(paths, [1, 2])
    return {
        "constant": (whole.generator, whole.standard_error),
        "piecewise": (pieces.generator, pieces.standard_error),
    }


@cache
def pools():
    layoffs = copulas.common_jumps([conditional()] * 3, copulas.CommonJump(share=0.5, hit=0.7))
    return layoffs, copulas.contagion([conditional([[-0.4, 0.4], [0, 0]])] * 2, strength=3)


def insured_pools(seed):
    (layoffs, contagious), options = pools(), {"n_paths": 100, "rng": seed}
    found = copulas.premiums(contagious, 0, FLOWS, now=1, history=[0, 0.2], **options)
    return {
        "law": of(layoffs.probabilities(2, **options)),
        "claims": of(copulas.claims(layoffs, FLOWS, **options)),
        "own premium": (found.own[0], found.own_error[0]),
        "pool premium": (found.pool[0], found.pool_error[0]),
    }


def credit_prices(seed):
    model = random_intensities(seed)
    prices = credit.price(model, [*TRANCHES, credit.NthToDefault(2, 1, 0.02)], 0.03)
    losses = model.loss_distribution(1)
    return {
        "value": (prices.value, prices.standard_error),
        "par spread": (prices.par_spread, prices.par_spread_error),
        "losses": (losses.probabilities, losses.standard_error),
        "estimate": of(model.estimate(lambda each: each.joint_survival([1, 1, 0.5, 0]))),
    }


def credit_with_simulated_shifts(seed):
    factor = processes.GBM(0, 0.5, 0.03)
    model = credit.RandomIntensityModel(
        NESTED, factor, 0.5, horizon=1, n_paths=192, rng=seed, max_step=0.5
    )
    today, later = (credit.price(model, TRANCHES, 0.03, now) for now in (0.0, 0.5))
    return {
        "today": (today.value, today.standard_error),
        "later": (later.value, later.standard_error),
    }


def credit_sensitivities(seed):
    found = credit.sensitivities(random_intensities(seed), TRANCHES, 0.03)
    return {
        "jump to default": (found.jump_to_default, found.jump_error),
        "spread delta": (found.spread_delta, found.delta_error),
    }


def hedges_with_random_intensities(seed):
    found = credit.hedge(random_intensities(seed), TRANCHES, SWAPS, 0.03)
    return {
        "notionals": (found.notionals, found.notionals_error),
        "variance": (found.residual_variance, found.standard_error),
    }


@cache
def wide_model():
    """Its shock can hit too many distinct sets of names to sum over."""
    pool = credit.Portfolio(Curve([1], np.linspace(0.04, 0.08, 13)[:, None]))
    return credit.CommonShockModel(pool, [credit.Shock(0.03, hit=np.linspace(0.2, 0.6, 13))])


def hedges_with_sampled_sets(seed):
    model = wide_model()
    found = credit.hedge(model, TRANCHES, model.pool.par_cds(1)[:2], rng=seed)
    return {"variance": (found.residual_variance, found.standard_error)}


def backtests(seed):
    found = credit.backtest(NESTED, TRANCHES[0], SWAPS, n_paths=32, rng=seed, steps_per_year=2)
    return {
        "unhedged": of(found.unhedged),
        "spread delta": of(found.spread_delta),
        "minimum variance": of(found.minimum_variance),
        "predicted variance": of(found.predicted_variance),
    }


def two_names(seed):
    model = cp.TwoNameModel((0.05, 0.08), (0.04, 0.05), (0.02, 0, -0.03), (0.5, 0.3, 0.4))
    simulation = cp.MonteCarlo(model, n_paths=400, rng=seed, step=0.5, inner=4)
    trade = {"maturity": 1, "payoff": 0.6, "premium": 0.05}
    exposure = simulation.exposure(**trade, times=[0.5])
    return {
        "survival": of(simulation.survival(1, 0.5)),
        "informed survival": of(simulation.survival(1, other_default=0.5)),
        "density": of(simulation.density(u=1)),
        "price": of(simulation.price(**trade)),
        "informed price": of(simulation.price(**trade, other_default=0.5)),
        "risky price": of(simulation.price(**trade, counterparty_recovery=0.4)),
        "premium": of(simulation.par_premium(1, 0.6)),
        "informed premium": of(simulation.par_premium(1, 0.6, other_default=0.5)),
        "risky premium": of(simulation.par_premium(1, 0.6, counterparty_recovery=0.4)),
        "cva": of(simulation.cva(**trade, counterparty_recovery=0.4)),
        "exposure": (exposure.expected, exposure.expected_error),
        "exposure at default": (exposure.at_default, exposure.at_default_error),
    }


def filters(seed, signal=ECONOMY, counts=(3, 8, 5, 1, 2, 7, 9, 4), **options):
    times = 1 + np.arange(len(counts))
    found = filtering.particle_filter(
        signal, COUNTS, times, counts, n_particles=2000, rng=seed, **options
    )
    return {
        "mean": (found.mean[-8:], found.standard_error[-8:]),
        "log likelihood": (found.log_likelihood, found.log_likelihood_error),
    }


def filters_without_resampling(seed):
    return filters(seed, counts=(3, 6, 5), resample=False)


def filters_of_long_series(seed):
    return filters(seed, counts=(3, 8, 5, 1, 2, 7, 9, 4) * 6, substeps=1)


def filters_with_unknown_parameters(seed):
    return filters(seed, UNKNOWN_SIGMA, substeps=1)


def zakai_densities(seed):
    found = filtering.zakai_density(
        UNKNOWN_START, COUNTS, [0.5, 1], [2, 3], [0, 0.4], n_paths=1000, substeps=2, rng=seed
    )
    return {"density": (found.density, found.density * found.relative_error)}


@cache
def mortality():
    data = life.synthetic_population().select(years=(2000, 2019), ages=(60, 70))
    return life.fit(data, rng=0, n_particles=500)


def policies(seed):
    forecast = mortality().forecast(5, n_paths=200, rng=seed)
    annuity = forecast.annuity(60, 5, 0.03)
    return {
        "annuity": of(annuity),
        "median annuity": (annuity.quantile(0.5), annuity.quantile_error(0.5)),
        "insurance": of(forecast.term_insurance(60, 5, 0.03)),
        "expectancy": of(forecast.life_expectancy(65, 2022)),
    }


@cache
def markets():
    losses = ts.ForwardSurface.from_losses([1, 2], [0, 0.25], [[0.75, 0.9375], [0.5, 0.875]])
    cohorts = ts.ForwardSurface.from_mortality(mortality().data.life_table(2019), [60], 3)
    market = ts.LossMarket(losses, ts.Proportional(0.4), contagion=ts.Proportional(0.3))
    return market, ts.MortalityMarket(cohorts, ts.Proportional(0.2))


def surface_paths(seed):
    losses, lives = (market.simulate(horizon=1, n_paths=300, rng=seed) for market in markets())
    tranche = credit.Tranche(0, 0.25, 2, 0.3)
    return {
        "forward tranche": of(losses.forward_tranche(1, tranche)),
        "option": of(losses.tranche_option(1, tranche)),
        "survivor bond": of(lives.survivor_bond(1, 3, 60)),
        "q-forward": of(lives.q_forward(1, 60, 0.01)),
    }


CASES = [
    samples,
    conditional_chains,
    means_over_many_chunks,
    estimated_generators,
    insured_pools,
    credit_prices,
    credit_with_simulated_shifts,
    credit_sensitivities,
    hedges_with_random_intensities,
    hedges_with_sampled_sets,
    backtests,
    two_names,
    filters,
    filters_without_resampling,
    filters_of_long_series,
    filters_with_unknown_parameters,
    zakai_densities,
    policies,
    surface_paths,
]


def scatter_over_error(case):
    runs = [case(seed) for seed in range(N_SEEDS)]
    ratios = {}
    for label in runs[0]:
        figures, errors = np.swapaxes([run[label] for run in runs], 0, 1)
        ratios[label] = np.ravel(figures.std(axis=0, ddof=1) / np.sqrt((errors**2).mean(axis=0)))
    return ratios


@pytest.mark.parametrize("case", CASES)
def test_standard_errors_are_the_scatter_over_seeds(case):
    ratios = scatter_over_error(case)
    wrong = {label: r for label, r in ratios.items() if not ((r > LOW) & (r < HIGH)).all()}
    assert not wrong, f"scatter / error must be from {LOW:.2f} to {HIGH:.2f}"
