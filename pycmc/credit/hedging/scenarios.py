"""What-if moves of the market, and the tables of gains that they and a day's explanation give."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Floats, brief, listing, number, positive
from ..._labels import labels
from ..._results import Columns, Result, result
from ..contracts import CDS, Tranche
from ..market import defaults_in

_LARGEST_SHIFT = 1.0


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """A sudden move of the market: par spreads become ``factor * spread + shift``.

    `Book.scenarios` takes it.

    Parameters
    ----------
    shift : float or mapping
        A decimal for all names (0.001 for 10 bp), or one for each name that is to move.
    factor : float
        It multiplies every par spread: 1.5 widens them by half.
    defaulted : sequence or mapping
        Names that default at once. A mapping gives what each recovers, as a decimal.

    Examples
    --------
    >>> from pycmc import credit
    >>> print(credit.Scenario(factor=1.5, shift={"ACME": 0.01}, defaulted=["Bolt"]))
    all +50%, ACME +100 bp, Bolt defaults
    """

    shift: float | Mapping[Any, float] = 0.0
    factor: float = 1.0
    defaulted: Any = ()

    def __post_init__(self) -> None:
        shift, dead = self.shift, self.defaulted
        if hasattr(shift, "items"):
            labels([name for name, _ in shift.items()], "the names in shift", len(shift))  # type: ignore[arg-type]
            shift = {name: _shift(value, f"shift[{name!r}]") for name, value in shift.items()}
        else:
            shift = _shift(shift, "shift")
        names, recovered = defaults_in(dead)
        labels(names, "defaulted", len(names))
        dead = tuple(names) if recovered is None else dict(zip(names, recovered, strict=True))
        self.__dict__.update(
            shift=shift, factor=positive(self.factor, "factor", 1e3), defaulted=dead
        )

    def __str__(self) -> str:
        shifts = self.shift if isinstance(self.shift, Mapping) else {"all": self.shift}
        parts = [f"all {100 * (self.factor - 1):+.6g}%"] * (self.factor != 1)
        parts += [f"{name} {1e4 * size:+g} bp" for name, size in shifts.items() if size]
        if hasattr(self.defaulted, "items"):
            parts += [f"{name} defaults at {value}" for name, value in self.defaulted.items()]
        else:
            parts += [f"{name} defaults" for name in self.defaulted]
        return listing(parts, 4) or "no move"


@result
class Gains(Result):
    """What each position of a book gains from each of several causes, in currency.

    `Book.scenarios` and `Book.explain` return it.

    Attributes
    ----------
    causes : tuple of str
        The scenarios, or the parts of a day's P&L.
    contracts : tuple of Tranche or CDS
        The book's contracts.
    gains : ndarray, shape (causes, contracts)
        A loss is negative.
    basis : str
        What the figures are, and what they assume.

    Examples
    --------
    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.006] * 50))
    >>> model = credit.CommonShockModel(pool, [credit.Shock(0.003)])
    >>> equity, index = credit.Tranche(0, 0.03, 5, 0.05), credit.Tranche(0, 1, 5, 0.006)
    >>> book = credit.Book({equity: -1e6, index: 12e6})
    >>> book.scenarios(model, [credit.Scenario(shift=0.001), credit.Scenario(defaulted=[0])])
    Gains in each scenario, with shocks moving at elasticity 1
    cause       tranches   index     book
    all +10 bp    -76855   58284   -18571
    0 defaults   -322287  144000  -178287
    """

    causes: tuple[str, ...]
    contracts: tuple[Tranche | CDS, ...]
    gains: Floats
    basis: str

    @property
    def total(self) -> Floats:
        """The whole book's gain from each cause, shape (causes,)."""
        return self.gains.sum(axis=1)

    def _title(self) -> str:
        return self.basis

    def _columns(self) -> Columns:
        return {
            "cause": [cause for cause in self.causes for _ in self.contracts],
            "position": [str(contract) for contract in self.contracts] * len(self.causes),
            "gain": self.gains.ravel(),
        }

    def _printed(self) -> Columns:
        is_cds = np.array([isinstance(each, CDS) for each in self.contracts])
        is_index = np.array(
            [isinstance(c, Tranche) and (c.attach, c.detach) == (0, 1) for c in self.contracts]
        )
        kinds = {"tranches": ~is_cds & ~is_index, "index": is_index, "CDS": is_cds}
        parts = {name: money(self.gains @ which) for name, which in kinds.items() if which.any()}
        return {"cause": list(self.causes), **parts, "book": money(self.total)}


def money(amounts: Floats) -> Any:
    """Return amounts for printing: whole, unless all are small."""
    return (
        np.rint(amounts).astype(np.int64)
        if 1e3 < np.abs(amounts).max() < 1e18
        else amounts.round(6)
    )


def _shift(value: Any, name: str) -> float:
    if abs(size := number(value, name)) >= _LARGEST_SHIFT:
        raise ValueError(f"{name} is {brief(size)}; shifts are decimals (0.001 for 10 bp)")
    return size
