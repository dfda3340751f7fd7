"""Models as versioned JSON. The format is in docs/files.md."""

import json
import os
import warnings
from pathlib import Path
from typing import Any, Literal, NamedTuple, overload

import numpy as np

from ..._checks import brief, finite, instance, integer
from ..._frozen import changed
from ..._labels import IntegerLabel
from ..._tables import atomic_write
from ...curves import Curve, as_curve
from ..market import Portfolio, name_lookup, positions_of
from .common_shock import CommonShockModel
from .shocks import Shock

FORMAT, VERSION = "pycmc.credit.CommonShockModel", 2
MAX_BYTES = 500_000_000


class Saved(NamedTuple):
    model: CommonShockModel
    discount: Curve | None


def save_model(
    model: CommonShockModel, path: str | os.PathLike[str], *, discount: Curve | float | None = None
) -> None:
    """Write a model to a JSON file, whole or not at all. Every number survives exactly.

    Parameters
    ----------
    model : CommonShockModel
        A `RandomIntensityModel` is refused: save its `base`, or pickle it.
    path : str or path-like
        An existing file is replaced.
    discount : Curve or float, optional
        The rates that the model was calibrated with, to be saved with it.

    See Also
    --------
    load_model : Read it back.

    Examples
    --------
    >>> import json, pathlib, tempfile
    >>> from pycmc import Curve, credit
    >>> model = credit.CommonShockModel(credit.Portfolio(Curve([5], [[0.02], [0.01]])))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     credit.save_model(model, path := pathlib.Path(folder, "model.json"))
    ...     print(json.loads(path.read_text())["pool"]["hazards"])
    {'times': [5.0], 'rates': [[0.02], [0.01]]}
    """
    pool = instance(model, "model", CommonShockModel).pool
    if type(model) is not CommonShockModel:
        raise ValueError(
            "random intensities cannot be saved as JSON; save its base model, or pickle it"
        )
    document = {
        "format": FORMAT,
        "version": VERSION,
        "pool": {
            "names": pool.names,
            "integer_names": [
                k for k, name in enumerate(pool.names) if isinstance(name, IntegerLabel)
            ],
            "recovery": pool.recovery,
            "notionals": pool.notionals,
            "hazards": pool.hazards,
            "scale": pool.scale,
            "trade_date": pool.trade_date and pool.trade_date.isoformat(),
            "holidays": [day.isoformat() for day in pool.holidays],
            "defaulted": pool.defaulted,
        },
        "shocks": [
            {"rate": s.rate, "names": _members(s, pool), "hit": s.hit, "recovery": s.recovery}
            for s in model.shocks
        ],
        "max_points": model.max_points,
        "fitted_maturities": model.fitted_maturities,
        "discount": None if discount is None else as_curve(discount, "discount"),
    }
    text = json.dumps(document, default=_plain, allow_nan=False)
    with atomic_write(path) as file:
        file.write(f"{text}\n".encode())


@overload
def load_model(
    path: str | os.PathLike[str], *, with_discount: Literal[False] | None = None
) -> CommonShockModel: ...
@overload
def load_model(
    path: str | os.PathLike[str], *, with_discount: Literal[True]
) -> tuple[CommonShockModel, Curve]: ...
def load_model(path: str | os.PathLike[str], *, with_discount: bool | None = None) -> Any:
    """Read a model that `save_model` wrote, in this release or an earlier one.

    A model reprices its quotes only under the curve that it was calibrated with.

    Parameters
    ----------
    path : str or path-like
        A JSON file of up to 500 MB.
    with_discount : bool, optional
        True returns ``(model, discount)``, and needs a file that was saved with its curve. False
        returns the model alone. So does the default, with a warning if it leaves a curve behind.

    Returns
    -------
    model : CommonShockModel
        Exactly as it was saved.
    discount : Curve
        Only if `with_discount` is True.

    Examples
    --------
    >>> import tempfile
    >>> from pycmc import credit
    >>> pool = credit.bootstrap(credit.SpreadQuotes([5], [0.012]), 0.03)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     credit.save_model(credit.CommonShockModel(pool), f"{folder}/model.json", discount=0.03)
    ...     model, curve = credit.load_model(f"{folder}/model.json", with_discount=True)
    >>> model.pool.par_spreads(5, curve).round(6)
    array([0.012])
    """
    model, discount = load_saved(path)
    if with_discount:
        if discount is None:
            raise ValueError(f"{path} was saved without a discount curve")
        return model, discount
    if with_discount is None and discount is not None and discount.rates.any():
        warnings.warn(
            f"{path} also holds the discount curve of its model, and prices without it will be "
            "off. Use model, discount = load_model(path, with_discount=True), or pass "
            "with_discount=False if you have the curve",
            stacklevel=2,
        )
    return model


def load_saved(path: str | os.PathLike[str]) -> Saved:
    """Read a saved model, with the market that it was saved with."""
    too_large = f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB"
    with Path(path).open("rb") as file:
        if os.fstat(file.fileno()).st_size > MAX_BYTES:
            raise ValueError(too_large)
        raw = bytearray()  # one read of the limit would reserve all of it
        while block := file.read(1 << 20):
            raw += block
            if len(raw) > MAX_BYTES:  # a pipe has no size to look at beforehand
                raise ValueError(too_large)
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a saved model: it is not valid JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved model: its 'format' is not {FORMAT!r}")
    if type(version := document.get("version")) is not int or not 1 <= version <= VERSION:
        raise ValueError(
            f"{path} has format version {brief(version)}; "
            f"this release reads versions 1 to {VERSION}"
        )
    try:
        return _rebuild(document)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks the field {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _rebuild(document: dict[str, Any]) -> Saved:
    if document["version"] == 1:
        document = _from_version_1(document)
    terms = document["pool"]
    pool = Portfolio(
        Curve(**terms["hazards"]),
        terms["recovery"],
        terms["notionals"],
        _names(terms["names"], terms["integer_names"]),
        terms["trade_date"],
        holidays=terms["holidays"] or None,
    )
    scale = finite(terms["scale"], "scale", 0.0)
    pool = changed(pool, scale=scale if scale.ndim else float(scale))
    if (past := terms["defaulted"]) != {}:
        positions_of(pool, list(past), "defaulted")  # `with_defaults` would add an unknown name
        pool = pool.with_defaults(past)
    shocks = [
        Shock(Curve(**s["rate"]), s["names"], s["hit"], recovery=s["recovery"])
        for s in document["shocks"]
    ]
    model = CommonShockModel(
        pool,
        shocks,
        max_points=document["max_points"],
        fitted_maturities=document["fitted_maturities"],
    )
    discount = document["discount"]
    return Saved(model, None if discount is None else as_curve(Curve(**discount), "discount"))


def _from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    return document | {
        "pool": {**document["pool"], "integer_names": [], "holidays": [], "defaulted": {}},
        "shocks": [{**shock, "recovery": None} for shock in document["shocks"]],
        "fitted_maturities": [],
    }


def _names(names: Any, integers: Any) -> Any:
    """Return the labels, with those at the positions `integers` marked as whole numbers."""
    if integers == []:
        return names
    names = list(names)
    for k in integers:
        name = names[integer(k, "each of integer_names", 0, len(names) - 1)]
        if not isinstance(name, str) or not name.removesuffix(".0").removeprefix("-").isdecimal():
            raise ValueError(f"integer_names lists {brief(name)}, which is no integer")
        names[k] = IntegerLabel(name)
    return names


def _members(shock: Shock, pool: Portfolio) -> Any:
    """Where names are integers, save the labels as text, which no reader takes for positions."""
    if shock.names is None or not name_lookup(pool).integers:
        return shock.names
    return [pool.names[i] for i in positions_of(pool, shock.names, "names")]


def _plain(value: Any) -> Any:
    if isinstance(value, Curve):
        return {"times": value.times, "rates": value.rates}
    return np.asarray(value).tolist()
