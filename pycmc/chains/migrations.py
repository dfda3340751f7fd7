"""Rating migration matrices from files."""

import os

import numpy as np

from .._checks import Floats, one_of
from .._results import Columns, Result, result
from .._tables import Table, header_key, read_table
from .embedding import ROUNDING

_WITHDRAWN = {"nr", "wr", "withdrawn", "notrated", "unrated", "wd"}
DEFAULT_LABELS = {"d", "def", "default", "defaulted", "defaults", "sd"}


@result
class MigrationMatrix(Result):
    """A labelled transition matrix, as `nearest_generator` takes it.

    Attributes
    ----------
    states : tuple of str
    probabilities : ndarray, shape (d, d)
        Decimals, with rows as "from". They keep the rounding of the file.
    withdrawn : ndarray, shape (d,)
        The share of each row that was withdrawn, and has been spread over the other states.
    """

    states: tuple[str, ...]
    probabilities: Floats
    withdrawn: Floats

    def _title(self) -> str:
        spread = f"; withdrawn ratings, up to {self.withdrawn.max():.1%}, were spread pro rata"
        return "Migration probabilities" + spread * bool(self.withdrawn.any())

    def _columns(self) -> Columns:
        columns = {f"to {state}": self.probabilities[:, j] for j, state in enumerate(self.states)}
        return {"from": self.states, **columns}


def read_migrations(
    path: str | os.PathLike[str],
    *,
    withdrawn: str = "spread",
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> MigrationMatrix:
    """Read a matrix with a row for each rating moved from, and a column for each moved to.

    Its rows sum to 1 or to 100, up to rounding. The rows of default and of withdrawn ratings may be
    left out, and are then absorbing. The states take the order of the rows.

    Parameters
    ----------
    path : str or path-like
    withdrawn : {'spread', 'keep'}
        A column headed NR, WR or Withdrawn is spread over the other states in proportion, which
        treats withdrawal as uninformative, or is kept as a state.
    encoding, decimal, sheet
        As for `pycmc.credit.read_spreads`.
    """
    one_of(withdrawn, "withdrawn", ("spread", "keep"))
    table = read_table(path, encoding=encoding, decimal=decimal, sheet=sheet)
    label_column, states, columns = _layout(table)
    n_rows = len(table.labels(label_column))
    p = np.eye(len(states))
    p[:n_rows] = _probabilities(table, columns)
    gone = np.array([header_key(state) in _WITHDRAWN for state in states]) & (withdrawn == "spread")
    # With w_i the withdrawn share of row i, spreading it gives p_ij / (1 - w_i).
    share = p[np.ix_(~gone, gone)].sum(axis=1) / p[~gone].sum(axis=1)
    kept = tuple(np.array(states, dtype=object)[~gone])
    for i in np.flatnonzero(share >= 1):
        raise ValueError(
            f"{table.source}: every rating of {kept[i]!r} is withdrawn; use withdrawn='keep'"
        )
    return MigrationMatrix(kept, p[np.ix_(~gone, ~gone)] / (1 - share[:, None]), share)


def _rating(text: str) -> str:
    """Compare ratings without case or spaces, but with their signs."""
    return "".join(text.casefold().split()).replace("−", "-").removeprefix("'")


def _layout(table: Table) -> tuple[int, list[str], list[int]]:
    """Return the column of row labels, the states, and each state's column."""
    where: dict[str, int] = {}
    for column, header in enumerate(table.header):
        if header and where.setdefault(_rating(header), column) != column:
            raise ValueError(f"{table.source}: two columns are headed {header!r}")
    matches = [
        sum(_rating(text) in where for text in table.texts(c)) for c in range(len(table.header))
    ]
    if not max(matches):
        raise table.lacks("column of ratings that the header repeats")
    label_column = int(np.argmax(matches))
    states = table.labels(label_column)
    for row, state in enumerate(states):
        if _rating(state) not in where:
            raise table.error(row, label_column, "heads no column")
        if sum(_rating(state) == _rating(other) for other in states) > 1:
            raise table.error(row, label_column, "is given twice")
    columns = [where[_rating(state)] for state in states]
    for column in where.values():
        key = header_key(table.header[column])
        if column not in (label_column, *columns) and key in DEFAULT_LABELS | _WITHDRAWN:
            states.append(table.header[column])
            columns.append(column)
    return label_column, states, columns


def _probabilities(table: Table, columns: list[int]) -> Floats:
    p = np.column_stack([table.numbers(column) for column in columns])
    # Rows sum to about 1 or 100. The median lets one bad row be blamed, and not the unit.
    if np.median(p.sum(axis=1)) > 10:
        p = np.column_stack([table.numbers(column, "%") for column in columns])
    for row, k in np.argwhere(p < 0):
        raise table.error(row, columns[k], "is not a probability")
    for row in np.flatnonzero(np.abs(p.sum(axis=1) - 1) > ROUNDING).tolist():
        transposed = np.abs(p.sum(axis=0) - 1).max() <= ROUNDING
        hint = "the matrix looks transposed" if transposed else "is a row or a column missing?"
        raise ValueError(
            f"{table.place(row)}: the row sums to {p[row].sum():.2%}, not 100%; {hint}"
        )
    return p
