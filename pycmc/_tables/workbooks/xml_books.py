"""Surveys of xlsx and ods workbooks."""

import re
from functools import partial
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from .marks import PERCENTAGE, UNCOMPUTED, Marks, Survey, printed_unit, style_marks


def sheet_members(archive: ZipFile, book: str) -> dict[str, str]:
    """Return the member of `archive` behind each link of the workbook part `book`."""
    links = fromstring(archive.read(f"xl/_rels/{book}.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    return {key: to[1:] if to.startswith("/") else f"xl/{to}" for key, to in targets.items()}


def survey_xlsx(archive: ZipFile) -> list[Survey]:
    members, styles = sheet_members(archive, "workbook.xml"), {}
    if "xl/styles.xml" in archive.namelist():
        root = fromstring(archive.read("xl/styles.xml"))
        own = root.iterfind("{*}numFmts/{*}numFmt")
        styles = style_marks(
            [int(style.get("numFmtId", 0)) for style in root.iterfind("{*}cellXfs/{*}xf")],
            {int(each.attrib["numFmtId"]): each.get("formatCode", "") for each in own},
        )
    return [
        Survey(
            entry.attrib["name"],
            entry.get("state", "visible") == "visible",
            partial(_xlsx_cells, archive, members[_attributes(entry)["id"]], styles),
        )
        for entry in fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    ]


def _xlsx_cells(archive: ZipFile, member: str, styles: dict[int, str]) -> Marks:
    row = 0
    with archive.open(member) as stream:
        for _, element in iterparse(stream):
            if _local(element.tag) != "row":
                continue
            row, column = int(element.get("r", row + 1)), 0
            for cell in element:
                column += 1
                if place := re.fullmatch(r"([A-Z]+)([0-9]+)", cell.get("r", "").upper()):
                    row, column = int(place[2]), 0
                    for letter in place[1][:8]:
                        column = 26 * column + ord(letter) - ord("A") + 1
                parts = {_local(part.tag): part.text for part in cell}
                if cell.get("t") == "e":
                    yield row, column, "#" + (parts.get("v") or "NULL!").lstrip("#")
                elif "f" in parts and not parts.get("v") and cell.get("t") != "str":
                    yield row, column, UNCOMPUTED
                elif parts:
                    yield row, column, styles.get(int(cell.get("s", 0)), "")
            element.clear()


def survey_ods(archive: ZipFile) -> list[Survey]:
    parts = [name for name in ("styles.xml", "content.xml") if name in archive.namelist()]
    roots = [fromstring(archive.read(name)) for name in parts]
    units = {
        _attributes(style)["name"]: printed_unit("".join(style.itertext()))
        for root in roots
        for style in root.iterfind(".//{*}number-style")
    }
    styles, hidden = {}, set()
    for style in (style for root in roots for style in root.iterfind(".//{*}style")):
        said = _attributes(style)
        styles[said["name"]] = units.get(said.get("data-style-name", ""), "")
        if any(_attributes(part).get("display") == "false" for part in style):
            hidden.add(said["name"])
    tables = [(t, _attributes(t)) for t in roots[-1].iterfind(".//{*}spreadsheet/{*}table")]
    return [
        Survey(
            said["name"], said.get("style-name") not in hidden, partial(_ods_cells, table, styles)
        )
        for table, said in tables
    ]


def _ods_cells(table: Element, styles: dict[str, str]) -> Marks:
    defaults: list[str] = []
    for said in map(_attributes, table.iterfind(".//{*}table-column")):
        count = min(int(said.get("number-columns-repeated", 1)), 20_000 - len(defaults))
        defaults += [said.get("default-cell-style-name", "")] * count
    row = 1
    for line in table.iterfind(".//{*}table-row"):
        height, column = int(_attributes(line).get("number-rows-repeated", 1)), 1
        for cell in line:
            said = _attributes(cell)
            width = int(said.get("number-columns-repeated", 1))
            kinds = {value for key, value in cell.items() if key.endswith("}value-type")}
            if kinds or len(cell) or "formula" in said:
                text = "".join(cell.itertext())
                style = said.get("style-name") or "".join(defaults[column - 1 : column])
                mark = PERCENTAGE if "percentage" in kinds else styles.get(style, "")
                if "error" in kinds or ("formula" in said and text.startswith("#")):
                    mark = "#" + text.lstrip("#")
                elif "formula" in said and not kinds and not len(cell):
                    mark = UNCOMPUTED
                yield row + height - 1, column + width - 1, mark  # the far corner shows the size
                for i in range(row, row + height) if mark else ():
                    yield from ((i, k, mark) for k in range(column, column + width))
            column += width
        row += height


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local(key): value for key, value in element.items()}
