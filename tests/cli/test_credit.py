import csv
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc import credit
from pycmc.cli import main


def column(path, name):
    with open(path, newline="", encoding="utf-8") as file:
        return [row[name] for row in csv.DictReader(file)]


def test_the_demo_says_that_its_spreads_are_synthetic(capsys, tmp_path):
    assert main(["demo", "--plot", str(tmp_path / "demo.png")]) == 0
    out = capsys.readouterr().out
    assert "synthetic" in out
    assert out.count(" ok\n") == 5
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_calibrate_then_price_and_hedge_from_the_saved_model(files):
    for command in (
        "calibrate s.csv t.csv --rate 3 --index 125 --save m.json --csv f.csv --plot f.svg",
        "price m.json t.csv --csv p.csv --plot p.png",
        "hedge m.json t.csv --riskiest 4 --csv h.csv --plot h.png",
    ):
        assert main(["credit", *command.split()]) == 0
    assert column("f.csv", "fit") == ["ok", "ok"]
    assert_allclose(np.array(column("p.csv", "value %"), float), 0, atol=1e-4)
    model, tranches = (
        credit.load_model("m.json", with_discount=False),
        credit.read_tranches("t.csv"),
    )
    assert model.pool.index_spread(5, 0.03) == pytest.approx(0.0125)
    expected = credit.hedge(model, tranches, model.pool.par_cds(5, 0.03, range(4)), 0.03)
    assert_allclose(np.array(column("h.csv", "5-15% 5y"), float), expected.notionals[1])
    assert column("h.csv", "name")[0] == "'=1+1"


def test_one_command_calibrates_and_hedges_cdx_45(data, capsys):
    paths = [str(data / f"credit/cdx_ig45_{kind}.csv") for kind in ("spreads", "tranches")]
    assert main(["credit", "hedge", *paths, "--rate", "3.35", "--index", "58.47"]) == 0
    out = capsys.readouterr().out
    assert out.count(" ok\n") == 5
    assert "0.96275" in out
    assert "Ford Motor Co" in out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("calibrate none.csv t.csv", "none.csv"),
        ("calibrate t.csv s.csv", "s.csv"),
        ("calibrate s.csv t.csv --index five", "--index five"),
        ("calibrate s.csv t.csv --save m.json --csv s.csv", "would overwrite"),
        ("calibrate s.csv t.csv --save m.json --plot nowhere/a.png", "folder that exists"),
        ("hedge s.csv t.csv --riskiest 31 --save m.json", "at most 30"),
    ],
)
def test_bad_input_gives_one_line_and_writes_nothing(files, capsys, command, message):
    assert main(["credit", *command.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert sorted(path.name for path in files.iterdir()) == ["s.csv", "t.csv"]


def test_the_demo_ends_with_index_deltas_and_has_no_rounding_noise(capsys):
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    assert "base correlation" in out.strip().split("\n\n")[-1]
    assert not re.search(r"\de-\d", out)


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("--spread-risk 50 60", {"spread_risk": credit.SpreadRisk(0.5, 0.6), "max_cds": 10}),
        ("--long-only --max-cds 3", {"long_only": True, "max_cds": 3}),
        ("--max-cds 0", {"max_cds": 0}),
    ],
)
def test_hedge_with_the_index(files, options, keywords):
    command = f"credit hedge s.csv t.csv --save m.json --csv h.csv --plot h.png {options}"
    assert main([*command.split(), "--with-index"]) == 0
    model = credit.load_model("m.json", with_discount=False)
    instruments = [credit.Tranche(0, 1, 5, model.pool.index_spread(5)), *model.pool.par_cds(5)]
    expected = credit.hedge(model, credit.read_tranches("t.csv"), instruments, **keywords)
    assert column("h.csv", "name")[0] == "index 5y"
    assert_allclose(np.array(column("h.csv", "0-5% 5y"), float), expected.notionals[0])
