import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pycmc.chains import MarkovChain, RepairWarning, nearest_generator, read_migrations
from pycmc.cli import main

from .examples import exact_product, random_generator


def test_the_jlt_matrix(data):
    matrix = read_migrations(data / "ratings/jlt_1997.csv")
    with pytest.warns(RepairWarning, match="9 negative rates"):
        chain = MarkovChain.from_transition_matrix(matrix)
    error = np.abs(exact_product([chain.generator()], [1]) - matrix.probabilities).sum()
    assert error == pytest.approx(chain.repair.error)
    assert error < 0.0027
    assert chain.states[-1] == "D"
    assert not chain.generator()[-1].any()


def test_withdrawn_ratings_in_percent(data):
    path = data / "ratings/sp_2002_percent_with_nr.csv"
    kept, spread = read_migrations(path, withdrawn="keep"), read_migrations(path)
    assert (kept.states[-1], kept.probabilities[0, 0]) == ("NR", 0.8937)
    assert spread.probabilities[6, 7] == pytest.approx(27.87 / (100 - 11.3), rel=1e-3)
    assert nearest_generator(spread).error < 0.002


@given(st.integers(0, 1000), st.integers(1, 7), st.floats(0.1, 2))
def test_a_generator_comes_back_from_its_matrix(seed, d, period):
    q = random_generator(np.random.default_rng(seed), d, scale=0.2)
    chain = MarkovChain.from_transition_matrix(MarkovChain(q).transition(0, period), period)
    assert_allclose(chain.generator(), q, atol=1e-11)


@pytest.mark.parametrize(("matrix", "least"), [([[0, 1], [1, 0]], 2), (np.full((3, 3), 1 / 3), 0)])
def test_matrices_with_no_real_logarithm(matrix, least):
    assert nearest_generator(matrix).error == pytest.approx(least, abs=1e-3)


def test_a_file_with_a_title_shuffled_columns_and_no_default_row(tmp_path, capsys):
    path = tmp_path / "m.csv"
    path.write_text("Synthetic\n\n;WR;A-;D;A+\nA+;10;9;0;81\nA-;0;80,5;10;9,5\n")
    matrix = read_migrations(path)
    assert matrix.states == ("A+", "A-", "D")
    assert_allclose(matrix.probabilities, [[0.9, 0.1, 0], [0.095, 0.805, 0.1], [0, 0, 1]])
    out = ["--csv", str(tmp_path / "o.csv"), "--plot", str(tmp_path / "o.png")]
    assert main(["ratings", str(path), "--horizons", "1", "5", *out]) == 0
    assert "nearest generator misses" in capsys.readouterr().out
    table = np.loadtxt(tmp_path / "o.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    assert_allclose(
        table[:, 1], 100 * exact_product([nearest_generator(matrix).generator], [5])[:2, 2]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,A,D\nA,0.9,0\nD,0.1,1\n", "row 2.*transposed"),
        ("from,A,B,D\nA,80,15,5\nD,0,0,100\n", "85.00%.*missing"),
        ("from,A,D\nA,1.1,-0.1\n", "not a probability"),
        ("from,A,D\nA,0.9,0.1\nZ,0.5,0.5\n", "'Z' heads no column"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_migrations(tmp_path / "m.csv")


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[90, 10], [0, 100]], "percent"),
        ([[-1, 1], [0, 0]], "generator"),
        ([[0.9, 0], [0.1, 1]], "transposed"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(ValueError, match=message):
        MarkovChain.from_transition_matrix(matrix)
