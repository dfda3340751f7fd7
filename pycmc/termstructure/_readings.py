"""What can be read off a chunk of paths. Each function returns a row for each path."""

import numpy as np

from .._checks import Floats, Ints, check_size
from ..credit import Tranche
from ._engine import Chunk
from ._tranches import level_legs, level_weights


def bonds(
    maturities: Floats, columns: Ints, discounted: bool, riskless: bool, cohorts: bool, chunk: Chunk
) -> Floats:
    """A cohort's bond pays the share that survives, and any other 1 unless it has defaulted."""
    # bond = exp(-sum of the cells up to maturity); `shares` (dates, periods) is how much of each
    # period counts. Column 0 is the interest, which every level bears.
    dates, which = np.unique(maturities, return_inverse=True)
    per_path = 2 * len(dates) * chunk.blocks.shape[1] + 3 * maturities.size
    check_size(len(chunk.past()) * per_path, f"bonds of {len(dates):,} maturities in one call")
    shares = np.clip((dates[:, None] - chunk.times[:-1]) / np.diff(chunk.times), 0.0, 1.0)[
        :, chunk.step :
    ]
    logs, past = chunk.by_path(shares @ chunk.blocks[:, :, chunk.step :]), chunk.past()
    interest = (logs[..., 0] + discounted * past[:, :1]) * riskless
    logs += cohorts * past[:, None]
    logs[..., 0] = 0.0
    with np.errstate(over="ignore"):
        prices = np.exp(-logs[:, which, columns] - interest[:, which])
    return np.where(chunk.default_times()[:, columns] < np.inf, 0.0, prices)


def forwards(chunk: Chunk) -> Floats:
    rates = chunk.ahead() / np.diff(chunk.times)[chunk.step :, None]
    return np.where(
        chunk.default_times()[:, None, 1:] < np.inf, np.nan, rates[..., 1:] + rates[..., :1]
    )


def default_times(chunk: Chunk) -> Floats:
    return chunk.default_times()[:, 1:]


def losses(levels: Floats, chunk: Chunk) -> Floats:
    return np.append(levels, 1.0)[(default_times(chunk) < np.inf).sum(axis=1)]


def faults(chunk: Chunk) -> Floats:
    # The bits are NEGATIVE, UNSORTED and INVALID_JUMPS of kernels/surfaces.h.
    return 1.0 * (chunk.faults[: chunk.n, None] >> np.arange(3) & 1)


def broken(chunk: Chunk) -> int:
    """Count the paths with arbitrage: any fault but NEGATIVE, since interest may be negative."""
    return int(np.count_nonzero(chunk.faults[: chunk.n] >> 1))


def death_probability(first: int, column: int, chunk: Chunk) -> Floats:
    """Return the discount factor, and the cohort's chance of death since the step `first`."""
    hazard = chunk.by_path(chunk.blocks[:, :, first : chunk.step].sum(axis=2))[:, column]
    return np.column_stack((np.exp(-chunk.past()[:, 0]), -np.expm1(-hazard)))


def tranche_legs(
    levels: Floats, recovery: float, tranche: Tranche, used: Ints, reset: bool, chunk: Chunk
) -> Floats:
    """Return the discounted protection leg, annuity and outstanding notional."""
    logs = np.pad(chunk.ahead().cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    protection, annuity = level_legs(chunk.times[chunk.step :], logs, tranche)
    shift = losses(levels, chunk)[:, None] if reset else np.zeros((1, 1))
    lost, gone = level_weights(levels, recovery, tranche, shift)[..., used]
    alive = default_times(chunk) == np.inf
    # The notional that no level writes down earns the risk-free annuity, unless a reset has
    # taken it past 100%.
    lapsed = (tranche.detach + shift[:, 0] - 1) / (tranche.detach - tranche.attach)
    safe = 1 - gone.sum(axis=1) - np.clip(lapsed, 0.0, 1.0)
    legs = (
        (lost * alive * protection[:, 1:]).sum(axis=1),
        (gone * alive * annuity[:, 1:]).sum(axis=1) + safe * annuity[:, 0],
        (gone * alive).sum(axis=1) + safe,
    )
    return np.column_stack(legs) * np.exp(-chunk.past()[:, :1])
