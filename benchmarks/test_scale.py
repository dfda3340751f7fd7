"""Growth at ten times the usual size, and how soon Ctrl-C is heard."""

import signal
import threading
import time
import tracemalloc
from functools import partial

import numpy as np
import pytest

from benchmarks.timing import timed
from pycmc import Curve, chains, copulas, counterparty, credit, filtering, life, processes
from pycmc import termstructure as ts

OU, QUARTERS = processes.OrnsteinUhlenbeck(0.5, 0, 0.4, 0), np.arange(1, 21) / 4
NAMES = counterparty.TwoNameModel(0.01, 0.02, 0, 0.5)


def generator(d):
    return np.full((d, d), 1 / d) - np.eye(d)


def model(n):
    pool = credit.Portfolio(Curve([5], np.full((n, 1), 0.02)))
    return credit.CommonShockModel(pool, [credit.Shock(1e-3, range(n * k // 5)) for k in (1, 3, 5)])


def struck_in_part(n):
    shocks = [credit.Shock(5e-3, hit=hit) for hit in (0.2, 0.35, 0.5)]
    return credit.CommonShockModel(model(n).pool, shocks)


def hedge(n):
    fitted = model(n)
    return partial(credit.hedge, fitted, credit.Tranche(0.03, 0.07, 5), fitted.pool.par_cds(5)[:50])


def scenarios(n, workers=1):
    rates = chains.LinearGenerator([(processes.Exponential(), generator(8))])
    chain = chains.ConditionalChain(rates, OU, np.append(0, QUARTERS))
    return partial(chain.transition, 0, 5, n, 0, workers)


def filter_(particles, times):
    seen = filtering.Counts(processes.Exponential(5))
    return partial(
        filtering.particle_filter, OU, seen, np.arange(times) + 1, np.full(times, 5), particles
    )


def surfaces(n):
    surface = ts.ForwardSurface(QUARTERS, np.arange(50) / 100, np.full((20, 50), 0.1))
    return partial(ts.LossMarket(surface, ts.Proportional(0.5)).simulate(5, n, 0).losses, 5)


def backtest(n):
    fitted = model(125)
    return partial(credit.backtest, fitted, credit.Tranche(0, 0.03, 5), fitted.pool.par_cds(5), n)


# The job at a multiple of its usual size, and the powers of that in its time and its memory.
GROWTH = {
    "default counts": (lambda k: partial(model(125 * k).default_counts, QUARTERS), 2, 1),
    "hedge": (lambda k: hedge(125 * k), 2, 2),
    "scenarios": (lambda k: scenarios(30_000 * k), 1, 0),
    "chain paths": (
        lambda k: partial(chains.MarkovChain(generator(8)).simulate, 10**5 * k, 5),
        1,
        1,
    ),
    "particles": (lambda k: filter_(50_000 * k, 20), 1, 1),
    "observations": (lambda k: filter_(50_000, 20 * k), 1, 0),
    "surface paths": (lambda k: surfaces(2000 * k), 1, 0),
}


def peak_bytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("name", GROWTH)
def test_growth(name):
    make, in_time, in_memory = GROWTH[name]
    usual, large = make(1), make(10)
    assert timed(large, seconds=0).seconds < 2.5 * 10**in_time * timed(usual, seconds=0).seconds
    assert peak_bytes(large) < 2 * 10**in_memory * peak_bytes(usual)


# Each takes several seconds or more, so that there is something to interrupt.
LONG = {
    "default counts": lambda: partial(model(20_000).default_counts, np.linspace(1, 50, 2000)),
    "hedge": lambda: hedge(10_000),
    "state law": lambda: partial(struck_in_part(27).state_probabilities, 5),
    "backtest": lambda: backtest(200_000),
    "scenarios on threads": lambda: scenarios(10**8, 2),
    "large products": lambda: partial(
        chains.product_integral, np.broadcast_to(generator(300), (300, 300, 300)), np.ones(300)
    ),
    "fast chain": lambda: partial(chains.MarkovChain(100 * generator(8)).simulate, 200_000, 10),
    "joint law": lambda: partial(
        copulas.common_jumps(
            [chains.MarkovChain(generator(4))] * 10, copulas.CommonJump(share=0.3)
        ).probabilities,
        100,
    ),
    "filter": lambda: filter_(10**7, 1000),
    "forecast": lambda: partial(life.fit(life.synthetic_population(), 0).forecast, 50, 20_000),
    "density": lambda: partial(counterparty.gbm_integral_density, 1, 1, np.ones(5 * 10**6), 0, 0.3),
    "two names": lambda: partial(counterparty.MonteCarlo(NAMES, 10**6).cva, 30, 0.6, 0.02, 0.4),
    "surfaces": lambda: surfaces(10**7),
}


def longest_wait(job, patience=1.0):
    """Interrupt `job` after `patience` seconds, and return the longest that Ctrl-C could wait.

    Python runs a signal's handler only when native code hands control back. So the gaps between
    the calls of a fast timer's handler are the waits of a Ctrl-C at any moment up to then.
    """
    heard, sent = [time.perf_counter()], False

    def listen(*_):
        nonlocal sent
        if not sent:
            heard.append(time.perf_counter())
            if sent := heard[-1] - heard[0] > patience:
                raise KeyboardInterrupt

    before = signal.signal(signal.SIGALRM, listen)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    try:
        job()
    except KeyboardInterrupt:
        return np.diff([*heard, time.perf_counter()]).max()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    pytest.fail("the job ignored the interrupt" if sent else "the job ended before the interrupt")


@pytest.mark.parametrize("name", LONG)
def test_interrupts(name):
    job, threads = LONG[name](), set(threading.enumerate())
    assert longest_wait(job) < 1.0
    assert {thread for thread in threading.enumerate() if not thread.daemon} <= threads
