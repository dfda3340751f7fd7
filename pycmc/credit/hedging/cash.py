"""The discounted cash that bought protection brings in along simulated paths."""

import numpy as np

from ..._checks import Floats
from ...curves import Curve
from ..contracts import Schedule
from ..market import PoolState, Portfolio
from .rebalancing import Rebalancing


class Cash:
    """Payments less premiums, for `defaults` and `recovery` of shape (paths, names).

    `schedules` are the tranche's and then those of the CDS.
    """

    def __init__(
        self,
        pool: Portfolio,
        first: Rebalancing,
        schedules: list[Schedule],
        discount: Curve,
        defaults: Floats,
        recovery: Floats,
    ) -> None:
        self._pool, self._first, self._discount = pool, first, discount
        self._past, self._schedule = PoolState.of(pool), schedules[0]
        self._defaults = np.where(self._past.alive, defaults, np.inf)
        self._recovery = np.where(self._defaults < np.inf, recovery, 0.0)
        columns: dict[int, list[int]] = {}
        for k, schedule in enumerate(schedules[1:]):
            columns.setdefault(id(schedule), []).append(k)
        self._alike = [(schedules[1 + same[0]], np.array(same)) for same in columns.values()]

        self._ends = self._defaults[:, first.names]
        self._settled = np.zeros(self._ends.shape)  # all that a CDS has paid, once it has ended
        for schedule, same in self._alike:
            paths, which = np.nonzero(self._ends[:, same] < np.inf)
            which = same[which]
            factors, premiums = self._on_default(schedule, self._ends[paths, which])
            payments = factors * (1 - self._recovery[paths, first.names[which]])
            self._settled[paths, which] = payments - first.spreads[which] * premiums

    def of_swaps(self, now: float) -> Floats:
        """Return (paths, cds) up to `now`."""
        running = -self._first.spreads * self._past.alive[self._first.names]
        for schedule, same in self._alike:
            running[same] *= _coupons_by(schedule, now)
        return np.where(self._ends <= now, self._settled, running)

    def of_tranche(self, now: float) -> Floats:
        """Return (paths,) up to `now`."""
        tranche, past = self._first.tranche, self._past
        order = self._defaults.argsort(axis=1)[:, : (self._defaults <= now).sum(axis=1).max()]
        when = np.take_along_axis(self._defaults, order, axis=1)
        recovery = np.take_along_axis(self._recovery, order, axis=1)
        notionals = self._pool.weights[order] * (struck := when <= now)

        def taken(start: float, amounts: Floats) -> Floats:
            """Return the tranche's share that is gone at first, and after each default."""
            sums = start + np.pad(amounts.cumsum(axis=1), ((0, 0), (1, 0)))
            return (sums / (tranche.detach - tranche.attach)).clip(0.0, 1.0)

        written = taken(past.loss - tranche.attach, notionals * (1 - recovery))
        gone = written + taken(past.recovered - (1 - tranche.detach), notionals * recovery)
        # The slice that a default takes has paid premiums as a CDS on that name would have.
        factors, premiums = np.zeros((2, *when.shape))
        factors[struck], premiums[struck] = self._on_default(self._schedule, when[struck])
        annuity = (np.diff(gone) * premiums).sum(axis=1)
        annuity += (1 - gone[:, -1]) * _coupons_by(self._schedule, now)
        return (np.diff(written) * factors).sum(axis=1) - tranche.spread * annuity

    def _on_default(self, schedule: Schedule, when: Floats) -> tuple[Floats, Floats]:
        """Return the discount factors, and all premiums per unit of spread, for these defaults."""
        if not len(when):
            return when, when
        factors, period = self._discount.factor(when), schedule.edges[1:-1].searchsorted(when)
        owed = schedule.accruing * (when - schedule.origins[period])
        return factors, np.append(0.0, schedule.coupons.cumsum())[period] + factors * owed


def _coupons_by(schedule: Schedule, now: float) -> float:
    return float(schedule.coupons @ (schedule.edges[1:] <= now + 1e-10))
