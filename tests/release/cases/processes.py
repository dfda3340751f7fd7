"""Curves, estimates, processes and links."""

from pycmc import Curve, Estimate, Sample, chains, processes

from . import callbacks
from .case import Case


def economy():
    return processes.OrnsteinUhlenbeck(0.5, 0.1, 0.4, 0.0)


def square_root():
    return processes.CIR(0.5, 0.02, 0.1, 0.015)


def process(make):
    return Case(make, paths=lambda p: p.simulate(n_paths=20, times=[0, 0.5, 2], rng=1))


def link(make):
    def survival(rate):
        generator = chains.LinearGenerator([(rate, [[-1, 1], [0, 0]])])
        chain = chains.ConditionalChain(generator, economy(), [0, 1, 2])
        return chain.probabilities(2, n_paths=20, rng=1)

    return Case(make, survival=survival)


CASES = {
    "curve": Case(
        lambda: Curve.from_zero_rates([1, 3, 5], [0.02, 0.03, 0.025]),
        factor=lambda c: c.factor([0.5, 2, 7]),
    ),
    "estimate": Case(lambda: Estimate(0.5, 0.01, 100)),
    "sample": Case(
        lambda: Sample(economy().simulate(n_paths=100, times=[1], rng=1)[:, 0]),
        quantile=lambda s: s.quantile([0.1, 0.9]),
        quantile_error=lambda s: s.quantile_error([0.1, 0.9]),
        expected_shortfall=lambda s: s.expected_shortfall(0.9),
    ),
    "ornstein_uhlenbeck": process(economy),
    "cir": process(square_root),
    "gbm": process(lambda: processes.GBM(0.03, 0.2)),
    "correlated": process(lambda: processes.Correlated([economy(), square_root()], -0.4)),
    "diffusion": process(lambda: processes.Diffusion(callbacks.pull, callbacks.shake, 1.0)),
    "custom": process(lambda: processes.Custom(callbacks.origin, callbacks.stride)),
    "regime_switching": process(lambda: processes.RegimeSwitching([1, 2], [0, 1], 0.3)),
    "threshold_drift": process(lambda: processes.ThresholdDrift([1, -1], [0.2])),
    "scenarios": Case(
        lambda: processes.Scenarios([0, 1], [[0, 1], [1, 3]]),
        paths=lambda p: p.simulate(n_paths=2, times=[0, 1]),
    ),
    "linear": link(lambda: processes.Linear(0.5, 0.2, 0.01)),
    "exponential": link(lambda: processes.Exponential(0.2, 1.5)),
    "logistic": link(lambda: processes.Logistic(0.4, 2.0, 0.1)),
}
