import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc.credit import (
    CommonShockModel,
    SpreadQuotes,
    bootstrap,
    price,
    sensitivities,
)

from ..oracles import DISCOUNT, GROUPS, TRANCHES, FullChain, small_model


@pytest.mark.parametrize("kind", GROUPS)
@pytest.mark.parametrize("max_points", [None, 50])
def test_a_jump_to_default_is_a_revaluation(simd, kind, max_points):
    exact = small_model(kind)
    model = CommonShockModel(exact.pool, exact.shocks, max_points=max_points)
    chain = FullChain(model)
    gains = np.array([chain.gains(tranche, DISCOUNT, 1.0) for tranche in TRANCHES])
    expected = gains[:, 4 | 1 << np.arange(7)] - gains[:, [4]]
    found = sensitivities(model, TRANCHES, DISCOUNT, 1.0, [2]).jump_to_default
    assert_allclose(found, expected, atol=1e-10 if max_points is None else 0.01)


@pytest.mark.parametrize("kind", ["tree", "partial"])
@pytest.mark.parametrize("max_points", [None, 50])
def test_spread_deltas_agree_with_bumping(kind, max_points):
    base = small_model(kind)
    tenors = base.pool.hazards.times
    spreads = np.column_stack([base.pool.par_spreads(t, DISCOUNT) for t in tenors])

    def model(bump):
        quotes = SpreadQuotes(tenors, spreads + bump, base.pool.recovery, base.pool.notionals)
        return CommonShockModel(bootstrap(quotes, DISCOUNT), base.shocks, max_points=max_points)

    found = sensitivities(model(0), TRANCHES, DISCOUNT)
    for i, k in np.ndindex(spreads.shape):
        bump = np.zeros_like(spreads)
        bump[i, k] = 1e-6
        up, down = (price(model(b), TRANCHES, DISCOUNT).value for b in (bump, -bump))
        assert_allclose(found.tenor_deltas[:, i, k], (up - down) / 2e-6, atol=1e-8)
    assert_allclose(found.spread_delta, found.tenor_deltas.sum(axis=2))
    assert found.to_frame().shape == (28, 4)
