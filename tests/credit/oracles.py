"""Independent routes to the credit figures: the full 2^n chain, and plain NumPy twins."""

from itertools import pairwise

import numpy as np
from scipy.integrate import quad

from pycmc import Curve
from pycmc.credit import CommonShockModel, Portfolio, Shock, Tranche


def payment_dates(maturity, now=0.0):
    return np.append(now, np.arange(maturity, now + 1e-9, -0.25)[::-1])


def cds_legs(hazard, discount, maturity, accrual=True, now=0.0):
    """Protection per unit lost, and annuity, by adaptive quadrature."""

    def value(t):
        return hazard.factor(t) * discount.factor(t) / (hazard.factor(now) * discount.factor(now))

    protection = annuity = 0.0
    for a, b in pairwise(payment_dates(maturity, now)):
        kinks = [t for t in (*hazard.times, *discount.times) if a < t < b] or None
        protection += quad(lambda t: hazard.rate(t) * value(t), a, b, points=kinks)[0]
        owed = quad(lambda t, a=a: (t - a) * hazard.rate(t) * value(t), a, b, points=kinks)[0]
        annuity += (b - a) * value(b) + accrual * owed
    return protection, annuity


def poisson_binomial(chances, sizes=None):
    law = np.ones(1)
    for k, p in enumerate(chances):
        step = np.zeros((1 if sizes is None else sizes[k]) + 1)
        step[0], step[-1] = 1 - p, p
        law = np.convolve(law, step)
    return law


def hit_vector(model, shock):
    hits = np.zeros(len(model.pool))
    hits[slice(None) if shock.names is None else list(shock.names)] = shock.hit
    return hits


class FullChain:
    """The model as a Markov chain on all sets of defaulted names; bit i is name i."""

    def __init__(self, model):
        self.model, self.pool, self.n = model, model.pool, len(model.pool)
        self.states = np.arange(2**self.n)
        self.dead = (self.states[:, None] >> np.arange(self.n)) & 1
        self.loss = self.dead @ (self.pool.weights * (1 - self.pool.recovery))
        self.recovered = self.dead @ (self.pool.weights * self.pool.recovery)
        curves = [self.pool.hazards, *(shock.rate for shock in model.shocks)]
        self.knots = np.unique(np.concatenate([curve.times for curve in curves]))
        self._generators = {}

    def generator(self, t):
        piece = int(self.knots.searchsorted(t, "right"))
        if piece not in self._generators:
            self._generators[piece] = self._build(t + 1e-9)
        return self._generators[piece]

    def _build(self, t):
        own, set_rates = self.pool.hazards.rate(t).copy(), np.zeros(2**self.n)
        for shock in self.model.shocks:
            hits = hit_vector(self.model, shock)
            own -= shock.rate.rate(t) * hits
            set_rates += shock.rate.rate(t) * np.where(self.dead, hits, 1 - hits).prod(axis=1)
        set_rates[1 << np.arange(self.n)] += own
        q = np.zeros((2**self.n, 2**self.n))
        for struck in np.flatnonzero(set_rates):
            q[self.states, self.states | struck] += set_rates[struck]
        return q - np.diag(q.sum(axis=1))

    def law(self, time, now=0.0, defaulted=()):
        law = 1.0 * (self.states == sum(1 << i for i in defaulted))
        for a, b in self._steps([now, time]):
            term, q = law, self.generator(a) * (b - a)
            for k in range(1, 25):
                term = term @ q / k
                law = law + term
        return law

    def legs(self, paid, outstanding, contract, discount, now):
        """Both legs in every state, by Taylor steps of the backward equation."""
        dates = payment_dates(contract.maturity, now)
        legs = np.zeros((len(self.states), 2))
        for start, end in reversed(list(pairwise(dates))):
            legs[:, 1] += (end - start) * outstanding
            for a, b in reversed(self._steps([start, end], discount.times)):
                q, r = self.generator(a), discount.rate(b)
                falls = -contract.accrual * (q @ outstanding)
                sources = [
                    np.column_stack((q @ paid, (b - start) * falls)),
                    np.column_stack((0 * paid, -(b - a) * falls)),
                ]
                term = legs
                for k in range(1, 16):
                    term = (q @ term - r * term + (sources.pop(0) if sources else 0)) * (b - a) / k
                    legs = legs + term
        return legs.T

    def payoffs(self, contract):
        """What has been paid, and what is outstanding, in every state."""
        if hasattr(contract, "name"):
            dead = self.dead[:, contract.name]
            return (1 - self.pool.recovery[contract.name]) * dead, 1.0 - dead
        a, b = contract.attach, contract.detach
        left = np.maximum(np.minimum(b, 1 - self.recovered) - np.maximum(a, self.loss), 0)
        return np.clip(self.loss - a, 0, b - a) / (b - a), left / (b - a)

    def gains(self, contract, discount, now):
        paid, outstanding = self.payoffs(contract)
        protection, annuity = self.legs(paid, outstanding, contract, discount, now)
        return paid + protection - contract.spread * annuity

    def hedge(self, tranches, swaps, discount, now=0.0, defaulted=()):
        """Notionals, residual variances and unhedged variances."""
        state = sum(1 << i for i in defaulted)
        roots = np.sqrt(np.maximum(self.generator(now)[state], 0))[:, None]
        gains = np.column_stack([self.gains(c, discount, now) for c in (*tranches, *swaps)])
        jumps = roots * (gains - gains[state])
        u, v = jumps[:, : len(tranches)], jumps[:, len(tranches) :]
        notionals = np.linalg.lstsq(v, u, rcond=1e-11)[0]
        return notionals.T, ((u - v @ notionals) ** 2).sum(axis=0), (u**2).sum(axis=0)

    def _steps(self, ends, more=()):
        cuts = [t for t in (*self.knots, *more) if ends[0] < t < ends[1]]
        grid = np.linspace(*ends, int(np.ceil((ends[1] - ends[0]) / 0.25)) + 1)
        return list(pairwise(np.unique([*grid, *cuts])))


DISCOUNT = Curve([0.7, 9], [0.01, 0.04])
TRANCHES = [
    Tranche(0, 0.15, 5, 0.05, 0.3),
    Tranche(0.15, 0.33, 4.1, 0.02, accrual=False),
    Tranche(0.33, 0.8, 5, 0.01),
    Tranche(0.4, 1, 5, 0.01),
]
GROUPS = {
    "none": [],
    "nested": [[0, 1], [0, 1, 2, 3], None],
    "tree": [[0, 1], [2, 3], [4, 5], [0, 1, 2, 3], [3], [4, 5, 6], None],
    "overlapping": [[3, 4], [1, 2, 3], [0, 1], [0, 4, 5]],
    "partial": [[0, 1, 2], None],
}


def small_model(kind, seed=0, n=7, alike=False):
    """A synthetic pool with unequal recoveries, notionals and changing rates."""
    rng = np.random.default_rng(seed)
    hazards = Curve([1.1, 3, 5], rng.uniform(0.07, 0.2, (n, 3)))
    terms = () if alike else (rng.choice([0.25, 0.4, 0.5], n), rng.choice([1, 2, 3], n))
    shocks = [Shock(Curve([2, 4], rng.uniform(0.002, 0.012, 2)), g) for g in GROUPS[kind]]
    if kind == "partial":
        shocks.append(Shock(Curve([0.6, 4], [0.08, 0.05]), hit=rng.uniform(0.05, 0.3, n)))
        shocks.append(Shock(0.015, [1, 3, 4, 5], hit=[0.6, 1.0, 0.5, 0.0]))
    return CommonShockModel(Portfolio(hazards, *terms), shocks)
