"""Dated rating actions, and their cohort and duration matrices."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pycmc.chains import MarkovChain, estimate_generator, read_rating_actions
from pycmc.chains._intervals import duration_limits
from pycmc.cli import main

ROWS = """a,2021-01-01,BB a,2021-06-01,bb a,2022-01-01,B a,2022-01-01,AA
b,2021-01-01,BB b,2022-01-01,SD b,2022-01-01,NR b,2022-06-01,B
c,2021-01-01,AA c,2022-01-01,WR c,2022-02-01,NR c,2022-03-01,AA c,2023-02-01,D
d,2021-01-01,NR d,2021-05-01,D e,2021-01-01,B""".split()  # noqa: SIM905


def read(rows=ROWS, header="Issuer,Date,Rating", **options):
    return read_rating_actions(StringIO("\n".join([header, *rows])), **options)


@pytest.mark.parametrize("order", [1, -1])
def test_each_rule_on_a_worked_example(order):
    found = read(ROWS[::order], end="2023-01-01")
    assert found.paths.states == ("AA", "BB", "B", "D")
    assert list(found.report.values()) == [4, 1, 1, 1, 1, 1, 2, 1, 1, 2, 1]
    assert_allclose(found.duration().exposure, [2 + 306 / 365, 2, 2, 0])
    cohort = found.cohort()
    assert_allclose(cohort.counts[:3], [[1, 0, 0, 0], [1, 0, 0, 1], [0, 0, 2, 0]])
    assert_allclose(cohort.withdrawn, [0.5, 0, 0, 0])
    assert_allclose([cohort.lower[1, 3], cohort.upper[1, 3]], stats.binomtest(1, 2).proportion_ci())
    assert cohort.upper[2, 3] == pytest.approx(1 - 0.025**0.5)


def test_a_rating_after_default_may_start_a_new_history():
    assert read(after_default="restart").issuers.count("b") == 2


def test_numbered_ratings_under_other_headers():
    rows = ["x,2021-01-01,10", "x,2022-01-01,99", "y,2021-01-01,2", "y,2021-02-01,0"]
    columns = {"Kunde": "id", "Tag": "date", "Note": "rating"}
    found = read(rows, "Kunde,Tag,Note", columns=columns, default=99, withdrawn=0)
    assert found.paths.states == ("2", "10", "99")
    with pytest.warns(UserWarning, match="nobody was followed from 2"):
        assert found.cohort().upper[0, 2] == 1


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("f,2021-01-01,", {}, "row 18.*empty"),
        (",2021-01-01,B", {}, "row 18.*empty"),
        ("f,2021-02-30,B", {}, "not a date"),
        ("f,2021-01-01,Z", {"states": ["AA", "BB", "B"]}, "'Z' is not among"),
        ("", {"default": "X"}, "default is 'X'"),
        ("", {"end": "2020-01-01"}, "before the first action"),
    ],
)
def test_bad_input_is_named(row, options, message):
    with pytest.raises(ValueError, match=message):
        read([*ROWS, row], **options)


@pytest.mark.parametrize("n", [0, 1, 30])
def test_two_states_have_the_exact_poisson_limits(n):
    generator = np.array([[-n, n], [0, 0]]) / 200
    _, lower, upper = duration_limits(generator, np.array([200.0, 0]), 2, 0.025)
    rates = np.array([stats.chi2.ppf(0.025, 2 * n) if n else 0, stats.chi2.ppf(0.975, 2 * n + 2)])
    assert_allclose([lower[0, 1], upper[0, 1]], -np.expm1(-2 * rates / 400), atol=1e-12)
    assert_allclose([upper[0, 0], lower[0, 0]], np.exp(-2 * rates / 400))


def test_duration_limits_cover_also_a_default_that_is_seldom_seen():
    q = [[-0.102, 0.1, 0, 0.002], [0.05, -0.16, 0.1, 0.01], [0, 0.1, -0.3, 0.2], [0, 0, 0, 0]]
    chain, hits = MarkovChain(q, None, [0.4, 0.4, 0.2, 0]), []
    truth = chain.transition(0, 2)[:3]
    for seed in range(300):
        fit = estimate_generator(chain.simulate(150, 4, seed))
        _, lower, upper = duration_limits(fit.generator, fit.exposure * [1, 1, 1, 0], 2, 0.025)
        hits.append((lower[:3] <= truth) & (truth <= upper[:3]))
    assert np.mean(hits, axis=0).min() > 0.95 - 3 * (0.95 * 0.05 / 300) ** 0.5


def test_the_real_file_and_its_command(data, tmp_path, capsys):
    file, out = data / "histories/rating_actions.csv", tmp_path / "out.csv"
    found = read_rating_actions(file)
    assert sum(found.report.values()) == 4000
    assert found.paths.states == ("AAA", "AA+", "A+", "BBB+", "BB+", "B+", "CCC+", "D")
    assert main(["ratings", str(file), "--csv", str(out), "--plot", str(tmp_path / "a.png")]) == 0
    printed = capsys.readouterr()
    assert "after a default" in printed.out
    assert not printed.err
    assert_allclose(pd.read_csv(out)["5y upper %"], 100 * found.duration(5).upper[:-1, -1])
