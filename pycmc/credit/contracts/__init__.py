"""Terms and dates: what is paid and when, with no market and no model."""

from .calendar import accrual_start, standard_maturity
from .schedules import Schedule, discount_for, premium_schedule, schedules_of, years_to
from .terms import (
    CDS,
    MAX_MATURITY,
    MAX_SPREAD,
    Contract,
    NthToDefault,
    Tranche,
    checked_maturity,
    checked_spread,
    maturity_label,
    some_tranches,
)
