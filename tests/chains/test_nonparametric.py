"""Aalen-Johansen and Nelson-Aalen, and the warning of visits."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pycmc import plot
from pycmc.chains import MarkovChain, Paths, aalen_johansen, estimate_generator, nonparametric

CHAIN = MarkovChain([[-0.5, 0.4, 0.1], [0.3, -0.6, 0.3], [0, 0, 0]])


def stepwise(stays, start, t):
    """Greenwood's recursion, a day at a time, from rows of (entry, exit, from, to)."""
    p, cov, rates, variance = np.eye(3), np.zeros((3, 3, 3)), np.zeros((3, 3)), np.zeros((3, 3))
    for u in range(start + 1, t + 1):
        n = np.zeros((3, 3))
        for a, b, i, j in stays:
            n[i, j if b == u else i] += a < u <= b
        y = np.maximum(n.sum(axis=1), 1)[:, None]
        m = np.where(n.any(axis=1)[:, None], n / y, np.eye(3))
        noise = [(np.diag(row) - np.outer(row, row)) / k for row, k in zip(m, y, strict=True)]
        cov, p = m.T @ cov @ m + np.tensordot(p**2, noise, 1), p @ m
        rates, variance = rates + m - np.eye(3), variance + abs(m - np.eye(3)) / y
    return p, cov.diagonal(axis1=1, axis2=2), rates, variance


@pytest.mark.filterwarnings("ignore:these histories look like visits")
@given(st.integers(0, 10**6), st.integers(0, 4), st.sampled_from([9, 40, 2**17]))
def test_ties_late_entry_and_censoring_agree_with_a_plain_recursion(seed, start, block):
    rng, rows, stays = np.random.default_rng(seed), [(-1, 0, 0, 12)], [(0, 12, 0, 0)]
    for who in range(rng.integers(1, 25)):
        days = np.sort(rng.choice(12, rng.integers(1, 5), replace=False))
        seen, end = rng.integers(3, size=len(days)), days[-1] + rng.integers(2)
        rows += [(who, day, state, end) for day, state in zip(days, seen, strict=True)]
        stays += zip(days, [*days[1:], end], seen, [*seen[1:], seen[-1]], strict=True)
    found = aalen_johansen(Paths.from_records(*zip(*rows, strict=True), states=range(3)), start)
    times = [12, start, 7, 7]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(nonparametric, "_BLOCK", block)
        ours = found.transition(times), found.standard_error(times) ** 2
    ours += found.cumulative_rates(times), found.cumulative_rates_error(times) ** 2
    assert_allclose(np.stack(ours, 1), [stepwise(stays, start, t) for t in times], atol=1e-13)


def test_simulated_paths_give_their_chain_within_the_limits():
    found = aalen_johansen(CHAIN.simulate(4000, 3, 0), 1)
    lower, upper = found.interval(3, 0.999)
    assert (lower <= CHAIN.transition(0, 2) + 1e-12).all()
    assert (upper >= CHAIN.transition(0, 2) - 1e-12).all()
    assert (upper - lower).max() < 0.12
    assert len(plot.transitions(found, 0).lines) == 3
    assert len(plot.transitions(found, 0, cumulative=True).lines) == 2
    with pytest.warns(UserWarning, match="observation stops at 3"):
        assert_allclose(found.transition(9), found.transition(3))
    with pytest.raises(ValueError, match="t"):
        found.transition(0.5)


def test_intensive_care_matches_etm_without_a_warning(data):
    rows = pd.read_csv(data / "histories/sir_cont.csv", dtype={"from": str})
    first = rows.groupby("id").head(1)
    seen = [*first["from"], *rows.to.where(rows.to != "cens", rows["from"])]
    times, ends = [0] * len(first) + [*rows.time], rows.groupby("id").time.max().to_dict()
    paths = Paths.from_records([*first.id, *rows.id], times, seen, ends)
    with warnings.catch_warnings(action="error"):
        found = aalen_johansen(paths)
        estimate_generator(paths)
    assert found.transition(10)[0, 2] == pytest.approx(0.75263522, abs=1e-8)
    assert found.standard_error(10)[0, 2] == pytest.approx(0.01783419, abs=1e-8)


@pytest.mark.parametrize("visits", [[0, 1], [0, 1, 2, 3]])
def test_visits_are_warned_of_and_jumps_are_not(visits):
    paths = MarkovChain([[-1, 1], [1, -1]], None, [0.5, 0.5]).simulate(200, 3, 0)
    with warnings.catch_warnings(action="error"):
        estimate_generator(paths)
    ids, times = np.repeat(range(200), len(visits)), np.tile(visits, 200)
    with pytest.warns(UserWarning, match="look like visits.*fit_panel"):
        estimate_generator(Paths.from_records(ids, times, paths.at(visits).ravel(), visits[-1]))


def test_transplant_visits_are_warned_of(data):
    rows = pd.read_csv(data / "histories/cav.csv")
    ends = rows.groupby("PTNUM").years.max()
    with pytest.warns(UserWarning, match="fit_panel"):
        estimate_generator(Paths.from_records(rows.PTNUM, rows.years, rows.state, ends))
