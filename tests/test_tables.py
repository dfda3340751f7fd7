import csv
import os
import sys
from datetime import date, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pycmc._tables import atomic_write, read_table, tenor_years, write_csv
from pycmc._tables.limits import MAX_BYTES, MAX_CELLS

CLEAN = "name,rate,size\nSociété A,-0.5,1200\nB,12.25,3\n"


@pytest.fixture
def read(tmp_path):
    def read(content, known=None, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, known, **options)

    return read


@pytest.fixture
def book():
    pytest.importorskip("python_calamine")
    return pytest.importorskip("openpyxl").Workbook()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n,,,,\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace("1200", '"1,200"'),
        CLEAN.replace("1200", "1\u202f200").replace("-", "\u2212").replace(" A", "\xa0A"),
        CLEAN.replace("é", "e\u0301"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Rates, as saved\nRows:,2\n\n" + CLEAN,
        "Données\n".encode("cp1252") + CLEAN.encode(),
        f"```csv\n{CLEAN}```\n",
        ',SIZE , "Name" ,Rate\n1,1.2e3,Société A,(0.5)\n2,3,B,1225%',
    ],
)
@pytest.mark.parametrize("known", [None, lambda cell: cell.lower() in ("name", "rate", "size")])
def test_saved_forms_read_like_the_clean_file(read, content, known):
    table = read(content, known)
    assert table.labels(table.require("name")) == ["Société A", "B"]
    assert table.numbers(table.require("rate")).tolist() == [-0.5, 12.25]
    assert table.numbers(table.require("size")).tolist() == [1200, 3]


def test_a_code_page_is_western_unless_named(read):
    with pytest.warns(UserWarning, match="Windows-1252, which gives 'Société A'.*encoding="):
        assert read(CLEAN.encode("cp1252")).labels(0)[0] == "Société A"
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read("a,b\nZoë ".encode() + b"\xe9,1").labels(0) == ["Zoë é"]
    assert read("a,b\nx,–1\xa0200 €".encode("cp1252")).numbers(1) == -1200
    with pytest.raises(ValueError, match=r"table.csv, row 2, column 'name'.*encoding="):
        read("name,b\nГазпром,1".encode("cp1251")).labels(0)
    assert read(CLEAN.encode("cp1252"), encoding="cp1252").labels(0)[0] == "Société A"
    with pytest.raises(ValueError, match="encoding='klingon'"):
        read(CLEAN, encoding="klingon")


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [
        ("a;b\nx;1.234", 1.234, 1234),
        ("a\tb\nx\t1,234", 1234, 1.234),
        ('a,b\nx,"1,234"', 1234, 1.234),
    ],
)
def test_an_ambiguous_number_needs_the_decimal_mark(read, content, point, comma):
    with pytest.raises(ValueError, match=r"row 2, column 'b': '1.234' may be .*decimal="):
        read(content).numbers(1)
    assert read(content, decimal=".").numbers(1) == point
    assert read(content, decimal=",").numbers(1) == comma


def test_a_point_is_the_decimal_mark_of_plain_csv(read):
    assert read("a,b\nx,1.234").numbers(1) == 1.234


@pytest.mark.parametrize("cell", ["", "nan", "inf", "1e999", "1_0", "1 2", "1,23,4", "10²", "--1"])
def test_what_is_no_number_is_refused(read, cell):
    with pytest.raises(ValueError, match="row 2, column 'b'"):
        read(f"a;b\nx;{cell}").numbers(1)


def test_units_come_from_the_cell_then_the_header_then_the_caller(read):
    table = read("a,b (%),c\n35,0.35,35\n0.35%,35 bps,.\n")
    assert table.numbers(0, "bp").tolist() == table.numbers(1, "bp").tolist() == [0.0035] * 2
    assert table.numbers(2, missing=-1).tolist() == [35, -1]
    assert read("a,b\n,(%)\nx,2").numbers(1) == 0.02


@pytest.mark.parametrize(
    ("text", "years"),
    [("5Y", 5), ("5 Yr", 5), ("6 Mo", 0.5), ("1y6m", 1.5), ("0,5 years", 0.5), ("-5Y", None)],
)
def test_tenors(text, years):
    assert tenor_years(text) == years


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-12-20", "2024/12/20", "20241220", "2024-12-20T00:00:00", "20.12.2024"),
        *("12/20/2024", "20-Dec-24", "December 20th, 2024", "20DEC2024"),
    ],
)
def test_dates(read, cell):
    assert read(f"date;x\n{cell};1").dates(0) == [date(2024, 12, 20)]


def test_the_order_of_dates_comes_from_the_column_or_the_option(read):
    content = "date,x\n01/02/2024,1\n"
    with pytest.raises(ValueError, match=r"row 2, column 'date': '01/02/2024'.*date_order="):
        read(content).dates(0)
    assert read(content, date_order="mdy").dates(0) == [date(2024, 1, 2)]
    assert read(content + "13/02/2024,2").dates(0)[0] == date(2024, 2, 1)
    with pytest.raises(ValueError, match="row 4"):
        read(content + "13/02/2024,2\n02/14/2024,3").dates(0)


@pytest.mark.parametrize("corner", ["", "from"])
def test_a_labelled_matrix(read, corner):
    table = read(f"One year\n{corner};A;D\nA;0,9;0,1\nD;0;1\n")
    assert list(table.header[1:]) == table.labels(0) == ["A", "D"]
    assert table.numbers(2).tolist() == [0.1, 1]


def test_columns_aligned_with_spaces(read):
    content = "Land, Deaths\n\n  Year   Age  Total\n  1846     0  45.50\n  1846  110+      .\n"
    table = read(content, lambda cell: cell in ("Year", "Age"))
    assert table.texts(1) == ["0", "110+"]
    assert table.numbers(2, missing=0).tolist() == [45.5, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (" \n,,\n", "empty"),
        ("name,b\n", "no rows below"),
        (b"\x89PNG\r\n\x1a\n\0\0", "binary"),
        (b"\xd0\xcf\x11\xe0", "xls"),
        (CLEAN.encode("utf-16")[:-1], "not utf-16"),
        ('name,b\n"x,1\ny,2\n', "row 2 has an unmatched quotation mark"),
        ("name,b\nx,1,234\n", "row 2 .* 3 cell"),
        ("name,b,\nx,1,\ny,2,\nz,1,234,\n", "row 4 .* 4 cell"),
        ("name,b,c\nx,1,2\ny,2\n", "row 3 .* 2 cell"),
        ("x,1\nname,b\ny,2\n", "row 1 .* above the header"),
        ("name,b\nx,1\nx,2\n", "row 3.*repeats row 2"),
        ("name,b\nx,1\nTotal,1\n", "row 3.*summary"),
    ],
)
def test_bad_files_are_refused(read, content, message):
    with pytest.raises(ValueError, match=f"table.csv.*{message}"):
        read(content, lambda cell: cell == "name").labels(0)


def test_size_limits(tmp_path, read):
    with pytest.raises(ValueError, match="cells; the limit"):
        read("a,b\n" + "," * MAX_CELLS)
    os.truncate(tmp_path / "table.csv", MAX_BYTES + 1)
    with pytest.raises(ValueError, match="bytes; the limit"):
        read_table(tmp_path / "table.csv")
    with pytest.raises(ValueError, match="not a file"):
        read_table(tmp_path)


def test_workbook_values(tmp_path, book):
    for row in [["Title"], [], ["id", "rate", "date"], [7, 1.234, datetime(2024, 2, 1)]]:
        book.active.append(row)
    book.active.append(["B", 0.07, "2024-03-01"])
    book.active["B5"].number_format = "0.0%"
    book.create_sheet("Unused")
    book.save(tmp_path / "book.xlsx")
    table = read_table(tmp_path / "book.xlsx", decimal=",")
    assert table.labels(0) == ["7", "B"]
    assert table.numbers(1, "%").tolist() == [0.01234, 0.07]
    assert table.dates(2) == [date(2024, 2, 1), date(2024, 3, 1)]
    assert table.place(1).endswith("book.xlsx, row 5 (B)")


def test_several_sheets_need_a_choice(tmp_path, book):
    for k, sheet in enumerate([book.active, book.create_sheet("Late")]):
        sheet.append(["a", "b"])
        sheet.append(["x", k])
    book.save(path := tmp_path / "book.xlsx")
    for sheet in [None, "Early"]:
        with pytest.raises(ValueError, match="sheet="):
            read_table(path, sheet=sheet)
    assert [read_table(path, sheet=s).numbers(1)[0] for s in [0, "late", "1"]] == [0, 1, 1]


def test_a_sheet_of_notes_is_passed_over(tmp_path, book):
    book.active.append(["Read me", "first"])
    sheet = book.create_sheet("Data")
    sheet.append(["a", "b"])
    sheet.append(["x", 2])
    book.save(path := tmp_path / "book.xlsx")
    assert read_table(path, lambda cell: cell in ("a", "b")).numbers(1) == 2


def test_bad_workbooks_are_refused(tmp_path, book, read, monkeypatch):
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(ValueError, match="the limit"):
        read_table(path)
    with pytest.raises(ValueError, match="damaged"):
        read(path.read_bytes()[:-100])
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match="'tables' extra"):
        read_table(path)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_floats_survive_writing_and_reading(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    write_csv(path, {"k": range(len(values)), "x": np.array(values)})
    assert read_table(path).numbers(1).tolist() == values


def test_written_text_is_never_a_formula(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", "\td", "\re", "é,f"]
    write_csv(path := tmp_path / "out.csv", {"=name": names, "x": [-1.5] * 7})
    with path.open(encoding="utf-8", newline="") as file:
        first, second = zip(*csv.reader(file), strict=True)
    assert list(first) == ["'=name", *(f"'{name}" for name in names[:-1]), "é,f"]
    assert set(second[1:]) == {"-1.5"}
    assert read_table(path).labels(0)[:4] == names[:4]


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    (path := tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_written_files_have_the_usual_permissions(tmp_path):
    (usual := tmp_path / "usual").touch()
    write_csv(path := tmp_path / "out", {"a": [1]})
    assert path.stat().st_mode == usual.stat().st_mode
    path.chmod(0o600)
    before = path.stat().st_mode
    write_csv(path, {"a": [2]})
    assert path.stat().st_mode == before


def test_bad_writes_are_refused(tmp_path):
    with pytest.raises(ValueError, match="nowhere does not exist"):
        write_csv(tmp_path / "nowhere" / "out.csv", {"a": [1]})
    with pytest.raises(ValueError, match="'a' has 1, 'b' has 2"):
        write_csv(tmp_path / "out.csv", {"a": [1], "b": [1, 2]})
