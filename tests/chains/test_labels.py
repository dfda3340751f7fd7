"""Whatever is given by state is matched by its labels."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from pycmc import Sample, chains, copulas, processes
from pycmc.chains import CashFlows, ConditionalChain, LinearGenerator, MarkovChain, Paths

pd = pytest.importorskip("pandas")

Q = np.array([[-0.3, 0.2, 0.1], [0.4, -0.9, 0.5], [0, 0, 0]])
STATES = ["a", "b", "d"]


def shuffled(matrix, states=STATES):
    return pd.DataFrame(matrix, states, states).iloc[[1, 2, 0], [2, 0, 1]]


@pytest.mark.parametrize("states", [STATES, [1, 2, 3]])
def test_a_frame_in_any_order(states):
    frame = shuffled(Q, states)
    for given in (frame, lambda t: frame, ([1, 2], [frame, frame.iloc[::-1]])):
        assert_allclose(MarkovChain(given, states).transition(0, 3), expm(3 * Q), atol=1e-8)
    assert MarkovChain(frame).states == tuple(map(str, frame.index))
    fit = chains.nearest_generator(shuffled(expm(Q), states), states=states)
    assert_allclose(fit.generator, Q, atol=1e-12)
    for given in (LinearGenerator([(0.5, frame), (0.5, frame.iloc[::-1])]), lambda t, x: frame):
        chain = ConditionalChain(given, processes.CIR(1, 1, 0.1, 1), [0, 1], states)
        assert_allclose(chain.transition(0, 1, 4, rng=0).mean, expm(Q))
    assert chains.equivalent(MarkovChain(Q, states), MarkovChain(frame), 1).equivalent
    weights = MarkovChain(Q, states).simulate(20, 2, rng=0, reference=frame).weights
    assert_allclose(weights, 1)


def test_labels_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="'x' cannot be found"):
        MarkovChain(pd.DataFrame(Q, STATES, ["a", "b", "x"]))
    with pytest.raises(ValueError, match="which are not"):
        MarkovChain(shuffled(Q), ["a", "b", "x"])
    with pytest.raises(ValueError, match="'x' cannot be found"):
        MarkovChain(Q, STATES, pd.Series({"a": 0.5, "x": 0.5}))


def test_states_numbered_from_one():
    chain = pickle.loads(pickle.dumps(MarkovChain(Q, [1, 2, 3], initial=1)))
    assert (chain.states, chain.initial.tolist()) == (("1", "2", "3"), [1, 0, 0])
    assert_allclose(chain.first_passage(3, 2.0), expm(2 * Q)[:, 2])
    flows = CashFlows(2, lumps={2: pd.Series({2: 1.0})})
    assert_allclose(chains.reserves(chain, flows, 0.0, [0]).values[0], expm(2 * Q)[:, 1])
    assert copulas.independent([chain, chain]).marginal(0).first_passage(3, 1.0)[2] == 1
    with pytest.raises(ValueError, match="unknown label 0"):
        chain.first_passage(0, 1)


def test_laws_by_label():
    for law in ({"b": 0.75, "a": 0.25}, pd.Series({"d": 0, "b": 0.75, "a": 0.25})):
        assert MarkovChain(Q, STATES, law).initial.tolist() == [0.25, 0.75, 0]
    q = copulas.independent([MarkovChain(Q)] * 2).generator()
    names = [f"{x},{y}" for x in STATES for y in (1, 2, 3)]
    frame = pd.DataFrame(q, names, names).iloc[::-1]
    table = pd.DataFrame([[1.0, 0], [0, 0]], ["b", "a"], [1, 3])
    for law in (("b", 1), {("b", 1): 1}, pd.Series({"b,1": 1.0}), table, table.stack()):
        joint = copulas.JointChain(frame, (3, 3), law, components=[STATES, [1, 2, 3]])
        assert joint.initial[3] == 1
        assert_allclose(joint.generator(), q)


def test_records():
    paths = Paths.from_records(["x", "x", "y"], [0, 1, 0], [2, 10, 1], {"y": 3, "x": 2})
    assert (paths.states, paths.ends.tolist()) == (("1", "2", "10"), [2, 3])
    assert paths.first_passage(2).tolist() == [0, np.inf]
    for gap in (np.nan, None, pd.NA):
        with pytest.raises(ValueError, match="observed has missing values: row 1"):
            Paths.from_records([1, 1], [0, 1], ["a", gap], 2)
        with pytest.raises(ValueError, match="ids has missing values: row 0"):
            Paths.from_records([gap, 1], [0, 1], ["a", "b"], 2)


def test_a_sample_checks_and_copies_its_values():
    values = np.arange(3.0)
    sample = Sample(values)
    values[0] = 9
    assert sample.mean == Sample([0, 1, 2]).mean == 1
    for bad in ([], [1, np.nan], "abc", np.ones((2, 2))):
        with pytest.raises(ValueError, match="values"):
            Sample(bad)
