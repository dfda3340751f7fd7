"""A damaged file is read, or refused with a ValueError."""

import warnings
from datetime import date
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pycmc import chains, credit, life

HMD = "Testland, {} (period 1x1)\n\nYear Age Female Male Total\n" + "".join(
    f"{year} {age} {{size}} {{size}} {{size}}0\n"
    for year in (2000, 2001)
    for age in ("0", "1", "2+")
)
READERS = {
    "spreads": (credit.read_spreads, "name,recovery,3Y,5Y\nACME,0.4,80,120\nBolt,0.25,35.5,60\n"),
    "tranches": (credit.read_tranches, "attach,detach,maturity,upfront,spread\n0,3,5,25,500\n"),
    "grid": (credit.read_tranches, "tenor,0-3 upfront,0-3 coupon,3-7\n5Y,30.1,100,231\n"),
    "swaps": (credit.read_discount_curve, "tenor,OIS\n1W,3.9\n18M,3.4\n5Y,3.3\n"),
    "curve": (
        partial(credit.read_discount_curve, trade_date=date(2024, 1, 2)),
        "date,discount factor\n2025-01-02,0.97\n2026-01-02,0.94\n",
    ),
    "migrations": (chains.read_migrations, "from,A,B,D,NR\nA,88,7,1,4\nB,5,80,9,6\n"),
    "mortality": (
        life.read_mortality,
        "year,age,deaths,exposure\n2018,80-84,52,1043\n2018,85+,169,1168\n",
    ),
    "hmd": (
        lambda path: life.read_hmd(path, path.with_name("exposures")),
        HMD.format("Deaths", size=1),
    ),
}
SCRAPS = st.binary(max_size=4) | st.sampled_from(
    [b"nan", b"inf", b"1e999", b"9" * 30, b"-", b'"', b"\n", b",", b";", b"%", b"\xff\xfe"]
)


@pytest.mark.parametrize("kind", READERS)
@given(st.lists(st.tuples(st.integers(0, 300), st.integers(0, 8), SCRAPS), min_size=1, max_size=3))
def test_damaged_files(tmp_path, kind, damage):
    read, text = READERS[kind]
    path, content = tmp_path / "file.csv", bytearray(text, "ascii")
    path.with_name("exposures").write_text(HMD.format("Exposure to risk", size=900))
    path.write_bytes(content)
    clean = read(path)
    for place, length, scrap in damage:
        start = place % len(content)
        content[start : start + length] = scrap
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            assert type(read(path)) is type(clean)
        except ValueError as error:
            assert "file.csv" in str(error)
