"""A pool after its past defaults, and the pool of its survivors."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checks import brief, finite, number, spread_over
from ..._frozen import changed
from ..._labels import aligned, label, labels, numbered, position
from ...curves import Curve

if TYPE_CHECKING:
    from .portfolio import Portfolio

_FACTOR_DIGITS = 5.1e-4  # factors are published to three decimals or more


def after_defaults(pool: "Portfolio", recoveries: Any, notionals: Any, factor: Any) -> "Portfolio":
    """Return `pool` with these names in default; see `Portfolio.with_defaults`."""
    if not hasattr(recoveries, "items"):
        raise ValueError(
            "recoveries must map each name to what it recovered, such as {'ACME': 0.125}, "
            f"not {brief(recoveries)}"
        )
    lookup, past, added = numbered(pool.names), pool.defaulted, []
    spelt = {name.strip().casefold(): name for name in pool.names}
    for key, value in recoveries.items():
        is_label = isinstance(key, str) or (lookup.integers and isinstance(key, int | np.integer))
        if is_label and lookup.find(key) is None:
            if near := spelt.get(str(key).strip().casefold()):
                raise ValueError(f"recoveries names {key!r}, which the pool spells {near!r}")
            added.append(name := label(key))
        else:
            name = pool.names[position(key, "recoveries", lookup)]
        if isinstance(value, bool | np.bool_):
            raise ValueError(f"recoveries[{key!r}] must be a recovery, not {value}")
        recovered = number(value, f"recoveries[{key!r}], a decimal,", 0.0, 1.0)
        if past.setdefault(name, recovered) != recovered:
            raise ValueError(f"{name} has already defaulted, and recovered {past[name]:g}")
    if notionals is not None and not added:
        raise ValueError("notionals is for names that the pool lacks, and it has them all")
    sizes = pool.notionals.mean() if notionals is None else aligned(notionals, "notionals", added)
    sizes = spread_over(finite(sizes, "notionals", 1e-300, 1e300), "notionals", (len(added),))
    names = labels([*pool.names, *added], "names", len(pool) + len(added))
    if len(past) == len(names):
        raise ValueError("every name of the pool would be in default")
    rates = np.pad(pool.hazards.rates, ((0, len(added)), (0, 0)))
    rates[[name in past for name in names]] = 0.0
    seasoned = changed(
        pool,
        names=names,
        hazards=Curve(pool.hazards.times, rates),
        recovery=np.pad(pool.recovery, (0, len(added)), "edge"),
        notionals=np.append(pool.notionals, sizes),
        _defaults=tuple((name, past[name]) for name in names if name in past),
    )
    left = seasoned.index_factor
    if factor is not None and abs(number(factor, "factor", 0.0, 1.0) - left) > _FACTOR_DIGITS:
        raise ValueError(
            f"the index factor is given as {factor:g}, but {len(past)} default(s) among "
            f"{len(names)} names leave {left:.6g}; is a default missing, or a name misspelt?"
        )
    return seasoned
