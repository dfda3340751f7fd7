"""Single-name market quotes."""

from collections.abc import Iterable, Mapping
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, as_floats, finite, is_collection, refuse_where
from ..._frozen import Frozen
from ..contracts import MAX_MATURITY, MAX_SPREAD
from .alignment import by_name, maturity_of, rows_of_quotes

MAX_NAMES = 100_000
MAX_TENORS = 400
_GRIDS = ("spreads", "upfronts")


class SpreadQuotes(Frozen):
    """Par spreads of CDS on several names at the same tenors.

    Each argument is kept as an attribute, in the order of `names` and of the sorted tenors.

    Parameters
    ----------
    tenors : array_like, shape (K,)
        Years or text such as '5Y', in any order. They are sorted, and the spreads with them.
    spreads : array_like, shape (n, K)
        Decimals, a row for each name. A vector is one name's curve or, with one tenor, a
        spread for each name. A DataFrame, a Series or a mapping is matched to the names and
        the tenors by its labels, as `recovery` and `notionals` are to the names.
    recovery : float or array_like, shape (n,)
        As a decimal in [0, 1).
    notionals : float or array_like, shape (n,), optional
        Positive weights in the pool, in any unit. Equal by default.
    names : sequence of str, optional
        Distinct labels. By default those of the other arguments, or else '0', '1', ...

    See Also
    --------
    read_spreads : The same from a file.
    bootstrap : The hazards that they imply.

    Examples
    --------
    >>> from pycmc import credit
    >>> spreads = {"ACME": [0.012, 0.010], "Bolt": [0.006, 0.004]}
    >>> quotes = credit.SpreadQuotes(["5Y", "3Y"], spreads, recovery={"Bolt": 0.25, "ACME": 0.4})
    >>> quotes.tenors, quotes.spreads[0], quotes.recovery
    (array([3., 5.]), array([0.01 , 0.012]), array([0.4 , 0.25]))
    """

    tenors: Floats
    spreads: Floats
    recovery: Floats
    notionals: Floats
    names: tuple[str, ...]

    def __init__(
        self,
        tenors: ArrayLike,
        spreads: ArrayLike,
        recovery: ArrayLike = 0.4,
        notionals: ArrayLike | None = None,
        names: Iterable[str] | None = None,
    ) -> None:
        tenors, spreads, terms = quote_grid(
            tenors, spreads, "spreads", names, recovery=recovery, notionals=notionals
        )

        def quote(i: int, k: int) -> str:
            return f"{terms['names'][i]} at {tenors[k]:g}y is {spreads[i, k]:g}"

        refuse_where(~np.isfinite(spreads), "spreads must be finite, not NaN or infinite", quote)
        refuse_where(spreads < 0, "spreads must not be negative", quote)
        refuse_where(
            spreads > MAX_SPREAD,
            "spreads look like basis points, but must be decimals (0.01 for 100 bp)",
            quote,
        )
        self._set(tenors=tenors, spreads=spreads, **terms)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"SpreadQuotes({len(self)} names, tenors={self.tenors.tolist()})"


class UpfrontQuotes(Frozen):
    """Clean upfronts of CDS that pay fixed coupons, on several names at the same tenors.

    Each argument is kept as an attribute. Labels are matched as by `SpreadQuotes`.

    Parameters
    ----------
    tenors : array_like, shape (K,)
        Years or text such as '5Y', in any order. They are sorted, and the upfronts with them.
    upfronts : array_like, shape (n, K)
        Decimals of the notional, a row for each name, positive where the protection buyer pays.
    coupons : float or array_like, shape (n,)
        The running spreads, such as 0.01 or 0.05.
    recovery : float or array_like, shape (n,)
        As a decimal in [0, 1).
    notionals : float or array_like, shape (n,), optional
        Positive weights in the pool, in any unit. Equal by default.
    names : sequence of str, optional
        Distinct labels. By default those of the other arguments, or else '0', '1', ...

    See Also
    --------
    bootstrap : The hazards that they imply.

    Examples
    --------
    The par spreads of a name at -1 point on 100 bp, and of one at 8 points on 500 bp:

    >>> from pycmc import credit
    >>> quotes = credit.UpfrontQuotes([5], [-0.01, 0.08], coupons=[0.01, 0.05])
    >>> credit.bootstrap(quotes, 0.03).par_spreads(5, 0.03).round(4)
    array([0.0078, 0.0729])
    """

    tenors: Floats
    upfronts: Floats
    coupons: Floats
    recovery: Floats
    notionals: Floats
    names: tuple[str, ...]

    def __init__(
        self,
        tenors: ArrayLike,
        upfronts: ArrayLike,
        coupons: ArrayLike,
        recovery: ArrayLike = 0.4,
        notionals: ArrayLike | None = None,
        names: Iterable[str] | None = None,
    ) -> None:
        tenors, upfronts, terms = quote_grid(
            tenors,
            upfronts,
            "upfronts",
            names,
            coupons=coupons,
            recovery=recovery,
            notionals=notionals,
        )
        coupons, label = terms["coupons"], terms["names"]
        refuse_where(
            ~(np.abs(upfronts) <= 1),
            "upfronts must be decimals from -1 to 1, not percent or NaN",
            lambda i, k: f"{label[i]} at {tenors[k]:g}y is {upfronts[i, k]:g}",
        )
        refuse_where(
            ~((coupons >= 0) & (coupons <= MAX_SPREAD)),
            "coupons must be decimals (0.01 for 100 bp), not basis points, negative or NaN",
            lambda i: f"{label[i]} has {coupons[i]:g}",
        )
        self._set(tenors=tenors, upfronts=upfronts, **terms)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"UpfrontQuotes({len(self)} names, tenors={self.tenors.tolist()})"


def quote_grid(
    tenors: Any, quotes: Any, name: str, names: Any, **terms: Any
) -> tuple[Floats, Floats, dict[str, Any]]:
    """Return the tenors in order, `quotes` as (names, tenors) to match, and the `name_terms`."""
    if isinstance(tenors, str):
        tenors = [tenors]
    few = is_collection(tenors) and 0 < length_hint(tenors) <= MAX_TENORS
    if few and any(isinstance(tenor, str) for tenor in tenors):
        tenors = [maturity_of(tenor) or tenor for tenor in tenors]
    tenors = finite(tenors, "tenors", 0.0, MAX_MATURITY, ndim=1)
    if not 1 <= tenors.size <= MAX_TENORS:
        raise ValueError(f"there are {tenors.size} tenors; give 1 to {MAX_TENORS}")
    labelled = rows_of_quotes(quotes, name, tenors.tolist())
    quotes = as_floats(list(labelled.values()) if isinstance(labelled, Mapping) else labelled, name)
    if quotes.ndim < 2:
        quotes = quotes.reshape((-1, 1) if tenors.size == 1 else (1, -1))
    if quotes.ndim != 2 or quotes.shape[1] != tenors.size:
        raise ValueError(
            f"{name} has shape {quotes.shape}; it needs a row for each name "
            f"and a column for each of the {tenors.size} tenors"
        )
    order = tenors.argsort()
    tenors = tenors[order]
    if tenors[0] < 1e-6:
        raise ValueError(f"tenors must be positive, but one is {tenors[0]:g}")
    repeats = tenors[1:] - tenors[:-1] < 1e-6
    refuse_where(repeats, "tenors must be distinct", lambda k: f"{tenors[k]:g} is repeated")
    terms = name_terms(len(quotes), names, **{name: labelled}, **terms)
    quotes = terms.pop(name).reshape(quotes.shape)
    return tenors, np.ascontiguousarray(quotes[:, order]), terms


def name_terms(n_names: int, names: Iterable[str] | None, **given: Any) -> dict[str, Any]:
    """Return `names`, and the rest as arrays in their order. Recovery and notionals are checked."""
    if not 1 <= n_names <= MAX_NAMES:
        raise ValueError(f"there are {n_names:,} names; a pool has 1 to {MAX_NAMES:,} (the limit)")
    if given["notionals"] is None:
        given["notionals"] = 1.0
    label, given = by_name(names, n_names, **given)
    terms = {
        name: (as_floats(value, name) if name in _GRIDS else _each_name(value, name, n_names))
        for name, value in given.items()
    }
    recovered, weights = terms["recovery"], terms["notionals"]
    refuse_where(
        ~((recovered >= 0) & (recovered < 1)),
        "recovery must be a decimal in [0, 1)",
        lambda i: f"{label[i]} has {recovered[i]:g}",
    )
    refuse_where(
        ~((weights > 1e-100) & (weights < 1e100)),
        "notionals must be positive and finite",
        lambda i: f"{label[i]} has {weights[i]:g}",
    )
    return {**terms, "names": label}


def _each_name(value: ArrayLike, name: str, n_names: int) -> Floats:
    array = as_floats(value, name)
    if array.ndim == 0:
        return np.full(n_names, array)
    if array.shape != (n_names,):
        raise ValueError(f"{name} has shape {array.shape}; give one number or {n_names}")
    return array
