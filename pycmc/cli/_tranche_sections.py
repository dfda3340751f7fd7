"""The report's sections on the fit, the skew and the tranches' risks."""

import argparse
import warnings
from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from .. import credit
from .._results import columns_of, printed_columns, title_of
from ._market import Market, index_quotes, is_index
from ._sections import Section, section

_OURS, _THEIRS = "common shocks", "base correlation"


def tranche_sections(market: Market, args: argparse.Namespace) -> Iterator[Section]:
    """Yield the sections that need no book."""
    if market.scaling:
        yield _scaling(market.scaling)
    yield _fit(market)
    terms = market.discount, args.now, args.defaulted
    risks = {
        _OURS: credit.deltas(
            market.model, market.tranches, *terms, args.elasticity, workers=args.workers
        )
    }
    if skews := _skews(market):
        yield _skew(skews)
        reach = {market.years(t.maturity): t.detach for t in skews["market"].tranches}
        covered = [
            t
            for t in market.tranches
            if is_index(t) or t.detach <= reach.get(market.years(t.maturity), 0)
        ]
        risks[_THEIRS] = credit.deltas(skews["market"], covered, *terms)
    yield _deltas(risks, args.elasticity)
    if market.fit and len(market.fit.conflicts) < len(market.fit.tranches):
        yield _ranges(market.fit)
    yield _risks(risks[_OURS], args.elasticity)
    yield _names(risks[_OURS], args.elasticity)


def shocks_move(elasticity: float) -> str:
    """Return the sentence on what the shocks do when spreads move."""
    if elasticity:
        return f"The shocks' rates follow the spreads at elasticity {elasticity:g}."
    return "The shocks' rates are held, which overstates the equity tranche's delta."


def largest(values: Any, count: int) -> list[int]:
    """Return the positions of the values of largest size; ties in rounding go to the first."""
    sizes = np.abs(values) / (np.abs(values).max() or 1)
    return np.argsort(-sizes.round(10), kind="stable")[:count].tolist()


def _scaling(scaling: Any) -> Section:
    ends = [f"{end:g}y" if isinstance(end, float) else str(end) for end in scaling["maturity"]]
    return section(
        "index", "Hazards scaled to the index",
        ["Every name's hazard is multiplied by the factor, so that the pool gives the index."],
        {"maturity": ends, "index bp": (scaling["index bp"], 2), "factor": (scaling["factor"], 5)},
    )  # fmt: skip


def _fit(market: Market) -> Section:
    tranches, fit = market.tranches, market.fit
    prices = credit.price(market.model, tranches, market.discount)
    quotes = [100 * t.upfront or 1e4 * t.spread or None for t in tranches]
    by_upfront = [bool(t.upfront) for t in tranches]
    implied = np.where(by_upfront, 100 * prices.par_upfront, 1e4 * prices.par_spread)
    errors = [q and 100 * (m - q) / abs(q) for q, m in zip(quotes, implied, strict=True)]
    verdicts = ["" if e is None else "ok" if abs(e) <= 2 else "MISSED" for e in errors]
    notes = ["The saved model's prices; it was not fitted again. A miss is 2% of the quote."]
    if fit:
        judged = dict(zip(fit.tranches, printed_columns(fit)["fit"], strict=True))
        verdicts = [judged.get(t, v) for t, v in zip(tranches, verdicts, strict=True)]
        notes = [f"{line}." for line in title_of(fit).splitlines()]
        notes.append(
            f"Errors are relative to the quote. A miss is {100 * fit.tolerance:g}% of the "
            "protection leg, or outside the bid and ask."
        )
    if fit and not market.scaling:
        notes.append("The names are not scaled to the index: give --index, or a 0-100% row.")
    if not fit and "MISSED" in verdicts:
        warnings.warn(f"the saved model misses {verdicts.count('MISSED')} quote(s)", stacklevel=1)
    columns = {
        "tranche": list(map(str, tranches)),
        "quoted as": ["upfront %" if t.upfront else "spread bp" for t in tranches],
        "market": (quotes, 3),
        "model": (implied, 3),
        "error %": (errors, 2),
        "fit": verdicts,
    }
    return section("fit", "Fit to the quotes", notes, columns)


def _skews(market: Market) -> dict[str, credit.BaseCorrelations]:
    """Return the market's skew and the model's, as far up as the quotes join."""
    quoted = [t for t in dict.fromkeys(market.tranches) if t.spread or t.upfront]
    quoted = list(compress(quoted, credit.notionals_left(market.model.pool, quoted)))
    quoted = sorted((t for t in quoted if not is_index(t)), key=lambda t: (t.attach, t.detach))
    joined: list[credit.Tranche] = []
    for end in market.maturities():
        ladder: list[credit.Tranche] = []
        for tranche in (t for t in quoted if market.years(t.maturity) == market.years(end)):
            if credit.unbroken([*ladder, tranche], market.model.pool) > len(ladder):
                ladder.append(tranche)
        joined += ladder
    if left := [str(t) for t in quoted if t not in joined]:
        warnings.warn(
            f"the skew leaves out {', '.join(left)}: base correlations need tranches that join "
            "up from 0, without gap or overlap",
            stacklevel=1,
        )
    pool = market.model.pool
    if not any(t.detach < credit.most_loss(pool) - 1e-12 for t in joined):
        warnings.warn("no quote gives a base correlation, so there is no skew", stacklevel=1)
        return {}
    if not market.fit and (indices := index_quotes(market.tranches)):
        pool = credit.matched_to(pool, indices, market.discount)
    return {
        "market": credit.base_correlations(pool, joined, market.discount),
        _OURS: credit.base_correlations(market.model, joined, market.discount),
    }


def _skew(skews: dict[str, credit.BaseCorrelations]) -> Section:
    columns: dict[str, Any] = {"tranche": list(map(str, skews["market"].tranches))}
    remarks = [""] * len(columns["tranche"])
    for label, skew in skews.items():
        values = [None if np.isnan(c) else 100 * c for c in columns_of(skew)["correlation"]]
        columns[f"{label} %"] = values, 2
        for k, value in enumerate(values):
            if skew.missed[k] or value is None:
                remarks[k] = remarks[k] or (
                    f"MISSED ({label})" if skew.missed[k] else "set by the pool"
                )
    notes = [
        "The Gaussian copula's correlation at each detachment point, with fixed recoveries,",
        "implied from the market's quotes and from the model's prices.",
    ]
    return section(
        "skew", "Base correlation skew", notes, {**columns, "remark": remarks},
        lambda plot, ax: plot.skew(skews, ax),
    )  # fmt: skip


def _deltas(risks: dict[str, credit.Deltas], elasticity: float) -> Section:
    tranches = risks[_OURS].tranches
    columns: dict[str, Any] = {"tranche": list(map(str, tranches))}
    for label in (_OURS, _THEIRS):
        one = risks.get(label)
        found = dict(zip(one.tranches, one.index, strict=True)) if one else {}
        columns[label] = [found.get(tranche) for tranche in tranches], 3
    notes = [
        "Index protection of the same maturity, at par, to sell against one unit of tranche",
        "protection bought, when all spreads move in proportion. Base correlations are held.",
        shocks_move(elasticity),
    ]
    if any(delta is None for delta in columns[_THEIRS][0]):
        notes.append("A blank is a tranche that the skew does not reach.")
    return section(
        "deltas", "Index deltas", notes, columns, lambda plot, ax: plot.deltas(risks, ax)
    )


def _ranges(fit: credit.Calibration) -> Section:
    """The quoted tranches, and the lower halves of the first two, which have no quote."""
    tranches = [t for t in dict.fromkeys(fit.tranches) if not is_index(t)] or [*fit.tranches]
    tranches += [
        credit.Tranche(t.attach, (t.attach + t.detach) / 2, t.maturity, t.spread)
        for t in tranches[:2]
    ]
    found = credit.price_range(fit, tranches)
    notes = [
        "Par spreads over all laws of the loss that fit the quotes as well, and index deltas at",
        f"elasticity 1 over {len(found.models)} distinct fit(s), which are a sample of them.",
    ]
    labels, *figures = printed_columns(found).items()
    columns = {name: (values, 1 if "bp" in name else 2) for name, values in figures}
    return section("ranges", "What the quotes leave open", notes, dict([labels]) | columns)


def _risks(risks: credit.Deltas, elasticity: float) -> Section:
    notes = [
        "The protection buyer's gain under common shocks, in bp of the tranche's notional.",
        "Gamma is the change in the first figure for 1 bp more. Recovery and rates move with",
        f"spreads held. {shocks_move(elasticity)}",
    ]
    columns = {
        "tranche": list(map(str, risks.tranches)),
        "spreads +1 bp": (risks.spread_delta.sum(axis=1), 2),
        "gamma /bp": (1e-4 * risks.gamma, 4),
        "recovery +1%": (100 * risks.recovery_risk, 2),
        "rates +1 bp": (risks.rate_risk, 3),
        "a day's carry": (1e4 * risks.carry, 3),
    }
    return section("risks", "Other risks", notes, columns)


def _names(risks: credit.Deltas, elasticity: float) -> Section:
    count = min(5 if len(risks.tranches) <= 6 else 3, len(risks.names))
    columns: dict[str, Any] = {"tranche": [str(t) for t in risks.tranches for _ in range(count)]}
    for who, what, table, decimals in (
        ("name that widens", "spread +1 bp", risks.spread_delta, 4),
        ("name that defaults", "jump to default", 1e4 * risks.jump_to_default, 1),
    ):
        top = [(i, row[i]) for row in table for i in largest(row, count)]
        columns[who] = [str(risks.names[i]) for i, _ in top]
        columns[what] = [value for _, value in top], decimals
    notes = [
        "The protection buyer's gain under common shocks, in bp of the tranche's notional,",
        "if one name alone widens, or defaults now at its expected recovery.",
        shocks_move(elasticity),
    ]
    return section("names", "Largest single-name risks", notes, columns)
