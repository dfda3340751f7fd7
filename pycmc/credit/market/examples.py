"""A market to try things on, which needs no file."""

import numpy as np

from ..contracts import Tranche
from .quotes import SpreadQuotes


def example_market() -> tuple[SpreadQuotes, list[Tranche], float]:
    """Return synthetic spreads, real tranche quotes, and the interest rate to use with them.

    The quotes are those of the 5-year CDX.NA.IG tranches on 20 December 2007, and the rate is 3%,
    as given by Bielecki, Cousin, Crépey and Herbertsson (2011). They do not give the spreads of
    the 125 names, so these are synthetic: lognormal quantiles on a rising curve.

    Returns
    -------
    quotes : SpreadQuotes
        125 synthetic names at 3, 5, 7 and 10 years, with a recovery of 40%.
    tranches : list of Tranche
        The five quotes from 0-3% to 15-30%, with maturities of 5 years.
    rate : float
        0.03, to be passed as `discount`.

    Examples
    --------
    >>> from pycmc import credit
    >>> quotes, tranches, rate = credit.example_market()
    >>> print(f"{1e4 * credit.bootstrap(quotes, rate).index_spread(5, rate):.1f} bp")
    74.2 bp
    >>> print(tranches[0], tranches[0].upfront, tranches[0].spread)
    0-3% 5y 0.4807 0.05
    """
    from statistics import NormalDist

    scores = np.array([NormalDist().inv_cdf((k + 0.5) / 125) for k in reversed(range(125))])
    five_years = 8e-4 + 42e-4 * np.exp(scores)
    quotes = SpreadQuotes(
        [3, 5, 7, 10],
        np.outer(five_years, [0.8, 1.0, 1.08, 1.15]),
        names=[f"Synthetic {k:03}" for k in range(1, 126)],
    )
    tranches = [
        Tranche(0.0, 0.03, 5, 0.05, upfront=0.4807),
        Tranche(0.03, 0.07, 5, 0.0254),
        Tranche(0.07, 0.10, 5, 0.0124),
        Tranche(0.10, 0.15, 5, 0.0061),
        Tranche(0.15, 0.30, 5, 0.0041),
    ]
    return quotes, tranches, 0.03
