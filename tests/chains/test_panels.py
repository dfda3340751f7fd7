"""Panel fits, against brute force, closed forms and R's msm 1.7."""

import itertools
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm, logm

from pycmc import plot
from pycmc._native import panels as native
from pycmc.chains import CashFlows, fit_counts, fit_panel, reserves

ALLOWED = [(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)]
LIVES = [1, 1, 2, 2, 3, 3, 4, 4], [0, 1, 0, 2, 0, 3, 0, 4], ["alive", "dead"] * 3 + ["alive"] * 2


@pytest.fixture(scope="module")
def cav(data):
    return pd.read_csv(data / "histories" / "cav.csv")


def twin(moves, unseen, rates, years, jumps, seen):
    """Each run's log likelihood, with SciPy's matrix exponential."""
    found = []
    for n in range(rates.shape[2]):
        a = seen[0, :, n]
        for k in range(len(rates)):
            off, flows = np.zeros((2, len(a), len(a)))
            off[tuple(moves)], flows[tuple(moves)] = rates[k, :, n], rates[k, :, n] * unseen
            a = a @ expm((flows - np.diag(off.sum(axis=1))) * years[k, n])
            a = (a @ off if jumps[k, n] else a) * seen[k + 1, :, n]
        found.append(np.log(a.sum()))
    return np.array(found)


@given(st.integers(2, 5), st.integers(1, 3), st.integers(1, 9), st.sampled_from([0.01, 1, 300]))
def test_the_kernel_and_its_gradient_match_the_twin(simd, d, steps, n, speed):
    rng, moves = np.random.default_rng(n), np.array(np.nonzero(1 - np.eye(d)), order="C")
    unseen = 1.0 - (np.arange(moves.shape[1]) == 0) * (speed < 300)
    rates, seen = speed * rng.random((steps, len(unseen), n)), rng.random((steps + 1, d, n))
    years, jumps = 2 * rng.random((steps, n)), 1.0 * (rng.random((steps, n)) < 0.3)
    scales, by_rate, by_seen = map(np.empty_like, (years, rates, seen))
    assert native.scores(
        moves, unseen, rates, years, jumps, seen, 5e3, 1e-15, scales, by_rate, by_seen
    )

    def along(h, u=rng.normal(size=rates.shape), v=rng.normal(size=seen.shape)):  # noqa: B008
        slope = (by_rate * u).sum(axis=(0, 1)) + (by_seen * seen * v).sum(axis=(0, 1))
        return twin(moves, unseen, rates * np.exp(h * u), years, jumps, seen * np.exp(h * v)), slope

    value, slope = along(0.0)
    np.testing.assert_allclose(np.log(scales).sum(axis=0), value, atol=1e-8)
    np.testing.assert_allclose(slope, (along(1e-4)[0] - along(-1e-4)[0]) / 2e-4, atol=1e-5)


@pytest.mark.filterwarnings("ignore:The data cannot determine")
@pytest.mark.parametrize(
    ("exact", "covariates", "breaks", "deviance"),
    [
        ((), [], (), 3986.0871),
        (4, [], (), 3968.7979),
        (4, ["sex"], (), 3954.7766),
        (4, ["age"], (), 3933.0884),  # msm overflows here; from a direct maximisation
        (4, [], [5], 3919.9960),
    ],
)
def test_cav_matches_msm(cav, exact, covariates, breaks, deviance):
    rows = cav.sample(frac=1, random_state=0)
    fit = fit_panel(
        rows.PTNUM, rows.years, rows.state, ALLOWED, exact, rows[covariates], breaks=breaks
    )
    assert -2 * fit.log_likelihood == pytest.approx(deviance, abs=1e-3)
    assert fit.converged
    assert fit.undetermined == ("hazard ratio of sex on 2 -> 4",) * (covariates == ["sex"])


def test_standard_errors_match_msm(cav):
    # msm(state ~ years, PTNUM, data = cav, deathexact = 4), with reltol = 1e-13
    fit = fit_panel(cav.PTNUM, cav.years, cav.state, ALLOWED, 4)
    errors = [0.009023, 0.004763, 0.033921, 0.039583, 0.026055, 0.033081, 0.039389]
    np.testing.assert_allclose(fit.standard_error[fit.generator > 0], errors, rtol=1e-3)


def test_censored_states_match_msm(cav):
    # The same, with censor = 99 and censor.states = c(2, 3)
    seen = cav.state.mask((cav.state == 2) & (cav.index % 3 == 2), 99)
    fit = fit_panel(cav.PTNUM, cav.years, seen, ALLOWED, 4, censored={99: [2, 3]})
    assert -2 * fit.log_likelihood == pytest.approx(3880.3132, abs=1e-3)


def test_misclassification_matches_msm(cav):
    # The model of msm's manual, with obstrue = firstobs and without
    moves, slips = [(i, j) for i, j in ALLOWED if i < j], [(1, 2), (2, 1), (2, 3), (3, 2)]
    fitted = partial(fit_panel, cav.PTNUM, cav.years, cav.state, moves, 4, misclassified=slips)
    fit = fitted()
    assert -2 * fit.log_likelihood == pytest.approx(3933.7379, abs=1e-3)
    errors = [0.007689, 0.004611, 0.039672, 0.026740, 0.037141]
    np.testing.assert_allclose(fit.standard_error[fit.generator > 0], errors, rtol=1e-3)
    assert -2 * fitted(initial=1).log_likelihood == pytest.approx(3951.8292, abs=1e-3)


def test_counts_match_the_reference_and_name_rates_at_zero(data):
    counts = pd.read_csv(data / "ratings" / "sp_2000_counts.csv", index_col=0)
    with pytest.warns(UserWarning, match="rate AAA -> D"):
        fit = fit_counts(counts.iloc[:, ::-1])
    assert -2 * fit.log_likelihood == pytest.approx(6388.5074, abs=1e-3)  # R's ctmcd
    assert np.isnan(fit.standard_error[0, -1])
    assert np.isfinite(np.diag(fit.standard_error)).all()


def test_counts_give_the_matrix_logarithm_and_pool_periods():
    q = np.array([[-0.3, 0.2, 0.1], [0.1, -0.3, 0.2], [0, 0, 0]])
    counts = np.array([[80, 15, 5], [10, 70, 20], [0, 0, 100]])
    np.testing.assert_allclose(fit_counts(counts, 2).generator, logm(counts / 100) / 2, atol=1e-5)
    pooled = fit_counts([1e5 * expm(q), 1e5 * expm(3 * q)], [1, 3])
    np.testing.assert_allclose(pooled.generator, q, atol=1e-5)


def test_exact_deaths_have_closed_form_errors_and_intervals():
    fit = pickle.loads(pickle.dumps(fit_panel(*LIVES, exact="dead")))
    np.testing.assert_allclose(fit.standard_error[0], 0.3 / np.sqrt(3), rtol=1e-4)
    assert fit.aic == pytest.approx(2 - 2 * (3 * np.log(0.3) - 3))
    rates = 0.3 * np.exp(np.array([1, -1]) * 1.959964 / np.sqrt(3))
    alive = fit.interval(lambda chain: chain.transition(0, 2))
    np.testing.assert_allclose([alive.low[0, 0], alive.high[0, 0]], np.exp(-2 * rates), rtol=1e-3)
    annuity = fit.interval(partial(reserves, flows=CashFlows(5, {"alive": 1})))
    assert annuity.low[0, 0] == pytest.approx(-np.expm1(-5 * rates[0]) / rates[0], rel=1e-3)


def test_with_every_state_exact_rates_are_moves_over_time():
    fit = fit_panel([0] * 6, [0, 1, 3, 6, 10, 15], list("ababaa"), exact=["a", "b"])
    np.testing.assert_allclose(fit.generator, [[-2 / 9, 2 / 9], [2 / 6, -2 / 6]], rtol=1e-3)


def test_breaks_and_covariates_split_the_exposure():
    fit = fit_panel(*LIVES, exact="dead", breaks=[1.5])
    np.testing.assert_allclose(fit.chain().generator(1)[0, 1], 1 / 5.5, rtol=1e-3)
    np.testing.assert_allclose(fit.chain().generator(9)[0, 1], 2 / 4.5, rtol=1e-3)
    test = fit.likelihood_ratio(fit_panel(*LIVES, exact="dead"))
    gain = np.log(1 / 5.5) + 2 * np.log(2 / 4.5) - 3 * np.log(0.3)
    assert (test.statistic, test.degrees_of_freedom) == (pytest.approx(2 * gain, abs=1e-6), 1)
    fit = fit_panel(*LIVES, exact="dead", covariates={"x": [0, np.nan, 0, 0, 2, 2, 2, 2]})
    assert fit.hazard_ratios().estimate == pytest.approx([(3 / 14) ** 0.5], rel=1e-3)
    assert fit.chain({"x": lambda t: t}).generator(2)[0, 1] == pytest.approx(1 / 7, rel=1e-3)


def test_the_likeliest_path_and_the_likelihood_match_enumeration():
    rng, p = np.random.default_rng(1), expm(np.array([[-0.15, 0.15], [0.1, -0.1]]))
    true = np.zeros((6, 300), int)
    for k in range(1, 6):
        true[k] = rng.random(300) < p[true[k - 1], 1]
    seen = true ^ (rng.random(true.shape) < 0.1)
    ids, times = np.tile(np.arange(300), 6), np.repeat(np.arange(6), 300)
    fit = fit_panel(ids, times, seen.ravel(), misclassified=[(0, 1), (1, 0)], initial=[0.9, 0.1])
    paths, p = np.array(list(itertools.product((0, 1), repeat=6))), expm(fit.generator)
    prior = np.array([0.9, 0.1])[paths[:, 0]] * p[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    joint = prior[:, None] * fit.misclassification[paths[:, :, None], seen].prod(axis=1)
    assert fit.log_likelihood == pytest.approx(np.log(joint.sum(axis=0)).sum())
    np.testing.assert_array_equal(fit.most_likely_states(), paths[joint.argmax(axis=0)].T.ravel())


def test_prevalence_allows_for_those_who_drop_out():
    ids, times, seen = LIVES
    fit = fit_panel([*ids, 5, 5], [*times, 0, 0.5], [*seen, "alive", "alive"], exact="dead")
    found = fit.prevalence([0, 2.5])
    np.testing.assert_allclose(found.observed, [[1, 0], [0.5, 0.5]])  # Kaplan-Meier
    np.testing.assert_allclose(found.expected, fit.chain().probabilities([0, 2.5]))
    np.testing.assert_allclose(plot.prevalence(fit, [0, 2.5]).lines[2].get_ydata(), [1, 0.5])


def test_covariates_that_say_the_same_are_named():
    x = np.array([0, 0, 0, 0, 1, 1, 1, 1])
    with pytest.warns(UserWarning, match="hazard ratio of x on alive -> dead, hazard ratio of y"):
        fit = fit_panel(*LIVES, exact="dead", covariates={"x": x, "y": 2 * x})
    assert fit.standard_error[0, 1] == pytest.approx(2 / 3 / np.sqrt(2), rel=1e-3)


def test_a_rate_without_a_finite_estimate_is_named():
    with pytest.warns(UserWarning, match="rate 0 -> 1"):
        assert np.isnan(fit_counts([[0, 10], [0, 0]]).standard_error[0, 1])


def test_a_rate_that_runs_to_the_limit_on_jumps_is_named():
    ids, times = np.repeat(range(20), 3), [0, 0.001, 10] * 20
    with pytest.warns(UserWarning, match="rate of a -> b ran to the limit of 5,000"):
        fit = fit_panel(ids, times, list("abbabc") * 10, [("a", "b"), ("b", "c")])
    assert not fit.converged
    assert "a -> b ran to the limit" in str(fit)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"allowed": [(2, 1)]}, "subject a at time 1, seen in '2' after '1'"),
        ({"times": [0, 0, 0, 2]}, "subject a at time 0"),
        ({"allowed": [(1, 2)], "exact": 0}, "unknown label 0"),
        ({"observed": [1, None, 1, 1]}, r"observed\[1\] is missing"),
        ({"covariates": {"x": [np.nan, 1, 2, 3]}}, "'x' is nan for subject a at time 0"),
        ({"covariates": {"x": [0, 1, 2, 3]}, "acts_on": {"x": [(2, 1)]}}, "not allowed"),
        ({"breaks": [5]}, "inside the times"),
        ({"observed": [1, 1, 2, 2]}, "no rate to fit"),
    ],
)
def test_bad_panels_are_refused(changes, message):
    panel = {"ids": list("aabb"), "times": [0, 1, 0, 2], "observed": [1, 2, 1, 1]}
    with pytest.raises(ValueError, match=message):
        fit_panel(**(panel | changes))
