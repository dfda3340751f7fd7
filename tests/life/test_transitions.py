"""The paper's model of disability, and its reserves."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from pycmc import chains, life

from .regime_samples import disability

ILL, WELL, DEAD = ("healthy", "disabled"), ("disabled", "healthy"), (None, "dead")
YEARS, AGES, COUNTS, EXPOSURES, RATES = disability(30, np.random.default_rng(0))


def first(n_years, tables):
    return {key: table[:n_years] for key, table in tables.items()}


def fitted(n_years=6, **changes):
    given = {"counts": first(n_years, COUNTS), "exposures": first(n_years, EXPOSURES)}
    return life.fit_transitions(YEARS[:n_years], AGES, **(given | {"n_particles": 200} | changes))


@pytest.fixture(scope="module")
def model():
    return fitted(22, rng=1, n_particles=600)


def test_trends_and_the_reform_are_recovered(model):
    assert model.states == ("healthy", "disabled", "dead")
    errors = model.improvement[-1] - [-0.02, -0.01, 0.02]
    assert (np.abs(errors) < 2.5 * model.improvement_std[-1]).all()
    assert (model.improvement_std[-1] < 0.6 * model.improvement_std[0]).all()
    assert model.years[model.jump_probability > 0.5].tolist() == [2012]


def test_the_bands_hold_the_true_rates(model):
    for pair, paths in model.simulate(n_years=8, n_paths=400, rng=2).items():
        low, high = np.quantile(paths, [0.05, 0.95], axis=0)
        assert np.mean((low < RATES[pair][22:]) & (RATES[pair][22:] < high)) > 0.85
        assert np.log(high / low)[0].mean() < 0.15


def test_reserves_solve_thieles_equation(model):
    rates, term, interest = model.simulate(n_years=12, n_paths=3, rng=5), 12, 0.03
    policy = model.chain(age=55, term=term, n_paths=3, rng=5)
    flows = chains.CashFlows(term, {"healthy": -0.05, "disabled": 1}, {(None, "dead"): 4})

    def slope(t, v, ill, well, dead):
        return [
            interest * v[0] + 0.05 - ill * (v[1] - v[0]) - dead * (4 - v[0]),
            interest * v[1] - 1 - well * (v[0] - v[1]) - dead * (4 - v[1]),
        ]

    values = np.zeros((3, 2))
    for path in range(3):
        for k in reversed(range(term)):
            now = [rates[pair][path, k, 55 - 25 + k] for pair in (ILL, WELL, DEAD)]
            back = solve_ivp(slope, (k + 1, k), values[path], args=now, rtol=1e-11, atol=1e-13)
            values[path] = back.y[:, -1]
    found = chains.reserves(policy, flows, discount=interest)
    assert found.values[0, :2] == pytest.approx(values.mean(axis=0), rel=1e-8)


def test_frames_are_matched_by_their_labels():
    frames = {k: pd.DataFrame(v, YEARS[:6], AGES).T[::-1] for k, v in first(6, COUNTS).items()}
    found = pickle.loads(pickle.dumps(fitted(counts=frames, rng=1)))
    assert np.array_equal(found.improvement, fitted(rng=1).improvement)
    assert found.to_frame()["any>dead"].tolist() == found.improvement[:, 2].tolist()


def test_recoveries_may_come_many_times_a_year():
    counts = {("sick", "well"): np.full((6, 1), 24_000)}
    found = life.fit_transitions(YEARS[:6], [20], counts, {"sick": 1000}, 1, last_width=45, s=0)
    assert np.median(found.chain(64, 1, rng=2).factor.values) == pytest.approx(24, rel=0.03)


def test_a_life_must_stay_within_the_ages(model):
    with pytest.raises(ValueError, match="a term of at most 7"):
        model.chain(age=60, term=8)
    with pytest.raises(ValueError, match="age"):
        model.chain(age=24, term=8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"counts": {ILL: 5}}, "no move out of it"),
        ({"counts": {ILL: 5, WELL: 0}}, "disabled>healthy: no events"),
        ({"counts": {ILL: 5, ("sick", "healthy"): 5}}, "a state with exposures"),
        ({"counts": {DEAD: 5, ("healthy", "dead"): 5}}, "repeats moves"),
        ({"counts": {"ill": 5}}, "keys are"),
        ({"counts": {ILL: -1, WELL: 5}}, "-1 in 2000 at age 25"),
        ({"counts": {ILL: np.ones(42), WELL: 5}}, "has shape"),
        ({"exposures": {"healthy": 1e4, "disabled": 0}}, "in 0 person-years"),
    ],
)
def test_bad_tables_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        fitted(**changes)
