"""Which cells of a column of ratings mean default or withdrawal, and the order of the rest."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from .._checks import brief, is_collection, listing
from .._labels import label, label_from_file, labels
from .._tables import Table, header_key, is_error, is_missing
from ._matrix_layout import DEFAULT_LABELS, WITHDRAWN_LABELS

MAX_RATINGS = 60
WITHDRAWN = -1
_AGENCY = re.compile(r"(a{1,3}|b{1,3}|c{1,3}|baa?|caa?) ?([-+123]?)")
_GRADES = ["aaa", "aa", "a", "bbb", "baa", "bb", "ba", "b", "ccc", "caa", "cc", "ca", "c"]
_NOTCHES = ["+", "1", "", "2", "-", "3"]
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]*)?")


class Scale(NamedTuple):
    """The states, with any default last, and each row's index among them, or `WITHDRAWN`."""

    states: tuple[str, ...]
    default: str | None
    codes: list[int]
    numbered: bool  # whether the column of ranks agrees with the ratings


def scale_of(
    table: Table, column: int, ranks: int | None, states: Any, default: Any, withdrawn: Any
) -> Scale:
    """Read a column of ratings, in any letter case. `ranks` is a column that numbers them."""
    texts = table.texts(column)
    spelt = {text: _key(text) for text, _ in Counter(texts).most_common()}
    names = {key: label_from_file(str(text)) for text, key in reversed(spelt.items())}
    keys = [spelt[text] for text in texts]
    gone = {key for key in names if header_key(key) in WITHDRAWN_LABELS} | set(_keys(withdrawn))
    blank = {key for key in set(names) - gone if is_missing(key) or is_error(names[key])}
    problem = "is no rating; if it marks a withdrawal, say so with withdrawn="
    table.check(column, np.array([key not in blank for key in keys]), problem)
    if default is None:
        failed = sorted(key for key in names if header_key(key) in DEFAULT_LABELS | {"rd"})
        if "e" in names and "d" in failed:  # D is then the fourth grade
            failed.remove("d")
    else:
        failed = _keys(default)
    if both := gone & set(failed):
        raise ValueError(f"{listing(sorted(both))} cannot mean both default and withdrawal")
    live = set(names) - gone - set(failed)
    if len(live) > MAX_RATINGS:
        raise ValueError(f"{table.source}: {len(live):,} ratings; the limit is {MAX_RATINGS}")
    pairs = set() if ranks is None else set(zip(keys, table.texts(ranks), strict=True))
    numbered = len(pairs) == len(names) and all(_NUMBER.fullmatch(n) for _, n in pairs)
    if states is None:
        order = _in_order(table, live, names, dict(pairs) if numbered else {})
    else:
        given = list(states) if is_collection(states) else [states]
        names |= {_key(name): name for name in labels(given, "states", len(given))}
        listed = list(dict.fromkeys(_keys(given)))
        failed = failed or [key for key in listed if key in DEFAULT_LABELS and "e" not in listed]
        order = [key for key in listed if key not in gone and key not in failed]
        if len(order) > MAX_RATINGS:
            raise ValueError(f"states has {len(order):,} ratings; the limit is {MAX_RATINGS}")
        unknown = live - set(order)
        table.check(column, np.array([key not in unknown for key in keys]), "is not among states=")
    if failed and not set(failed) & set(names):
        found = listing([brief(name) for name in names.values()], 25)
        raise ValueError(f"{table.source}: default is {brief(default)}, but it has only {found}")
    if not failed:
        table.warn("no rating is taken for default; name one with default=, and see withdrawn=")
    last = [names[key] for key in failed if key in names][:1]
    code = {key: k for k, key in enumerate(order)}
    code |= dict.fromkeys(failed, len(order)) | dict.fromkeys(gone, WITHDRAWN)
    scale = (*(names[key] for key in order), *last)
    return Scale(scale, last[0] if last else None, [code[key] for key in keys], numbered)


def _key(text: str) -> str:
    return re.sub("[\u2212\u2013]", "-", text).casefold().strip()


def _keys(given: Any) -> list[str]:
    values = [] if given is None else given if is_collection(given) else [given]
    return [_key(label(value)) for value in values]


def _in_order(
    table: Table, live: set[str], names: dict[str, str], ranks: dict[str, str]
) -> list[str]:
    """Sort ratings as the agencies do; or else by their ranks, their values or their letters."""
    agency = {key: found for key in live if (found := _AGENCY.fullmatch(key))}
    odd = sorted(live - set(agency))
    if odd and len(agency) > max(len(odd), 3):
        shown = listing([brief(names[key]) for key in odd])
        table.warn(f"taken for ratings of their own: {shown}; see default= and withdrawn=")
    elif odd:
        agency = {}

    def place(key: str) -> tuple[float, float, str]:
        if key in agency:
            return _GRADES.index(agency[key][1]), _NOTCHES.index(agency[key][2]), key
        found = _NUMBER.search(ranks.get(key, key))
        return np.inf, float(found[0]) if found else np.inf, key

    return sorted(live, key=place)
