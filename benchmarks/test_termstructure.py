import numpy as np
from scipy import stats

from benchmarks.timing import side_by_side
from pycmc.termstructure import ForwardSurface, LossMarket, Proportional

TIMES, LEVELS = np.arange(1, 41) / 4, np.arange(50) / 100
SURFACE = ForwardSurface.from_losses(
    TIMES, LEVELS, stats.poisson.cdf(np.arange(50), 2 * TIMES[:, None]), 0.03
)


def numpy_bonds(n_paths, sigma=0.5, decay=0.1, chunk=32):
    """The same inverse Gaussian steps, in place, on chunks that stay in the cache."""
    rng, v = np.random.default_rng(0), sigma**2 * -np.expm1(-decay / 2) / (2 * decay)
    loadings = (np.exp(-decay * (TIMES - 0.25)) * -np.expm1(-decay / 4) / (decay / 4))[
        :, None, None
    ]
    bonds = []
    for _ in range(n_paths // chunk):
        cells = np.repeat(SURFACE.spreads[..., None] / 4, chunk, axis=2)
        alive, (moves, sums) = np.ones((50, chunk), bool), np.empty((2, *cells.shape))
        for step in range(39):
            alive &= cells[step] <= rng.standard_exponential(chunk)
            later, s, total = cells[step + 1 :], moves[step + 1 :], sums[step + 1 :]
            np.multiply(later, 2 * v * loadings[: len(later)], out=s)
            np.add(s[0], 1, out=total[0])
            for k in range(1, len(s)):  # faster than cumsum along this axis
                np.add(total[k - 1], s[k], out=total[k])
            np.sqrt(total, out=total)
            total -= 1
            total *= total
            total *= 1 / (2 * v)
            s *= (rng.wald(1, 1 / v, chunk) - 1) / (2 * v)
            later += s
            later += total
            later[1:] -= total[:-1]
        bonds.append(alive * np.exp(-0.3 - cells[39]))
    return np.hstack(bonds).T


def test_surface_paths(rows):
    market = LossMarket(SURFACE, Proportional(0.5, 0.1))
    ours, theirs = side_by_side(
        lambda: market.simulate(10, 2048, 0).discounted_bond(9.75, 10, LEVELS),
        lambda: numpy_bonds(2048),
    )
    for level in (15, 20, 25):
        found, twin = ours.result[:, level], theirs.result[:, level]
        for bonds in (found, twin):
            assert abs(bonds.mean() - SURFACE.bond(10, LEVELS[level])) < 4 * stats.sem(bonds)
        assert stats.ks_2samp(found, twin).pvalue > 1e-4
    rows.peer("2,048 paths of a 40 by 50 surface", ours, "NumPy", theirs, 5)


def test_memory_of_100_000_paths(rows):
    code = """
import numpy as np
from pycmc.termstructure import ForwardSurface, LossMarket, Proportional
levels = np.arange(50) / 100
surface = ForwardSurface(np.arange(1, 41) / 4, levels, np.tile(0.5 - levels, (40, 1)))
LossMarket(surface, Proportional(0.5, 0.1)).simulate(10, 100_000).bond(5, 10, levels)
"""
    rows.memory("100,000 paths of a 40 by 50 surface", code, 500)
