"""The files in `workbooks` are synthetic, written with xlwt, odfpy and pyxlsbwriter."""

from io import BytesIO
from pathlib import Path

import pytest

from pycmc._tables import read_table

pytest.importorskip("python_calamine")
FOLDER = Path(__file__).with_name("workbooks")


@pytest.fixture(params=["formats.xls", "formats.ods", "formats.xlsx"])
def raw(request):
    if request.param != "formats.xlsx":
        return (FOLDER / request.param).read_bytes()
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["name", "3Y", "5Y", "7Y"], ["ACME", 0.008, 1.2, 150], ["#REF!"] * 4):
        book.active.append(row)
    book.active["B2"].number_format, book.active["C2"].number_format = "0.00%", '0.00"%"'
    book.save(file := BytesIO())
    return file.getvalue()


def test_formats_give_units_and_errors_stay(raw):
    table = read_table(BytesIO(raw))
    assert [table.take([0]).numbers(k, "bp")[0] for k in (1, 2, 3)] == [0.008, 0.012, 0.015]
    assert table.row(1) == ["#REF!"] * 4
    with pytest.raises(ValueError, match="damaged"):
        read_table(BytesIO(raw[: len(raw) // 2]))


def test_a_binary_workbook():
    assert read_table(FOLDER / "plain.xlsb").row(0) == ["ACME", "80", "120", "150"]


def test_a_formula_without_a_value_is_no_empty_cell():
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["name", "5Y"], ["ACME", 80], ["=A2", "=B2"]):
        book.active.append(row)
    book.save(file := BytesIO())
    with pytest.raises(ValueError, match=r"row 3.*FORMULA WITHOUT A VALUE"):
        read_table(BytesIO(file.getvalue())).numbers(1, missing=0)
