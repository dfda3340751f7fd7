"""The calibration call."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import (
    Bools,
    Floats,
    Ints,
    instance,
    integer,
    is_collection,
    listing,
    number,
    one_of,
    positive,
    refuse_where,
)
from ..._frozen import core_of
from ..._notices import warn_user
from ..._parallel import Workers, check_workers
from ...curves import Curve
from ..contracts import Tranche, discount_for, some_tranches, years_to
from ..market import Portfolio, by_risk, living, notionals_left, positions_of, restruck, survivors
from ..models import CommonShockModel, most_severe_loss
from .conflicts import Conflict, find_conflicts
from .family import Candidate
from .groups import nested_members
from .objective import implied_quotes
from .result import FRESH_FIT, Calibration, CalibrationWarning, fitted, shortfall
from .search import Search, Settings
from .severe import fit_with_recovery
from .survivors import on_whole_pool
from .targets import Targets, weighted_scales

MAX_QUOTES, MAX_GROUPS = 200, 500
_CONFLICT = 0.1  # a floor above this is a contradiction, and no longer a basis or a stale quote


def calibrate(
    pool: Portfolio,
    tranches: Iterable[Tranche],
    discount: Curve | float = 0.0,
    structure: str = "auto",
    groups: Iterable[Any] | None = None,
    *,
    tolerance: float = 0.02,
    exempt: int = 0,
    weights: ArrayLike | None = None,
    start: Calibration | None = None,
    shock_recovery: float | None = None,
    workers: Workers = 1,
) -> Calibration:
    r"""Fit common shocks to tranche quotes, making the worst error as small as it can.

    This is the second of two steps. `bootstrap` has set the hazards, and they stay as they are.
    Where no model could fit all the quotes within 10% (or the tolerance, if that is larger), the
    fewest that must go are set aside, and listed in `Calibration.conflicts`.

    Parameters
    ----------
    pool : Portfolio
        Match it to the index first (`Portfolio.matching_index`): no shock can close that basis.
        With past defaults, a quote on a tranche that they have wiped out is set aside.
    tranches : sequence of Tranche
        Up to 200 quotes, of any maturities. One with an upfront is fitted on it, at its spread.
    discount : Curve or float
        Continuously compounded interest rates, as decimals.
    structure : {'auto', 'nested', 'partial', 'clusters'}
        'nested' shocks default the g riskiest names, for several g. 'partial' shocks hit names in
        proportion to their hazards. 'clusters' default groups of similar names, of many sizes.
        'auto' takes the first of these that fits well, or else the best.
    groups : sequence, optional
        The groups to use. Each is a size, for that many of the riskiest names, or a sequence
        of names. By default the fit chooses sizes.
    tolerance : float
        The scaled error past which a quote counts as missed, as a decimal. A bid and an ask take
        its place.
    exempt : int
        How many of the safest names to leave out of the constraint that a name's shocks stay
        within its hazard, as Bielecki et al. do. This raises those names' hazards and misprices
        their CDS by `Calibration.cds_errors`. It needs ``structure='nested'`` or `groups`.
    weights : array_like, shape (tranches,), optional
        A weight of 2 halves a quote's scale, and 0 leaves the quote out.
    start : Calibration, optional
        An earlier fit, such as yesterday's. The new one keeps its groups and stays as near to it
        as the quotes allow, so that hedges do not jump. It is also much faster.
    shock_recovery : float, optional
        Add a shock on all names with this `Shock.recovery`, a decimal, so that tranches above the
        pool's ordinary loss can be fitted. Every name's expected loss is kept. It cannot be used
        with `exempt`.
    workers : int or Executor
        Threads (-1 for all cores) or an executor, which share the dates of each evaluation for a
        pool of 400 names or more. The result does not depend on it.

    Returns
    -------
    Calibration
        The fitted `Calibration.model`, and each quote's error.

    Warns
    -----
    CalibrationWarning
        With each quote that is missed or set aside, and the floor under any model's error. Also if
        the quotes cannot be met near `start`, so that the fit is made afresh.

    See Also
    --------
    price_range : What the quotes leave open.
    base_correlations : The Gaussian copula's fit to the same quotes.

    Notes
    -----
    With quotes :math:`q_c`, the model's counterparts :math:`m_c` and scales :math:`s_c`, the fit
    seeks the shocks that give

    .. math::

        \min \max_c \frac{|m_c - q_c|}{s_c}
        \quad \text{subject to} \quad \sum_j \lambda_j(t) \, p_{ji} \le h_i(t),

    where shock :math:`j` has rate :math:`\lambda_j` and hits name :math:`i`, of hazard :math:`h_i`,
    with chance :math:`p_{ji}`. A spread is its own scale. An upfront's scale is the protection leg
    that the quote suggests. With a bid and an ask, the scale is half their gap over the tolerance.
    Each is divided by its weight. A maturity with a floor of its own is allowed that much error, so
    that it does not spoil the others.

    'auto' takes nested groups if they fit to a tenth of the tolerance, then partial shocks if they
    come near the floor, and else the best of the three. Near is within a quarter of the tolerance,
    and under the tolerance too unless the floor is above 95% of it. The search is local. It prices
    on a rough rule, and is then corrected on the full one, which gives every reported error. Its
    work is bounded by a count of evaluations, so the result does not depend on the machine's load.

    The shock of `shock_recovery` follows the names' mean hazard, and stays below the safest name's.
    The quotes above the pool's ordinary loss set its level. With no such quote, three levels are
    tried if the plain fit is poor, and a plain fit that is kept comes with a warning.

    References
    ----------
    Cousin, *Dynamic Modeling of Portfolio Credit Risk with Common Shocks* (slides on work with
    Bielecki, Crépey and Herbertsson), for the two steps and the nested groups.

    Examples
    --------
    >>> from pycmc import credit
    >>> quotes, tranches, rate = credit.example_market()
    >>> fit = credit.calibrate(credit.bootstrap(quotes, rate), tranches, rate)
    >>> fit.structure, fit.success
    ('nested', True)
    >>> (1e4 * credit.price(fit.model, tranches[1:], rate).par_spread).round(1)  # the quotes, in bp
    array([254., 124.,  61.,  41.])
    """
    instance(pool, "pool", Portfolio)
    tranches = some_tranches(tranches)
    whole, pool, gone = pool, survivors(pool), notionals_left(pool, tranches) == 0
    if gone.all():
        raise ValueError(f"past defaults have wiped out {listing(list(map(str, tranches)))}")
    integer(len(tranches), "the number of tranches", 1, MAX_QUOTES)
    one_of(structure, "structure", ("auto", "nested", "partial", "clusters"))
    check_workers(workers)
    tolerance = positive(tolerance, "tolerance")
    exempt = integer(exempt, "exempt", 0, len(pool) - 1)
    if structure in ("partial", "clusters") and groups is not None:
        raise ValueError(f"groups cannot be given with structure={structure!r}")
    if exempt and structure != "nested" and groups is None:
        raise ValueError("exempt needs structure='nested' or groups")
    if structure == "clusters" and len(pool) < 2:
        raise ValueError("clusters need a pool of at least 2 names")
    if start is not None:
        instance(start, "start", Calibration)
    if shock_recovery is not None:
        shock_recovery = number(shock_recovery, "shock_recovery", 0.0, 1.0)
        if exempt:
            raise ValueError("exempt cannot be used with shock_recovery")
        if shock_recovery >= pool.recovery.max():
            raise ValueError(
                f"shock_recovery is {shock_recovery:g}, but must be below the names' recoveries, "
                f"which are at most {pool.recovery.max():g}"
            )
    curve = discount_for(tranches, discount, pool.trade_date)
    natural = Targets(pool, restruck(whole, tranches), curve)
    targets = natural.scaled(weighted_scales(natural, weights, tolerance))
    members, kind = None, ""
    if groups is not None:
        members, kind = _members(whole, groups, by_risk(whole, targets.maturities[-1]))
    settings = Settings(structure, members, exempt, tolerance, workers)

    kept = np.isfinite(targets.scales) & ~gone
    # Contradictions are sought with the looser of the two scales: a tight market is not one.
    loose = natural.scaled(np.maximum(natural.scales, targets.scales))
    found = None
    if start is not None and not start.conflicts and shock_recovery is None:
        found = _resumed(Search(pool, targets.only(kept), settings), start)
    conflicts: list[Conflict] = []
    if found is None:
        most = None if shock_recovery is None else most_severe_loss(pool, shock_recovery)
        conflicts = _conflicts(pool, loose, kept, max(_CONFLICT, tolerance), most)
        kept[[c for conflict in conflicts for c in conflict.positions]] = False
    if shock_recovery is not None and kept.any():
        recipe = None if start is None else core_of(start)
        found = fit_with_recovery(pool, targets.only(kept), settings, shock_recovery, recipe)
    elif found is None:
        found = _fitted(
            pool,
            targets,
            kept,
            settings,
            start,
            tried=not conflicts and not (start and start.conflicts),
        )

    model = CommonShockModel(
        found.model.pool, found.model.shocks, fitted_maturities=np.unique(targets.years[kept])
    )
    implied = found.implied if kept.all() else implied_quotes(model, targets, workers)
    implied = np.where(gone, 0.0, implied)
    conflicts += [
        Conflict((c,), "past defaults have wiped it out")
        for c in np.flatnonzero(gone & np.isfinite(targets.scales)).tolist()
    ]
    model, moved = on_whole_pool(model, whole), np.zeros(len(whole))
    if exempt:
        last = max((t.maturity for t in tranches), key=lambda m: years_to(m, pool.trade_date))
        moved = model.pool.par_spreads(last, curve) - whole.par_spreads(last, curve)
        moved[moved < 1e-14] = 0.0
    fit = Calibration(
        model, kind or found.recipe["structure"], tranches, targets.quotes, implied,
        (implied - targets.quotes) / np.abs(targets.quotes), tolerance, moved,
        discount=curve, scales=targets.scales,
        conflicts=tuple(sorted(c for conflict in conflicts for c in conflict.positions)),
        reasons=tuple(_reasons(conflicts, natural, implied)), _recipe=found.recipe,
    )  # fmt: skip
    if not fit.success:
        warn_user(shortfall(fit), CalibrationWarning)
    return fit


def _conflicts(
    pool: Portfolio, targets: Targets, kept: Bools, limit: float, most: float | None
) -> list[Conflict]:
    positions = np.flatnonzero(kept)
    found = find_conflicts(core_of(CommonShockModel(pool)), targets.only(kept), limit, most)
    return [Conflict(tuple(positions[list(c.positions)].tolist()), c.reason) for c in found]


def _resumed(search: Search, start: Calibration) -> Candidate | None:
    """Return the fit nearest to `start`, if that is about as good as `start` was."""
    recipe, (structure, members, _, tolerance, _) = core_of(start), search.settings
    if recipe is None or structure not in ("auto", recipe["structure"]):
        return None
    if members is not None:  # the groups given take the place of the earlier ones
        names = np.array(search.pool.names, dtype=object)
        given = {frozenset(names[inside]) for inside in members}
        if recipe["structure"] != "nested" or not set(map(frozenset, recipe["groups"])) <= given:
            return None
    found = search.resumed(recipe)
    before = float(np.abs(start.scaled_errors[fitted(start)]).max(initial=0.0))
    if found is None or found.worst > max(tolerance / 2, before + tolerance / 4):
        return None
    return search.polished(found)


def _fitted(
    pool: Portfolio,
    targets: Targets,
    kept: Bools,
    settings: Settings,
    start: Calibration | None,
    tried: bool,
) -> Candidate:
    """Fit the quotes `kept`: from `start` unless that was `tried`, and else afresh."""
    if not kept.any():
        model = CommonShockModel(pool)
        return Candidate(model, {"structure": "nested", "groups": []}, np.empty(0), 0.0)
    search = Search(pool, targets.only(kept), settings)
    try:
        if start is not None and not tried and (found := _resumed(search, start)):
            return found
        found = search.polished(search.fresh())
    finally:
        search.work.close()
    if start is None:
        return found
    # The market may just be harder today, and then the earlier shocks are as good as any.
    recipe = core_of(start)
    near = (
        search.resumed(recipe)
        if recipe and settings.structure == "auto" and settings.members is None
        else None
    )
    if near and near.worst <= 1.2 * found.worst:
        return near
    warn_user(FRESH_FIT, CalibrationWarning)
    return found


def _reasons(conflicts: list[Conflict], targets: Targets, implied: Floats) -> list[str]:
    errors = targets.errors(implied)
    return [
        ", ".join(f"{targets.tranches[c]} by {100 * errors[c]:+.2f}%" for c in conflict.positions)
        + f", set aside because {conflict.reason}"
        for conflict in conflicts
    ]


def _members(pool: Portfolio, groups: Iterable[Any], order: Ints) -> tuple[Bools, str]:
    listed = list(groups) if is_collection(groups) else [groups]
    integer(len(listed), "the number of groups", 1, MAX_GROUPS)
    members = np.zeros((len(listed), len(pool)), dtype=bool)
    for g, group in enumerate(listed):
        if is_collection(group):
            members[g, positions_of(pool, group, f"groups[{g}]")] = True
            if not members[g].any():
                raise ValueError(f"groups[{g}] is empty")
        elif (size := integer(group, f"groups[{g}]", 1)) > len(pool):
            raise ValueError(f"groups[{g}] is {size}, but the pool has {len(pool)} names")
        else:
            members[g] = nested_members(order, np.array([size]))[0]
    members = np.ascontiguousarray(members[:, living(pool)])
    refuse_where(members.sum(axis=1) == 0, "a group has no name left", lambda g: f"groups[{g}]")
    return members, "groups" if any(map(is_collection, listed)) else "nested"
