"""Single-name market quotes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, as_floats, finite, refuse_where
from ..._frozen import Frozen
from ..._labels import labels
from ..contracts import MAX_MATURITY, MAX_SPREAD

MAX_NAMES = 100_000
MAX_TENORS = 400


class SpreadQuotes(Frozen):
    """Par spreads of CDS on several names at the same tenors.

    Parameters
    ----------
    tenors : array_like, shape (K,)
        Years, in any order. They are sorted, and the spreads with them.
    spreads : array_like, shape (n, K)
        Decimals, a row for each name. A vector is one name's curve or, with one tenor, a
        spread for each name.
    recovery : float or array_like, shape (n,)
        In [0, 1).
    notionals : float or array_like, shape (n,), optional
        Positive weights in the pool, in any unit. Equal by default.
    names : sequence of str, optional
        Distinct labels; '0', '1', ... by default.

    Examples
    --------
    >>> SpreadQuotes([5, 3], [[0.012, 0.010], [0.006, 0.004]], names=["ACME", "Bolt"])
    SpreadQuotes(2 names, tenors=[3.0, 5.0])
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
        tenors, spreads = quote_grid(tenors, spreads, "spreads")
        terms = name_terms(len(spreads), recovery, notionals, names)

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

    Parameters
    ----------
    upfronts : array_like, shape (n, K)
        Decimals, positive where the protection buyer pays.
    coupons : float or array_like, shape (n,)
        The running spreads, such as 0.01 or 0.05.
    tenors, recovery, notionals, names
        As for `SpreadQuotes`.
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
        tenors, upfronts = quote_grid(tenors, upfronts, "upfronts")
        terms = name_terms(len(upfronts), recovery, notionals, names)
        coupons, label = _each_name(coupons, "coupons", len(upfronts)), terms["names"]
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
        self._set(tenors=tenors, upfronts=upfronts, coupons=coupons, **terms)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"UpfrontQuotes({len(self)} names, tenors={self.tenors.tolist()})"


def quote_grid(tenors: ArrayLike, quotes: ArrayLike, name: str) -> tuple[Floats, Floats]:
    """Return the tenors in order, and `quotes` as (names, tenors) to match."""
    tenors = finite(tenors, "tenors", 0.0, MAX_MATURITY, ndim=1)
    if not 1 <= tenors.size <= MAX_TENORS:
        raise ValueError(f"there are {tenors.size} tenors; give 1 to {MAX_TENORS}")
    quotes = as_floats(quotes, name)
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
    return tenors, np.ascontiguousarray(quotes[:, order])


def name_terms(
    n_names: int, recovery: ArrayLike, notionals: ArrayLike | None, names: Iterable[str] | None
) -> dict[str, Any]:
    """Return the checked `recovery`, `notionals` and `names` of a pool, one for each name."""
    if not 1 <= n_names <= MAX_NAMES:
        raise ValueError(f"there are {n_names:,} names; a pool has 1 to {MAX_NAMES:,} (the limit)")
    label = labels(names, "names", n_names)
    recovered = _each_name(recovery, "recovery", n_names)
    weights = _each_name(1.0 if notionals is None else notionals, "notionals", n_names)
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
    return {"recovery": recovered, "notionals": weights, "names": label}


def _each_name(value: ArrayLike, name: str, n_names: int) -> Floats:
    array = as_floats(value, name)
    if array.ndim == 0:
        return np.full(n_names, array)
    if array.shape != (n_names,):
        raise ValueError(f"{name} has shape {array.shape}; give one number or {n_names}")
    return array
