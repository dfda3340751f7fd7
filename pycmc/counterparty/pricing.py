"""CDS on the reference under three flows of information, without and with counterparty risk."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, finite, increasing, instance, integer, number
from .._results import Columns, Result, result
from ..curves import Curve
from ._closeout import CloseOut
from ._keywords import warn_of_positional_default
from ._setting import Setting, Terms
from ._solver import Solver
from .accuracy import Approximation, refined
from .model import TwoNameModel
from .state import State


@warn_of_positional_default
def par_premium(
    model: TwoNameModel,
    maturity: float,
    payoff: Any,
    other_default: float | None = None,
    counterparty_recovery: Any = None,
    *,
    discount: Curve | float = 0.0,
    state: State | None = None,
) -> Approximation:
    """Return the premium, paid continuously, at which a CDS on the reference is worth nothing.

    Parameters
    ----------
    model : TwoNameModel
    maturity : float
    payoff : float or callable
        Paid at the reference's default. A function takes arrays of times and of the firm's values.
    other_default : float, optional
        The other name's default time, if it is known in advance (Proposition 4.3). Otherwise it
        makes no difference whether that default is observed (4.2) or not (4.1), since the factors
        are. Give it by keyword: by position it warns, since `cva` has the recovery in this place.
    counterparty_recovery : float or callable, optional
        With it, the other name is the seller (Proposition 5.1). At its default the CDS is closed
        out at its risk-free value, of which it pays only this share if it owes. A function takes
        times and the seller's firm values.
    discount : Curve or float
    state : State, optional
        Values are in money of its time.

    Examples
    --------
    >>> model = TwoNameModel((0.01, 0.015), (0.02, 0.01), (0.02, 0, -0.03), (0.5, 0.3, 0.4))
    >>> round(par_premium(model, 5, 0.6), 9)
    0.018115539
    """
    setting, terms = checked_contract(
        model, maturity, payoff, other_default, counterparty_recovery, discount, state
    )
    require_running(terms)
    free = _converged(setting, terms, lambda solver: np.divide(*solver.legs(terms)), 1.0)
    if terms.recovery is None:
        return free

    def discount_for_risk(solver: Solver) -> float:
        """Newton's method on ``annuity * (free - premium) = CVA(premium)``, which is convex."""
        annuity, closeout, premium = (
            solver.legs(terms._replace(payoff=0.0))[1],
            CloseOut(solver, terms),
            float(free),
        )
        for _ in range(50):
            loss, slope = closeout.cva(premium)
            premium += (
                step := (annuity * (free - premium) - loss) / max(annuity - slope, 1e-9 * annuity)
            )
            if abs(step) <= 1e-6 * abs(free - premium):
                break
        return free - premium

    cut = _converged(setting, terms, discount_for_risk, abs(free), kinked=True)
    return Approximation(free - cut, free.error + cut.error)


@warn_of_positional_default
def price(
    model: TwoNameModel,
    maturity: float,
    payoff: Any,
    premium: float,
    other_default: float | None = None,
    counterparty_recovery: Any = None,
    *,
    discount: Curve | float = 0.0,
    state: State | None = None,
) -> Approximation:
    """Return the protection buyer's value at a given `premium`; see `par_premium`.

    With counterparty risk it is the risk-free value less the `cva`. It is 0 once the contract has
    ended in a default.
    """
    setting, terms = checked_contract(
        model, maturity, payoff, other_default, counterparty_recovery, discount, state
    )
    premium = checked_premium(premium)
    if terms.ended:
        return Approximation(0.0)
    # value = protection - premium x annuity - CVA. Each is refined to its own tolerance: near par
    # the value is about 0, and could meet no relative one.
    protection = _converged(setting, terms, lambda solver: solver.legs(terms)[0], 1.0)
    annuity = _converged(
        setting,
        terms._replace(payoff=1.0),
        lambda solver: solver.legs(terms._replace(payoff=0.0))[1],
        1.0,
    )
    loss = Approximation(0.0) if terms.recovery is None else _cva(setting, terms, premium)
    error = protection.error + abs(premium) * annuity.error + loss.error
    return Approximation(protection - premium * annuity - loss, error)


def cva(
    model: TwoNameModel,
    maturity: float,
    payoff: Any,
    premium: float,
    counterparty_recovery: Any,
    other_default: float | None = None,
    *,
    discount: Curve | float = 0.0,
    state: State | None = None,
) -> Approximation:
    """Return the buyer's expected loss from the seller's default, to 0.05%; see `par_premium`.

    Examples
    --------
    >>> model = TwoNameModel((0.01, 0.015), (0.02, 0.01), (0.02, 0, -0.03), (0.5, 0.3, 0.4))
    >>> print(f"{cva(model, 5, 0.6, 0.0181155, 0.4):.3g}")
    0.000584
    """
    require_recovery(counterparty_recovery)
    setting, terms = checked_contract(
        model, maturity, payoff, other_default, counterparty_recovery, discount, state
    )
    premium = checked_premium(premium)
    return Approximation(0.0) if terms.ended else _cva(setting, terms, premium)


@result
class Exposure(Result):
    """The positive part of the risk-free CDS at later times, undiscounted; 0 once it has ended.

    Attributes
    ----------
    times : ndarray
    expected : ndarray
        Its expectation.
    at_default : ndarray
        Its expectation given that the seller defaults just then. The excess is wrong-way risk.
    expected_error, at_default_error : ndarray
        Estimates of the errors, or from `MonteCarlo` standard errors.
    """

    times: Floats
    expected: Floats
    at_default: Floats
    expected_error: Floats
    at_default_error: Floats

    def _columns(self) -> Columns:
        return vars(self)


def exposure(
    model: TwoNameModel,
    maturity: float,
    payoff: Any,
    premium: float,
    times: ArrayLike,
    *,
    discount: Curve | float = 0.0,
    state: State | None = None,
) -> Exposure:
    """Return the buyer's expected exposure at increasing `times`; see `par_premium`."""
    setting, terms = checked_contract(model, maturity, payoff, None, 0.0, discount, state)
    when, premium = exposure_times(setting, terms, times), checked_premium(premium)
    years = np.clip(when - terms.start, 1e-9, terms.years * (1 - 1e-9))

    def solve(level: int) -> Floats:
        solver = _solver(setting, terms, level)
        alone, both = (CloseOut(solver, terms, years, lives).slices for lives in (False, True))
        densities = [solver.other_density(v)[1] for v in years]
        return np.array(
            [
                [piece.positive_part(premium, piece.common)[0] for piece in alone],
                [
                    piece.positive_part(premium, piece.at_default)[0] / f
                    for piece, f in zip(both, densities, strict=True)
                ],
            ]
        )

    values, errors = refined(solve, 2e-3, 1e-4 * abs(premium) + 1e-12, levels=4, slack=25)
    return Exposure(when, values[0], values[1], errors[0], errors[1])


def exposure_times(setting: Setting, terms: Terms, times: ArrayLike) -> Floats:
    if terms.ended or setting.common[1] + setting.own[1] == 0:
        raise ValueError("exposure needs both names alive, and a seller that can default")
    when = increasing(
        finite(times, "times", ndim=1), "times", terms.start, terms.start + terms.years + 1e-12
    )
    integer(len(when), "the number of times", 1, 400)
    return when


def checked_contract(
    model: TwoNameModel,
    maturity: float,
    payoff: Any,
    other_default: float | None,
    recovery: Any,
    discount: Any,
    state: State | None,
) -> tuple[Setting, Terms]:
    setting = Setting.of(instance(model, "model", TwoNameModel), state)
    return setting, Terms.of(setting, maturity, payoff, discount, other_default, recovery)


def checked_premium(premium: float) -> float:
    return number(premium, "premium", -1e100, 1e100)


def require_running(terms: Terms) -> None:
    if terms.ended:
        raise ValueError("a name has defaulted, so the contract has ended and has no par premium")


def require_recovery(recovery: Any) -> None:
    if recovery is None:
        raise ValueError("counterparty_recovery must be a number or a function, not None")


def _solver(setting: Setting, terms: Terms, level: int) -> Solver:
    follow = callable(terms.payoff) or callable(terms.recovery)
    return Solver(setting, max(terms.years, terms.other_default or 0.0), level, follow)


def _converged(
    setting: Setting, terms: Terms, figure: Any, scale: float, kinked: bool = False
) -> Approximation:
    """Refine a figure. Kinks, in a positive part or in a payoff, allow less accuracy."""
    size = 1.0 if callable(terms.payoff) else abs(terms.payoff)
    tolerance: tuple[float, float, int, float] = (1e-8, 2e-9 * size, 5, 100)
    if kinked:
        rough = callable(terms.payoff) or callable(terms.recovery)
        tolerance = (3e-3 if rough else 5e-4), 1e-7 * scale + 1e-14, 3 if rough else 5, 20
    elif callable(terms.payoff):
        tolerance = 3e-5, 1e-10, 4, 300
    value, error = refined(lambda level: figure(_solver(setting, terms, level)), *tolerance)
    return Approximation(float(value), float(error))


def _cva(setting: Setting, terms: Terms, premium: float) -> Approximation:
    loss = _converged(
        setting,
        terms,
        lambda solver: CloseOut(solver, terms).cva(premium)[0],
        abs(premium),
        kinked=True,
    )
    return Approximation(max(loss, 0.0), loss.error)
