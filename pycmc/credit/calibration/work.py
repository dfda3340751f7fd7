"""A bound on a fit's work, which depends neither on the clock nor on who shares the work."""

from ..._parallel import Workers, progress

_STEPS = 100


class Work:
    """Counts what evaluations cost. A unit is about one sweep of the pool without scenarios."""

    def __init__(self, units: float, workers: Workers = 1) -> None:
        self.units, self.used, self.workers = units, 0.0, workers
        self._bar, self._shown = progress(range(_STEPS), _STEPS, "calibration"), 0

    def spend(self, units: float) -> None:
        self.used += units
        while self._shown < min(_STEPS * self.used / self.units, _STEPS - 1):
            self._shown = next(self._bar) + 1

    def within(self, share: float = 1.0) -> bool:
        """Whether less than this share of the whole has been used."""
        return self.used < share * self.units

    def close(self) -> None:
        for _ in self._bar:
            pass
