from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pycmc import Curve, Sample, plot
from pycmc.credit import (
    CDS,
    CommonShockModel,
    Portfolio,
    RandomIntensityModel,
    Shock,
    Tranche,
    backtest,
)
from pycmc.processes import CIR

from ...montecarlo import assert_mean, assert_within
from ..oracles import small_model

FACTORS = [CIR(0.3 + 0.1 * i, 0.03, 0.3, 0.02 + 0.002 * i) for i in range(7)]
TRANCHES = [Tranche(0, 0.15, 4, 0.05), Tranche(0.15, 1, 4, 0.01)]
SWAPS = [CDS(i, 4, 0.05) for i in (0, 2, 3, 5)]
BASE = small_model("nested")


def variance_of(sample):
    return Sample(sample.values**2)


@pytest.mark.parametrize("kind", ["nested", "partial", "random"])
def test_the_measured_variance_is_the_formulas(kind):
    pool = Portfolio(Curve([1], np.linspace(0.3, 0.15, 5)[:, None]))
    shock = Shock(0.15, hit=0.6) if kind == "partial" else Shock(0.08, [0, 1, 2])
    model = CommonShockModel(pool, [shock])
    if kind == "random":
        model = RandomIntensityModel(model, CIR(0.5, 0.14, 0.8, 0.14))
    tranche, n_paths = Tranche(0.1, 0.3, 2, 0.1), 300 if kind == "random" else 1500
    found = backtest(
        model,
        tranche,
        pool.par_cds(3, 0.04, range(4)),
        n_paths,
        0.04,
        0,
        steps_per_year=12,
        horizon=0.6,
    )
    for sample in (found.unhedged, found.spread_delta, found.minimum_variance):
        assert_mean(sample.values, 0)
    measured, predicted = variance_of(found.minimum_variance), found.predicted_variance
    assert_within(
        measured.mean, np.hypot(measured.standard_error, predicted.standard_error), predicted.mean
    )
    assert measured.mean < variance_of(found.spread_delta).mean < variance_of(found.unhedged).mean


def test_the_variance_falls_with_more_cds_and_the_index_is_hedged_exactly():
    swaps = [CDS(i, 2, 0.05) for i in range(7)]
    runs = [
        backtest(BASE, Tranche(0.05, 0.3, 2, 0.1), swaps[:d], 200, 0.03, rng=0)
        for d in (0, 2, 4, 7)
    ]
    assert (np.diff([run.minimum_variance.std for run in runs]) < 0).all()
    index = backtest(
        BASE, replace(TRANCHES[0], detach=1, maturity=2), swaps, 40, 0.03, 0, 2, steps_per_year=5
    )
    assert_allclose([index.minimum_variance.values, index.spread_delta.values], 0, atol=1e-10)
    again = backtest(BASE, index.tranche, swaps, 40, 0.03, 0, steps_per_year=5)
    assert_array_equal(again.unhedged.values, index.unhedged.values)
    assert "minimum variance" in repr(index)
    assert len(plot.backtest(runs[-1]).get_legend().get_texts()) == 3
