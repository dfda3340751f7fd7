"""Terms and dates: what is paid and when, with no market and no model."""

from .business_days import Holidays, following, holidays_of, optional_trade_date, with_holidays
from .calendar import Tenor, accrual_start, standard_maturity
from .options import IndexOption, TrancheOption
from .schedules import (
    Schedule,
    discount_for,
    premium_schedule,
    schedules_of,
    warn_of_whole_years,
    years_to,
)
from .terms import (
    CDS,
    MAX_MATURITY,
    MAX_SPREAD,
    Contract,
    Maturity,
    NthToDefault,
    Tranche,
    checked_maturity,
    checked_spread,
    maturity_label,
    maturity_on,
    some_tranches,
)
