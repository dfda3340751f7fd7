"""``pycmc panel``."""

import numpy as np
import pandas as pd
import pytest

from pycmc import chains, example_file
from pycmc.cli import main


def test_transplants_match_msm(data, tmp_path, capsys):
    moves = ["1:2", "1:4", "2:1", "2:3", "2:4", "3:2", "3:4"]
    options = ["--exact", "4", "--covariates", "sex", "--plot", str(tmp_path / "a.png")]
    assert main(["panel", str(data / "histories/cav.csv"), "--allowed", *moves, *options]) == 0
    assert "-2 log L 3954.77" in capsys.readouterr().out


def test_dated_visits_with_a_censored_state(tmp_path):
    file, out = tmp_path / "visits.csv", tmp_path / "rates.csv"
    last = enumerate(["up", "up", "down", "either"])
    rows = [f"{k},2022-01-01,{state}\n{k},2021-01-01,up" for k, state in last]
    file.write_text("\n".join(["id,date,state", *rows]))
    assert main(["panel", str(file), "--censored", "either:up,down", "--csv", str(out)]) == 0
    assert pd.read_csv(out).iloc[0, 1] == pytest.approx(np.log(1.5), rel=1e-4)


def test_a_missing_state_is_named(tmp_path, capsys):
    (file := tmp_path / "visits.csv").write_text("id,time,state\n1,0,a\n1,1,NA\n1,2,b")
    assert main(["panel", str(file)]) == 2
    assert "row 3" in capsys.readouterr().err


def test_rates_are_printed_for_an_age_inside_the_data(tmp_path, capsys):
    file, out = example_file("visits.csv"), tmp_path / "rates.csv"
    options = ["--exact", "3", "--covariates", "age", "sex", "--csv", str(out)]
    assert main(["panel", str(file), *options]) == 0
    visits, printed = pd.read_csv(file), capsys.readouterr()
    age = round(visits.age.mean(), 1)
    assert f"at age {age:g}, at sex 0" in printed.out
    assert not printed.err
    centred = {"age": visits.age - age, "sex": visits.sex}
    fit = chains.fit_panel(visits.id, visits.years, visits.state, exact=[3], covariates=centred)
    assert pd.read_csv(out).iloc[0, 1] == pytest.approx(fit.generator[0, 1], rel=1e-4)

    def premium(chain):
        return chains.level_premium(chain, chains.CashFlows(5, {2: 1}), paying=1)

    assert fit.interval(premium).estimate == pytest.approx(premium(fit.chain()).mean)


def test_codes_saved_with_a_point_are_the_same_states(tmp_path):
    file, out = tmp_path / "visits.csv", tmp_path / "rates.csv"
    rows = [f"{k},0,1.0\n{k},1,{state}" for k, state in enumerate(["1", "1.0", "2.0", "99.0"])]
    file.write_text("\n".join(["id,time,state", *rows]))
    options = ["--allowed", "1:2", "--censored", "99:1,2", "--csv", str(out)]
    assert main(["panel", str(file), *options]) == 0
    assert pd.read_csv(out).iloc[0, 1] == pytest.approx(np.log(1.5), rel=1e-4)
