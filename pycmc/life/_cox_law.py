"""How the coefficients move: (54) of Baños et al., given the signal X of (55) to (58).

For each curve and year, with vectors of m coefficients:

    lasting <- lasting - loading g(t, X) - trend + walk + a lasting jump
    shock   <- shock_kept shock + a fading jump
    Y        = lasting + shock + flutter + a jump of one year

The loading and the trend wander slowly. Given X, the jumps' years and the parameters, all of this
is linear and Gaussian in the state (lasting, shock, loading, trend), of 4 m numbers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, Ints, called
from .._random import Channel, Stream, new_key
from ..processes import RegimeSwitching, ThresholdDrift, sampler_of

OfTime = Callable[[float, Floats], Any]
Values = dict[str, Floats]  # each parameter's value on each particle or path

PATTERN_KEPT = 0.98  # share of a loading's or a trend's distance from its prior mean, a year on

# A row for each kind of jump: its share, the part of Y that it moves (the lasting one, the shock
# or the flutter), its mean in log death rates, and its deviations in the level and in the shape.
_JUMPS = np.array([
    [0.00, 2, 0.00, 0.00, 0.00],  # none
    [0.30, 2, 0.10, 0.10, 0.03],  # one bad year
    [0.30, 1, 0.10, 0.06, 0.03],  # an epidemic that fades
    [0.15, 1, 0.25, 0.20, 0.15],  # a war or a catastrophe
    [0.25, 0, 0.00, 0.08, 0.04],  # a change for good, as in the rules
])  # fmt: skip
JUMP_SHARES, JUMP_PARTS = _JUMPS[:, 0], _JUMPS[:, 1].astype(int)
_STEEPEST = 5.0  # of a drift, past which its units must be wrong
_STRUCK = 0.7  # the chance that a jump moves a given one of several curves


class CurveLaw(NamedTuple):
    """The priors of one curve's state, and the sizes of its jumps."""

    suffix: str  # of its parameters' names
    centre: Floats  # (4 m,): the state's mean
    spread: Floats  # (4 m,): its standard deviations at the start
    jump_means: Floats  # (kinds, m)
    jump_spreads: Floats

    @classmethod
    def of(cls, suffix: str, first: Floats, leads: bool, deaths: bool) -> "CurveLaw":
        """The mean log rate of the curve that `leads` falls by exactly g(t, X) a year."""
        level = np.eye(len(first))[0]
        shape = 1 - level
        centre = np.concatenate([first, 0 * level, leads * level, 0 * level])
        loading = 0.2 * shape + (not leads) * 0.5 * level
        trend = 0.002 * shape + (not leads) * 0.02 * level
        spread = np.concatenate([level + 0.25 * shape, 0 * level, loading, trend])
        # Nothing says which way other rates than death's will jump, and they jump further.
        spreads = _JUMPS[:, 3:] @ np.array([level, shape]) * (1.0 if deaths else 2.0)
        return cls(suffix, centre, spread, deaths * np.outer(_JUMPS[:, 2], level), spreads)

    @property
    def m(self) -> int:
        return len(self.centre) // 4

    @property
    def wander(self) -> Floats:
        """The yearly standard deviations (2 m,) of the loading and the trend."""
        return self.spread[2 * self.m :] * np.sqrt(1 - PATTERN_KEPT**2)

    def advance(self, state: Floats, fall: Floats, values: Values, centred: bool = True) -> None:
        """Replace `state`, (4 m, ..., n), by its mean a year later, when g is `fall`, (n,)."""
        m = self.m
        state[:m] -= fall * state[2 * m : 3 * m]
        state[:m] -= state[3 * m :]
        state[m : 2 * m] *= values["shock_kept"]
        state[2 * m :] *= PATTERN_KEPT
        if centred:
            state[2 * m :] += (1 - PATTERN_KEPT) * self.centre[2 * m :, None]

    def noise(self, values: Values) -> tuple[Floats, Floats, Floats]:
        """Return the sizes (n,) of the walk and the flutter, and a root (m, m, n) of their shape.

        The root's first column is what moves with the level; the others are on their own.
        """
        walk, flutter, shape = (values[name + self.suffix] for name in ("walk", "flutter", "shape"))
        root = np.eye(self.m)[..., None] * shape
        root[:, 0] = [
            np.ones_like(shape),
            *(values[f"tilt[{j}]{self.suffix}"] for j in range(1, self.m)),
        ]
        return walk, flutter, root


class Law(NamedTuple):
    """The signal, and how the curves depend on it."""

    signal: RegimeSwitching | ThresholdDrift
    drift: OfTime | None
    intensity: OfTime | None
    curves: tuple[CurveLaw, ...]

    @property
    def struck(self) -> float:
        return 1.0 if len(self.curves) == 1 else _STRUCK

    def advanced(self, x: Floats, values: Values, rng: np.random.Generator) -> Floats:
        """Return the signal, (n,), a year on."""
        sampler, out = sampler_of(self.signal), np.array([x])
        drawn = {name: values[name] for name in sampler.unknown if name != "start"}
        stream = Stream(new_key(rng), 0, len(x), 0, Channel.FACTOR)
        sampler.advance(out, sampler.parameters(drawn), 0.0, 1.0, stream, out)
        return out[0]

    def regime(self, x: Floats, values: Values) -> Ints:
        """Return the regime, counted from the lowest."""
        size = np.abs(x) if getattr(sampler_of(self.signal), "by_norm", False) else x
        return np.sum([size >= v for name, v in values.items() if name.startswith("thresh")], 0)

    def fall(self, year: int, x: Floats) -> Floats:
        """Return g(t, X), the drift's fall in the leading curve's mean log rate."""
        fall = x if self.drift is None else called(self.drift, "drift", x.shape, year, x.copy())
        if (largest := np.abs(fall).max()) > _STEEPEST:
            raise ValueError(
                f"the drift reaches {largest:g} in {year}; the signal and the drift are yearly "
                "falls in log rates, such as 0.02"
            )
        return fall

    def jump_rate(self, year: int, x: Floats, values: Values) -> Floats:
        """Return lambda(t, X), in jumps a year."""
        rates = [v for name, v in values.items() if name.startswith("jump_rate")]
        rate = np.choose(self.regime(x, values), rates)
        if self.intensity is None:
            return rate
        return rate * called(self.intensity, "intensity", x.shape, year, x.copy(), low=0.0)


def jump_chances(rate: Floats) -> Floats:
    """Return the chances (kinds, n) of a year's jump. Several in one year count as one."""
    chances = np.outer(JUMP_SHARES, -np.expm1(-rate))
    chances[0] = np.exp(-rate)
    return chances


def drawn_rows(chances: Floats, rng: np.random.Generator) -> Ints:
    """Draw a row for each column, in proportion to `chances`."""
    sums = chances.cumsum(axis=0)
    return (sums[:-1] <= rng.random(sums.shape[1]) * sums[-1]).sum(axis=0)
