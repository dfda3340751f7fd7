"""A sweep that workers share, in blocks of dates."""

from collections.abc import Callable, Iterable
from functools import reduce

import numpy as np

from ..._checks import Floats
from ..._parallel import Workers, run
from ..models import ShockCore, Slopes, Sweep, WriteDowns

_NAMES = 400  # below this a block is about a millisecond's work, which threads only slow down
_LANES, _BLOCKS = 8, 8


def date_blocks(model: object, n_dates: int) -> list[slice]:
    """Return the blocks, which do not depend on the workers. Some models need all dates at once."""
    if type(model) is not ShockCore or len(model.pool) < _NAMES:
        return [slice(None)]
    width = _LANES * -(-n_dates // (_LANES * _BLOCKS))
    return [slice(first, first + width) for first in range(0, n_dates, width)]


def joined(parts: Iterable[WriteDowns]) -> WriteDowns:
    """Return the write-downs of the blocks as one."""
    return WriteDowns(*map(np.hstack, zip(*(part[:2] for part in parts), strict=True)))


class SharedSweep:
    """The `Sweep` of a model, from those that `job` makes of its `date_blocks`."""

    def __init__(
        self, model: object, job: Callable[[Floats], Sweep], times: Floats, workers: Workers
    ) -> None:
        self._blocks = date_blocks(model, len(times))
        dates = [times[block] for block in self._blocks]
        self.parts: list[Sweep] = (
            list(run(job, dates, workers, "sweep")) if len(dates) > 1 else [job(times)]
        )

    def write_downs(self) -> WriteDowns:
        return joined(part.write_downs() for part in self.parts)

    def slopes(self, per_lost: Floats, per_recovered: Floats, basis: Floats) -> Slopes:
        return _total(
            part.slopes(per_lost[:, block], per_recovered[:, block], basis[:, block])
            for part, block in zip(self.parts, self._blocks, strict=True)
        )

    def jumps(self, per_lost: Floats, per_recovered: Floats) -> Slopes:
        return _total(
            part.jumps(per_lost[:, block], per_recovered[:, block])
            for part, block in zip(self.parts, self._blocks, strict=True)
        )


def _total(parts: Iterable[Slopes]) -> Slopes:
    return reduce(lambda a, b: Slopes(*map(np.add, a, b)), parts)
