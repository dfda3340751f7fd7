"""Black's formula on a forward spread, and its inverse."""

import numpy as np

from ..contracts import IndexOption, TrancheOption

_MOST_DEVIATION = 12.0  # of the log spread: Black's price is then its limit to within 1e-8


class ForwardSpread:
    """An option whose exercise is worth ``annuity * (forward - strike)`` today, to a payer."""

    option: IndexOption | TrancheOption
    expiry: float
    annuity: float
    forward: float
    strike: float
    front_end: float = 0.0

    @property
    def parity(self) -> float:
        """The payer less the receiver, under any model."""
        return self.annuity * (self.forward - self.strike)

    def black(self, volatility: float) -> float:
        """Return the option's value at a lognormal `volatility` of the forward."""
        from scipy.special import ndtr

        sign, deviation = (1 if self.option.payer else -1), volatility * np.sqrt(self.expiry)
        if min(deviation, self.forward, self.strike) <= 1e-100:
            return max(sign * self.parity, 0.0)
        up = np.log(self.forward / self.strike) / deviation + deviation / 2
        both = self.forward * ndtr(sign * up) - self.strike * ndtr(sign * (up - deviation))
        return float(self.annuity * max(sign * both, 0.0))

    def black_range(self) -> tuple[float, float]:
        """Return the least and the most that `black` can give."""
        return self.black(0.0), self.black(_MOST_DEVIATION / np.sqrt(self.expiry))

    def implied_volatility(self, value: float) -> float:
        """Return the volatility at which `black` gives `value`, or NaN if there is none."""
        from scipy.optimize import brentq

        least, most = self.black_range()
        if abs(value - least) <= 1e-13 * least:
            return 0.0
        if not least < value < most:
            return np.nan
        highest = _MOST_DEVIATION / np.sqrt(self.expiry)
        return brentq(lambda v: self.black(v) - value, 0.0, highest, xtol=1e-14, maxiter=500)
