"""A model from outside the library, which knows nothing but `LossModel`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc import Curve, credit
from pycmc.credit.models import WriteDowns

HAZARD, RATE = 0.02, 0.03


class AllAtOnce:
    """Every living name defaults at one exponential time."""

    pool = credit.Portfolio(Curve([5], np.full((10, 1), HAZARD)))
    event_rate = Curve([5], [HAZARD])

    def write_downs(self, tranches, state, times):
        attach, detach = np.array([(t.attach, t.detach) for t in tranches]).T
        chance, left = -np.expm1(-HAZARD * (times - state.time)), state.alive.mean()

        def taken(past, more, low, high):
            return (np.clip(past + more, low, high) - np.clip(past, low, high)) / (high - low)

        lost = taken(state.loss, 0.6 * left, attach, detach)
        recovered = taken(state.recovered, 0.4 * left, 1 - detach, 1 - attach)
        return WriteDowns(np.outer(lost, chance), np.outer(recovered, chance))


def test_a_tranche_on_it_has_the_closed_form():
    found = credit.price(AllAtOnce(), credit.Tranche(0.5, 0.7, 5), RATE)
    assert_allclose(found.protection, 0.5 * HAZARD * -np.expm1(-5 * (HAZARD + RATE)) / 0.05)


def test_it_agrees_with_one_shock_on_all_names_after_defaults():
    contracts = [credit.Tranche(0.1, 0.2, 5, 0.01), credit.Tranche(0.2, 1, 4), credit.CDS(5, 5)]
    twin = credit.CommonShockModel(AllAtOnce.pool, [credit.Shock(HAZARD)])
    ours, theirs = (credit.price(m, contracts, RATE, 1.0, [0, 1]) for m in (AllAtOnce(), twin))
    assert_allclose([ours.protection, ours.annuity], [theirs.protection, theirs.annuity])


@pytest.mark.parametrize(
    ("call", "lacking"),
    [
        (lambda m: credit.price(m, credit.NthToDefault(1, 5)), "the price of a basket"),
        (lambda m: credit.sensitivities(m, credit.Tranche(0, 1, 5)), "sensitivities"),
        (lambda m: credit.hedge(m, credit.Tranche(0, 1, 5), []), "needs dynamics"),
    ],
)
def test_what_it_cannot_answer_is_named(call, lacking):
    with pytest.raises(ValueError, match=f"AllAtOnce cannot give .*{lacking}"):
        call(AllAtOnce())
