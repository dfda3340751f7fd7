import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc import Curve
from pycmc.credit import (
    CDS,
    CommonShockModel,
    Portfolio,
    Shock,
    Tranche,
    hedge,
)
from pycmc.credit.hedging import remainder

from ..oracles import DISCOUNT, GROUPS, TRANCHES, FullChain, small_model


def assert_hedges_agree(model, swaps, now=0.0, defaulted=(), tranches=TRANCHES):
    found = hedge(model, tranches, swaps, DISCOUNT, now, defaulted)
    notionals, residual, unhedged = FullChain(model).hedge(
        tranches, swaps, DISCOUNT, now, defaulted
    )
    assert_allclose(found.notionals, notionals, atol=1e-10)
    assert_allclose(found.residual_variance, residual, atol=1e-11)
    assert_allclose(found.unhedged_variance, unhedged, atol=1e-11)
    assert not found.standard_error.any()


@pytest.mark.parametrize("kind", GROUPS)
@pytest.mark.parametrize(("now", "defaulted"), [(0.0, ()), (2.0, (1, 4))])
def test_hedges_agree_with_the_full_chain(simd, kind, now, defaulted):
    swaps = [CDS(i, 5 - i / 3, 0.01 * i) for i in (0, 1, 3, 5, 6)]
    assert_hedges_agree(small_model(kind), swaps, now, defaulted)


def test_ten_names_agree_with_the_full_chain():
    model = small_model("partial", n=10, alike=True)
    assert_hedges_agree(model, [CDS(2, 3, 0.05), CDS(9, 2)], tranches=[Tranche(0.1, 0.3, 3, 0.05)])


def test_two_cds_on_one_name_share_its_risk():
    assert_hedges_agree(small_model("nested"), [CDS(0, 5, 0.2), CDS(0, 3), CDS(2, 5)])


def test_names_that_only_default_together_share_their_risk():
    pool = Portfolio(Curve([1], [[0.03], [0.03], [0.03], [0.01], [0.05]]))
    model = CommonShockModel(pool, [Shock(0.02, [0, 1, 2]), Shock(0.01)])
    assert_hedges_agree(model, [CDS(i, 5, 0.01) for i in range(5)])


def test_identical_names_are_exact_at_any_size():
    model = CommonShockModel(Portfolio(Curve([1], np.full((8, 1), 0.1))), [Shock(0.2, hit=0.3)])
    assert_hedges_agree(model, [CDS(i, 5, 0.01) for i in range(3)])


def test_the_sampled_variance_is_within_its_standard_error(monkeypatch):
    model, swaps = small_model("partial"), [CDS(i, 5) for i in range(7)]
    exact = hedge(model, TRANCHES, swaps, DISCOUNT)
    monkeypatch.setattr(remainder, "MOST_SETS", 1)
    runs = [hedge(model, TRANCHES, swaps, DISCOUNT, rng=seed) for seed in range(12)]
    mean = np.mean([run.residual_variance for run in runs], axis=0)
    error = np.sqrt(np.mean([run.standard_error**2 for run in runs], axis=0) / len(runs))
    assert (np.abs(mean - exact.residual_variance) < 4 * error).all()
    assert (error < 0.05 * exact.residual_variance).all()
    assert_allclose(runs[0].notionals, exact.notionals, rtol=0)


def test_more_cds_leave_less_variance():
    model = small_model("tree")
    swaps = model.pool.par_cds(5, DISCOUNT, model.pool.riskiest(7))
    left = [hedge(model, TRANCHES, swaps[:d], DISCOUNT).residual_variance for d in range(8)]
    assert (np.diff(left, axis=0) < 0).all()
