import mpmath
import numpy as np

from pycmc.chains import MarkovChain


def generator(rates):
    rates = np.array(rates, dtype=float)
    index = np.arange(rates.shape[-1])
    rates[..., index, index] = 0
    rates[..., index, index] = -rates.sum(axis=-1)
    return rates


def random_generator(rng, d, *shape, scale=1.0):
    return generator(scale * rng.random((*shape, d, d)) * (rng.random((*shape, d, d)) < 0.7))


def exact_product(generators, steps):
    """The product integral in 250 digits, with the diagonals summed in that precision too."""
    with mpmath.workdps(250):
        product = mpmath.eye(len(generators[0]))
        for q, step in zip(generators, steps, strict=True):
            m = mpmath.matrix(np.maximum(q, 0).tolist())
            m -= mpmath.diag(list(m * mpmath.ones(len(q), 1)))
            product *= mpmath.expm(m * step)
        return np.array(product.tolist(), dtype=float)


def disability(age):
    """The model of Dickson, Hardy and Waters."""

    def rates(t):
        sick = 4e-4 + 3.4674e-6 * np.exp(0.138155 * (age + t))
        dead = 5e-4 + 7.5858e-5 * np.exp(0.087498 * (age + t))
        return np.array(
            [[-sick - dead, sick, dead], [0.1 * sick, -0.1 * sick - dead, dead], [0, 0, 0]]
        )

    return MarkovChain(rates, ["healthy", "sick", "dead"])
