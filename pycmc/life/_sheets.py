"""Tables of mortality in any layout, as numbers by year and age."""

import re
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, brief, listing
from .._tables import (
    Renames,
    Source,
    Table,
    also_known,
    header_key,
    is_total,
    number_readings,
    read_table,
    renamed,
)
from ._measures import heading, per, sex_of, titled
from ._rows import Layout, age_group, arrange

_YEAR = ("year", "calendar year", "period", "yr", "time", "time period")
_AGE = ("age", "age group", "x", "ages", "age (years)", "age band", "age x", "exact age")
_SEX = ("sex", "gender")
_KEYS = set(map(header_key, _YEAR + _AGE + _SEX))
_NO_AGE = {"all", "allages", "unknown", "unk", "notstated", "ns"}
_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False, "": False}


class Sheet(NamedTuple):
    """The measures that a table gives, each (years, ages). One that it does not name is ''."""

    table: Table
    layout: Layout
    values: dict[str, Floats]
    sex: str | None

    @property
    def by_sex(self) -> bool:
        """Whether the table tells the sexes apart."""
        heads = self.table.header
        return self.table.find(*_SEX) is not None or any(heading(head)[1] for head in heads)


def read_sheet(path: Source, sex: str | None, columns: Renames, **options: Any) -> Sheet:
    """Read a table with a row for each year and age, or a matrix of the two."""
    raw = read_table(path, _may_head, columns=columns, header=False, **options)
    known = also_known(_is_known, columns) or _is_known
    for top in range(min(len(raw) - 1, 30)):
        cells = raw.row(top)
        if sum(map(known, cells)) > 2 and not _spanned(cells):
            break
        if _spanned(cells) and not (top and sum(map(known, raw.row(top - 1))) > 2):
            heads = set(cells) - {""}
            table = raw.take(range(top, len(raw))).headed(heads.__contains__)
            title = " ".join(cell for k in range(top) for cell in raw.row(k))
            return _matrix(renamed(table, columns, _is_known), title, sex)
    return _long(renamed(raw.headed(known), columns, _is_known), sex)


def _is_known(cell: str) -> bool:
    return header_key(cell) in _KEYS or heading(cell)[0] is not None


def _may_head(cell: str) -> bool:
    return _is_known(cell) or bool(_year(cell) or age_group(cell))


def _year(cell: str) -> float | None:
    found = re.fullmatch(r"(?i)(?:x|y|year)?[ _]?((?:1[5-9]|2[01])[0-9]{2})(?:\.0)?", cell)
    return float(found[1]) if found else None


def _spanned(header: Any) -> tuple[str, list[int]] | None:
    """Return 'years' or 'ages' and their columns, if these run across a matrix's `header`."""
    if (_year(header[0]) or age_group(header[0])) and not _KEYS & set(map(header_key, header)):
        return None
    for what, read in (("years", _year), ("ages", age_group)):
        found = {k: value for k, cell in enumerate(header) if (value := read(cell))}
        others = [cell for k, cell in enumerate(header) if cell and k not in found]
        if (
            len(found) > 1
            and not any(map(number_readings, others))
            and len(others) <= len(found) + 1
        ):
            return what, list(found)
    return None


def _matrix(table: Table, title: str, sex: str | None) -> Sheet:
    if not (spanned := _spanned(table.header)):
        raise table.lacks("row of years or ages")
    across, columns = spanned
    side = table.find(*(_AGE if across == "years" else _YEAR))
    if side is None and not columns[0]:
        raise table.lacks("column of ages or years beside the matrix")
    if side is None:
        side = max(k for k in range(columns[0]) if k != table.find(*_SEX) or not k)
    title = f"{title} {table.header[side]}"
    groups, sex = _by_sex(table, sex)
    sheets = []
    for part in groups:
        heads = [part.header[k] for k in columns]
        part = _with_ages(part, side) if across == "years" else part
        sides = part.texts(side)
        places = [part.place(row) for _ in heads for row in range(len(part))]
        downs, tops = sides * len(heads), [head for head in heads for _ in sides]
        years, ages = (tops, downs) if across == "years" else (downs, tops)
        calendar = {text: _year(text) for text in set(years)}
        if not all(calendar.values()):
            row = next(k for k, text in enumerate(sides) if not calendar[text])
            raise part.error(row, side, "is not a calendar year")
        layout = arrange(table.source, places, [calendar[y] or 0.0 for y in years], ages, True)
        values = np.concatenate([part.numbers(k, missing=np.nan) for k in columns])[layout.order]
        sheets.append(Sheet(table, layout, {titled(title): values / _scale(title)}, sex))
    table.account([side, table.find(*_SEX), *columns], lambda k: _is_figures(table, k))
    return _summed(sheets)


def _is_figures(table: Table, column: int) -> bool:
    """Whether a column of a matrix may be a year or an age whose header was not understood."""
    head = table.header[column]
    return bool(re.search("[0-9]", head)) or (not head and column > 0)


def _scale(text: str) -> float:
    thousands = re.search(r"(?i)\bthousands\b|\b000s\b", text)
    return per(text) or (1e-3 if thousands else 1.0)


def _long(table: Table, sex: str | None) -> Sheet:
    year, age, title = table.find(*_YEAR), table.require(*_AGE), " ".join(table.titles)
    in_title = set(re.findall(r"\b(?:1[5-9]|2[01])[0-9]{2}\b", title))
    if year is None and len(in_title) != 1:
        raise table.lacks("'year' column")
    if "(cohort" in title.lower():
        raise ValueError(f"{table.source}: it is by year of birth; use the period file")
    named = {
        k: heading(text) for k, text in enumerate(table.header) if heading(text)[0] is not None
    }
    if [measure for measure, _ in named.values()].count("") == 1:  # a lone M or Total is no sex
        named = {k: ("rate", None) if table.header[k] == "m" else v for k, v in named.items()}
        named = {k: v for k, v in named.items() if v[0] or len(named) == 1}
    groups, sex = _by_sex(_with_ages(table, age), sex)
    if len(groups) == 1 and (sexes := {of for _, of in named.values() if of}):
        parts, sex = _chosen(table, sexes, sex)
        if len(parts) > 1 and any(of is None for _, of in named.values()):
            parts = ["total"]
        picks = [{k: v for k, v in named.items() if v[1] in (part, None)} for part in parts]
        # A sex's own column comes before one for everybody, which may not stand in for it.
        if sex != "total" and len(sexes) > 1:
            picks = [{k: v for k, v in pick.items() if v[1]} for pick in picks]
    else:
        picks = [named]
    used = [year, age, table.find(*_SEX), table.find("open interval"), table.find("width"), *named]
    sheets = []
    for part in groups:
        places = [part.place(row) for row in range(len(part))]
        years = [float(min(in_title))] * len(part) if year is None else part.numbers(year).tolist()
        layout = arrange(table.source, places, years, _ages(part, age), True)
        for pick in picks:
            values = {}
            for measure, k in _needed(table, pick).items():
                found = part.numbers(k, missing=np.nan)[layout.order]
                if np.isnan(found).all():
                    raise ValueError(f"{table.source}: column {table.header[k]!r} has no values")
                said = table.header[k] if measure else title
                kind = "rate" if measure == "deaths" and per(said) else measure or titled(title)
                values[kind] = found / _scale(said)
            sheets.append(Sheet(table, layout, values, sex))
    alone = not {"deaths", "exposure"} <= sheets[0].values.keys()
    table.account(used, lambda k: alone and re.search(r"(?i)expos|person|popul", table.header[k]))
    return _summed(sheets)


def _needed(table: Table, named: dict[int, Any]) -> dict[str, int]:
    """Return the column of each measure that the result needs."""
    found: dict[str, list[int]] = {}
    for k, (measure, _) in named.items():
        found.setdefault(measure, []).append(k)
    # A life table's dx are the deaths of a made-up cohort, and its ex is life expectancy.
    counts = "exposure" in found or "population" in found
    life_table = found.keys() & {"lx", "tx"} or ("probability" in found and not counts)
    if not life_table:
        found.setdefault("deaths", found.pop("dx", []))
        if found["deaths"] and not counts:
            found["exposure"] = found.pop("ex", [])
    top = next((m for m in ("deaths", "rate", "probability", "") if found.get(m)), None)
    if top == "deaths" and not counts and not found.get("exposure"):
        top = next((m for m in ("rate", "probability") if m in found), top)
    wanted = [top, next((m for m in ("exposure", "population") if found.get(m)), None)]
    if top is None and "lx" in found and "dx" in found:
        wanted += ["dx", "lx"]
        found["lx"] = [k for k in found["lx"] if "L" not in table.header[k]] or found["lx"]
    if not (measures := [measure for measure in wanted if measure is not None]):
        raise table.lacks("'deaths' column, nor one of rates")
    for measure in measures:
        if len(found[measure]) > 1:
            both = " and ".join(repr(table.header[k]) for k in found[measure][:2])
            raise ValueError(
                f"{table.source}: {both} both give the {measure or 'values'}; keep one"
            )
    return {measure: found[measure][0] for measure in measures}


def _ages(table: Table, age: int) -> list[str]:
    """Return the ages, with what other columns say of the groups' widths."""
    texts = table.texts(age)
    if (column := table.find("open interval")) is not None:
        flags = [_FLAGS.get(text.lower()) for text in table.texts(column)]
        table.check(column, np.array([flag is not None for flag in flags]), "is not true or false")
        texts = [t.rstrip("+") + "+" if flag else t for t, flag in zip(texts, flags, strict=True)]
    if (column := table.find("width")) is not None:
        for row, width in enumerate(table.texts(column)):
            if texts[row].isdecimal() and re.fullmatch(r"inf|[0-9]{1,3}(\.0)?", width):
                end = "+" if width == "inf" else f"-{int(texts[row]) + float(width) - 1:g}"
                texts[row] += end
    return texts


def _with_ages(table: Table, age: int) -> Table:
    """Leave out the rows for all ages together, and for an unknown age."""
    texts = table.texts(age)
    others = {text for text in set(texts) if is_total(text) or header_key(text) in _NO_AGE}
    if others:
        table.warn(f"the rows of age {listing(sorted(map(brief, others)))} are not used")
    rows = [k for k, text in enumerate(texts) if text not in others]
    if rows and is_total(table.row(rows[-1])[0]) and age_group(texts[rows[-1]]) is None:
        table.warn(f"row {table.line(rows.pop())} sums up the others, and is not used")
    return table.take(rows)


def _by_sex(table: Table, sex: str | None) -> tuple[list[Table], str | None]:
    """Return the rows of `sex`; or those of each sex, if they must be added up."""
    if (column := table.find(*_SEX)) is None:
        return [table], sex
    texts = table.texts(column)
    if sex is None and len(set(texts)) == 1:
        return [table], sex_of(texts[0])
    meaning = {text: sex_of(text) for text in set(texts)}
    table.check(column, np.array([bool(meaning[t]) for t in texts]), "is not female, male or total")
    parts, sex = _chosen(table, set(filter(None, meaning.values())), sex)
    return [table.take(k for k, t in enumerate(texts) if meaning[t] == part) for part in parts], sex


def _chosen(table: Table, present: set[str], sex: str | None) -> tuple[list[str], str]:
    sex = sex or (min(present) if len(present) == 1 else "total")
    if sex in present:
        return [sex], sex
    if sex == "total" and len(present) == 2:
        return ["female", "male"], sex
    raise ValueError(f"{table.source}: sex is {sex!r}, but it has only {listing(sorted(present))}")


def _summed(sheets: list[Sheet]) -> Sheet:
    if len(sheets) == 1:
        return sheets[0]
    first, second = sheets
    source = first.table.source
    ours, theirs = first.layout, second.layout
    same = np.array_equal(ours.years, theirs.years) and np.array_equal(ours.ages, theirs.ages)
    if not same or first.values.keys() != second.values.keys():
        raise ValueError(f"{source}: the sexes differ in years, ages or columns; choose with sex=")
    for measure, values in first.values.items():
        if measure not in ("deaths", "exposure", "population") and (measure or like_rates(values)):
            raise ValueError(f"{source}: the sexes' rates cannot be added up; choose with sex=")
    return first._replace(values={m: v + second.values[m] for m, v in first.values.items()})


def like_rates(values: Floats) -> bool:
    """Whether numbers without a name are rates, or their logarithms, rather than counts."""
    seen = values[np.isfinite(values) & (values != 0)]
    return bool(seen.size and np.median(seen) < 0.5)
