"""A built-in signal and its data, in the form that the kernel runs without calling back."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, Ints
from .._frozen import core_of
from .._native import sweeps
from ..processes import (
    CIR,
    GBM,
    Linear,
    Link,
    OrnsteinUhlenbeck,
    Process,
    RegimeSwitching,
    ThresholdDrift,
    euler_steps,
    sampler_of,
)
from ._steps import Interval, Nodes
from ._weighers import CountWeigher, EventWeigher, Weigher

CALL_WORK = 2e7  # particles x steps in one native call: Ctrl-C waits for it


class Program(NamedTuple):
    """A built-in signal and its data, as csrc/kernels/sweeps.h takes them."""

    kind: int
    n_regimes: int
    by_norm: bool
    link: tuple[float, ...]
    factor: int
    nodes: Floats
    edges: Ints
    closes: Floats
    constants: Floats  # (times,): each interval's log-likelihood that is common to all particles


def program_of(
    signal: Process, weigher: Weigher, intervals: list[Interval], all_nodes: list[Nodes]
) -> Program | None:
    """Return the native form of a run, if it has one."""
    sampler: Any = sampler_of(signal)
    if isinstance(signal, OrnsteinUhlenbeck | CIR | GBM):
        motion, max_step = (sampler.kind, 1, False), math.inf
    elif isinstance(signal, RegimeSwitching | ThresholdDrift):
        motion, max_step = (sweeps.REGIMES, sampler.n_regimes, sampler.by_norm), signal.max_step
    else:
        return None
    if not isinstance(weigher, CountWeigher | EventWeigher):
        return None
    link = weigher.intensity
    # The loop in Python reports a link that is negative, or reads a coordinate that is not there.
    if not isinstance(link, Link) or link.factor >= sampler.n_factors:
        return None
    if isinstance(link, Linear) and (link.floor is None or link.floor < 0):
        return None
    rows, closes, constants = [], [], []
    for interval, nodes in zip(intervals, all_nodes, strict=True):
        terms, close, constant = [(0.0, 0.0, 0.0)] * len(nodes), (0.0, 0.0), 0.0
        if interval.datum is not None:
            terms, close, constant = weigher.terms(interval, nodes)
        gaps = [0.0] + [b[0] - a[0] for a, b in pairwise(nodes)]
        rows += [
            (gap, euler_steps(gap, max_step) * (gap > 0), *term)
            for gap, term in zip(gaps, terms, strict=True)
        ]
        closes.append(close)
        constants.append(constant)
    edges = np.cumsum([0, *map(len, all_nodes)], dtype=np.intp)
    tables = np.array(rows), edges, np.array(closes), np.array(constants)
    kind, n_regimes, by_norm = motion
    return Program(kind, n_regimes, by_norm, tuple(core_of(link)), link.factor, *tables)
