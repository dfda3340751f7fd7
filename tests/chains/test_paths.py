import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pycmc.chains import MarkovChain, Paths, check_martingales, equivalent, estimate_generator

from ..montecarlo import assert_frequencies, assert_mean, assert_within
from .examples import disability, generator, random_generator

PIECES = np.array([0.4, 0.5, 1.7, 2, 3]), random_generator(np.random.default_rng(0), 4, 5)
PIECES[1][2] = 0
CHAINS = {
    "constant": MarkovChain(PIECES[1][0], initial=[0.1, 0, 0.6, 0.3]),
    "piecewise": MarkovChain(PIECES),
    "smooth": disability(85),
}


@pytest.mark.parametrize("name", CHAINS)
def test_paths_have_the_law_of_the_chain(simd, name):
    chain = CHAINS[name]
    paths, d = chain.simulate(100_000, 4, rng=1), len(chain.states)
    assert_frequencies(paths.at([0.45, 4]) @ [d, 1], chain.joint_law([0.45, 4]))
    assert_mean(paths.occupation_times(), chain.initial @ chain.occupation_times(0, 4))
    assert_mean(paths.first_passage(1) <= 2.2, chain.initial @ chain.first_passage(1, 2.2))


def test_paths_do_not_depend_on_the_workers():
    one, two = (CHAINS["piecewise"].simulate(70_000, 4, 5, workers) for workers in (1, 2))
    assert_array_equal(one.times, two.times)
    assert_array_equal(one.at(3), two.at(3))


def test_importance_sampling_finds_a_one_in_a_billion_default():
    chain = MarkovChain(generator([[0, 1e-4, 0], [1, 0, 1e-5], [0, 0, 0]]))
    paths = chain.simulate(
        50_000, 2, rng=2, reference=generator([[0, 1, 0], [0.3, 0, 1], [0, 0, 0]])
    )
    samples, truth = paths.weights * (paths.at(2) == 2), chain.probabilities(2)[2]
    assert_mean(1e9 * samples, 1e9 * truth)
    assert samples.std() / np.sqrt(len(samples)) < 0.01 * truth


@pytest.mark.parametrize("name", ["piecewise", "smooth"])
def test_the_change_of_measure_gives_the_chain_back(name):
    chain = CHAINS[name]
    d = len(chain.states)
    paths = chain.simulate(100_000, 2, rng=3, reference=generator(np.full((d, d), 0.4)))
    assert_mean(paths.weights, 1)
    assert_mean(paths.weights[:, None] * np.eye(d)[paths.at(1.8)], chain.probabilities(1.8))


def test_martingales_accept_the_true_generator_and_reject_another():
    chain = CHAINS["piecewise"]
    paths = chain.simulate(30_000, 4, rng=4)
    check = check_martingales(chain, paths, [1, 4])
    assert check.p_value > 0.01
    assert max(np.abs(check.state_scores).max(), np.abs(check.forecast_scores).max()) < 4
    wrong = check_martingales(MarkovChain((PIECES[0], 1.2 * PIECES[1])), paths, [1, 4])
    assert wrong.p_value < 1e-9
    assert min(np.abs(wrong.state_scores).max(), np.abs(wrong.forecast_scores).max()) > 5
    assert check_martingales(MarkovChain(np.zeros((4, 4))), paths).p_value == 0


def test_generators_are_equivalent_if_they_differ_only_out_of_reach():
    q, other = (
        generator([[0, 1, 0], [2, 0, 0], [0, 3, 0]]),
        generator([[0, 1, 0], [2, 0, 0], [7, 0, 0]]),
    )
    assert equivalent(MarkovChain(q), MarkovChain(lambda t: other), 5)
    verdict = equivalent(MarkovChain(q, initial=2), MarkovChain(other), 5)
    assert not verdict
    assert (verdict.witness.target, verdict.witness.rates) == ("0", (0, 7))
    assert "Not equivalent" in repr(verdict)


def test_rates_are_estimated_within_their_standard_errors():
    estimate = estimate_generator(CHAINS["piecewise"].simulate(40_000, 4, rng=6), PIECES[0])
    assert_within(estimate.generator, estimate.standard_error, PIECES[1])
    assert_array_equal(estimate.chain.generator(0.45), estimate.generator[1])


def test_histories_with_late_entry_and_censoring():
    rows = [
        ("x", 3, "B", 5),
        ("x", 0, "A", 5),
        ("y", 1, "A", 2),
        ("x", 1, "A", 5),
        ("x", 4, "A", 5),
    ]
    paths = Paths.from_records(*zip(*rows, strict=True), states=["A", "B", "C"])
    assert paths.at([0.5, 1.5, 3]).tolist() == [[0, 0, 1], [-1, 0, -1]]
    estimate = estimate_generator(paths)
    assert_allclose(estimate.exposure, [5, 1, 0])
    assert_allclose(estimate.generator[:2], [[-0.2, 0.2, 0], [1, -1, 0]])
    assert (estimate.standard_error[0, 1], estimate.standard_error[2, 0]) == (0.2, np.inf)
    assert_allclose(check_martingales(estimate.chain, paths).transition_scores, 0, atol=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MarkovChain([[-1e9, 1e9], [1e9, -1e9]]).simulate(9, 1), "jumps each"),
        (lambda: CHAINS["constant"].simulate(9, 1).at(2), "at most 1"),
        (lambda: CHAINS["constant"].simulate(9, 1, reference=np.zeros((4, 4))), "biased"),
        (lambda: Paths.from_records([1, 1], [0, 0], ["A", "B"], 1), "two states at one time"),
        (lambda: Paths.from_records([1], [2], ["A"], 1), "after the end"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
