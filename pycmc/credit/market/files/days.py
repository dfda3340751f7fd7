"""Files that hold several days."""

from datetime import date

from ...._checks import listing
from ...._dates import as_date
from ...._tables import Table, date_readings

DATE = (
    *("trade date", "quote date", "as of", "as of date", "valuation date", "value date", "cob"),
    *("cob date", "business date", "pricing date", "curve date", "observation date", "date"),
    *("dates", "day", "datetime", "timestamp"),
)


def day_column(table: Table) -> int | None:
    """Return the column that says on which day each row was quoted."""
    for spelling in DATE:
        if (column := table.find(spelling)) is not None:
            return column
    return 0 if not table.header[0] and date_readings(table.row(0)[0]) else None


def by_day(table: Table, column: int | None) -> dict[date, Table]:
    """Return the rows of each day, in order of time."""
    if column is None:
        raise table.lacks("'date' column")
    rows: dict[date, list[int]] = {}
    for row, day in enumerate(table.dates(column, merged=True)):
        rows.setdefault(day, []).append(row)
    return {day: table.take(rows[day]) for day in sorted(rows)}


def pick_day(table: Table, column: int | None, trade_date: date | None) -> Table:
    """Return the rows of `trade_date`, which a file of several days needs."""
    wanted = None if trade_date is None else as_date(trade_date, "trade_date")
    if column is None:
        return table
    if len(texts := set(table.texts(column)) - {""}) <= 1:  # its spelling then does not matter
        readings = [day for text in texts for day in date_readings(text).values()]
        if wanted and readings and wanted not in readings:
            table.warn(f"it is dated {texts.pop()}, but the trade date is {wanted}")
        return table
    days = by_day(table, column)
    if wanted in days:
        return days[wanted]
    if wanted is None and len(days) == 1:
        return table
    shown = [str(day) for day in days]
    held = listing(shown, 30) + f", up to {shown[-1]}" * (len(shown) > 30)
    problem = f"it has no quotes of {wanted}" if wanted else f"it has {len(days)} days"
    raise ValueError(f"{table.source}: {problem}; choose one with trade_date=: {held}")
