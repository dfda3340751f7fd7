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
    """The values of a book of policies, in the money of their amounts. See `value_policies`.

    Attributes
    ----------
    policies : tuple of str
        As the file names them, or else by its rows.
    values, standard_errors : ndarray
        Each policy's best estimate, and its Monte Carlo error from ten batches of paths.
    total : Sample
        The book's value given each path's rates, without its own random deaths. Any of its
        forecasts gives its `Forecast.one_year_change`.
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
        Up to 500,000 rows with an `age` and an `amount`. docs/files.md has the other columns.
    forecast : Forecast or mapping
        One for all lives, or one for each entry of the `sex` column.
    discount : Curve or float
        The force of interest.
    correlation : float
        Of different forecasts' trends, as in `Forecast.joint_annuity`.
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

    Examples
    --------
    >>> from io import StringIO
    >>> from pycmc.life import fit, synthetic_population
    >>> model = fit(synthetic_population().select(ages=(60, 100)), rng=1)
    >>> book = StringIO("policy,age,amount,term\nA,65,1000,20\nB,70,500,10")
    >>> value_policies(book, model.forecast(20, 500, rng=2), 0.03).values.round(-3)
    array([14000.,  4000.])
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
