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
    """Return the premium at which a CDS on the reference is worth nothing.

    Parameters
    ----------
    model : TwoNameModel
        Its first name is the reference.
    maturity : float
        In years from time 0, up to 100 after the state's time.
    payoff : float or callable
        Paid at the reference's default, per unit of notional: one minus the recovery. A function
        ``payoff(t, firm)`` takes arrays of default times and of the reference's firm values.
    other_default : float, optional
        The other name's default time, if it is known in advance. Otherwise it makes no difference
        whether that default is observed, since the factors are. Give it by keyword: by position it
        warns, since `cva` has the recovery in this place.
    counterparty_recovery : float or callable, optional
        With it, the other name is a seller who may default, as for `cva`.
    discount : Curve or float
        Continuously compounded interest rates, from time 0.
    state : State, optional
        What is known at a later time. The contract must not have ended in a default.

    Returns
    -------
    Approximation
        A decimal a year, paid continuously, with its `error`.

    See Also
    --------
    price : The contract's value, with its equation.

    Examples
    --------
    News of the other name's default raises the premium, and a seller who may default lowers it:

    >>> from pycmc import counterparty
    >>> model = counterparty.TwoNameModel(common=0.015, own=0.015, drift=0, volatility=0.4)
    >>> round(counterparty.par_premium(model, maturity=5, payoff=0.6), 5)
    0.01779
    >>> round(counterparty.par_premium(model, 5, 0.6, other_default=2), 5)
    0.01901
    >>> round(counterparty.par_premium(model, 5, 0.6, counterparty_recovery=0.4), 5)
    0.01766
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
    r"""Return the value of a CDS on the reference to the buyer of protection.

    Parameters
    ----------
    model : TwoNameModel
        Its first name is the reference.
    maturity : float
        In years from time 0.
    payoff : float or callable
        Paid at the reference's default, as for `par_premium`.
    premium : float
        A decimal a year, paid continuously.
    other_default : float, optional
        The other name's default time, if it is known in advance. Give it by keyword.
    counterparty_recovery : float or callable, optional
        With it, the other name is a seller who may default, and the `cva` is taken off the value.
    discount : Curve or float
        Continuously compounded interest rates, from time 0.
    state : State, optional
        What is known at a later time. Values are in money of that time.

    Returns
    -------
    Approximation
        The value per unit of notional, with its `error`. It is 0 once the contract has ended in the
        default of the reference or of a seller.

    Notes
    -----
    With the reference's default time :math:`\tau_1`, the payoff R, the premium :math:`\kappa` and
    the discount factor D, the risk-free value given what is known at time t is

    .. math::

        P_t = E_t\Big[ D(t, \tau_1) \, R(\tau_1, X^1_{\tau_1}) \, 1_{t < \tau_1 \le T}
            - \kappa \int_t^T D(t, s) \, 1_{s < \tau_1} \, ds \Big].

    References
    ----------
    Gapeev and Jeanblanc (2019), Propositions 4.1 to 4.3. The formulas are derived from (3.9),
    since (4.10) to (4.20) exchange the names in places.

    Examples
    --------
    Protection at 100 bp on a name whose par premium is about 180 bp:

    >>> from pycmc import counterparty
    >>> model = counterparty.TwoNameModel(common=0.015, own=0.015, drift=0, volatility=0.4)
    >>> round(counterparty.price(model, maturity=5, payoff=0.6, premium=0.01), 5)
    0.0362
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
    r"""Return the buyer's expected loss from the seller's default: the credit value adjustment.

    At the seller's default the CDS is closed out at its risk-free value. The buyer pays in full if
    it owes. The buyer itself cannot default, and there is no collateral.

    Parameters
    ----------
    model : TwoNameModel
        Its first name is the reference, and its second the seller.
    maturity : float
        In years from time 0.
    payoff : float or callable
        Paid at the reference's default, as for `par_premium`.
    premium : float
        A decimal a year, paid continuously.
    counterparty_recovery : float or callable
        The share, from 0 to 1, of a positive close-out that the seller pays. A function
        ``f(t, firm)`` takes arrays of default times and of the seller's firm values.
    other_default : float, optional
        The seller's default time, if it is known in advance.
    discount : Curve or float
        Continuously compounded interest rates, from time 0.
    state : State, optional
        What is known at a later time. Values are in money of that time.

    Returns
    -------
    Approximation
        The loss per unit of notional, never negative, with its `error`. The grids aim at 0.05% of
        it, or at 0.3% where the payoff or the recovery is a function.

    Notes
    -----
    With the seller's default time :math:`\tau_2` and recovery :math:`\rho`, and the P of `price`,

    .. math::

        \text{CVA}_t = E_t\big[ D(t, \tau_2) \, (1 - \rho) \, \max(P_{\tau_2}, 0) \,
            1_{t < \tau_2 < \min(\tau_1, T)} \big].

    References
    ----------
    Gapeev and Jeanblanc (2019), Proposition 5.1. There the CDS that is closed out is on the seller;
    here it is on the reference.

    Examples
    --------
    >>> from pycmc import counterparty
    >>> model = counterparty.TwoNameModel(common=0.015, own=0.015, drift=0, volatility=0.4)
    >>> loss = counterparty.cva(model, 5, 0.6, premium=0.018, counterparty_recovery=0.4)
    >>> print(f"{1e4 * loss:.1f} bp of the notional")
    5.8 bp of the notional
    """
    require_recovery(counterparty_recovery)
    setting, terms = checked_contract(
        model, maturity, payoff, other_default, counterparty_recovery, discount, state
    )
    premium = checked_premium(premium)
    return Approximation(0.0) if terms.ended else _cva(setting, terms, premium)


@result
class Exposure(Result):
    """The positive part of the risk-free CDS's value at later times, from `exposure`.

    Figures are per unit of notional, in money of each time. The value is 0 after the reference's
    default.

    Attributes
    ----------
    times : ndarray
        In years from time 0.
    expected : ndarray
        Its expectation, whatever becomes of the seller.
    at_default : ndarray
        Its expectation given that the seller defaults just then. The excess is wrong-way risk.
    expected_error, at_default_error : ndarray
        Estimates of the numerical errors or, from `MonteCarlo`, standard errors.

    Examples
    --------
    >>> from pycmc import counterparty
    >>> model = counterparty.TwoNameModel(common=0.015, own=0.015, drift=0, volatility=0.4)
    >>> profile = counterparty.exposure(model, 5, 0.6, premium=0.018, times=[1, 3])
    >>> (profile.at_default / profile.expected).round(1)
    array([1.2, 1.5])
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
    """Return the buyer's expected exposure to the seller at later times.

    Parameters
    ----------
    model : TwoNameModel
        Its first name is the reference, and its second the seller.
    maturity : float
        In years from time 0.
    payoff : float or callable
        Paid at the reference's default, as for `par_premium`.
    premium : float
        A decimal a year, paid continuously.
    times : array_like
        Up to 400, increasing, in years from time 0, between the state's time and the maturity.
    discount : Curve or float
        Continuously compounded interest rates. They value the CDS at each time; the exposure is not
        discounted back from there.
    state : State, optional
        What is known at a later time. Both names must be alive.

    Returns
    -------
    Exposure
        The expected positive value, alone and given the seller's default. The grids aim at 0.2%.

    Examples
    --------
    In basis points of the notional:

    >>> from pycmc import counterparty
    >>> model = counterparty.TwoNameModel(common=0.015, own=0.015, drift=0, volatility=0.4)
    >>> profile = counterparty.exposure(model, 5, 0.6, premium=0.018, times=[1, 2, 4])
    >>> (1e4 * profile.expected).round()
    array([69., 74., 34.])
    """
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
