"""Hedges with spread risk and with tranches, against least squares on the full chain."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from pycmc import credit
from pycmc.credit import CDS, Book, SpreadRisk, Tranche, hedge, price

from ...montecarlo import assert_within
from ..oracles import DISCOUNT, GROUPS, TRANCHES, FullChain, small_model
from ..risk.test_deltas import following, scaled

RISK, INDEX = SpreadRisk(0.8, 0.4), Tranche(0, 1, 5, 0.05)
TARGETS, MEZZANINE = [TRANCHES[0], TRANCHES[2]], Tranche(0.1, 0.25, 5, 0.03)
SWAPS = [CDS(i, 5, 0.04) for i in range(7)]


def exposures(model, contracts):
    """Rows whose squares sum to variances: every set that can default, then the spreads' noises."""
    chain = FullChain(model)
    gains = np.column_stack([chain.gains(c, DISCOUNT, 0.0) for c in contracts])
    defaults = np.sqrt(np.maximum(chain.generator(0.0)[0], 0))[:, None] * (gains - gains[0])
    slopes = []
    for bump in np.eye(7)[..., None]:
        moved = (
            following(model, scaled(model.pool, 1 + h * bump), 5, DISCOUNT) for h in (1e-5, -1e-5)
        )
        slopes.append(np.subtract(*(price(m, contracts, DISCOUNT).value for m in moved)) / 2e-5)
    root = np.linalg.cholesky(0.8**2 * (0.4 + 0.6 * np.eye(7)))
    return defaults, root.T @ slopes, (gains - gains[0])[1 << np.arange(7)]


@pytest.mark.parametrize("kind", GROUPS)
@pytest.mark.parametrize("long_only", [False, True])
def test_notionals_variances_and_jumps(kind, long_only):
    model, instruments = small_model(kind), [*SWAPS[:3], INDEX, SWAPS[5], MEZZANINE]
    defaults, spreads, alone = exposures(model, TARGETS + instruments)
    rows = np.vstack((defaults, spreads))
    found = hedge(model, TARGETS, instruments, DISCOUNT, spread_risk=RISK, long_only=long_only)
    for c in range(2):
        best = lsq_linear(rows[:, 2:], rows[:, c], (0 if long_only else -np.inf, np.inf), "bvls").x
        left = np.append(np.eye(2)[c], -best)
        assert_allclose(found.notionals[c], best, atol=1e-6)
        assert found.default_variance[c] == pytest.approx(((defaults @ left) ** 2).sum(), rel=1e-5)
        assert found.spread_variance[c] == pytest.approx(((spreads @ left) ** 2).sum(), rel=1e-5)
        assert found.unhedged_variance[c] == pytest.approx((rows[:, c] ** 2).sum())
        assert_allclose(found.jump_to_default[c], alone @ left, atol=1e-6)
    assert "defaults only" not in repr(found)


def test_each_further_cds_is_the_most_useful_one():
    model = small_model("tree")

    def left(instruments, **options):
        return hedge(
            model, TARGETS[1], [INDEX, *instruments], DISCOUNT, spread_risk=RISK, **options
        )

    one, two = left(SWAPS, max_cds=1), left(SWAPS, max_cds=2)
    assert one.residual_variance == pytest.approx(min(left([s]).residual_variance for s in SWAPS))
    first = SWAPS[np.flatnonzero(one.notionals[0, 1:])[0]]
    pairs = [left(pair).residual_variance for pair in combinations(SWAPS, 2) if first in pair]
    assert two.residual_variance == pytest.approx(min(pairs))
    assert np.count_nonzero(two.notionals) == 3


def test_a_books_hedge_is_the_sum_of_its_positions():
    model, instruments = small_model("partial"), [INDEX, *SWAPS[:4]]
    each = hedge(model, TARGETS, instruments, DISCOUNT, spread_risk=RISK).notionals
    book = Book({TARGETS[0]: -2e6, TARGETS[1]: 5e6, SWAPS[1]: 1e6})
    found = hedge(model, book, instruments, DISCOUNT, spread_risk=RISK)
    assert_allclose(found.notionals[0], [-2e6, 5e6] @ each + 1e6 * np.eye(5)[2], atol=1e-3)
    hedged = Book([*book, *zip(found.cds, -found.notionals[0], strict=True)])
    again = hedge(model, hedged, [], DISCOUNT, spread_risk=RISK)
    assert_allclose(again.unhedged_variance, found.residual_variance)


def test_long_only_follows_the_side_of_a_book():
    model = small_model("nested")
    unit = hedge(model, TARGETS[0], SWAPS, long_only=True).notionals
    assert_allclose(
        hedge(model, Book({TARGETS[0]: -3}), SWAPS, long_only=True).notionals, -3 * unit
    )


def test_printed_results_say_what_they_leave_out():
    model = small_model("nested")
    assert "defaults only" in repr(hedge(model, TARGETS, SWAPS))
    assert "shocks held" in repr(credit.sensitivities(model, TARGETS))


@pytest.mark.parametrize(
    ("instruments", "options", "message"),
    [
        ([INDEX, *SWAPS[:2], INDEX], {}, "singular.*0-100% 5y is a combination"),
        ([INDEX, *(CDS(i, 5, 0.05) for i in range(7))], {}, "0-100% 5y is a combination"),
        ([Tranche(0.9, 1, 5)], {}, "cannot hedge: 90-100% 5y has no risk left"),
        ([credit.NthToDefault(1, 5)], {}, r"cds\[0\] must be a CDS or Tranche"),
        ([CDS("ACME", 5)], {}, "unknown label 'ACME'"),
        (SWAPS, {"spread_risk": 0.5}, "must be a SpreadRisk"),
        (SWAPS, {"long_only": "no"}, "True or False"),
    ],
)
def test_bad_instruments_are_named(instruments, options, message):
    with pytest.raises(ValueError, match=message):
        hedge(small_model("nested"), TARGETS, instruments, DISCOUNT, **options)


def test_a_volatility_in_percent_is_refused():
    with pytest.raises(ValueError, match=r"0\.5 for 50%"):
        SpreadRisk(50, 0.5)


def test_on_paths_with_moving_spreads_the_measured_variance_is_the_formulas():
    model, tranche = small_model("nested"), Tranche(0.2, 0.5, 3, 0.05)
    found = credit.backtest(
        model, tranche, SWAPS, 400, 0.03, 0, steps_per_year=24, horizon=0.25,
        spread_risk=SpreadRisk(1.0, 0.7),
    )  # fmt: skip
    squares, predicted = found.minimum_variance.values**2, found.predicted_variance
    error = np.hypot(squares.std() / 20, predicted.standard_error)
    assert_within(squares.mean(), error, predicted.mean)
    unhedged = hedge(model, tranche, [], 0.03, spread_risk=SpreadRisk(1.0, 0.7)).unhedged_variance
    assert found.unhedged.std**2 == pytest.approx(0.25 * unhedged[0], rel=0.25)
    assert found.spread_delta.std < 0.5 * found.unhedged.std
