"""Write a synthetic panel: visits find a person healthy (1) or ill (2); deaths (3) are dated."""

from math import exp
from pathlib import Path

import numpy as np

PEOPLE = 650
DEAD = 3
# Each move's rate a year at age 55, and the rise of its log for a year of age. Sex has no effect.
MOVES = {(1, 2): (0.030, 0.06), (1, 3): (0.005, 0.09), (2, 1): (0.25, -0.04), (2, 3): (0.05, 0.06)}
MOST_RATE = 1.0  # above the total rate out of any state, at the ages in the panel


def write(folder: Path) -> None:
    """Write the file of the tutorial on reserves into `folder`."""
    rng = np.random.default_rng(2025)
    rows = ["id,years,state,age,sex"]
    for person in range(1, PEOPLE + 1):
        age, sex = rng.uniform(40, 68), rng.integers(2)
        rows += [f"{person},{t:.3f},{state},{age + t:.1f},{sex}" for t, state in follow(age, rng)]
    (folder / "visits.csv").write_text("\n".join(rows) + "\n", newline="\n")


def follow(age: float, rng: np.random.Generator) -> list[tuple[float, int]]:
    """Return the time and the state at each visit of a person who enters at `age`."""
    state = 2 if rng.random() < 0.15 else 1
    seen = [(0.0, state)]
    # Thinning: candidate jumps come at MOST_RATE, and each move takes its share of them.
    t = rng.exponential(1 / MOST_RATE)
    for visit in np.cumsum(rng.uniform(0.85, 1.15, rng.integers(4, 10))):
        while t < visit:
            state = after_candidate(state, age + t, MOST_RATE * rng.random())
            if state == DEAD:
                return [*seen, (max(t, seen[-1][0] + 0.002), DEAD)]  # apart, even when rounded
            t += rng.exponential(1 / MOST_RATE)
        seen.append((visit, state))
    return seen


def after_candidate(state: int, age: float, draw: float) -> int:
    for (origin, target), (rate, slope) in MOVES.items():
        if origin == state and (draw := draw - rate * exp(slope * (age - 55))) < 0:
            return target
    return state


if __name__ == "__main__":
    write(Path(__file__).parents[2] / "pycmc" / "_examples")
