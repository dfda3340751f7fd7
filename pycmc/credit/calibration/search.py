"""Which family of shocks to fit, and how far."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ..._checks import Bools, Floats
from ..._frozen import core_of
from ..._parallel import Workers
from ..market import Portfolio, by_risk, name_lookup
from ..models import CommonShockModel
from .clusters import ClusterFit, cluster_tree, first_ladders, fit_clusters
from .family import Candidate, Family, Recipe, corrected, finished, judged
from .groups import GroupFit, fit_given_groups, fit_nested
from .loss_laws import LossLaws, with_allowances
from .objective import has_fine_lattice
from .partial import PartialFit, fit_partial
from .proximal import nearest_fit
from .targets import Targets
from .work import Work

_UNITS, _UNITS_A_MATURITY = 150, 300
_ROUGH_ERROR = 0.05  # more than a correction of the rough rule can take off a scaled error


class Settings(NamedTuple):
    structure: str
    members: Bools | None  # (groups, names), where the groups were given
    exempt: int
    tolerance: float
    workers: Workers = 1


class Search:
    """Fits of one pool to one set of quotes, within one bound on the work."""

    def __init__(self, pool: Portfolio, targets: Targets, settings: Settings) -> None:
        self.pool, self.settings = pool, settings
        self._order = by_risk(pool, targets.maturities[-1])
        self._bound = self._order.argsort() < len(pool) - settings.exempt
        self._independent = core_of(CommonShockModel(pool))
        units = _UNITS + _UNITS_A_MATURITY * min(len(targets.maturities), 6)
        # On a fine lattice, the last corrections take about a third of the time.
        self.work = Work(
            units * (0.7 if has_fine_lattice(self._independent) else 1), settings.workers
        )
        self.targets = with_allowances(self._independent, targets, settings.tolerance / 5)

    @cached_property
    def floor(self) -> float:
        """The least worst scaled error of any model."""
        laws = LossLaws(self._independent, self.targets)
        return laws.floor(np.ones(len(self.targets.quotes), bool)).value

    def fresh(self) -> Candidate:
        """Return the fit of the structure asked for. 'auto' takes the simplest that is good."""
        structure, members, _, tolerance, workers = self.settings
        if members is not None:
            fit, x = fit_given_groups(self.pool, self.targets, members, self._bound, self.work)
            return judged(fit, x, self.targets, workers)
        if structure != "auto":
            return {"nested": self._nested, "partial": self._partial, "clusters": self._clusters}[
                structure
            ]()
        nested = self._nested(hopeless=0.03)
        if nested.worst < tolerance / 10 or len(self.pool) < 3:
            return nested
        best = self._beyond(nested)
        return best._replace(recipe=best.recipe | {"nested_worst": nested.worst})

    def _beyond(self, nested: Candidate) -> Candidate:
        """Return the best fit, where nested groups are not good."""
        found, tolerance = [nested], self.settings.tolerance
        if len(self.targets.maturities) < 3 and not has_fine_lattice(self._independent):
            found.append(self._partial(thorough=False))
            if found[-1].worst < tolerance / 5 or found[-1].worst < self._good_for_partial():
                return min(found, key=lambda each: each.worst)
        return min([*found, self._clusters()], key=lambda each: each.worst)

    def _good_for_partial(self) -> float:
        # Partial shocks treat similar names alike, which hedges by name gain from. So where the
        # names differ, they are not given up for a small gain, unless that could turn a miss into
        # a success. No family comes close enough to a floor of nearly the tolerance for that.
        if not np.ptp(self.pool.hazards.rates, axis=0).any():
            return self._good_enough()
        tolerance = self.settings.tolerance
        most = tolerance if self.floor < 0.95 * tolerance else np.inf
        return max(self._good_enough(), min(self.floor + tolerance / 4, most))

    def resumed(self, recipe: Recipe) -> Candidate | None:
        """Return the fit nearest to an earlier one, or None if that was of another market."""
        if (found := _RESUMERS[recipe["structure"]](self, recipe)) is None:
            return None
        family, start = found
        # The rough rule's error is much the same as last time, which saves a round of correction.
        offset = recipe.get("offset")
        offset = offset if offset is not None and len(offset) == len(self.targets.quotes) else None
        x = corrected(family, start, 0.0 if offset is None else offset, most_steps=20)
        return finished(family, x, self.targets, offset=offset, workers=self.settings.workers)

    def polished(self, found: Candidate) -> Candidate:
        """Hold large upfronts within the tolerance of their own size too, if that costs little."""
        targets, most = self.targets, 0.95 * self.settings.tolerance
        sizes = np.abs(targets.quotes)
        over = (np.abs(found.implied - targets.quotes) > most * sizes) & (
            sizes > targets.scales / 2
        )
        if found.worst > most or not over.any() or targets.allowances.any():
            return found
        stricter = copy(self)
        stricter.targets = targets.scaled(
            np.where(over, sizes * most / found.worst, targets.scales)
        )
        if (other := stricter.resumed(found.recipe)) is None:
            return found
        worst = float(np.abs(targets.errors(other.implied)).max())
        return other._replace(worst=worst) if worst < 1.1 * found.worst else found

    def others(self, recipe: Recipe | None, worst: float) -> Iterator[Candidate]:
        """Yield the fits, from starts that lie far apart, that are about as good as `worst`."""
        most = worst + self.settings.tolerance / 4
        found = (
            [self._nested(hopeless=0.03)] if (recipe or {}).get("nested_worst", 0) <= most else []
        )
        # The last digits of a fit take most of its steps, and hardly move its deltas.
        aim = worst + self.settings.tolerance / 20
        for family, start in self._starts(recipe or {}):
            steps = nearest_fit(
                family.evaluate, start, start, family.region, Work(_UNITS), 40, aim, patience=0.005
            )
            if steps.worst < most + _ROUGH_ERROR:
                other = judged(family, steps.x, self.targets, order=3)
                found.append(
                    other
                    if other.worst < (aim + most) / 2
                    else finished(family, steps.x, self.targets)
                )
        return (each for each in found if each.worst <= most)

    def _starts(self, recipe: Recipe) -> Iterator[tuple[Family, Floats]]:
        pool, targets = self.pool, self.targets
        if len(pool) < 3:
            return
        if len(targets.maturities) < 3 and not has_fine_lattice(self._independent):
            fit = PartialFit(pool, targets, False, Work(np.inf))
            for hits in ([0.03, 0.12, 0.35], [0.015, 0.06, 0.2], [0.06, 0.2, 0.6]):
                yield fit, fit.resumed(np.array(hits), np.full((4, len(targets.maturities)), 0.15))
        ladders = list(first_ladders(len(pool)))
        if "ladder" in recipe:
            ladders.append(recipe["ladder"])
        for ladder, share in zip(ladders, cycle((0.02, 0.4))):
            groups = cluster_tree(pool, targets.maturities[-1], ladder)
            clusters = ClusterFit(
                pool, targets, ladder, groups, recipe.get("parts", 1), Work(np.inf)
            )
            yield clusters, np.full(clusters.shape, share).ravel()

    def resumed_groups(self, recipe: Recipe) -> tuple[Family, Floats] | None:
        if not (groups := self._positions(recipe["groups"])):
            return None
        members = np.array([np.isin(np.arange(len(self.pool)), group) for group in groups])
        fit = GroupFit(self.pool, self.targets, members, self._bound, self.work)
        return fit, fit.resumed(recipe["rates"])

    def resumed_partial(self, recipe: Recipe) -> tuple[Family, Floats] | None:
        if recipe["shares"].shape[1] != len(self.targets.maturities) + recipe["split"]:
            return None
        fit = PartialFit(self.pool, self.targets, recipe["split"], self.work)
        return fit, fit.resumed(recipe["hits"], recipe["shares"])

    def resumed_clusters(self, recipe: Recipe) -> tuple[Family, Floats] | None:
        groups, parts = self._positions(recipe["groups"]), recipe["parts"]
        if not groups or recipe["shares"].shape[1] != len(self.targets.maturities) * parts:
            return None
        fit = ClusterFit(self.pool, self.targets, recipe["ladder"], groups, parts, self.work)
        return fit, recipe["shares"].ravel()

    def _positions(self, groups: list[list[str]]) -> list[np.ndarray]:
        """Return the groups without the names that have left the pool; none if many have."""
        lookup = name_lookup(self.pool)
        found = [np.array([lookup[name] for name in group if name in lookup]) for group in groups]
        kept = sum(map(len, found)) > 0.9 * sum(map(len, groups)) and all(map(len, found))
        return found if kept else []

    def _good_enough(self) -> float:
        return max(self.settings.tolerance / 5, 1.15 * self.floor)

    def _nested(self, hopeless: float = np.inf) -> Candidate:
        targets, sizes = self.targets, np.abs(self.targets.quotes)
        if hopeless < np.inf:
            # Only an exact fit will be kept, and the scales choose among many. These choose the
            # one that release 0.1.0 chose, whose hedges users may hold.
            similar = (sizes > targets.scales / 2) & (sizes < targets.scales)
            targets = targets.scaled(np.where(similar, sizes, targets.scales))
        fit, x = fit_nested(self.pool, targets, self._order, self._bound, hopeless, self.work)
        return judged(fit, x, self.targets, self.settings.workers)

    def _partial(self, thorough: bool = True) -> Candidate:
        goal = max(self.settings.tolerance / 5, 1.5 * self.floor) if thorough else 0.0
        fit, x = fit_partial(self.pool, self.targets, goal, self.work, thorough)
        if np.abs(fit.evaluate(x)[0]).max() > self.settings.tolerance / 2:
            # The pull towards the start costs about 1% of the error, which now may matter.
            x = nearest_fit(fit.evaluate, x, x, fit.region, self.work, 6, patience=1e-3).x
        return finished(fit, x, self.targets, workers=self.settings.workers)

    def _clusters(self) -> Candidate:
        fit, x = fit_clusters(self.pool, self.targets, self._good_enough(), self.work)
        return finished(fit, x, self.targets, rounds=2, workers=self.settings.workers)


_RESUMERS: dict[str, Callable[[Search, Recipe], tuple[Family, Floats] | None]] = {
    "nested": Search.resumed_groups,
    "groups": Search.resumed_groups,
    "partial": Search.resumed_partial,
    "clusters": Search.resumed_clusters,
}
