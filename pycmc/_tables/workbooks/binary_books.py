"""Surveys of xls and xlsb workbooks. Record numbers are those of [MS-XLS] and [MS-XLSB]."""

from collections.abc import Iterator
from functools import partial
from struct import unpack_from
from zipfile import ZipFile

from ..limits import MAX_CELLS, check_limit
from .marks import Marks, Survey, error_text, style_marks
from .xml_books import sheet_members

_END_OF_CHAIN = 0xFFFFFFFA  # and above


def survey_xls(raw: bytes) -> list[Survey]:
    stream = _workbook_stream(raw)
    unicode = unpack_from("<H", stream, 4)[0] >= 0x600  # Excel 97 and later
    sheets, formats, codes = [], [], {}

    def text(data: bytes) -> str:
        wide = unicode and data[0] & 1
        return data[unicode:].decode("utf-16-le" if wide else "latin-1", "replace")

    for kind, data in _xls_records(stream, 0):
        if kind == 0x2F:  # FilePass
            raise ValueError("it is encrypted")
        if kind == 0x85:  # BoundSheet
            sheets.append((text(data[7:]), not data[4] & 3, unpack_from("<I", data)[0]))
        elif kind == 0xE0:  # XF
            formats.append(unpack_from("<H", data, 2)[0])
        elif kind == 0x41E:  # Format
            codes[unpack_from("<H", data)[0]] = text(data[3 + unicode :])
        elif kind == 0xFC:  # SST, for whose strings calamine reserves room
            check_limit(unpack_from("<I", data, 4)[0], MAX_CELLS, "strings")
    styles = style_marks(formats, codes)
    return [Survey(n, shown, partial(_xls_cells, stream, at, styles)) for n, shown, at in sheets]


def _xls_cells(stream: bytes, start: int, styles: dict[int, str]) -> Marks:
    for kind, data in _xls_records(stream, start):
        if kind == 0x200:  # Dimensions, for which calamine reserves room
            top, bottom, left, right = unpack_from("<IIHH" if len(data) > 10 else "<HHHH", data)
            check_limit(abs((bottom - top) * (right - left)), 2**24, "cells")
        elif kind in (0x06, 0xBD, 0xFD, 0x203, 0x204, 0x205, 0x27E):
            row, column, style = unpack_from("<HHH", data)
            if kind == 0xBD:  # MulRk: several numbers, each after its style
                for k, at in enumerate(range(4, len(data) - 2, 6), 1):
                    yield row + 1, column + k, styles.get(unpack_from("<H", data, at)[0], "")
            elif kind == 0x205 and data[7]:  # BoolErr
                yield row + 1, column + 1, error_text(data[6])
            elif kind == 0x06 and data[6] == 2 and data[12:14] == b"\xff\xff":  # Formula
                yield row + 1, column + 1, error_text(data[8])
            else:
                yield row + 1, column + 1, styles.get(style, "")


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yield the records up to the next EOF."""
    while (head := unpack_from("<HH", stream, at))[0] != 0x0A:
        yield head[0], stream[at + 4 : at + 4 + head[1]]
        at += 4 + head[1]


def _workbook_stream(raw: bytes) -> bytes:
    """Return the workbook's records from their compound file, a small FAT volume ([MS-CFB])."""
    size = {9: 512, 12: 4096}[raw[30]]
    n_tables, directory, _, cutoff, small_table, _, more = unpack_from("<7I", raw, 44)
    check_limit(n_tables, len(raw) // size, "allocation tables")

    def numbers(data: bytes) -> list[int]:
        return list(unpack_from(f"<{len(data) // 4}I", data))

    def chain(store: bytes, step: int, table: list[int], at: int) -> bytes:
        parts: list[bytes] = []
        while at < _END_OF_CHAIN:
            parts.append(store[at * step : (at + 1) * step])
            check_limit(len(parts), len(store) // step + 1, "sectors in a chain")
            at = table[at]
        return b"".join(parts)

    body, places = raw[size:], numbers(raw[76:512])
    while len(places) < n_tables:
        *further, more = numbers(body[more * size : (more + 1) * size])
        places += further
    fat = numbers(b"".join(body[at * size : (at + 1) * size] for at in places[:n_tables]))
    read = partial(chain, body, size, fat)
    entries = read(directory)
    for at in range(0, len(entries), 128):
        name = entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        if name.lower() in ("workbook", "book"):
            first, length = unpack_from("<II", entries, at + 116)
            if length >= cutoff:
                return read(first)[:length]
            small = read(unpack_from("<I", entries, 116)[0])
            return chain(small, 64, numbers(read(small_table)), first)[:length]
    raise ValueError("it is encrypted, or another kind of Office file")


def survey_xlsb(archive: ZipFile) -> list[Survey]:
    members, formats, codes = sheet_members(archive, "workbook.bin"), [], {}
    has_styles = "xl/styles.bin" in archive.namelist()
    for kind, data in _xlsb_records(archive.read("xl/styles.bin") if has_styles else b""):
        if kind == 44:  # BrtFmt
            codes[unpack_from("<H", data)[0]] = _wide_text(data, 2)[0]
        elif kind == 47:  # BrtXF
            formats.append(unpack_from("<H", data, 2)[0])
        elif kind == 617:  # BrtBeginCellXFs: those so far were of named styles
            formats.clear()
    styles, surveys = style_marks(formats, codes), []
    for kind, data in _xlsb_records(archive.read("xl/workbook.bin")):
        if kind == 156:  # BrtBundleSh
            link, end = _wide_text(data, 8)
            cells = partial(_xlsb_cells, archive, members[link], styles)
            surveys.append(Survey(_wide_text(data, end)[0], not data[0], cells))
    return surveys


def _xlsb_cells(archive: ZipFile, member: str, styles: dict[int, str]) -> Marks:
    row = 0
    for kind, data in _xlsb_records(archive.read(member)):
        if kind == 0:  # BrtRowHdr
            row = unpack_from("<I", data)[0] + 1
        elif 2 <= kind <= 11:  # the cells with values, of which 3 and 11 are errors
            column, style = unpack_from("<II", data)
            mark = error_text(data[8]) if kind in (3, 11) else styles.get(style & 0xFFFFFF, "")
            yield row, column + 1, mark


def _xlsb_records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(stream):
        head = [0, 0]  # the kind and the length, seven bits to a byte
        for k in range(2):
            for shift in (0, 7, 14, 21):
                head[k] |= (stream[at] & 127) << shift
                at += 1
                if stream[at - 1] < 128:
                    break
        yield head[0], stream[at : at + head[1]]
        at += head[1]


def _wide_text(data: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * unpack_from("<I", data, at)[0]
    return data[at + 4 : end].decode("utf-16-le"), end
