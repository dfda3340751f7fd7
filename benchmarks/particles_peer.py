"""Time the `particles` package on the filter's benchmark, in an environment of its own."""

import json
import sys
import time

import numpy as np
import particles
from particles import distributions, state_space_models

KEEP = np.exp(-0.5)


class Model(state_space_models.StateSpaceModel):
    def PX0(self):
        return self.PX(0, 0.0)

    def PX(self, t, before):
        return distributions.Normal(KEEP * before, 0.4 * np.sqrt(1 - KEEP**2))

    def PY(self, t, before, x):
        return distributions.Poisson(5 * np.exp(x))


def seconds():
    model = state_space_models.Bootstrap(ssm=Model(), data=json.loads(sys.argv[1]))
    start = time.perf_counter()
    particles.SMC(fk=model, N=100_000).run()
    return time.perf_counter() - start


print(min(seconds() for _ in range(4)))
