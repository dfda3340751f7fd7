import math

import pytest

from pycmc import credit
from pycmc.termstructure import LossChain

QUOTES, TRANCHES, RATE = credit.example_market()
OPTION = credit.TrancheOption(1, credit.Tranche(0.03, 0.07, 5, spread=0.027))


@pytest.fixture(scope="module")
def model():
    return credit.calibrate(credit.bootstrap(QUOTES, RATE), TRANCHES, RATE).model


@pytest.mark.parametrize("volatility", [0, 0.5])
def test_chain_of_125_names(race, model, volatility):
    race(lambda: LossChain.from_model(model, 5, RATE, volatility), {"the limit": (0.2, 1)})


def paths_for_one_percent(mean, standard_error, n_paths):
    return math.ceil(n_paths * (standard_error / (0.01 * mean)) ** 2)


def test_option_against_simulated_defaults(race, model):
    """The peer simulates who defaults, with a control variate, to a standard error of 1%."""
    pilot = credit.price_options(model, OPTION, RATE, n_paths=20_000, rng=0)
    n_paths = paths_for_one_percent(pilot.value[0], pilot.standard_error[0], 20_000)
    chain = LossChain.from_model(model, 5, RATE)
    race(
        lambda: chain.price_options(OPTION),
        {
            "defaults": (
                lambda: credit.price_options(model, OPTION, RATE, n_paths=n_paths, rng=1),
                100,
            )
        },
    )


def test_option_against_the_chains_own_paths(race, model):
    """No target: the paths read their payoffs from the same backward induction."""
    chain = LossChain.from_model(model, 5, RATE, 0.5)

    def simulated(n_paths):
        return chain.simulate(horizon=1, n_paths=n_paths, rng=0).tranche_option(1, OPTION.tranche)

    pilot = simulated(20_000)
    n_paths = paths_for_one_percent(pilot.mean, pilot.standard_error, 20_000)
    race(lambda: chain.price_options(OPTION), {"own paths": (lambda: simulated(n_paths), None)})
