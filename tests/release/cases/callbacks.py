"""A user's own functions, which pickles refer to by name."""

import numpy as np


def ageing(t):
    rate = 0.1 * np.exp(0.2 * t)
    return [[-rate - 0.02, rate, 0.02], [0.3, -0.3 - rate, rate], [0, 0, 0]]


def driven(t, y):
    return np.exp(y)[:, None, None] * np.array([[-0.3, 0.3], [0.1, -0.1]])


def pull(t, y):
    return -y


def shake(t, y):
    return 0.3 + 0 * y


def origin(n, rng):
    return np.zeros(n)


def stride(x, t, dt, rng):
    return x + dt * np.cos(x + t)


def gaussian(x, datum, t, dt):
    return -0.5 * (x - datum) ** 2


def damped(t, ahead, levels, values):
    return 0.2 * values / (1 + ahead)
