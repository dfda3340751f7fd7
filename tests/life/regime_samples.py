"""Synthetic counts from the model of mortality with regimes, written without the library's code."""

import numpy as np

from pycmc import life

AGES = np.arange(60, 90)


def drawn_truth(rng):
    """Draw parameters from the default priors: a filter's bands hold on average over those."""
    return {
        "speed": rng.uniform(0.05, 0.3),
        "level[0]": rng.normal(0.006, 0.005),
        "level[1]": rng.normal(0.02, 0.005),
        "threshold": rng.normal(0.013, 0.0025),
        "sigma": rng.uniform(0.0015, 0.0065),
        "walk": 0.01 * rng.lognormal(0, 0.8),
        "flutter": 0.01 * rng.lognormal(0, 0.8),
        "shape": 0.4 * rng.lognormal(0, 0.5),
        "tilt[1]": rng.normal(0, 0.4),
        "tilt[2]": rng.normal(0, 0.4),
        "jump_rate[0]": 0.03 * rng.lognormal(0, 0.8),
        "jump_rate[1]": 0.03 * rng.lognormal(0, 0.8),
        "shock_kept": rng.uniform(0, 0.7),
    }


def signal_path(n_years, rng, truth):
    x, path = rng.normal(0.013, 0.0125), []
    for _ in range(n_years):
        path.append(x)
        for _ in range(20):
            level = truth["level[1]"] if x >= truth["threshold"] else truth["level[0]"]
            x += truth["speed"] * (level - x) / 20 + truth["sigma"] * rng.normal() / np.sqrt(20)
    return np.array(path)


def mortality(n_years, rng, exposure=1e5):
    """Return the data, the signal, the size of each year's fading jump, and the parameters."""
    truth = drawn_truth(rng)
    x, u = signal_path(n_years, rng, truth), (AGES - AGES.mean()) / AGES.std()
    basis = np.array([np.ones_like(u), u, (u**2 - 1) / (u**2).std()])
    root = np.vstack([[1, truth["tilt[1]"], truth["tilt[2]"]], truth["shape"] * np.eye(3)[1:]])
    walk, flutter = rng.standard_normal((2, n_years, 3)) @ root
    rates = np.where(x >= truth["threshold"], truth["jump_rate[1]"], truth["jump_rate[0]"])
    jumps = (rng.random(n_years) < rates) * rng.normal(0.15, 0.03, n_years)
    shocks = np.convolve(jumps, truth["shock_kept"] ** np.arange(n_years))[:n_years]
    y = np.cumsum(truth["walk"] * walk - np.outer(x, [1, -0.15, 0]), axis=0)
    y += truth["flutter"] * flutter + np.outer(shocks, [1, 0, 0])
    force = 5e-4 + np.exp(np.log(0.04) + 0.85 * u + y @ basis)
    exposures = np.full(force.shape, exposure)
    years = 1950 + np.arange(n_years)
    data = life.MortalityData(years, AGES, rng.poisson(force * exposures), exposures)
    return data, x, jumps, truth


def disability(n_years, rng, size=1.0):
    """Return years, ages, counts, exposures and the true rates. Claims jump for good in 2012."""
    years, ages = 2000 + np.arange(n_years), np.arange(25, 67)
    t, x = (years - 2000)[:, None], ages - 45
    noise = np.exp(0.01 * rng.standard_normal((3, n_years, 1)).cumsum(axis=1))
    reform = 1 + 0.3 * (t >= 12)
    rates = {
        ("healthy", "disabled"): (0.002 + 0.006 * np.exp(0.07 * x)) * np.exp(0.02 * t) * reform,
        ("disabled", "healthy"): 0.6 * np.exp(-0.04 * x + 0.01 * t),
        (None, "dead"): (4e-4 + 2e-3 * np.exp(0.09 * x)) * np.exp(-0.02 * t),
    }
    rates = {pair: rate * walk for (pair, rate), walk in zip(rates.items(), noise, strict=True)}
    healthy, disabled = np.full((n_years, 42), 4e4 * size), np.full((n_years, 42), 1e3 * size)
    exposed = healthy, disabled, healthy + disabled
    counts = {k: rng.poisson(rates[k] * e) for k, e in zip(rates, exposed, strict=True)}
    return years, ages, counts, {"healthy": healthy, "disabled": disabled}, rates


def recovery(n_histories=24):
    """Print the figures of docs/validation.md, on histories that the tests use too."""
    inside, drift, rates = {}, [], []
    for seed in range(n_histories):
        data, x, _, truth = mortality(55, np.random.default_rng(seed))
        model = life.fit_regime_switching(data.select(years=(None, 1994)), 1)
        for name, value in truth.items():
            low, high = np.quantile(model.parameters[name], [0.05, 0.95])
            inside.setdefault(name, []).append(low < value < high)
        drift.append(np.mean(np.abs(model.improvement - x[:45]) < 1.645 * model.improvement_std))
        low, high = model.forecast(n_years=10, n_paths=500, rng=2).quantile([0.05, 0.95])
        rates.append(np.mean((low < data.rates[45:]) & (data.rates[45:] < high)))
    shares = {"all parameters": np.mean(list(inside.values()), axis=0), "drift": drift}
    for name, values in (inside | shares | {"rates": rates}).items():
        print(f"{name:15} {np.mean(values):.0%} ± {np.std(values) / n_histories**0.5:.0%}")


if __name__ == "__main__":
    recovery()
