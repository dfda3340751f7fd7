"""From a printed matrix of percentages, counts or rates to probabilities."""

import numpy as np

from .._checks import Bools, Floats
from .._labels import label_from_file
from .._tables import Table, header_key, is_missing, is_total
from ._batch import exponentials
from ._generators import rounding_of, unrounded, valid_generators
from ._matrix_layout import DEFAULT_LABELS, WITHDRAWN_LABELS, Layout
from .embedding import ROUNDING

_TOTALS = {"rowsum", "rowsums", "rowtotal", "all", "check"}
_SIZES = {"n", "count", "issuers", "obligors", "number", "numberofissuers", "issuercount", "obs"}


def _whole(values: Floats) -> float:
    """Rows sum to about 1 or 100. The median lets one bad row be blamed, and not the unit."""
    sums = values.sum(axis=1)
    return 100.0 if sums.any() and np.median(sums[sums != 0]) > 10 else 1.0


def _are_counts(values: Floats, counts: bool | None) -> bool:
    if counts is not None:
        return counts
    sums = values.sum(axis=1)
    if not sums.any() or (values != values.round()).any():
        return False
    # Whole percentages with a mistake in them must not pass for counts.
    sums = sums[sums != 0]
    percent = (np.abs(sums - 100) <= 2).mean() >= 0.5 or ((sums >= 75) & (sums <= 105)).all()
    return bool(not percent and sums.max() > 1)


def with_spare_columns(layout: Layout, counts: bool | None) -> Layout:
    """Check the totals, and refuse a column without a row if it may hold moves."""
    table, states, values, columns, spare = layout
    sums, whole, unused = values.sum(axis=1), _whole(values), []
    for k in spare:
        extra, head = table.numbers(k, missing=0.0), table.header[k]
        if is_total(head) or header_key(head) in _TOTALS:
            continue
        if _are_counts(values, counts):
            moves = header_key(head) not in _SIZES and (extra != sums).any()
        else:
            moves = np.median(sums + extra) <= 1.02 * max(whole, 100 * (sums + extra > 10).any())
        if not (moves and extra.any()):
            unused.append(k)
        elif k == max(columns) + 1 and _may_be_default(head, layout):
            table.warn(f"{head!r} has no row, and is taken to be absorbing")
            states, columns = [*states, label_from_file(head)], [*columns, k]
            values = np.column_stack((values, extra))
        else:
            least = (sums[extra != 0] / (sums + np.abs(extra))[extra != 0].clip(1e-300)).min()
            raise ValueError(
                f"{table.source}: column {head or k + 1!r} has no row, and without it the rows sum "
                f"to as little as {least:.2%} of their whole; is a row missing? If it is default "
                f"or withdrawal, say columns={{{head or k!r}: 'D'}} or 'NR'; None leaves it out"
            )
    for k in set(spare) - set(unused) - set(columns):
        totals, sums = table.numbers(k, missing=0.0), values.sum(axis=1)
        if _are_counts(values, counts) and _are_counts(totals[:, None], counts):
            table.check(k, totals == sums, "is not the sum of its row; is a column missing?")
    table.account(set(range(len(table.header))) - set(unused))
    return Layout(table, states, values, columns, [])


def _may_be_default(head: str, layout: Layout) -> bool:
    """Whether a column goes on from a scale such as 1 to 7 or A to D, which names no default."""
    last = layout.states[-1]
    if head.isdecimal() and last.isdecimal():
        return int(head) == int(last) + 1
    leaves = len(layout.values) == len(layout.states) and layout.values[-1, :-1].any()
    return bool(leaves) and len(head) == len(last) == 1 and ord(head) == ord(last) + 1


def is_generator(values: Floats) -> bool:
    stays = values.diagonal()
    return bool(stays.max() <= 0 and stays.min() < 0)


def from_generator(layout: Layout, period: float) -> Floats:
    table, states, values = layout[:3]
    if values.min() < -10 and layout.columns:
        raise ValueError(
            f"{table.source}: a rate of {values.min():g} a year looks like percent; write it with "
            "%, or give the generator to MarkovChain"
        )
    q: Floats = np.zeros((len(states), len(states)))
    q[: len(values)] = values
    q = valid_generators(unrounded(q), lambda: f"{table.source}: the generator", states)
    table.warn(f"it holds a generator, whose matrix over {period:g} year(s) is taken")
    return exponentials(q[None, None], np.full((1, 1), period))[0]


def _check_blanks(table: Table, columns: list[int], ends: Bools) -> None:
    """Where the rows need not sum to 1, nothing confirms that a gap is a zero."""
    for k in columns:
        for row, text in enumerate(table.texts(k)):
            if is_missing(text) and not ends[row]:
                if any(map(str.isalpha, text)):
                    raise table.error(row, k, "is not a number")
                table.warn("empty cells and dashes are taken for 0")


def probabilities(layout: Layout, counts: bool | None, rest: bool) -> Floats:
    table, states, p, columns, _ = layout
    for row, k in np.argwhere(p < -1e-14):
        if not columns:
            raise ValueError(f"{table.source}: {p[row, k]:g} is not a probability")
        raise table.error(row, columns[k], "is not a probability")
    ends = np.array([header_key(state) in DEFAULT_LABELS | WITHDRAWN_LABELS for state in states])
    if columns and (rest or _are_counts(p, counts)):
        _check_blanks(table, columns, ends)
    if _are_counts(p, counts):
        moves = p * (1 - np.eye(*p.shape))
        if moves[ends[: len(p)]].any() and not moves[:, ends].any():
            raise ValueError(
                f"{table.source}: default is left but never entered; the matrix looks transposed"
            )
        p = p / np.maximum(p.sum(axis=1, keepdims=True), 1e-300)
    elif _whole(p) == 100:
        # Scaling the text rounds once, so that 89.37 is the float 0.8937.
        p = np.column_stack([table.numbers(k, "%", 0.0) for k in columns]) if columns else p / 100
    for row in np.flatnonzero(~p.any(axis=1)).tolist():
        if not (ends[row] or (row == len(states) - 1 and not ends.any())):
            raise ValueError(f"{table.place(row)}: the row is empty, so its moves are unknown")
        p[row, row] = 1.0
    p = np.maximum(p, 0.0)  # a computed matrix may have a 0 as -1e-17
    sums = p.sum(axis=1)
    misses = np.maximum(sums - 1, 0.0) if rest else np.abs(sums - 1)
    for row in np.flatnonzero(misses > np.clip(rounding_of(p, 2), ROUNDING, 0.02) + 1e-12).tolist():
        hint = "is a row or a column missing?"
        if np.abs(p.sum(axis=0) - 1).max() <= ROUNDING:
            hint = "the matrix looks transposed"
        elif sums.max() < 1 + ROUNDING:
            hint += " If the rest was withdrawn, give withdrawn='rest'."
        if (layout.values == layout.values.round()).all():
            hint += " If these are counts, give counts=True."
        raise ValueError(f"{table.place(row)}: the row sums to {sums[row]:.2%}, not 100%; {hint}")
    if (coarse := misses > ROUNDING).any():
        table.warn(f"rounded rows that miss 100% by up to {misses.max():.1%} were scaled to it")
        p[coarse] /= sums[coarse, None]
    return p
