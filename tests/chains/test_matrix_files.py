"""One synthetic matrix, in the layouts of agencies, papers, R and pandas."""

import warnings
from contextlib import nullcontext
from io import StringIO

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from pycmc.chains import (
    MarkovChain,
    RepairWarning,
    estimate_generator,
    nearest_generator,
    read_migrations,
)
from pycmc.cli import main

P = np.array([[0.9, 0.08, 0.02], [0.1, 0.8, 0.1], [0, 0, 1]])
HEAD, ONE, FIVE = "from,A,B,D\n", "A,90,8,2\nB,10,80,10\n", "A,60,20,20\nB,25,40,35\n"
BARE = ".9,.08,.02\n.1,.8,.1\n0,0,1\n"
STACKED = f"From/to,A,B,D\nOne-year,,,\n{ONE}Five-year,,,\n{FIVE}"
BY_COLUMN = "horizon,from,A,B,D\n5,A,60,20,20\n,B,25,40,35\n1,A,90,8,2\n,B,10,80,10\n"


def read(text, **options):
    return read_migrations(StringIO(text), **options)


@pytest.mark.parametrize(
    ("text", "states", "warning"),
    [
        ("A,B,D\n" + BARE, "A B D", None),
        ("A,B,D\n90,8,2\n10,80,10\n", "A B D", None),
        (BARE, "0 1 2", None),
        (BARE.replace(",", "  "), "0 1 2", None),
        (BARE.replace(",", ";").replace(".", "0,"), "0 1 2", None),
        ("0,1,2\n" + BARE, "0 1 2", None),
        ("V1,V2,V3\n" + BARE, "0 1 2", None),
        (",1,2,3\n1,.9,.08,.02\n2,.1,.8,.1\n3,0,0,1\n", "1 2 3", None),
        ("from,3,1,2\n1,2,90,8\n2,10,10,80\n3,100,0,0\n", "1 2 3", None),
        (",X1,X2,X3\n1,.9,.08,.02\n2,.1,.8,.1\n3,0,0,1\n", "1 2 3", None),
        (",A,B,D\n1,.9,.08,.02\n2,.1,.8,.1\n3,0,0,1\n", "A B D", None),
        ("grade,1,2,3\n1,90,8,2\n2,10,80,10\n", "1 2 3", "'3' has no row"),
        ("grade,1,2,D\n1,90,8,2\n2,10,80,10\n", "1 2 D", None),
        (ONE + "D,0,0,100\n", "A B D", None),
        ("A B D\nA 90 8 2\nB 10 80 10\nD - - 100\n", "A B D", None),
        (HEAD + ONE + "Default,,,100\n", "A B Default", None),
        ("from,A,CCC.C,D\nA,90,8,2\nCCC/C,10,80,10\n", "A CCC/C D", None),
        (HEAD + "A,450,40,10\nB,2,16,2\nD,0,0,0\n", "A B D", None),
        ("from,A,B,D,Total\nA,450,40,10,500\nB,2,16,2,20\nTotal,452,56,12,520\n", "A B D", "Total"),
        ("from,A,B,D,Sum\nA,90,8,2,100\nB,10,80,10,100\n", "A B D", None),
        ("from,Issuers,A,B,D\nA,312,90,8,2\nB,41,10,80,10\n", "A B D", "Issuers"),
        ("from,A,B,D,Note\nA,90,8,2,thin\nB,10,80,10,\n", "A B D", "Note"),
        (f"Table 3,,,\n,Rating at year end,,\n{HEAD}{ONE}Source: made up\n", "A B D", "Source"),
        (HEAD + "A,90,8,2\n,(1.2),(0.5),(0.1)\nB,10,80,10\n,(2),(3),(1)\n", "A B D", "row 3"),
        (HEAD + "Investment\nA,90,8,2\nSpeculative\nB,10,80,10\n", "A B D", "Speculative"),
        ("Matrix 1981 - 2016\nA B D\nA .9 .08 .02\nB .1 .8 .1", "A B D", None),
        ("id,from,A,B,D\n1,A,90,8,2\n2,B,10,80,10", "A B D", "'id'"),
        (STACKED, "A B D", "one-year one"),
        (BY_COLUMN, "A B D", "one-year one"),
        (f"5-year transitions\n{HEAD}{FIVE}\n1-year transitions\n{HEAD}{ONE}", "A B D", "one-year"),
        ("from,to,n\nA,A,45\nA,B,4\nA,D,1\nB,A,1\nB,B,8\nB,D,1\n", "A B D", None),
    ],
)
def test_layouts(text, states, warning):
    with pytest.warns(UserWarning, match=warning) if warning else nullcontext():
        matrix = read(text)
    assert matrix.states == tuple(states.split())
    assert_allclose(matrix.probabilities, P)


@pytest.mark.parametrize("text", [STACKED, BY_COLUMN])
def test_a_stacked_matrix_keeps_its_period(text):
    matrix = read(text, period=5)
    assert matrix.probabilities[0].tolist() == [0.6, 0.2, 0.2]
    with pytest.warns(UserWarning, match="covers 5 year"):
        fit = nearest_generator(matrix)
    assert_allclose(expm(5 * fit.generator), matrix.probabilities, atol=1e-9)


def test_options_settle_what_a_file_leaves_open():
    assert_allclose(read(HEAD + FIVE + ONE, block=1).probabilities, P)
    assert_allclose(read(HEAD + "A,81,7.2,1.8\nB,5,40,5\n", withdrawn="rest").probabilities, P)
    assert_allclose(read(HEAD + "A,90,8,2\nB,8,64,8\n", counts=True).probabilities, P)
    assert_allclose(read("from,A,B,Lost\n" + ONE, columns={"Lost": "D"}).probabilities, P)
    declared = "From States,To States,Periods,Tenor,Tenor\n2,4,2,1,2\n"
    rows = "81,7.2,1.8,10,\n5,40,5,50,\n60,20,10,10,\n20,20,10,50,\n"
    assert_allclose(read(declared + rows, period=1, states=["A", "B", "D", "NR"]).probabilities, P)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,A,B,D,Other\nA,90,8,1.8,0.2\nB,10,80,10,0\n", "'Other' has no row"),
        ("from,A,B,D,Other\nA,450,40,10,3\nB,2,16,2,0\n", "'Other' has no row"),
        (HEAD + "A,90,8,2\nB,10,70,10\n", "90.00%"),
        (HEAD + "A,90,10\nB,10,80,10\n", "empty"),
        (HEAD + "A,450,2,0\nB,40,16,0\nD,10,2,0\n", "transposed"),
        (HEAD + "A,0,0,0\nB,2,16,2\n", "row is empty"),
        ("from,A,B,D,Total\nA,450,40,10,520\nB,2,16,2,20\n", "not the sum"),
        (HEAD + FIVE + ONE, "2 matrices"),
    ],
)
def test_doubtful_files_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_a_generator_printed_to_four_places():
    printed = [[-0.1101, 0.0945, 0.0155], [0.1181, -0.2290, 0.1110], [0, 0, 0]]
    with pytest.warns(RepairWarning, match="miss 0 by up to 0.0001"):
        q = MarkovChain(printed).generator()
    assert_allclose(q.diagonal(), [-0.11, -0.2291, 0])
    with pytest.warns(UserWarning, match="generator"):
        matrix = read("\n".join(",".join(map(str, row)) for row in printed))
    assert_allclose(matrix.probabilities, expm(q))


@pytest.mark.parametrize("states", [["A", "B", "D"], [1, 2, 3]])
def test_what_we_write_we_read(states):
    pytest.importorskip("pandas")
    fit = nearest_generator(P, states=states)
    matrix = read(
        HEAD.replace("A,B,D", "{},{},{}").format(*states)
        + f"{states[0]},90,8,2\n{states[1]},10,80,10\n{states[2]},0,0,100"
    )
    estimate = estimate_generator(MarkovChain(fit.generator, states).simulate(500, 5, rng=1))
    for written, right in ((matrix, P), (fit, P), (estimate, expm(estimate.generator))):
        frame = written.to_frame()
        for source in (frame, StringIO(frame.to_csv()), StringIO(frame.to_csv(index=False))):
            with warnings.catch_warnings(action="ignore"):
                again = read_migrations(source)
            assert again.states == matrix.states
            assert_allclose(again.probabilities, right, atol=1e-12)
    assert_allclose(MarkovChain(fit.to_frame()).generator(), fit.generator)
    assert_allclose(nearest_generator(matrix.to_frame()).generator, fit.generator)


def test_published_counts(data):
    matrix = read_migrations(data / "ratings/sp_2000_counts.csv")
    assert matrix.probabilities[6, 7] == 19 / 110
    assert matrix.probabilities[7, 7] == 1


def test_the_command_on_a_monthly_scale_of_letters(tmp_path, capsys):
    q = np.zeros((5, 5))
    q[[1, 2, 3, 3], [2, 3, 2, 4]] = 0.2
    np.fill_diagonal(q, -q.sum(axis=1))
    rows = [",".join([s, *map(str, row)]) for s, row in zip("ABCDE", expm(q / 12), strict=True)]
    (path := tmp_path / "m.csv").write_text("\n".join(["Monthly transitions", ",A,B,C,D,E", *rows]))
    assert main(["ratings", str(path), "--horizons", "6M", "--csv", str(tmp_path / "o.csv")]) == 0
    assert "covers 1 month(s) (--period), and default is E" in capsys.readouterr().out
    written = np.loadtxt(tmp_path / "o.csv", delimiter=",", skiprows=1, usecols=1)
    assert_allclose(written, 100 * expm(q / 2)[:4, 4], atol=1e-7)
