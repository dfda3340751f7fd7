"""Calls of chains and copulae in which a slip would give a wrong number without a word."""

import inspect

import pytest

from pycmc import chains, copulas, processes

LEAVING = [[-0.1, 0.1], [0, 0]]
PLAIN = chains.MarkovChain(LEAVING)
RANDOM = chains.ConditionalChain(
    chains.LinearGenerator([(processes.Exponential(), LEAVING)]),
    processes.OrnsteinUhlenbeck(0.5, 0, 0.4, 0),
    [0, 1, 2],
)
CHAINS = {
    "plain": PLAIN,
    "random": RANDOM,
    "joint": copulas.weak_pair(0.3, 0.2, 0.1),
    "random joint": copulas.contagion([RANDOM] * 2, strength=1),
    "strong": copulas.independent([PLAIN] * 2),
    "random strong": copulas.independent([RANDOM] * 2),
}


@pytest.mark.parametrize(
    ("kind", "horizon"), [*((kind, 0.5) for kind in CHAINS), ("random", 2), ("random joint", 2)]
)
def test_simulate_names_a_swap(kind, horizon):
    with pytest.raises(ValueError, match=rf"swapped.*n_paths=10000, horizon={horizon}"):
        CHAINS[kind].simulate(horizon, 10_000)


@pytest.mark.parametrize("kind", ["plain", "joint", "strong"])
def test_few_long_paths_warn_once_by_position_and_never_by_keyword(kind):
    chain = CHAINS[kind]
    options = {"reference": chain.generator()}  # which takes the call through every class
    with pytest.warns(UserWarning, match="swapped") as caught:
        chain.simulate(5, 1000, rng=0, **options)
    assert len(caught) == 1
    assert len(chain.simulate(n_paths=5, horizon=1000, rng=0, **options)) == 5


def test_equivalence_matches_states_by_label():
    life = chains.MarkovChain(LEAVING, ["alive", "dead"])
    assert not chains.equivalent(life, chains.MarkovChain(LEAVING, ["dead", "alive"]), 1)
    turned = chains.MarkovChain(life.generator()[::-1, ::-1], ["dead", "alive"])
    assert chains.equivalent(life, turned, 1)
    assert chains.equivalent(life, PLAIN, 1)


@pytest.mark.parametrize("kind", [copulas.Consistency, copulas.Premiums])
def test_results_take_no_underscore_field(kind):
    assert not [name for name in inspect.signature(kind).parameters if name.startswith("_")]
