"""The paper's main model of mortality."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pycmc import filtering, life, processes
from pycmc.life._coefficients import Curve, evidence
from pycmc.life._cox_filter import run_filter
from pycmc.life._cox_law import JUMP_PARTS, JUMP_SHARES, CurveLaw, Law

from .regime_samples import AGES, mortality

pytestmark = pytest.mark.filterwarnings("ignore::pycmc.filtering.CollapseWarning")


@pytest.fixture(scope="module")
def recent(population):
    return population.select(years=(2008, 2019), ages=(60, 75))


@pytest.fixture(scope="module")
def trials():
    """Fits to 45 years of eight synthetic histories, with the 10 years that followed."""
    made = [mortality(55, np.random.default_rng(seed)) for seed in range(8)]
    fit = life.fit_regime_switching
    return [(fit(h[0].select(years=(None, 1994)), 1, n_particles=800), *h) for h in made]


def test_known_parameters_are_recovered(trials):
    for name in trials[0][-1]:
        draws = np.array([model.parameters[name] for model, *_ in trials])
        truths = np.array([truth[name] for *_, truth in trials])
        errors = draws.mean(axis=1) - truths
        assert np.sqrt(np.mean((errors / draws.std(axis=1)) ** 2)) < 2, name
        if name in ("walk", "flutter", "tilt[1]"):  # these the data settles, not the prior
            assert np.sqrt(np.mean(errors**2)) < 0.75 * truths.std(), name


def test_the_bands_of_the_drift_and_of_the_rates_hold(trials):
    drift, rates = [], []
    for model, data, x, *_ in trials:
        drift.append(np.mean(np.abs(model.improvement - x[:45]) < 1.645 * model.improvement_std))
        low, high = model.forecast(n_years=10, n_paths=300, rng=2).quantile([0.05, 0.95])
        rates.append(np.mean((low < data.rates[45:]) & (data.rates[45:] < high)))
    for shares in (drift, rates):
        assert abs(np.mean(shares) - 0.9) < 3 * stats.sem(shares)


def test_regimes_and_jumps_are_found(trials):
    fast = np.concatenate([x[:45] >= truth["threshold"] for _, _, x, _, truth in trials])
    chance = np.concatenate([model.regime_probability[:, 1] for model, *_ in trials])
    assert np.mean((chance - fast) ** 2) < 0.8 * fast.var()
    jumped = np.concatenate([jumps[1:45] > 0 for *_, jumps, _ in trials])
    chance = np.concatenate([model.jump_probability[1:] for model, *_ in trials])
    assert chance[jumped].mean() > 0.7
    assert chance[~jumped].mean() < 0.03


def test_the_filter_agrees_with_a_sum_over_all_histories_of_jumps():
    """With a known signal and readings, each history of jumps is one multivariate normal."""
    design, rate, kept = np.array([[30.0, 5.0], [-4.0, 20.0]]), 0.4, 0.3
    readings = np.array([[0.0, 0.0], [0.12, 0.02], [0.03, 0.05]]) @ design.T
    curve, root = CurveLaw.of("", np.zeros(2), True, True), np.array([[1, 0], [-0.5, 0.6]])

    class Seen:
        def reading(self, t, guess):
            return design, readings[t]

    signal = processes.RegimeSwitching(0, 0, 1, 0, 0.02)
    known = {"start": 0.02, "threshold": 1, "jump_rate[0]": rate, "jump_rate[1]": rate}
    known |= {"walk": 0.02, "flutter": 0.01, "shape": 0.6, "tilt[1]": -0.5, "shock_kept": kept}
    law, rng = Law(signal, None, None, (curve,)), np.random.default_rng(0)
    last = run_filter(law, known, [Seen()], np.arange(3), 20_000, rng)[0][-1]

    # Here the flutter is a fifth part of the state.
    step = np.diag([1, kept, 0.98, 0.98, 0])
    step[0, 2:4] = -0.02, -1
    step, seeing = np.kron(step, np.eye(2)), np.kron([1, 1, 0, 0, 1], np.eye(2))
    centre = np.append(curve.centre, [0, 0])
    chances = np.append(np.exp(-rate), -np.expm1(-rate) * JUMP_SHARES[1:])
    rows = []
    for kinds in itertools.product(range(5), repeat=3):
        mean, cov, weight = centre.copy(), np.diag(np.append(curve.spread, [0, 0]) ** 2), 1.0
        for t, kind in enumerate(kinds):
            if t:
                mean, cov = step @ mean + 0.02 * centre, step @ cov @ step.T
                cov[:2, :2] += 0.02**2 * root @ root.T
                cov[4:8, 4:8] += np.diag(curve.spread[4:] ** 2 * (1 - 0.98**2))
            cov[8:, 8:] += 0.01**2 * root @ root.T
            part = (slice(0, 2), slice(2, 4), slice(8, 10))[JUMP_PARTS[kind]]
            mean[part] += curve.jump_means[kind]
            cov[part, part] += np.diag(curve.jump_spreads[kind] ** 2)
            h = design @ seeing
            s = h @ cov @ h.T + np.eye(2)
            weight *= chances[kind] * stats.multivariate_normal(h @ mean, s).pdf(readings[t])
            gain = cov @ h.T @ np.linalg.inv(s)
            mean, cov = mean + gain @ (readings[t] - h @ mean), cov - gain @ h @ cov
        rows.append([weight, kinds[-1] > 0, *(seeing @ mean)])
    weights, values = np.array(rows)[:, 0], np.array(rows)[:, 1:]
    exact = np.average(values, 0, weights)
    error = np.sqrt(np.average((values - exact) ** 2, 0, weights) / last.ess)
    assert (np.abs([last.jump, *last.coefficients[0]] - exact) < 4 * error).all()


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2), st.integers(0, 3), st.integers(0, 99))
def test_the_slopes_are_those_of_the_log_rates(r, s, seed):
    rng, m = np.random.default_rng(seed), r + s + 2
    axes = np.triu(rng.normal(size=(m, m)))
    axes[0] = np.eye(m)[0]
    curve, z = Curve.over(AGES, r, s)._replace(axes=axes), rng.normal(size=m)
    steps = np.log(curve.rates(z + 1e-6 * np.eye(m)) / curve.rates(z - 1e-6 * np.eye(m))) / 2e-6
    assert curve.slopes(z) == pytest.approx(steps.T, abs=1e-6)


def test_the_pooled_curve_is_gompertz_makeham():
    ages = np.arange(20.0, 91)
    rates, exposures = 1e-3 + 2e-5 * np.exp(0.1 * ages), np.full((5, 71), 1e8)
    found = evidence(ages, rates * exposures, exposures, 0, 1)
    assert np.abs(found.curve.offset).max() < 0.005
    assert found.curve.rates(found.first) == pytest.approx(rates, rel=1e-3)


def test_a_shock_in_the_last_year_passes(population):
    data = population.select(years=(1950, 1968), ages=(60, 89))
    model = life.fit_regime_switching(data, 1, n_particles=500)
    assert model.jump_probability[-1] > 0.99
    median = model.forecast(n_years=6, n_paths=500, rng=2).quantile(0.5)[-1]
    assert np.log(median / data.rates[-2]).mean() < 0.03  # the shock was log(1.3)


def test_the_drift_and_the_intensity_may_depend_on_time(recent):
    model = life.fit_regime_switching(
        recent,
        1,
        drift=lambda year, x: x if year < 2025 else -0.1,
        intensity=lambda year, x: 1.0 * (year < 2015),
        priors={"jump_rate": 0.05},
        n_particles=300,
    )
    assert model.jump_intensity == pytest.approx(0.05 * (model.years < 2015))
    assert not model.jump_probability[model.years >= 2015].any()
    logs = np.log(model.forecast(n_years=10, n_paths=1000, rng=2).rates).mean(axis=2)
    rise = logs[:, 9] - logs[:, 4]
    assert abs(rise.mean() - 0.5) < 4 * stats.sem(rise)


def test_a_signal_with_step_drifts_has_its_own_regimes(recent):
    signal = processes.ThresholdDrift([0.002, 0, -0.002], [0.01, 0.03], 0.003, -0.02, by="norm")
    model = life.fit_regime_switching(recent, 1, signal=signal, n_particles=200)
    assert model.regime_probability[0] == pytest.approx([0, 1, 0])
    assert model.regime_probability.sum(axis=1) == pytest.approx(1)
    assert "jump_rate[2]" in model.parameters.names


@pytest.mark.parametrize("size", [3e3, 1e10])
def test_tiny_and_huge_populations_with_gaps_and_groups(size):
    whole = life.synthetic_population(size).select(years=(1995, 2019), ages=(40, 99))
    deaths, exposures = (x.reshape(25, 12, 5).sum(axis=2) for x in (whole.deaths, whole.exposures))
    deaths[5], deaths[-1], deaths[9, 3] = np.nan, np.nan, np.nan
    kept = whole.years != 2010
    data = life.MortalityData(whole.years[kept], whole.ages[::5], deaths[kept], exposures[kept])
    forecast = life.fit_regime_switching(data, 1, n_particles=300).forecast(1, 400, 2)
    assert forecast.years.tolist() == [2019]
    expected = forecast.rates[:, 0] @ exposures[-1]
    doubt = np.sqrt(expected.var() + expected.mean())
    assert abs(expected.mean() - whole.deaths[-1].sum()) < 3 * doubt < 0.8 * expected.mean()


def test_it_pickles_prints_and_ignores_workers(recent):
    model = life.fit_regime_switching(recent, 1, n_particles=100)
    copy = pickle.loads(pickle.dumps(model))
    assert np.array_equal(model.forecast(20, 3200, 3).rates, copy.forecast(20, 3200, 3, 2).rates)
    assert "jump_probability" in repr(copy)
    assert list(copy.parameters.to_frame()["parameter"]) == list(model.parameters.names)


def test_a_collapse_names_its_year(recent):
    deaths = recent.deaths * np.where(recent.years == 2015, 3, 1)[:, None]
    data = life.MortalityData(recent.years, recent.ages, deaths, recent.exposures)
    with pytest.warns(filtering.CollapseWarning, match="counts of 201[56]"):
        life.fit_regime_switching(data, 1, priors={"jump_rate": 0}, n_particles=100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"speed": 1}}, "go in `signal`"),
        ({"priors": {"walk": stats.norm()}}, "priors\\['walk'\\]"),
        ({"signal": processes.OrnsteinUhlenbeck(1, 0, 1, 0)}, "signal"),
        ({"intensity": lambda year, x: -1.0}, "intensity"),
        ({"drift": lambda year, x: np.nan}, "drift"),
        ({"drift": lambda year, x: 1e200}, "drift"),
        ({"n_particles": 10**9}, "the particles"),
    ],
)
def test_bad_options_are_refused(recent, options, message):
    with pytest.raises(ValueError, match=message):
        life.fit_regime_switching(recent, 1, **options)


def test_too_little_data_is_refused(recent):
    with pytest.raises(ValueError, match="4 years are observed"):
        life.fit_regime_switching(recent.select(years=(2016, None)))
    with pytest.raises(ValueError, match="give s=1"):
        life.fit_regime_switching(recent.select(ages=(60, 61)))
