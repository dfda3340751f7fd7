"""A file of policies, valued at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import Floats, brief, instance, number
from .._frozen import core_of
from .._results import Columns, Result, result, title_of
from .._tables import Renames, Source
from ..curves import Curve
from ..estimate import Sample
from ._book import book_values
from ._paths import paired
from ._policy_file import read_policies
from .forecast import Forecast
from .one_year import Value


@result
class PolicyValues(Result):
    r"""The present values of a book of policies. `value_policies` makes it.

    They are in the money of the policies' amounts, and positive for what is paid out.

    Attributes
    ----------
    policies : tuple of str
        As the file names them, or else by its rows.
    values, standard_errors : ndarray, shape (policies,)
        Each policy's best estimate, and its Monte Carlo error from ten batches of paths.
    total : Sample
        The book's value given each path's rates, without its own random deaths. Any of its
        forecasts gives its `Forecast.one_year_change`.

    Examples
    --------
    >>> from io import StringIO
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(2000, 2019), ages=(60, 89))
    >>> forecast = life.fit_cbd(data).forecast(n_years=20, n_paths=1000, rng=1)
    >>> book = life.value_policies(StringIO("age,amount,term\n65,1000,20\n70,500,10"), forecast)
    >>> book.total.quantile([0.5, 0.995]).round(-2)
    array([22200., 22600.])
    """

    policies: tuple[str, ...]
    values: Floats
    standard_errors: Floats
    total: Sample

    def _title(self) -> str:
        return (
            f"{len(self.policies):,} policies worth {self.total.mean:,.2f} with standard error "
            f"{self.total.standard_error:,.2f}, from {title_of(self.total)}"
        )

    def _columns(self) -> Columns:
        return {
            "policy": self.policies,
            "value": self.values,
            "standard_error": self.standard_errors,
        }


def value_policies(
    policies: Source,
    forecast: Forecast | Mapping[Any, Forecast],
    discount: Curve | float = 0.0,
    *,
    correlation: float = 1.0,
    columns: Renames = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | int | None = None,
) -> PolicyValues:
    r"""Value a table of annuities and insurances on 1 January of the first forecast year.

    Parameters
    ----------
    policies : str, path-like, open file or DataFrame
        Up to 500,000 rows with an ``age`` in years and an ``amount``: an annuity's payments in a
        year, or the sum insured. The manual's page on files has the other columns.
    forecast : Forecast or mapping
        One for all lives, or one for each entry of the ``sex`` column. Several need the same
        first year and number of paths.
    discount : Curve or float
        The force of interest a year: 0.03 discounts by ``exp(-0.03 t)``.
    correlation : float
        From 0 to 1, of different forecasts' trends, as in `Forecast.joint_annuity`.
    columns : mapping, optional
        From a header in the file to its meaning, or to None to leave the column out.
    encoding : str, optional
        The code page of a file that is neither Unicode nor Windows-1252.
    decimal : {'.', ','}, optional
        The decimal mark, where the file does not show it.
    date_order : {'dmy', 'mdy', 'ymd'}, optional
        The order within dates of birth, where the file does not show it.
    sheet : str or int, optional
        A sheet's name or position, where several hold a table.

    Returns
    -------
    PolicyValues
        Each policy's best estimate, and the law of their sum. Values are linear between whole ages.

    Examples
    --------
    >>> from io import StringIO
    >>> from pycmc import life
    >>> data = life.synthetic_population().select(years=(2000, 2019), ages=(60, 89))
    >>> forecast = life.fit_cbd(data).forecast(n_years=20, n_paths=1000, rng=1)
    >>> policies = StringIO("policy,age,amount,term\nA,65,1000,20\nB,70,500,10")
    >>> life.value_policies(policies, forecast, discount=0.03).values.round(-2)
    array([13600.,  4100.])
    """
    keys = list(forecast) if isinstance(forecast, Mapping) else None
    if keys == []:
        raise ValueError("forecast is an empty mapping")
    named = forecast.items() if isinstance(forecast, Mapping) else [(None, forecast)]
    paths = [
        core_of(instance(one, f"forecast[{brief(key)}]" if keys else "forecast", Forecast))
        for key, one in named
    ]
    pairing = paired(paths, number(correlation, "correlation", 0, 1))
    book = read_policies(
        policies,
        keys,
        np.array([one.groups[0].ages[0] for one in paths]),
        int(paths[0].years[0]),
        columns=columns,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
        sheet=sheet,
    )
    values, errors, total = book_values(book, paths, pairing.orders, discount)
    return PolicyValues(
        tuple(book.names), values, errors, Value(total, pairing.notes, pairing.watched)
    )
