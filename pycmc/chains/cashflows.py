"""Payments that depend on the state of a chain. They are terms only."""

import math
from collections.abc import Mapping
from typing import Any

from .._checks import MAX_YEARS, brief, instance, integer, number, positive
from .._frozen import Frozen
from ..curves import Curve, as_curve


class CashFlows(Frozen):
    """Payments while in a state, on a transition, and at fixed times.

    States are labels, or positions where the chain's labels are not integers. A Series serves as a
    mapping. In `rates` and `transitions` an amount is a number, a `Curve` or a function of time.
    Benefits are positive amounts, and premiums negative.

    Parameters
    ----------
    term : float
        In years. Nothing is paid after it.
    rates : mapping of state to amount, optional
        Paid continuously, per year.
    transitions : mapping of (from, to) to amount, optional
        Paid at the jump. A "from" of None means any other state.
    lumps : mapping of float to mapping, optional
        For a time in years, the sum paid then to whoever is in each state.

    See Also
    --------
    reserves : Their expected present value, by state.
    present_values : Their present value along each path.

    Examples
    --------
    An endowment of 1,000, paid at death or after ten years, for a premium of 90 a year:

    >>> from pycmc import chains
    >>> policy = chains.CashFlows(
    ...     10, {"alive": -90}, {("alive", "dead"): 1000}, lumps={10: {"alive": 1000}}
    ... )
    >>> life = chains.MarkovChain([[-0.02, 0.02], [0, 0]], ["alive", "dead"])
    >>> chains.reserves(life, policy, discount=0.03, times=[0, 5, 10]).values[:, 0].round(1)
    array([  55.7,  469.1, 1000. ])
    """

    term: float
    rates: tuple[tuple[Any, Any], ...]
    transitions: tuple[tuple[tuple[Any, Any], Any], ...]
    lumps: tuple[tuple[float, tuple[tuple[Any, float], ...]], ...]

    def __init__(
        self,
        term: float,
        rates: Mapping[Any, Any] | None = None,
        transitions: Mapping[tuple[Any, Any], Any] | None = None,
        lumps: Mapping[float, Mapping[Any, float]] | None = None,
    ) -> None:
        term = positive(term, "term", MAX_YEARS)
        on_jumps = _amounts(transitions, "transitions")
        for pair, _ in on_jumps:
            if not (isinstance(pair, tuple) and len(pair) == 2):
                raise ValueError(f"transitions has the key {brief(pair)}; keys are (from, to)")
        dated = tuple(
            (
                number(time, "a time in lumps", 0.0, term),
                tuple(
                    (k, number(v, f"lumps[{time}][{k!r}]"))
                    for k, v in _items(paid, f"lumps[{time}]")
                ),
            )
            for time, paid in _items(lumps, "lumps")
        )
        self._set(term=term, rates=_amounts(rates, "rates"), transitions=on_jumps, lumps=dated)

    @classmethod
    def bond(
        cls,
        maturity: float,
        coupons: Mapping[Any, float],
        default: Any,
        recovery: float = 0.4,
        frequency: int = 2,
    ) -> "CashFlows":
        """Return a bond of face value 1 whose coupon depends on the rating on each coupon date.

        Parameters
        ----------
        maturity : float
            In years.
        coupons : mapping of state to float
            The yearly coupon in each rating, as a decimal. Only these ratings repay the face value
            at maturity.
        default : str or int
            The state on entering which the bond pays `recovery`. It should be absorbing.
        recovery : float
            The share of the face value that is paid at default, with no accrued coupon.
        frequency : int
            Coupons a year, counted back from the maturity. The first is for the time elapsed.

        Returns
        -------
        CashFlows
            What the holder receives.

        Examples
        --------
        >>> from pycmc import chains
        >>> rates = [[-0.11, 0.1, 0.01], [0.1, -0.15, 0.05], [0, 0, 0]]
        >>> ratings = chains.MarkovChain(rates, ["A", "B", "D"])
        >>> bond = chains.CashFlows.bond(5, {"A": 0.04, "B": 0.05}, default="D")
        >>> chains.reserves(ratings, bond, discount=0.03).values.round(4)
        array([[1.0057, 0.9646, 0.    ]])
        """
        maturity, period = (
            positive(maturity, "maturity", MAX_YEARS),
            1 / integer(frequency, "frequency", 1, 366),
        )
        rates = {k: number(v, f"coupons[{k!r}]", -1.0, 1.0) for k, v in _items(coupons, "coupons")}
        # The 1e-9 keeps rounding from adding a coupon date at time 0.
        dates = [maturity - k * period for k in range(max(math.ceil(maturity / period - 1e-9), 1))]
        lumps = {
            t: {k: c * min(t, period) + (t == maturity) for k, c in rates.items()} for t in dates
        }
        return cls(maturity, None, {(None, default): number(recovery, "recovery", 0.0, 1.0)}, lumps)

    def __repr__(self) -> str:
        return (
            f"CashFlows(term={self.term:g}, {len(self.rates)} rates, "
            f"{len(self.transitions)} transitions, {len(self.lumps)} dates)"
        )


def _items(value: Any, name: str) -> list[tuple[Any, Any]]:
    if hasattr(value, "iloc") and value.ndim == 1:  # a Series
        if not value.index.is_unique:
            raise ValueError(f"{name} lists {value.index[value.index.duplicated()][0]!r} twice")
        return list(value.items())
    return [] if value is None else list(instance(value, name, Mapping).items())  # type: ignore[type-abstract]


def _amounts(value: Any, name: str) -> tuple[tuple[Any, Curve | Any], ...]:
    return tuple(
        (key, amount if callable(amount) else as_curve(amount, f"{name}[{key!r}]"))
        for key, amount in _items(value, name)
    )
