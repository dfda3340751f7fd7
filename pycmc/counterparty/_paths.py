"""One chunk of Monte Carlo paths. Nothing here is shared with the deterministic solver."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats
from .._native import two_names as native
from .._random import Channel, Stream
from ..curves import Curve
from ._setting import Setting, Terms

_FLAT = Curve([1.0], [0.0])


class CloseOutPaths(NamedTuple):
    """The rows of `Simulation.closeout`, each (paths,)."""

    first_protection: Floats  # the legs at the close-out, from each half of the inner paths
    first_annuity: Floats
    second_protection: Floats
    second_annuity: Floats
    survival: Floats  # of the reference, until then
    density: Floats  # of the seller's default then
    lost: Floats  # the share that the seller fails to pay, discounted
    protection: Floats  # the risk-free legs from now
    annuity: Floats

    def positive_part(self, premium: float) -> Floats:
        """Return the positive part of the CDS's value at the close-out."""
        # Noise in the inner mean biases its positive part upwards, by about 1 / inner. The
        # jackknife cancels that: twice the figure from all paths, less the mean of the halves'.
        first = self.first_protection - premium * self.first_annuity
        second = self.second_protection - premium * self.second_annuity
        halves = (np.maximum(first, 0.0) + np.maximum(second, 0.0)) / 2
        return np.maximum(first + second, 0.0) - halves


class Simulation(NamedTuple):
    """Methods return a column for each path. Defaults are integrated out, given the factors."""

    setting: Setting
    step: float
    inner: int

    def law(self, years: tuple[float, float], at: tuple[bool, bool], stream: Stream) -> Floats:
        """Rows: the joint survival or density, and the other name's part of it."""
        # (3.9) of Gapeev and Jeanblanc: given the factors, the joint law is the product of the
        # names' exp(-common A_0 - own A_i), times the intensity for a density. A integrates Y.
        state, parts = np.zeros((native.ROWS, stream.n)), np.empty((2, stream.n))
        for name in np.argsort(years).tolist():
            self._run(state, years[name], _FLAT, stream.at(name, Channel.NOISE))
            parts[name] = self._survival(state, name) * (self._rate(state, name) if at[name] else 1)
        return np.array([parts[0] * parts[1], parts[1]])

    def legs(self, terms: Terms, stream: Stream) -> Floats:
        """Rows: the protection leg and the annuity times the path's weight, and that weight."""
        state, weight, known = (
            np.zeros((native.ROWS, stream.n)),
            np.ones(stream.n),
            terms.other_default,
        )
        # Conditioning on the other name's default at a known time is weighting by its density
        # then: no simulated path would ever default at exactly that time.
        for k, until in enumerate(sorted({terms.years, known or terms.years})):
            self._run(state, until, terms.discount, stream.at(k, Channel.NOISE))
            if until == known:
                weight = self._survival(state, 1) * self._rate(state, 1)
            if until == terms.years:
                legs = self._legs_of(state, terms, 0.0, 0.0, stream.at(0, Channel.FACTOR))
        return np.vstack((legs * weight, weight))

    def closeout(self, terms: Terms, time: float | None, stream: Stream) -> Floats:
        """Value the CDS by inner paths at `time`, or at a time drawn for each path.

        The rows are those of `CloseOutPaths`.
        """
        n, when = stream.n, time
        if when is None:
            when = terms.years * (1 - stream.at(0, Channel.JUMPS).uniforms(1)[0])
        state = np.zeros((native.ROWS, n))
        self._run(state, when, terms.discount, stream.at(0, Channel.NOISE))
        before = self._legs_of(state, terms, 0.0, 0.0, stream.at(0, Channel.FACTOR))
        v, firms = state[native.T], self.setting.firms
        noise = stream.at(1, Channel.FACTOR).normals(3) * np.outer(firms.volatility, np.sqrt(v))
        logs = [firms.loading[name] * noise[0] + noise[1 + name] for name in (0, 1)]
        alive, factor = self._survival(state, 0), terms.discount.factor(v)
        density = self._survival(state, 1) * self._rate(state, 1)
        lost = factor * terms.lost(v, self._firm(1, terms, v, state[native.LOG_Y + 2], logs[1]))

        inner = np.zeros((native.ROWS, n * self.inner))
        inner[: native.A] = np.repeat(state[: native.A], self.inner, axis=1)
        # Inner paths are numbered from 0 in every chunk, so each chunk needs a key of its own.
        draws = Stream((stream.key + stream.first + 1) % 2**64, 0, n * self.inner)
        self._run(inner, terms.years, terms.discount, draws.at(0, Channel.NOISE), 2)
        since, log_z = (np.repeat(row, self.inner) for row in (v, logs[0]))
        after = self._legs_of(inner, terms, since, log_z, draws.at(0, Channel.FACTOR))
        halves = after.reshape(2, n, 2, -1).mean(axis=3).transpose(2, 0, 1)
        whole = before + alive * halves.mean(axis=0)
        return np.vstack((*(halves / factor), alive, density, lost, whole))

    def _run(
        self,
        state: Floats,
        until: Floats | float,
        discount: Curve,
        stream: Stream,
        n_factors: int = 3,
    ) -> None:
        setting, ends = self.setting, np.full(stream.n, until)
        n_steps = max(math.ceil((ends - state[native.T]).max() / self.step - 1e-9), 1)
        native.run(
            setting.common[0],
            setting.own[0],
            np.array(setting.drift),
            np.array(setting.volatility),
            n_factors,
            np.append(0.0, discount.times[:-1]),
            discount.rates,
            ends,
            n_steps,
            stream,
            state,
        )

    def _survival(self, state: Floats, name: int) -> Floats:
        return np.exp(
            -self.setting.common[name] * state[native.A]
            - self.setting.own[name] * state[native.A + 1 + name]
        )

    def _rate(self, state: Floats, name: int) -> Floats:
        y = np.exp(np.minimum(state[[native.LOG_Y, native.LOG_Y + 1 + name]], 300))
        return self.setting.common[name] * y[0] + self.setting.own[name] * y[1]

    def _legs_of(
        self,
        state: Floats,
        terms: Terms,
        since: Floats | float,
        log_z: Floats | float,
        stream: Stream,
    ) -> Floats:
        """Return both legs, with the payoff at a drawn default. Z was `log_z` at `since`."""
        # The kernel drew one time in proportion to the protection leg's density, so the payoff
        # there times the whole leg is unbiased, and the user's function is called once a path.
        when, firms = np.maximum(state[native.DEFAULT_TIME], since), self.setting.firms
        paid: Any = terms.payoff
        if callable(paid):
            volatility = math.hypot(firms.loading[0] * firms.volatility[0], firms.volatility[1])
            log_z = log_z + volatility * np.sqrt(when - since) * stream.normals(1)[0]
            paid = terms.paid(when, self._firm(0, terms, when, state[native.DEFAULT_LOG_Y], log_z))
        return np.array([paid * state[native.DEFAULT_LEG], state[native.PREMIUM_LEG]])

    def _firm(self, name: int, terms: Terms, t: Floats, log_y: Floats, log_z: Floats) -> Floats:
        """X is the bank account times the exponential martingale of its Gaussian part."""
        firms, beta, gamma = (
            self.setting.firms,
            self.setting.drift[1 + name],
            self.setting.volatility[1 + name],
        )
        alpha, theta = firms.elasticity[name], firms.volatility
        gaussian = alpha * (log_y - (beta - gamma**2 / 2) * t) + log_z
        variance = (
            (alpha * gamma) ** 2 + (firms.loading[name] * theta[0]) ** 2 + theta[1 + name] ** 2
        ) * t
        return (
            self.setting.state.firms[name]
            * np.exp(np.clip(gaussian - variance / 2, -300, 300))
            / terms.discount.factor(t)
        )
