import csv

import matplotlib.pyplot as plt
import numpy as np
import pytest

from pycmc import life, plot
from pycmc.cli import main

YEARS, AGES = np.arange(2000, 2020), np.arange(60, 80)
RATES = np.exp(-4.5 + 0.1 * (AGES - 60) - 0.02 * (YEARS[:, None] - 2000))
EXACT = life.MortalityData(YEARS, AGES, 1e9 * RATES, np.full(RATES.shape, 1e9))


class Frozen:
    """A user's model: the last rates for ever, times a lognormal of deviation 0.1."""

    def __init__(self, data):
        self.data = data

    def forecast(self, n_years, n_paths, rng):
        noise = np.exp(0.1 * rng.standard_normal((n_paths, 1, 1))) * np.ones((n_years, 1))
        years = self.data.years[-1] + np.arange(1, n_years + 1)
        return life.Forecast(years, self.data.rates[-1] * noise, self.data)


def test_scores_have_their_closed_forms():
    found = life.backtest(EXACT, [2009, 2014], 10, models={"mine": Frozen, "LC": "Lee-Carter"})
    for k, years in enumerate([10, 5]):
        exact = 0.02 * np.sqrt(np.mean(np.arange(1, years + 1) ** 2))
        assert abs(found.rmse[0, k] - exact) < 4 * found.rmse_error[0, k]
        assert np.isnan(found.errors[0, k, years:]).all()
    # The median of n normals has the standard error 1.25 sigma / sqrt(n).
    assert 0.4 < found.rmse_error[0, 0] / (0.125 / 2000**0.5) < 2
    assert found.coverage[0].tolist() == [pytest.approx(0.8, abs=0.11), 1.0]  # 0.164 = 8.2 years
    assert found.rmse[1].max() < 1e-6
    assert abs(found.annuity_error[1]).max() < 1e-7
    values = [
        np.exp(-np.cumsum(rates + 0.03)).sum()
        for rates in (RATES[9, 5:15], np.diag(RATES[10:, 5:]))
    ]
    assert found.annuity_error[0, 0] == pytest.approx(values[0] / values[1] - 1, abs=1.5e-3)
    assert found.to_frame().shape == (4, 7)


def test_no_model_sees_the_future_and_workers_change_nothing(population):
    data = population.select((1980, 2009), (60, 75))
    later = np.where(data.years[:, None] > 1999, 1.5, 1.0)
    worse = life.MortalityData(data.years, data.ages, data.deaths * later, data.exposures)
    one = life.backtest(data, 1999, n_paths=200)
    two = life.backtest(worse, 1999, n_paths=200, workers=2)
    assert one.models == life.MODELS
    shift = np.log((worse.deaths + 0.5) / (data.deaths + 0.5))[-10:]
    np.testing.assert_allclose(two.errors - one.errors, shift + 0 * one.errors, atol=1e-12)


def test_zero_deaths_can_lie_in_a_band():
    data = life.synthetic_population(2e5).select((1990, 2019), (5, 30))
    found = life.backtest(data, 2009, models="APC", n_paths=200)
    assert (data.deaths[-10:] == 0).mean() > 0.3
    assert found.coverage > 0.85


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"splits": 2019}, "split 2019 must be an observed year, with another"),
        ({"splits": 2002, "models": "APC"}, "APC, fitted up to 2002: .*too few years"),
        ({"splits": 2010, "models": ["RH"]}, "choose from 'default'"),
        ({"splits": 2010, "models": {"odd": repr}}, "odd, fitted up to 2010: .*no forecast"),
        ({"splits": 2010, "models": {"peeks": lambda _: Frozen(EXACT)}}, "must start in 2011"),
    ],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        life.backtest(EXACT, **options)


def test_the_plot_shows_the_chosen_errors():
    found = life.backtest(EXACT, [2009, 2014], models={"a": "APC", r"$\b$": Frozen}, n_paths=99)
    ax = plot.residuals(found, model=r"$\b$", split=2014)
    ax.figure.canvas.draw()
    np.testing.assert_array_equal(ax.collections[0].get_array(), found.errors[1, 1, :5].T)
    plt.close("all")


def test_the_command_prints_and_writes_the_same_table(tmp_path, capsys, population):
    data = population.select((1990, 2009), (60, 70))
    data.to_frame().to_csv(source := tmp_path / "deaths.csv", index=False)
    table, picture = tmp_path / "out.csv", tmp_path / "out.png"
    options = ["--split", "1999", "--models", "APC", "CBD", "--csv", table, "--plot", picture]
    assert main(["backtest", *map(str, [source, *options])]) == 0
    expected = life.backtest(data, 1999, models=["APC", "CBD"]).rmse[:, 0]
    assert f"{expected[1]:.4f}" in capsys.readouterr().out
    rows = csv.DictReader(table.read_text("utf-8-sig").splitlines())
    np.testing.assert_allclose([float(row["rmse"]) for row in rows], expected, rtol=1e-9)
    assert picture.read_bytes().startswith(b"\x89PNG")
