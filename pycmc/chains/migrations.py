"""Rating migration matrices from files."""

from collections.abc import Iterable
from dataclasses import field
from itertools import compress
from typing import Any

import numpy as np

from .._checks import MAX_YEARS, Floats, flag, integer, is_collection, one_of, positive
from .._labels import labels
from .._results import Columns, Result, result
from .._tables import Renames, Source, header_key, read_table, renamed
from ._blocks import blocks_of, chosen_block
from ._generators import MAX_STATES
from ._matrix_layout import WITHDRAWN_LABELS, is_known, layout_of
from ._matrix_values import from_generator, is_generator, probabilities, with_spare_columns


@result
class MigrationMatrix(Result):
    r"""A labelled transition matrix, as `read_migrations` gives and `nearest_generator` takes.

    Attributes
    ----------
    states : tuple of str
        The labels of rows and columns.
    probabilities : ndarray, shape (d, d)
        Decimals, with rows as "from". They keep the rounding of the file.
    withdrawn : ndarray, shape (d,)
        The share of each row that was withdrawn, and has been spread over the other states.
    period : float or None
        The years that it covers, if the file or the caller says so.

    Examples
    --------
    >>> from io import StringIO
    >>> from pycmc import chains
    >>> matrix = chains.read_migrations(StringIO("from,A,D,NR\nA,76,4,20"))
    >>> matrix.states, matrix.probabilities[0], matrix.withdrawn
    (('A', 'D'), array([0.95, 0.05]), array([0.2, 0. ]))
    """

    states: tuple[str, ...]
    probabilities: Floats
    withdrawn: Floats
    period: float | None = field(default=None, kw_only=True)

    def _title(self) -> str:
        over = f" over {self.period:g} year(s)" if self.period else ""
        spread = f"; withdrawn ratings, up to {self.withdrawn.max():.1%}, were spread pro rata"
        return "Migration probabilities" + over + spread * bool(self.withdrawn.any())

    def _columns(self) -> Columns:
        columns = {f"to {state}": self.probabilities[:, j] for j, state in enumerate(self.states)}
        return {"from": self.states, **columns}


def read_migrations(
    path: Source,
    *,
    withdrawn: str = "spread",
    period: float | None = None,
    block: int | None = None,
    states: Iterable[str] | None = None,
    counts: bool | None = None,
    columns: Renames = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> MigrationMatrix:
    r"""Read a matrix with a row for each rating moved from, and a column for each moved to.

    It holds probabilities, percentages, counts, or a generator's rates per year, which give the
    matrix over `period`. The rows of default and of withdrawn ratings may be left out, and are then
    absorbing. The states take the order of the rows. A table of from, to and value serves too.

    Parameters
    ----------
    path : str, path-like, open file or DataFrame
        A text table or a workbook.
    withdrawn : {'spread', 'keep', 'rest'}
        A column headed NR, WR or Withdrawn is spread over the other states in proportion, which
        treats withdrawal as uninformative, or is kept as a state. 'rest' is for a file that leaves
        that column out: what each row lacks of 100% is spread.
    period : float, optional
        The years that the matrix covers. It picks among stacked matrices that state theirs; by
        default the one-year matrix is read.
    block : int, optional
        Picks among stacked matrices by position, from 0.
    states : sequence of str, optional
        Names for the columns of numbers, where the file has none.
    counts : bool, optional
        Whether whole numbers are counts. By default they are, unless the rows sum to about 100.
    columns : mapping, optional
        What a header stands for, such as ``{"Lost": "D"}``. None leaves its column out.
    encoding, decimal : str, optional
        The text's encoding and decimal mark, where the file does not show them.
    sheet : str or int, optional
        The sheet of a workbook.

    Returns
    -------
    MigrationMatrix
        Probabilities as decimals, whatever the file holds.

    Examples
    --------
    >>> from io import StringIO
    >>> from pycmc import chains
    >>> chains.read_migrations(StringIO("from,A,B,D\nA,18,2,0\nB,5,40,5")).probabilities
    array([[0.9, 0.1, 0. ],
           [0.1, 0.8, 0.1],
           [0. , 0. , 1. ]])
    """
    one_of(withdrawn, "withdrawn", ("spread", "keep", "rest"))
    period = None if period is None else positive(period, "period", MAX_YEARS)
    block = None if block is None else integer(block, "block")
    counts = None if counts is None else flag(counts, "counts")
    if states is not None:
        listed = list(states) if is_collection(states) else [states]
        states = labels(listed, "states", len(listed))
    options: dict[str, Any] = {"encoding": encoding, "decimal": decimal, "sheet": sheet}
    raw = read_table(path, is_known, columns=columns, header=False, **options)
    table, _, period = chosen_block(blocks_of(raw), period, block)
    layout = with_spare_columns(layout_of(renamed(table, columns), states), counts)
    table, names = layout.table, layout.states
    if len(names) > MAX_STATES:
        raise ValueError(
            f"{table.source}: it has {len(names):,} states; the limit is {MAX_STATES:,}"
        )
    if is_generator(layout.values):
        p = from_generator(layout, period or 1.0)
    else:
        p = np.eye(len(names))
        p[: len(layout.values)] = probabilities(layout, counts, withdrawn == "rest")
    gone = np.array([header_key(name) in WITHDRAWN_LABELS for name in names]) & (
        withdrawn != "keep"
    )
    if gone.all():
        raise table.lacks("rating that is not withdrawn")
    # With w_i the withdrawn share of row i, spreading it gives p_ij / (1 - w_i).
    share = p[np.ix_(~gone, gone)].sum(axis=1) / p[~gone].sum(axis=1)
    p, kept = p[np.ix_(~gone, ~gone)], tuple(compress(names, ~gone))
    if withdrawn == "rest":
        share = np.maximum(1 - p.sum(axis=1), 0.0)
    for i in np.flatnonzero(share >= 1):
        raise ValueError(
            f"{table.source}: every rating of {kept[i]!r} is withdrawn; use withdrawn='keep'"
        )
    return MigrationMatrix(kept, p / (1 - share[:, None]), share, period=period)
