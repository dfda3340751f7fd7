"""Shocks that default several names at once."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, brief, finite, is_collection, number
from ..._frozen import Frozen
from ..._labels import Lookup, axis_labels, positions
from ...curves import Curve, as_curve
from ..market import by_name, living
from .shock_core import ShockCore


class Shock(Frozen):
    r"""A Poisson stream of events, each of which defaults members of a group.

    Parameters
    ----------
    rate : Curve or float
        Arrivals per year, not negative.
    names : sequence of str or int, optional
        The group, by label or position. All names by default.
    hit : float or array_like
        The chance that an arrival defaults a member, independently of the others: one number,
        or one for each member, which a Series or a mapping gives by name.
        Below 1, the shock is *partial*.
    recovery : float, optional
        The lowest recovery in this shock, which must then default all names. Their other defaults
        recover more, so that each name's expected loss is kept. See the model's `shock_recovery`
        and `ordinary_recovery` for what results.

    See Also
    --------
    CommonShockModel : The model that shocks make up.

    Notes
    -----
    Only one shock of a model can have a `recovery`, and its rate :math:`v(t)` must never be 0. A
    name with hazard :math:`h_i(t)` and mean recovery :math:`R_i` then recovers

    .. math:: R_i + d_i \quad\text{in an ordinary default}, \qquad
        R_i - d_i\, \frac{h_i(t) - v(t)}{v(t)} \quad\text{in that shock},

    so that no CDS or index price moves. The constant :math:`d_i` is the largest that keeps the
    first at or below 1 and the second at or above `recovery`. So `recovery` is a floor, met where
    the hazard is largest against the shock's rate; let the rate follow the hazards to stay near it.

    Under such a model:

    - A jump to default is at the ordinary recovery. A name listed in `defaulted` without its
      recovery takes the pool's, which is the mean.
    - Deltas and scenarios hold the ordinary recoveries, so the shock's take up a move, down to 5
      points below the floor. A model built anew on the moved pool keeps the floor, and differs a
      little.
    - Ordinary recoveries differ by name, so losses are usually on a grid, which is slower.
    - Random intensities, ``ForwardSurface.from_model``, a backtest with `spread_risk`, and a basket
      without its own recovery are refused.

    Examples
    --------
    Two names each default by five years with a chance of 9.5%. The chance that both do grows with
    the hit:

    >>> from pycmc import Curve, credit
    >>> pool = credit.Portfolio(Curve([5], [[0.02], [0.02]]))
    >>> for hit in (0.0, 0.5, 1.0):
    ...     model = credit.CommonShockModel(pool, [credit.Shock(0.01, hit=hit)])
    ...     print(hit, model.default_counts([5])[0, 2].round(4))
    0.0 0.0091
    0.5 0.0194
    1.0 0.051
    """

    rate: Curve
    names: tuple[str | int, ...] | None
    hit: float | Floats
    recovery: float | None = None

    def __init__(
        self,
        rate: Curve | float,
        names: Any = None,
        hit: ArrayLike = 1.0,
        *,
        recovery: float | None = None,
    ) -> None:
        rate = as_curve(rate, "rate")
        if rate.rates.min() < 0:
            raise ValueError(f"a shock's rate must not be negative, but is {rate.rates.min():g}")
        if (keys := axis_labels(hit)) is not None:
            names = keys if names is None else names if is_collection(names) else [names]
            names = names if hasattr(names, "__len__") else list(names)
            hit = by_name(names, len(names), hit=hit)[1]["hit"]
        chance = finite(hit, "hit", 0.0, 1.0)
        if names is not None:
            listed = names if is_collection(names) else [names]
            names = tuple(key.item() if isinstance(key, np.generic) else key for key in listed)
            if not names:
                raise ValueError("a shock's names is empty; leave it out to strike all names")
        if chance.ndim > 1 or (chance.ndim and names is not None and len(chance) != len(names)):
            raise ValueError(f"hit must be one number or one for each name, not {brief(hit)}")
        self._set(rate=rate, names=names, hit=chance if chance.ndim else float(chance))
        if recovery is not None:
            self._set(recovery=number(recovery, "a shock's recovery", 0.0, 1.0))

    def __repr__(self) -> str:
        least, most = self.rate.rates.min(), self.rate.rates.max()
        rate = f"{least:g}" if least == most else f"{least:.4g} to {most:.4g}"
        count = "all" if self.names is None else len(self.names)
        hit = f"mean hit={np.mean(self.hit):.4g}" if np.ndim(self.hit) else f"hit={self.hit:g}"
        recovery = "" if self.recovery is None else f", recovery={self.recovery:g}"
        return f"Shock(rate={rate}, {count} names, {hit}{recovery})"


def severe_shock(shocks: tuple[Shock, ...], core: ShockCore) -> int | None:
    """Return the position of the shock that has a recovery, if there is one and it ever comes."""
    given = [j for j, shock in enumerate(shocks) if shock.recovery is not None]
    if not given:
        return None
    if len(given) > 1:
        raise ValueError(f"only one shock can have a recovery, but shocks {brief(given)} do")
    j = given[0]
    if (core.hits[j] < living(core.pool)).any():
        raise ValueError(f"shocks[{j}] has a recovery, so it must default all names, with hit=1")
    if not (idle := core.shock_rates[j] == 0).any():
        return j
    if not idle.all():
        raise ValueError(
            f"shocks[{j}] has a recovery, so its rate must be positive at all times, but it is 0 "
            f"from {np.append(0.0, core.own_rates.times)[idle.argmax()]:g}y. Without the shock, "
            "the higher recoveries of other defaults would misprice the CDS"
        )
    return None


def hit_chances(shock: Shock, lookup: Lookup, place: str) -> Floats:
    """Return the chance that an arrival defaults each of the names in `lookup`."""
    hits = np.zeros(len(lookup))
    if shock.names is not None:
        hits[positions(shock.names, f"{place}.names", lookup)] = shock.hit
    elif np.shape(shock.hit) in ((), hits.shape):
        hits[:] = shock.hit
    else:
        raise ValueError(f"{place} has {np.size(shock.hit)} hits for {len(lookup)} names")
    return hits
