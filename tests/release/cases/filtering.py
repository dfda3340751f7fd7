from scipy import stats

from pycmc import filtering, processes

from . import callbacks
from .case import Case
from .processes import economy

TIMES = [1, 2, 3]


def counts():
    return filtering.Counts(processes.Exponential(0.02), exposures=100)


def box():
    return filtering.UniformBox([0], [1], rate=2)


def cox(jumps):
    return filtering.CoxProcess(processes.Linear(1, 0, -9), 1, processes.Exponential(), jumps)


def cox_data():
    return filtering.CoxData([0.5, -0.2, 0.1], [0.5, 2.2], [0.5, 0.7])


def filtered(observation, data, signal=None, **options):
    # One substep was the release's default.
    return filtering.particle_filter(
        signal or economy(), observation, TIMES, data, n_particles=128, substeps=1, rng=1, **options
    )


def observation(make, data):
    return Case(
        make,
        mean=lambda o: filtered(o, data).mean,
        log_likelihood=lambda o: filtered(o, data).log_likelihood,
    )


def result(make):
    return Case(
        make,
        update=lambda r: r.update([4], [3]).mean,
        quantile=lambda r: r.quantile([0.25, 0.75]),
        draw=lambda r: r.draw(5, rng=1)[0],
    )


def unknown():
    return processes.OrnsteinUhlenbeck(0.3, 0, sigma=stats.uniform(0.1, 0.9), start=0.0)


CASES = {
    "counts": observation(counts, [1, 5, 2]),
    "events": observation(lambda: filtering.Events(processes.Exponential()), [0.5, 1.5, 1.7]),
    "likelihood": observation(lambda: filtering.Likelihood(callbacks.gaussian), [0.1, 0.9, -0.3]),
    "cox": observation(lambda: cox(box()), cox_data()),
    "cox_data": Case(cox_data, mean=lambda d: filtered(cox(box()), d).mean),
    "uniform_box": Case(box, sample=lambda b: b.sample(4, rng=1)),
    "truncated_stable": Case(
        lambda: filtering.TruncatedStable(0.5, 0.25),
        increments=lambda j: cox(j).simulate(economy(), TIMES, rng=1)[1].increments,
    ),
    "norm": Case(
        lambda: filtering.Norm(2.0),
        mean=lambda n: filtered(filtering.Counts(n), [1, 0, 1]).mean,
    ),
    "unknown_signal": Case(
        unknown, sigma=lambda s: filtered(counts(), [1, 8, 2], s).parameters["sigma"]
    ),
    "result": result(lambda: filtered(counts(), [1, 5, 2], quantiles=[0.5])),
    "learning_result": result(lambda: filtered(counts(), [1, 8, 2], unknown())),
    "zakai": Case(
        lambda: filtering.zakai_density(
            processes.OrnsteinUhlenbeck(1, 0, 0.5, stats.norm()),
            counts(),
            TIMES,
            [1, 3, 2],
            [0, 0.5],
            n_paths=128,
            substeps=2,
            rng=1,
        )
    ),
}
