import pytest


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Synthetic quotes, with names that a spreadsheet would run and a plot would parse."""
    monkeypatch.chdir(tmp_path)
    names = ["=1+1", r"$\oops$", *(f"N{k}" for k in range(28))]
    rows = [f"{name},{200 - 6 * k},{220 - 6 * k}\n" for k, name in enumerate(names)]
    (tmp_path / "s.csv").write_text("name,3Y,5Y\n" + "".join(rows))
    (tmp_path / "t.csv").write_text(
        "attach,detach,maturity,upfront,spread\n0,5,5,45,500\n5,15,5,0,400"
    )
    return tmp_path
