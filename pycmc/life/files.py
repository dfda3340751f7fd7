"""Tables of deaths and exposures, or of rates."""

from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import Floats, one_of, positive
from .._tables import Renames, Source
from ._grid import age_widths
from ._hmd import checked_data
from ._hmd import read_hmd as read_hmd
from ._sheets import Sheet, like_rates, read_sheet
from .data import MortalityData

_NOMINAL_EXPOSURE = 1e6


def read_mortality(
    path: Source,
    *,
    exposures: Source | float | None = None,
    sex: str | None = None,
    columns: Renames = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> MortalityData:
    r"""Read deaths and exposures, or death rates, by year and age.

    Parameters
    ----------
    path : str, path-like, open file or DataFrame
        A row for each year and age, with deaths and exposure, a central rate (``mx``) or a
        probability (``qx``); or a matrix of ages by years, either way round. Ages may be groups
        (``1-4``, ``85+``, ``85 and over``). Empty, ``.`` and ``NA`` figures are missing.
    exposures : str, path-like, open file, DataFrame or float, optional
        Person-years, where `path` has none: a second table, or one number for every cell. Rates
        without any get a million, with a warning.
    sex : {'total', 'female', 'male'}, optional
        The one to read from a table with a column of sexes, or columns for each. By default the
        total, which for counts may be the sum of the two.
    columns : mapping, optional
        From a header in `path` to its meaning, or to None to leave the column out.
    encoding : str, optional
        The code page of a file that is neither Unicode nor Windows-1252.
    decimal : {'.', ','}, optional
        The decimal mark, where the file does not show it.
    sheet : str or int, optional
        The name or position of a sheet of `path`, where several hold a table.

    Returns
    -------
    MortalityData
        Rates become deaths through the exposures. A probability q of dying within a group of n
        years is the rate ``-log(1 - q) / n``.

    See Also
    --------
    read_hmd : For the files of the Human Mortality Database.

    Examples
    --------
    >>> from io import StringIO
    >>> from pycmc import life
    >>> deaths = StringIO("age,2000,2001\n70,20,19\n71,22,21")
    >>> life.read_mortality(deaths, exposures=1000).rates
    array([[0.02 , 0.022],
           [0.019, 0.021]])
    """
    if sex is not None:
        sex = one_of(
            sex.lower() if isinstance(sex, str) else sex, "sex", ("total", "female", "male")
        )
    options: dict[str, Any] = {"encoding": encoding, "decimal": decimal}
    top = read_sheet(path, sex, columns, sheet=sheet, **options)
    table, layout = top.table, top.layout
    if sex not in (None, "total") and not top.by_sex:
        raise ValueError(f"{table.source}: sex is {sex!r}, but it has no rows or columns by sex")
    rates, exposed = _rates(top), _exposures(top)
    deaths = top.values.get("deaths", top.values.get(""))
    if rates is None and deaths is None:
        raise table.lacks("'deaths' column, nor one of rates")
    name = Path(table.source).stem + f", {top.sex}" * (top.by_sex and top.sex is not None)
    if exposures is not None and exposed is not None:
        raise ValueError(f"{table.source} has its own exposures; leave out exposures=")
    if isinstance(exposures, Real):
        exposed = np.full(layout.order.shape, positive(exposures, "exposures"))
    elif exposures is not None:
        bottom = read_sheet(exposures, top.sex, None, **options)  # type: ignore[arg-type]
        exposed = _matching(top, bottom)
        layout = layout._replace(last_width=layout.last_width or bottom.layout.last_width)
    elif exposed is None and rates is not None:
        table.warn(
            f"it has rates alone, so each cell is given {_NOMINAL_EXPOSURE:,.0f} person-years; "
            "deaths, and the weights and sampling noise of a fit, are nominal. Give exposures="
        )
        exposed, name = np.full(rates.shape, _NOMINAL_EXPOSURE), f"{name} (nominal exposures)"
    if exposed is None:
        hmd = " It looks like an HMD file, of which read_hmd takes two." * ("Total" in table.header)
        raise ValueError(
            f"""{table.lacks("'exposure' column")}. A second table goes in exposures=, and rates """
            f"per 1000 need a title that says so.{hmd}"
        )
    if rates is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            deaths = np.where(exposed == 0, 0.0, rates * exposed)
    assert deaths is not None
    return checked_data(table.source, layout, deaths, exposed, name)


def _rates(sheet: Sheet) -> Floats | None:
    """Return central death rates, unless the sheet gives deaths."""
    values, table = sheet.values, sheet.table
    if "lx" in values:
        with np.errstate(divide="ignore", invalid="ignore"):
            values = {"probability": values["dx"] / values["lx"]}
    if "probability" in values:
        q = values["probability"]
        if ((q < 0) | (q > 1)).any():
            raise ValueError(
                f"{table.source}: probabilities of death must be from 0 to 1; if they are per "
                "1000, say so in their header"
            )
        # With a constant force within a group of n years, q = 1 - exp(-n m). The q of 1 that
        # closes a table, and any q of an open group, give no rate.
        n = age_widths(sheet.layout.ages, sheet.layout.last_width)
        return -np.log1p(-np.where((q < 1) & np.isfinite(n), q, np.nan)) / n
    rates = values.get("rate", values.get(""))
    if rates is None or not ("rate" in values or like_rates(rates)):
        return None
    seen = rates[~np.isnan(rates)]
    if (seen < 0).mean() > 0.75:
        table.warn("the figures are negative, and are taken for the natural logarithms of rates")
        return np.exp(np.minimum(rates, 100))
    younger = rates[:, sheet.layout.ages < 90]
    if (younger > 1).sum() > 0.05 * younger.size:
        raise ValueError(
            f"{table.source}: rates reach {np.nanmax(younger):g} below age 90; if they are per "
            "1000 or per 100,000, say so in their header or in a title"
        )
    if "rate" not in values:
        table.warn(
            "the figures are taken for central death rates; a title with 'qx' says otherwise"
        )
    return rates


def _exposures(sheet: Sheet) -> Floats | None:
    if "population" in sheet.values:
        sheet.table.warn("the population is taken for person-years, as a mid-year one nearly is")
    return sheet.values.get("exposure", sheet.values.get("population"))


def _matching(top: Sheet, bottom: Sheet) -> Floats:
    """Return the exposures of `bottom` at the years and ages of `top`."""
    both = f"{top.table.source} and {bottom.table.source}"
    exposed = bottom.values.get("", _exposures(bottom))
    if exposed is None or like_rates(exposed):
        raise ValueError(f"{bottom.table.source} holds no exposures; are {both} swapped?")
    if top.by_sex and top.sex != "total" and not bottom.by_sex:
        bottom.table.warn(f"it names no sex, and is taken for the {top.sex} exposures")
    if not top.by_sex and bottom.by_sex:
        top.table.warn(f"it names no sex, and is set against the {bottom.sex} exposures")
    ours, theirs = top.layout, bottom.layout
    for year in np.setdiff1d(ours.years, theirs.years)[:1]:
        raise ValueError(f"{both} do not match: the exposures have no year {year}")
    for age in np.setxor1d(ours.ages, theirs.ages)[:1]:
        raise ValueError(f"{both} do not match: only one has age {age}")
    return exposed[theirs.years.searchsorted(ours.years)]
