"""Fits with a shock on all names that has a low recovery.

Only that shock reaches the quotes above the pool's ordinary loss, so they set its rate. The other
shocks are fitted, by any family, on a stand-in: the pool without that shock, with all its losses
scaled alike, which keeps their lattice coarse. What the stand-in gets wrong about each quote hardly
depends on those shocks, so it is taken off the quotes, and a few rounds converge.
"""

import numpy as np

from ..._checks import Bools, Floats, refuse_where
from ..._frozen import changed
from ..._notices import warn_user
from ...curves import Curve, integral_to
from ..market import Portfolio
from ..models import CommonShockModel, Shock, largest_relief
from .family import Candidate, Recipe
from .objective import implied_quotes
from .result import FRESH_FIT, CalibrationWarning
from .search import Search, Settings
from .targets import Targets

_ROUNDS = 4
_MOST = 0.98  # of the safest name's hazard
_TRIED_SHARES = (0.25, 0.6, 1.0)  # of the highest rate, where no quote sets it


def fit_with_recovery(
    pool: Portfolio, targets: Targets, settings: Settings, recovery: float, start: Recipe | None
) -> Candidate:
    """Return the best fit that may use a shock with this `recovery`."""
    fit = _SevereFit(pool, targets, settings, recovery)
    if fit.senior.any():
        found = fit.best(None, start)
        if start is None or found.worst < settings.tolerance / 2:
            return found
        fresh = fit.best(None, None)
        if found.worst <= 1.2 * fresh.worst:
            return found
        warn_user(FRESH_FIT, CalibrationWarning)
        return fresh
    found = plain = _searched(pool, targets, settings, None)
    for share in _TRIED_SHARES:
        if found.worst > settings.tolerance / 4:
            found = min(found, fit.best(share, None), key=lambda each: each.worst)
    if found is plain:
        warn_user(
            "the quotes are fitted as well without shock_recovery, so no shock of the model has it"
        )
    return found


class _SevereFit:
    """The shock's rate follows the names' mean hazard, at a share of the highest that they allow.

    That keeps ``hazard / rate`` even in time, and so the recoveries near the one asked for. Another
    shape would not help: the extra loss comes at the rate ``relief * hazard`` whatever the shape.
    """

    def __init__(
        self, pool: Portfolio, targets: Targets, settings: Settings, recovery: float
    ) -> None:
        self._pool, self._targets, self._settings = pool, targets, settings
        self._recovery = recovery
        most = float(pool.weights @ (1 - pool.recovery))
        # A few names with low recoveries let the ordinary loss graze a 60-100% tranche.
        self.senior: Bools = np.array(
            [most - t.attach < min(most / 10, (t.detach - t.attach) / 4) for t in targets.tranches]
        )
        self._knots, self._hazards = pool.hazards.times, pool.hazards.rates
        refuse_where(
            self._hazards.min(axis=1) <= 0,
            "shock_recovery needs a shock on all names at all times",
            lambda i: f"{pool.names[i]} has a hazard of 0",
        )
        self._quoted = np.append(0.0, self._knots[:-1]) < targets.maturities[-1]
        self._highest = _MOST * self._hazards.min(axis=0)
        shape = np.exp(pool.weights @ np.log(self._hazards))
        self._shape = shape * (self._highest / shape)[self._quoted].max()

    def best(self, share: float | None, recipe: Recipe | None) -> Candidate:
        """Return the best of the rounds. Without a `share`, the senior quotes set it."""
        targets, senior, free = self._targets, self.senior, share is None
        offsets: Floats = np.zeros(len(senior))
        found: list[tuple[float, Candidate]] = []
        for _ in range(_ROUNDS):
            if share is None or free:
                share = self._share(offsets[senior], share)
            shock = self._shock(share)
            alone = CommonShockModel(self._pool, [shock])
            stand_in = self._stand_in(alone, shock)
            if not found:
                offsets = implied_quotes(alone, targets)
                offsets -= implied_quotes(CommonShockModel(stand_in), targets)
            rest = Candidate(alone, {"structure": "nested", "groups": []}, np.empty(0), 0.0)
            shocks = [shock]
            if not senior.all():
                quotes = targets.quotes - offsets
                spreads = np.where(targets.by_upfront, targets.spreads, quotes)
                shifted = changed(targets, quotes=quotes, spreads=spreads).only(~senior)
                rest = _searched(stand_in, shifted, self._settings, recipe)
                recipe, shocks = rest.recipe, [shock, *rest.model.shocks]
            model = CommonShockModel(self._pool, shocks)
            implied = implied_quotes(model, targets)
            before, offsets = offsets, implied - implied_quotes(alone, targets)
            offsets[~senior] = implied[~senior] - rest.implied
            errors = np.abs(targets.errors(implied))
            # Senior quotes that cannot all be met are no excuse for missing the others.
            worst, others = float(errors.max()), float(errors[~senior].max(initial=0.0))
            found.append((worst + others, Candidate(model, rest.recipe, implied, worst)))
            if np.abs((offsets - before) / targets.scales).max() < max(others / 10, 1e-4):
                break
        return min(found, key=lambda each: each[0])[1]

    def _share(self, offsets: Floats, start: float | None) -> float:
        """Return the share that balances the senior errors of the shock alone, with `offsets`."""
        from scipy.optimize import least_squares

        targets = self._targets.only(self.senior)

        def imbalance(logs: Floats) -> float:
            model = CommonShockModel(self._pool, [self._shock(np.exp(logs[0]))], max_points=1024)
            errors = targets.errors(implied_quotes(model, targets) + offsets)
            return errors.max() + errors.min()

        if start is None:
            # A tranche that the shock wipes out has the shock's rate as its spread.
            mean = integral_to(Curve(self._knots, self._shape), targets.years) / targets.years
            start = np.clip((targets.protection / targets.annuities / mean).max(), 1e-6, 0.5)
        found = least_squares(imbalance, [np.log(start)], bounds=(-20, 0), max_nfev=25)
        return float(np.exp(found.x[0]))

    def _shock(self, share: float) -> Shock:
        quoted, hazards = self._quoted, self._hazards
        rate = np.minimum(share * self._shape, self._highest)
        # After the last quote, the rate is high enough to leave the earlier recoveries alone.
        recovery = self._pool.recovery
        relief = largest_relief(recovery, hazards[:, quoted], rate[quoted], self._recovery)
        room = np.maximum(recovery - self._recovery, 0.0)
        needed = (relief / np.maximum(relief + room, 1e-300) * hazards.T).max(axis=1)
        rate = np.where(quoted, rate, np.minimum(np.maximum(rate, needed), self._highest))
        return Shock(Curve(self._knots, rate), recovery=self._recovery)

    def _stand_in(self, alone: CommonShockModel, shock: Shock) -> Portfolio:
        pool = self._pool
        hazards = Curve(self._knots, self._hazards - shock.rate.rates)
        risk = pool.weights * -np.expm1(-integral_to(hazards, self._targets.maturities[-1:])[:, 0])
        losses = 1 - pool.recovery
        ratio = float(risk @ (1 - alone.ordinary_recovery)) / max(float(risk @ losses), 1e-300)
        return changed(pool, hazards=hazards, recovery=1 - max(ratio, 0.01) * losses)


def _searched(
    pool: Portfolio, targets: Targets, settings: Settings, recipe: Recipe | None
) -> Candidate:
    search = Search(pool, targets, settings)
    try:
        suits = recipe and settings.structure in ("auto", recipe["structure"])
        return (search.resumed(recipe) if recipe and suits else None) or search.fresh()
    finally:
        search.work.close()
