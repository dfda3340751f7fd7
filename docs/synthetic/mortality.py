"""Write the annuity tutorial's files: a synthetic country's deaths and exposures, and a book."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

YEARS = np.arange(1970, 2024)
AGES = np.arange(60, 116)
OPEN_AGE = 100
# The death rate at 60 in 1970, and the rise in its log for a year of age: women, then men.
GOMPERTZ = [(0.0088, 0.107), (0.0175, 0.088)]
PANDEMIC = {2020: 0.08, 2021: 0.06, 2022: 0.04}  # excess log rates


def population(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return deaths and exposures (sexes, years, ages), with the oldest ages pooled."""
    walk, weather = rng.standard_normal((2, len(YEARS)))
    gain = np.cumsum(np.interp(YEARS, [1980, 2000], [0.011, 0.019]) + 0.008 * walk)
    passing = 0.012 * weather + [PANDEMIC.get(year, 0.0) for year in YEARS.tolist()]
    pace = np.interp(AGES, [70, 105], [1.05, 0.0])
    cohort = -0.05 * np.exp(-(((YEARS[:, None] - AGES - 1932) / 8) ** 2))
    moves = passing[:, None] - np.outer(gain, pace) + cohort
    deaths, exposures = np.zeros((2, 2, len(YEARS), len(AGES)))
    for sex, (level, slope) in enumerate(GOMPERTZ):
        rates = np.minimum(level * np.exp(slope * (AGES - 60) + moves), 0.7)
        alive = np.round(50_000 * np.exp(rates[0] - np.cumsum(rates[0]))).astype(np.int64)
        for k, rate in enumerate(rates):
            dead = rng.binomial(alive, -np.expm1(-rate))
            deaths[sex, k], exposures[sex, k] = dead, alive * -np.expm1(-rate) / rate
            alive = np.append(50_000 + 300 * k, (alive - dead)[:-1])
    groups = np.flatnonzero(AGES <= OPEN_AGE)
    return np.add.reduceat(deaths, groups, axis=2), np.add.reduceat(exposures, groups, axis=2)


def hmd_text(title: str, counts: Floats) -> str:
    """Lay out (sexes, years, ages) as a 1x1 file of the Human Mortality Database."""
    lines = [f"Synthetic country, {title} (period 1x1)", "", "Year  Age   Female     Male    Total"]
    ages = [*map(str, range(AGES[0], OPEN_AGE)), f"{OPEN_AGE}+"]
    for year, women, men in zip(YEARS, *counts.round(1), strict=True):
        for age, f, m in zip(ages, women, men, strict=True):
            lines.append(f"{year} {age:>4} {f:8.1f} {m:8.1f} {f + m:8.1f}")
    return "\n".join(lines) + "\n"


def policies_text(rng: np.random.Generator) -> str:
    """Return 300 pensions in payment, of which about two in five pass in half to a spouse."""
    lines = ["policy,sex,age,amount,frequency,spouse sex,spouse age,reversion"]
    for k in range(1, 301):
        sex, other, gap = ("M", "F", -2) if rng.random() < 0.55 else ("F", "M", 2)
        age, amount = rng.triangular(65, 67, 90), round(rng.lognormal(np.log(9000), 0.5), -1)
        spouse = f"{other},{max(rng.normal(age + gap, 2), 62):.1f},50%"
        second = spouse if rng.random() < 0.4 else ",,"
        lines.append(f"Synthetic {k:03},{sex},{age:.1f},{amount:.0f},monthly,{second}")
    return "\n".join(lines) + "\n"


def write(folder: Path) -> None:
    """Write the three files into `folder`."""
    rng = np.random.default_rng(1)
    deaths, exposures = population(rng)
    files = {
        "Deaths_1x1.txt": hmd_text("Deaths", deaths),
        "Exposures_1x1.txt": hmd_text("Exposure to risk", exposures),
        "policies.csv": policies_text(rng),
    }
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8", newline="\n")


if __name__ == "__main__":
    write(Path(__file__).parents[2] / "pycmc" / "_examples")
