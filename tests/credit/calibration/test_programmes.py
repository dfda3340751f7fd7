"""The native solvers and tree walks, against SciPy and plain NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog, lsq_linear
from scipy.special import ndtri

from pycmc._native.clusters import best_order, net_slopes, rooms
from pycmc._native.normal import quantiles
from pycmc._native.programmes import nonnegative
from pycmc._roots import root_between
from pycmc.credit.calibration import programmes
from pycmc.credit.calibration.programmes import Programme, Rows

SEEDS = st.integers(0, 2**32)


def degenerate(rng):
    """Small whole numbers and tight rows make many ties. Some rows are equations."""
    m, n = rng.integers(1, 30, 2)
    matrix = rng.integers(-2, 3, (m, n)) * (rng.random((m, n)) < 0.5) * 1.0
    most = rng.integers(0, 4, n) * 1.0
    high = matrix @ (most * rng.integers(0, 3, n) / 2)
    equal = rng.random(m) < 0.2
    high += ~equal * rng.integers(0, 2, m)
    rows = Rows.at_most(matrix, high)._replace(low=np.where(equal, high, -np.inf))
    return matrix, equal, rows, most


def check_programme(seed):
    rng = np.random.default_rng(seed)
    matrix, equal, rows, most = degenerate(rng)
    programme = Programme(rows, most)
    for cost in rng.integers(-2, 3, (3, len(most))) * 1.0:
        x, duals = programme.minimum(cost)
        bounds = np.column_stack((0 * most, most))
        least = linprog(cost, matrix, rows.high, matrix[equal], rows.high[equal], bounds).fun
        assert cost @ x == pytest.approx(least, abs=1e-7)
        assert (matrix @ x <= rows.high + 1e-8).all()
        assert (matrix @ x >= rows.low - 1e-8).all()
        # The duals prove the same value from below.
        assert (duals[~equal] <= 1e-7).all()
        bound = duals @ rows.high + np.minimum(cost - duals @ matrix, 0) @ most
        assert bound == pytest.approx(least, abs=1e-6)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(SEEDS)
def test_programmes_have_the_optimum_of_highs(seed):
    check_programme(seed)


def test_every_variant_solves_without_highs(simd, monkeypatch):
    monkeypatch.delattr(Programme, "_by_highs")
    for seed in range(5):
        check_programme(seed)


def test_a_wrong_vertex_is_not_believed(monkeypatch):
    monkeypatch.setattr(programmes, "simplex", lambda *_: 0)
    for seed in range(5):
        check_programme(seed)


def test_an_infeasible_programme_has_no_optimum():
    rows = Rows.at_most(-np.ones((1, 2)), np.array([-3.0]))
    assert Programme(rows, np.ones(2)).minimum(np.ones(2)) is None


def test_nonnegative_least_squares(simd):
    for rng in map(np.random.default_rng, range(25)):
        m, n = rng.integers(1, 25, 2)
        columns, target = rng.standard_normal((n, m)), rng.standard_normal(m)
        columns[n // 2] = columns[0]
        columns /= np.linalg.norm(columns, axis=1, keepdims=True)
        x = nonnegative(np.vstack((columns, target)), 10 * n)
        best = lsq_linear(columns.T, target, (0, np.inf), "bvls", tol=1e-14).x
        assert (x >= 0).all()
        assert_allclose(x @ columns, best @ columns, atol=1e-9)


def test_normal_quantiles():
    tails = np.geomspace(1e-300, 0.5, 500)
    chances = np.concatenate((tails, 1 - tails, np.linspace(0, 1, 1000))).reshape(2, -1).T
    assert_allclose(quantiles(chances), ndtri(chances), rtol=2e-15, atol=1e-15)


@pytest.mark.parametrize(
    ("f", "high", "root"),
    [
        (lambda x: x * x - 2, 1e12, 2**0.5),
        (lambda x: -np.expm1(-x) - 1e-20, 1e4, 1e-20),
        (lambda x: (x - 1) ** 9, 3, 1),
        (lambda x: np.sign(x - 0.3), 1, 0.3),
        (lambda x: x, 1, 0),
    ],
)
def test_roots_are_exact_to_rounding(f, high, root):
    assert root_between(f, 0.0, high) == pytest.approx(root, rel=2e-15, abs=0)


def test_slopes_through_a_tree_are_those_of_its_rates():
    rng, parents = np.random.default_rng(0), np.array([-1, 0, 0, 1, 1, 3])
    least, shares = np.sort(rng.random((6, 2)), axis=0), rng.random((6, 2))
    per_rate = rng.standard_normal((3, 6, 2))
    room = rooms(parents, least, shares)
    assert_allclose(room[5], least[5] - (shares * room)[[0, 1, 3]].sum(axis=0))
    slopes = net_slopes(parents, shares, per_rate) * room
    for g, k in np.ndindex(shares.shape):
        moved = shares.copy()
        moved[g, k] += 0.01  # the rates are linear in each share
        change = moved * rooms(parents, least, moved) - shares * room
        assert_allclose(slopes[:, g, k], (per_rate * change).sum(axis=(1, 2)) / 0.01, atol=1e-12)


def test_a_group_is_split_where_least_is_wasted():
    rng = np.random.default_rng(1)
    exposed, group = rng.integers(1, 9, (30, 4)) * 1.0, rng.permutation(30)[:12]
    orders = group[np.argsort(-exposed[group], axis=0, kind="stable").T]
    usable = [(5 * exposed[o[:5]].min(0) + 7 * exposed[o[5:]].min(0)).sum() for o in orders]
    assert_array_equal(best_order(group, exposed, exposed, 5), orders[np.argmax(usable)])
