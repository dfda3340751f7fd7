"""Time the `particles` package on the filter's benchmarks, in an environment of its own.

The arguments are the job, the particles, the chain's steps and the counts. Smoothing needs
version 0.4.
"""

import json
import sys
import time

import numpy as np
import particles
from particles import distributions, mcmc, state_space_models

JOB, N, STEPS, COUNTS = sys.argv[1], *map(json.loads, sys.argv[2:])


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


def run_filter(**options):
    run = particles.SMC(fk=state_space_models.Bootstrap(ssm=Model(), data=COUNTS), N=N, **options)
    run.run()
    return run


def run_smoother():
    run_filter(store_history=True, collect="off").hist.backward_sampling_mcmc(N)


def run_mcmc(steps=STEPS):
    priors = {
        "speed": distributions.Uniform(0.05, 2.05),
        "level": distributions.Normal(),
        "sigma": distributions.Uniform(0.05, 1.05),
    }
    prior = distributions.StructDist(priors)
    first = np.array([(0.0, 0.0, 0.0)], prior.dtype)
    first["speed"], first["sigma"] = 0.5, 0.4
    mcmc.PMMH(
        niter=steps, ssm_cls=Model, prior=prior, data=COUNTS, Nx=N, theta0=first, adaptive=True
    ).run()


def seconds(job):
    start = time.process_time()
    job()
    return time.process_time() - start


if JOB == "mcmc":
    run_mcmc(3)  # compiles its resampling
    print(seconds(run_mcmc))
else:
    print(min(seconds({"filter": run_filter, "smoother": run_smoother}[JOB]) for _ in range(4)))
