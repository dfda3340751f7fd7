import base64
import csv
import re
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pycmc import credit, plot
from pycmc.cli import main

from .test_credit import column

HEAD = "attach,detach,maturity,upfront,spread\n"


@pytest.fixture(autouse=True)
def book(files):
    (files / "b.csv").write_text(
        "position,maturity,spread,notional\n0-5%,5,500,-1000000\nindex,5,100,2000000\n"
    )


def report(options):
    return main(["credit", "report", *options.split()])


def numbers(path, name):
    return np.array([cell or "nan" for cell in column(path, name)], float)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.links = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_tables_hold_the_librarys_figures_and_the_hedges_hedge():
    options = "--rate 3 --elasticity 0.8 --book b.csv --save m.json --csv r.csv --plot r.png"
    assert report(f"s.csv t.csv {options}") == 0
    model = credit.load_model("m.json", with_discount=False)
    tranches = credit.read_tranches("t.csv")
    skew = credit.base_correlations(model.pool, tranches, 0.03)
    ours = credit.deltas(model, tranches, 0.03, elasticity=0.8)
    assert_allclose(numbers("r.csv", "common shocks"), ours.index)
    assert_allclose(numbers("r.csv", "base correlation"), credit.deltas(skew, tranches, 0.03).index)
    assert_allclose(numbers("r-skew.csv", "market %"), 100 * skew.correlations)
    assert_allclose(numbers("r-names.csv", "jump to default")[0], 1e4 * ours.jump_to_default.max())
    # The book has sold protection on the whole, so its delta hedge buys.
    assert numbers("r-hedged.csv", "index bought")[1] > 0
    unhedged, by_delta, _ = numbers("r-hedged.csv", "spreads +1 bp")
    assert abs(by_delta) < 0.1 * abs(unhedged)
    assert numbers("r-hedged.csv", "standard deviation").argmin() == 2


def test_names_stay_text_in_the_page_its_plots_and_the_tables(files):
    names = ["<script>alert(1)</script>", "A & B", "\"q\" 'r'", r"$\oops$", "=cmd", "東京"]
    with open("s.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("name", "5Y"), *((name, 150) for name in names)])
    (files / "t.csv").write_text(HEAD + "0,15,5,0,500\n30,40,5,0,60")
    (files / "out").mkdir()
    assert report("s.csv t.csv --book b.csv --html r.html --csv out --tolerance 25") == 0
    page = Page(files / "r.html")
    assert set(names) <= set(page.texts)
    assert not page.tags & {"script", "link", "a"}
    assert any("the skew leaves out 30-40% 5y" in text for text in page.texts)
    assert [link[:11] for link in page.links] == ["data:image/"] * 3
    drawn = ElementTree.fromstring(base64.b64decode(page.links[-1].partition(",")[2]))
    assert set(names) <= set(drawn.itertext())
    assert "'=cmd" in column("out/book-names.csv", "name that defaults")


@pytest.mark.parametrize(
    ("rows", "reached"),
    [
        ("0,5,5,45,500\n10,15,5,0,300", [True, False]),
        ("5,15,5,0,400", [False]),
        ("5,15,5,0,400\n0,5,3,30,500\n0,5,5,45,500\n10,20,3,0,200", [True, True, True, False]),
        ("0,100,5,0,125", [False]),
    ],
)
def test_gaps_and_maturities_do_not_stop_it(files, rows, reached):
    (files / "t.csv").write_text(HEAD + rows)
    assert report("s.csv t.csv --csv r.csv") == 0
    assert np.isfinite(numbers("r.csv", "common shocks")).all()
    assert np.isfinite(numbers("r.csv", "base correlation")).tolist() == reached


def test_an_index_row_scales_the_pool_and_a_saved_model_is_compared(files, capsys):
    (files / "i.csv").write_text((files / "t.csv").read_text() + "\n0,100,5,1,100")
    assert report("s.csv i.csv --save m.json --csv r.csv") == 0
    assert_allclose(numbers("r-fit.csv", "model")[2], 1)
    assert_allclose(numbers("r.csv", "common shocks")[2], 1, rtol=0.02)
    (files / "t.csv").write_text(HEAD + "0,5,5,45,500\n5,15,5,0,450")
    assert report("m.json t.csv --csv r.csv --now 1 --defaulted N3 --book b.csv") == 0
    assert column("r-fit.csv", "fit") == ["ok", "MISSED"]
    out, err = capsys.readouterr()
    assert "the saved model misses 1" in err
    assert not re.search(r"\de-\d", out)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--book r-skew.csv --csv r.csv", "would overwrite"),
        ("--book b.csv --csv b.csv", "would overwrite"),
        ("--book t.csv --csv r.csv", "t.csv"),
        ("--max-cds 3", "give --book"),
        ("--book b.csv --spread-risk 0.5 0.6", "in percent"),
        ("--elasticity nan", "elasticity"),
    ],
)
def test_bad_input_writes_nothing(files, capsys, options, message):
    (files / "r-skew.csv").write_text((files / "b.csv").read_text())
    before = {path: path.read_bytes() for path in files.iterdir()}
    assert report(f"s.csv t.csv --save m.json --html r.html {options}") == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in files.iterdir()} == before


def test_workers_change_nothing_and_are_checked(capsys):
    printed = []
    for workers in (1, 2):
        assert report(f"s.csv t.csv --book b.csv --workers {workers}") == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]
    assert report("s.csv t.csv --workers 0") == 2
    assert "workers must be" in capsys.readouterr().err


def test_text_and_tables_need_no_slow_import(request):
    code = (
        f"import sys; sys.path.insert(0, {str(request.config.rootpath)!r})\n"
        "from pycmc.cli import main\n"
        "assert main('credit report s.csv t.csv --book b.csv --csv r.csv'.split()) == 0\n"
        "assert not {'matplotlib', 'pandas', 'scipy', 'pycmc.life'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_plot_puts_bars_on_their_own_tranches():
    model = credit.CommonShockModel(credit.bootstrap(credit.read_spreads("s.csv")))
    tranches = credit.read_tranches("t.csv")
    both, one = credit.deltas(model, tranches), credit.deltas(model, tranches[1])
    bars = plot.deltas({"both": both, "one": one}).patches
    assert_allclose([bar.get_height() for bar in bars], [*both.index, *one.index])
    assert [round(bar.get_center()[0]) for bar in bars] == [0, 1, 1]


def test_cdx_45_at_three_maturities(data):
    paths = [str(data / f"credit/cdx_ig45_{kind}.csv") for kind in ("spreads", "tranches_3_5_7y")]
    options = "--rate 3.35 --index 3Y=40.25 5Y=58.47 7Y=81.27 --trade-date 2025-11-19 --csv r.csv"
    assert main(["credit", "report", *paths, *options.split()]) == 0
    for model in ("common shocks", "base correlation"):
        by_width = numbers("r.csv", model).reshape(3, 5) @ [0.03, 0.04, 0.03, 0.05, 0.85]
        assert_allclose(by_width, 1, atol=0.03)
