import tempfile
from pathlib import Path

import numpy as np

from pycmc import chains, processes

from . import callbacks
from .case import Case
from .processes import economy

STATES = ["A", "B", "D"]
RATES = [[-0.3, 0.25, 0.05], [0.2, -0.5, 0.3], [0, 0, 0]]
MATRIX = [[0.9, 0.08, 0.02], [0.1, 0.8, 0.1], [0, 0, 1]]


def constant():
    return chains.MarkovChain(RATES, STATES)


def smooth():
    return chains.MarkovChain(callbacks.ageing, STATES)


def linear():
    up = [[0, 0, 0], [0.1, -0.1, 0], [0, 0, 0]]
    return chains.LinearGenerator([(1, up), (processes.Exponential(), RATES)])


def conditional():
    return chains.ConditionalChain(linear(), economy(), [0, 0.5, 1, 2], STATES)


def flows():
    return chains.CashFlows(2, {1: 1.0}, {(0, 1): 0.5})


def paths():
    return constant().simulate(n_paths=60, horizon=2, rng=1)


def piecewise():
    return next(iter(conditional().scenarios(n_paths=1, rng=1)))


def migrations():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "matrix.csv")
        path.write_text("From,A,B,D\nA,0.9,0.08,0.02\nB,0.1,0.8,0.1\nD,0,0,1\n")
        return chains.read_migrations(path)


def ends(chain):
    return chain.simulate(n_paths=40, horizon=2, rng=1).occupation_times()


def chain(make):
    return Case(
        make,
        transition=lambda c: c.transition(0.5, 2),
        occupation=lambda c: c.occupation_times(0, 2),
        first_passage=lambda c: c.first_passage([2], [1, 2]),
        reserves=lambda c: chains.reserves(c, flows(), 0.03).values,
        paths=ends,
    )


def random_chain(make):
    return Case(
        make,
        transition=lambda c: c.transition(0, 2, n_paths=40, rng=1),
        premium=lambda c: chains.level_premium(c, flows(), 0, 0.03, n_paths=40, rng=1),
        paths=ends,
    )


CASES = {
    "constant": chain(constant),
    "smooth": chain(smooth),
    "piecewise": chain(piecewise),
    "from_matrix": Case(
        lambda: chains.MarkovChain.from_transition_matrix(MATRIX, states=STATES),
        transition=lambda c: c.transition(0, 2),
    ),
    "conditional": random_chain(conditional),
    "conditional_function": random_chain(
        lambda: chains.ConditionalChain(callbacks.driven, economy(), [0, 1, 2])
    ),
    "linear_generator": Case(
        linear, paths=lambda g: ends(chains.ConditionalChain(g, economy(), [0, 1, 2]))
    ),
    "cash_flows": Case(flows, values=lambda f: chains.present_values(paths(), f, 0.03)),
    "bond": Case(
        lambda: chains.CashFlows.bond(2, {"A": 0.04, "B": 0.06}, "D"),
        reserves=lambda f: chains.reserves(constant(), f, 0.03, [0, 1]).values,
    ),
    "paths": Case(paths, at=lambda p: p.at([1, 2])),
    "weighted_paths": Case(
        lambda: constant().simulate(
            n_paths=20, horizon=2, rng=1, reference=chains.MarkovChain(2 * np.array(RATES), STATES)
        )
    ),
    "reserves": Case(
        lambda: chains.reserves(conditional(), flows(), 0.03, n_paths=40, rng=1),
    ),
    "estimate": Case(
        lambda: chains.estimate_generator(paths()), chain=lambda e: e.chain.transition(0, 1)
    ),
    "nearest_generator": Case(lambda: chains.nearest_generator(MATRIX)),
    "martingales": Case(lambda: chains.check_martingales(constant(), paths())),
    "migrations": Case(migrations),
    "equivalence": Case(lambda: chains.equivalent(constant(), smooth(), horizon=2), verdict=bool),
    "witness": Case(lambda: chains.equivalent(constant(), smooth(), horizon=2).witness),
}
