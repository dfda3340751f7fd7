from dataclasses import replace

import numpy as np
import pytest

from pycmc import Curve
from pycmc.credit import (
    CommonShockModel,
    IndexOption,
    Portfolio,
    Shock,
    Tranche,
    TrancheOption,
    price,
    price_options,
)

from ..oracles import DISCOUNT, FullChain, small_model

TRANCHES = [Tranche(0.1, 0.3, 3, 0.1, 0.05), Tranche(0.3, 0.9, 2.6, 0.02, accrual=False)]
OPTIONS = [
    TrancheOption(expiry, tranche, payer=payer, reset=reset, obligation=obligation)
    for expiry, tranche in zip((1, 0.7), TRANCHES, strict=True)
    for payer, obligation in ((True, False), (False, False), (True, True))
    for reset in (False, True)
]


def alike(n, hazard, *shocks):
    return CommonShockModel(Portfolio(Curve([5], np.full((n, 1), hazard))), shocks)


def by_the_full_chain(chain, option):
    tranche, values = option.tranche, np.zeros(len(chain.states))
    shifts = (chain.loss * option.reset).round(12)
    for shift in np.unique(shifts):
        a, b = tranche.attach + shift, tranche.detach + shift
        paid = np.clip(chain.loss - a, 0, b - a) / (b - a)
        left = np.maximum(np.minimum(b, 1 - chain.recovered) - np.maximum(a, chain.loss), 0)
        left /= b - a
        protection, annuity = chain.legs(paid, left, tranche, DISCOUNT, option.expiry)
        value = protection - tranche.spread * annuity - tranche.upfront * left
        values[shifts == shift] = value[shifts == shift] * (1 if option.payer else -1)
    payoffs = values if option.obligation else np.maximum(values, 0)
    return DISCOUNT.factor(option.expiry) * chain.law(option.expiry) @ payoffs


def test_identical_names_match_the_full_chain():
    model = alike(6, 0.12, Shock(0.01), Shock(0.05, hit=0.3))
    found, chain = price_options(model, OPTIONS, DISCOUNT), FullChain(model)
    assert found.value == pytest.approx([by_the_full_chain(chain, o) for o in OPTIONS], abs=1e-9)
    assert not found.standard_error.any()


@pytest.mark.parametrize("kind", ["nested", "partial", "two kinds"])
def test_names_that_differ_match_the_full_chain(kind):
    if kind == "two kinds":
        model = alike(6, 0.12, Shock(0.04, [0, 2, 5]))
    else:
        model = small_model(kind, n=6, alike=kind == "partial")
    found, chain = price_options(model, OPTIONS, DISCOUNT, rng=1), FullChain(model)
    gaps = found.value - [by_the_full_chain(chain, o) for o in OPTIONS]
    assert (abs(gaps) < 4 * found.standard_error + 1e-9).all()
    assert found.standard_error.max() < 2e-3
    assert found.value[0] - found.value[2] == pytest.approx(found.value[4], abs=1e-12)


def test_the_standard_error_is_the_scatter_between_seeds():
    model = small_model("nested", n=4)
    runs = [price_options(model, OPTIONS[0], n_paths=500, rng=seed) for seed in range(100)]
    stated = np.mean([run.standard_error for run in runs])
    assert np.std([run.value for run in runs]) == pytest.approx(stated, rel=0.25)


def test_defaults_alone_make_a_mezzanine_option_worth_807_bp():
    option = TrancheOption(1, Tranche(0.03, 0.07, 5, 0.1446))
    found = price_options(alike(50, 0.02, Shock(0.003)), option)
    assert 1e4 * np.r_[found.value, found.forward] == pytest.approx([807, 1446], abs=0.5)
    assert "Tranche options" in str(found)


@pytest.mark.parametrize("past", [{}, {0: 0.1}])
@pytest.mark.parametrize("recovery", [None, 0.1])
def test_payer_less_receiver_is_the_long_tranche_less_the_short(past, recovery):
    pool = Portfolio(Curve([5], np.full((10, 1), 0.06)))
    model = CommonShockModel(pool.with_defaults(past), [Shock(0.01, recovery=recovery)])
    tranche = Tranche(0.05, 0.3, 4, 0.03)
    both = [TrancheOption(1, tranche, payer=payer) for payer in (True, False)]
    long, short = price(model, [tranche, replace(tranche, maturity=1)], 0.03).value
    assert price_options(model, both, 0.03).value @ [1, -1] == pytest.approx(long - short, abs=1e-9)


def test_refusals():
    model, option = alike(4, 0.1), OPTIONS[0]
    with pytest.raises(ValueError, match="before the tranche matures"):
        price_options(model, replace(option, expiry=3))
    with pytest.raises(ValueError, match="need a CommonShockModel"):
        price_options(model.pool, option)
    with pytest.raises(ValueError, match="for index options"):
        price_options(model, option, volatility=0.5)
    with pytest.raises(ValueError, match="each kind apart"):
        price_options(model, [option, IndexOption(1, 5, 0.01, 0.01)])
    with pytest.raises(ValueError, match="tranche"):
        TrancheOption(1, 0.03)
