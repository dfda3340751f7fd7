"""A model that the release saved in format 1, with dates, both kinds of shock and a curve."""

import csv
import json
import warnings

import pytest

from pycmc import credit
from pycmc.cli import main

from .cases import CASES
from .cases.credit import END, NAMES, TODAY, curve
from .corrections import CORRECTED
from .figures import agree, digest
from .recorded import SAMPLES, recorded

PATH, FIGURES = SAMPLES / "model.json", recorded("figures") | CORRECTED


@pytest.fixture(scope="module")
def model():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(discount|curve)", UserWarning)
        return credit.load_model(PATH)


def test_it_keeps_its_terms(model):
    assert json.loads(PATH.read_text())["version"] == 1
    assert (model.pool.trade_date, list(model.pool.names)) == (TODAY, NAMES)
    assert len(model.shocks) == 3


@pytest.mark.parametrize("figure", CASES["credit.dated"].uses)
def test_it_gives_the_figures_of_the_model_that_was_saved(model, figure):
    found = digest(CASES["credit.dated"].figure(model, figure))
    assert agree(found, FIGURES[f"credit.dated:{figure}"])


def test_the_command_line_prices_with_its_curve(model, tmp_path):
    quotes, table = tmp_path / "tranches.csv", tmp_path / "prices.csv"
    quotes.write_text(f"attach %,detach %,maturity,spread bp\n0,10,{END},500\n")
    assert main(["credit", "price", str(PATH), str(quotes), "--csv", str(table)]) == 0
    [row] = csv.DictReader(table.read_text().splitlines())
    expected = credit.price(model, credit.Tranche(0, 0.1, END, 0.05), curve())
    assert float(row["protection %"]) == pytest.approx(100 * expected.protection[0], rel=1e-5)
