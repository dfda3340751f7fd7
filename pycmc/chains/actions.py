"""Dated rating actions from files."""

import itertools
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from .._checks import one_of
from .._dates import DAYS, as_date
from .._tables import Renames, Source, Table, header_key, is_error, read_table
from ._scales import WITHDRAWN, Scale, scale_of
from .paths import Paths
from .ratings import RatingHistories

_WHO = ("issuer", "obligor", "customer", "company", "entity", "borrower", "firm", "client")
_IDS = ("id", *(f"{who} id" for who in _WHO), "counterparty id", "gvkey", "lei")
_NAMES = ("name", *_WHO, *(f"{who} name" for who in _WHO), "counterparty", "ticker")
_DATES = ("date", "rating date", "action date", "rating action date", "effective date", "as of")
_RATINGS = ("rating", "grade", "state", "new rating", "credit rating", "rating symbol")
_RANKS = ("rating num", "rating number", "rating code", "rating rank")
_KNOWN = set(map(header_key, (*_IDS, *_NAMES, *_DATES, *_RATINGS, *_RANKS)))

_RULES = {
    "first": "first rating: starts a history",
    "move": "change of rating: a jump",
    "default": "default: a jump, and final",
    "withdrawal": "withdrawal: censors the history",
    "again": "rated again: starts a new history",
    "repeat": "repeat of the rating: no jump",
    "same day": "overruled on the same day: not used",
    "after default": "after a default: not used",
    "unrated default": "default while not rated: not used",
    "unrated": "withdrawal while not rated: not used",
    "late": "after the end: not used",
}


class _Action(NamedTuple):
    day: int
    state: int


def read_rating_actions(
    path: Source,
    *,
    end: date | str | None = None,
    states: Iterable[str] | None = None,
    default: Any = None,
    withdrawn: Any = None,
    after_default: str = "ignore",
    columns: Renames = None,
    encoding: str | None = None,
    date_order: str | None = None,
    sheet: str | int | None = None,
) -> RatingHistories:
    r"""Read rows of issuer, date and rating, in any order.

    A rating holds until the issuer's next action, or `end`. A withdrawal censors the history, and a
    later rating starts a new one. Of an issuer's actions on one day, a default counts, or else the
    last in the file (the first, if the file runs newest first).

    Parameters
    ----------
    path : str, path-like, open file or DataFrame
        A text table or a workbook, with the columns 'id', 'date' and 'rating'.
    end : date or str, optional
        The day up to which the file is complete. By default that of its last action.
    states : sequence of str, optional
        The ratings, in order. Any other is then refused.
    default : str or sequence of str, optional
        What marks default, in place of D, SD, RD and Default. Several make one state.
    withdrawn : str or sequence of str, optional
        What marks a withdrawal, besides NR, WR, WD and Withdrawn.
    after_default : {'ignore', 'restart'}
        Whether a rating after a default is left out, or starts a new history.
    columns : mapping, optional
        What a header stands for, such as ``{"Obligor no": "id"}``. None leaves its column out.
    encoding : str, optional
        The text's encoding, where the file does not show it.
    date_order : {'dmy', 'mdy', 'ymd'}, optional
        The order of day, month and year, where the dates do not show it.
    sheet : str or int, optional
        The sheet of a workbook.

    Returns
    -------
    RatingHistories
        It prints how many rows fell under each rule.

    Examples
    --------
    >>> from io import StringIO
    >>> from pycmc import chains
    >>> rows = "id,date,rating\n1,2021-01-01,B\n1,2021-07-01,D\n2,2021-01-01,B"
    >>> chains.read_rating_actions(StringIO(rows), end="2022-01-01").cohort().probabilities
    array([[0.5, 0.5],
           [0. , 1. ]])
    """
    restart = one_of(after_default, "after_default", ("ignore", "restart")) == "restart"
    last = None if end is None else as_date(end, "end")
    options: dict[str, Any] = {"encoding": encoding, "date_order": date_order, "sheet": sheet}
    table = read_table(path, lambda cell: header_key(cell) in _KNOWN, columns=columns, **options)
    who = table.find(*_IDS)
    who = table.require("id", *_NAMES) if who is None else who
    when, what, ranks = table.require(*_DATES), table.require(*_RATINGS), table.find(*_RANKS)
    issuers, dates = table.texts(who), table.dates(when)
    table.check(who, np.array([bool(text) and not is_error(text) for text in issuers]), "is no id")
    table.check(when, np.array([1900 <= d.year <= 2400 for d in dates]), "is not in 1900 to 2400")
    scale = scale_of(table, what, ranks, states, default, withdrawn)
    table.account([who, when, what, ranks if scale.numbered else None])
    if last is None:
        last = _last_day(table, dates)
    start = min(dates)
    if last < start:
        raise ValueError(f"end is {last}, before the first action, on {start}")
    actions: dict[str, list[_Action]] = {}
    for issuer, day, code in zip(issuers, dates, scale.codes, strict=True):
        actions.setdefault(str(issuer), []).append(_Action((day - start).days, code))
    histories = _histories(actions, scale, start, last, restart)
    if histories is None:
        raise ValueError(f"{table.source}: nobody has a rating other than default or withdrawn")
    return histories


def action_columns(path: Source, columns: Renames, **options: Any) -> int:
    """Return how many of an id, a date and a rating are named in one row near a file's top."""
    table = read_table(path, lambda cell: header_key(cell) in _KNOWN, header=False, **options)
    given = {header_key(str(name)) for pair in (columns or {}).items() for name in pair}
    kinds = [set(map(header_key, kind)) for kind in (_IDS + _NAMES, _DATES, _RATINGS)]
    rows = [given | set(map(header_key, table.row(k))) for k in range(min(len(table), 100))]
    return max(sum(bool(row & kind) for kind in kinds) for row in rows)


def _last_day(table: Table, dates: list[date]) -> date:
    """Return the last date. One that is mistyped would add years at risk to every issuer."""
    days = sorted(set(dates))
    if len(days) > 20 and (days[-1] - days[-2]).days > max(2 * DAYS, (days[-2] - days[0]).days / 4):
        table.warn(f"all are followed to {days[-1]}, but no action is after {days[-2]} until then")
    return days[-1]


def _histories(
    actions: dict[str, list[_Action]], scale: Scale, start: date, end: date, restart: bool
) -> RatingHistories | None:
    steps = [b.day - a.day for own in actions.values() for a, b in itertools.pairwise(own)]
    direction = -1 if steps and max(steps) <= 0 > min(steps) else 1
    default = None if scale.default is None else len(scale.states) - 1
    counts, horizon = dict.fromkeys(_RULES, 0), (end - start).days
    records: list[_Action] = []
    offsets, issuers, stops = [], [], {}
    for issuer, own in actions.items():
        ordered = sorted(own[::direction], key=lambda action: action.day)
        for rule, action in _judged(ordered, default, horizon, restart):
            counts[rule] += 1
            if rule in ("first", "again"):
                offsets.append(len(records))
                issuers.append(issuer)
            if rule in ("first", "again", "move", "default"):
                records.append(action)
            elif rule == "withdrawal":
                stops[len(issuers) - 1] = action.day
    if not records:
        return None
    days, entered = np.array(records).T
    ends = np.array([stops.get(k, horizon) for k in range(len(issuers))]) / DAYS
    bounds = np.array([*offsets, len(records)], dtype=np.int64)
    paths = Paths(scale.states, bounds, days / DAYS, entered.astype(np.int32), ends)
    gone = np.array([k in stops for k in range(len(issuers))])
    report = {_RULES[rule]: count for rule, count in counts.items()}
    return RatingHistories(paths, tuple(issuers), gone, scale.default, start, end, report)


def _judged(
    actions: list[_Action], default: int | None, horizon: int, restart: bool
) -> Iterator[tuple[str, _Action]]:
    """Yield each of one issuer's actions, which are in order, with the rule that it falls under."""
    state, rated = WITHDRAWN, False
    for day, group in itertools.groupby(actions, lambda action: action.day):
        *others, action = sorted(group, key=lambda action: action.state == default)
        if day > horizon:
            rule = "late"
        elif state == default and (not restart or action.state in (default, WITHDRAWN)):
            rule = "after default"
        elif action.state == WITHDRAWN:
            rule = "unrated" if state == WITHDRAWN else "withdrawal"
        elif action.state == default:
            rule = "unrated default" if state == WITHDRAWN else "default"
        elif state in (WITHDRAWN, default):
            rule, rated = "again" if rated else "first", True
        else:
            rule = "repeat" if action.state == state else "move"
        unused = rule in ("late", "after default")
        state = state if unused else action.state
        yield from ((rule if unused else "same day", other) for other in others)
        yield rule, action
