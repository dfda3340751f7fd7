import numpy as np

from pycmc.counterparty import TwoNameModel, cva, par_premium

MODEL = TwoNameModel((0.01, 0.015), (0.02, 0.01), (0.02, 0, -0.03), (0.5, 0.3, 0.4))


def numpy_error(n_paths, steps=60):
    """The premium's standard error, with monthly steps and the default integrated out."""
    h, rng = 5 / steps, np.random.default_rng(0)
    gamma, beta = np.array(MODEL.volatility[:2])[:, None], np.array(MODEL.drift[:2])[:, None]
    scales, logs = np.array([MODEL.common[0], MODEL.own[0]]), np.zeros((2, n_paths))
    rate, hazard, annuity = scales.sum(), np.zeros(n_paths), np.full(n_paths, h / 2)
    for _ in range(steps):
        logs += (beta - gamma**2 / 2) * h + gamma * np.sqrt(h) * rng.standard_normal((2, n_paths))
        before, rate = rate, scales @ np.exp(logs)
        hazard += (before + rate) * (h / 2)
        annuity += h * (alive := np.exp(-hazard))
    annuity -= h / 2 * alive
    protection = 0.6 * (1 - alive)
    gaps = protection - protection.mean() / annuity.mean() * annuity
    return gaps.std() / annuity.mean() / np.sqrt(n_paths)


def test_par_premium(race, timed):
    seconds = timed(lambda: numpy_error(20_000)) * (numpy_error(20_000) / 1e-6) ** 2
    race(lambda: par_premium(MODEL, 5, 0.6), {"NumPy to 0.01 bp, extrapolated": (seconds, 1000)})


def test_cva(race, timed):
    premium = timed(lambda: par_premium(MODEL, 5, 0.6))
    race(lambda: cva(MODEL, 5, 0.6, 0.0181155, 0.4), {"20 par premiums": (20 * premium, 1)})
