import math

import pytest

from benchmarks.timing import timed
from pycmc import credit
from pycmc.termstructure import LossChain

QUOTES, TRANCHES, RATE = credit.example_market()
OPTION = credit.TrancheOption(1, credit.Tranche(0.03, 0.07, 5, spread=0.027))


@pytest.fixture(scope="module")
def model():
    return credit.calibrate(credit.bootstrap(QUOTES, RATE), TRANCHES, RATE).model


@pytest.mark.parametrize("volatility", [0, 0.5])
def test_chain_of_125_names(rows, model, volatility):
    ours = timed(lambda: LossChain.from_model(model, 5, RATE, volatility))
    rows.time(f"A `LossChain` of 125 names for five years, volatility {volatility}", ours, 0.2)


def paths_for_one_percent(mean, standard_error, n_paths):
    return math.ceil(n_paths * (standard_error / (0.01 * mean)) ** 2)


def test_option_against_simulated_defaults(rows, model):
    """The chain keeps the model's laws of the loss but not its dynamics, so the values differ."""
    pilot = credit.price_options(model, OPTION, RATE, n_paths=20_000, rng=0)
    n_paths = paths_for_one_percent(pilot.value[0], pilot.standard_error[0], 20_000)
    simulated = timed(lambda: credit.price_options(model, OPTION, RATE, n_paths=n_paths, rng=1))
    other = "Another model: simulated defaults, to 1%"
    first = timed(lambda: LossChain.from_model(model, 5, RATE).price_options(OPTION))
    rows.ourselves("A tranche option, with the building of its chain", first, other, simulated)
    chain = LossChain.from_model(model, 5, RATE)
    later = timed(lambda: chain.price_options(OPTION))
    rows.ourselves("A further option at the same expiry", later, other, simulated, 100)


def test_option_against_the_chains_own_paths(rows, model):
    """No target: the paths read their payoffs from the same backward induction."""
    chain = LossChain.from_model(model, 5, RATE, 0.5)

    def simulated(n_paths):
        return chain.simulate(horizon=1, n_paths=n_paths, rng=0).tranche_option(1, OPTION.tranche)

    pilot = simulated(20_000)
    n_paths = paths_for_one_percent(pilot.mean, pilot.standard_error, 20_000)
    ours, paths = timed(lambda: chain.price_options(OPTION)), timed(lambda: simulated(n_paths))
    assert abs(ours.result.value[0] - paths.result.mean) < 4 * paths.result.standard_error
    job = "A further option at the same expiry, with volatility"
    rows.ourselves(job, ours, "The chain's own paths, to 1%", paths)
