"""Time the `particles` package on the filter's benchmarks, in an environment of its own.

It reads the job, the particles and the counts as JSON from standard input.
Smoothing needs version 0.4.
"""

import json
import sys
from importlib.metadata import version

import numpy as np
import particles
from particles import collectors, distributions, mcmc, state_space_models
from timing import timed

GIVEN = json.load(sys.stdin)
N, COUNTS = GIVEN["n"], GIVEN["counts"]


class Model(state_space_models.StateSpaceModel):
    speed, level, sigma = 0.5, 0.0, 0.4

    def PX0(self):
        return self.PX(0, 0.0)

    def PX(self, t, before):
        keep = np.exp(-self.speed)
        scale = self.sigma * np.sqrt((1 - keep**2) / (2 * self.speed))
        return distributions.Normal(self.level + keep * (before - self.level), scale)

    def PY(self, t, before, x):
        return distributions.Poisson(5 * np.exp(x))


class Bootstrap(state_space_models.Bootstrap):
    def logG(self, t, before, x):
        """The Poisson density less its constant, which is much faster than through scipy.stats."""
        return self.data[t] * x - 5 * np.exp(x)


def filtered(n, **options):
    run = particles.SMC(fk=Bootstrap(ssm=Model(), data=COUNTS), N=n, **options)
    run.run()
    return run


def run_filter(n):
    means = collectors.Moments(mom_func=lambda weights, x: weights @ x)
    return filtered(n, collect=[means]).summaries.moments


def run_smoother(n):
    paths = filtered(n, store_history=True, collect="off").hist.backward_sampling_mcmc(n)
    return np.mean(paths, axis=1).tolist()


def run_mcmc(n, steps=600):
    priors = {
        "speed": distributions.Uniform(0.05, 2.05),
        "level": distributions.Normal(),
        "sigma": distributions.Uniform(0.05, 1.05),
    }
    prior = distributions.StructDist(priors)
    first = np.array([(0.0, 0.0, 0.0)], prior.dtype)
    first["speed"], first["sigma"] = 0.5, 0.4
    model = {"ssm_cls": Model, "fk_cls": Bootstrap, "prior": prior, "data": COUNTS}
    chain = mcmc.PMMH(niter=steps, Nx=n, theta0=first, rw_cov=0.01 * np.eye(3), **model)
    chain.run()
    return {name: chain.chain.theta[name][steps // 3 :].tolist() for name in priors}


np.random.seed(0)  # noqa: NPY002
run_smoother(100)  # compiles the resampling
job = {"filter": run_filter, "smoother": run_smoother, "mcmc": run_mcmc}[GIVEN["job"]]
print(json.dumps([version("particles"), *timed(lambda: job(N))]))
