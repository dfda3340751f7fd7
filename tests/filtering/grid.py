"""Exact filters and smoothers on a grid.

An interval is a matrix: the chance of going from point i to point j, times the datum's likelihood.
"""

import numpy as np
from scipy import stats

X = np.linspace(-3, 3, 121)


def normal_moves(centres, scale, x=X):
    moves = np.exp(-0.5 * ((x - centres[:, None]) / np.reshape(scale, (-1, 1))) ** 2)
    return moves / moves.sum(axis=1, keepdims=True)


def ou_moves(speed, level, sigma, h):
    scale = sigma * np.sqrt(-np.expm1(-2 * speed * h) / (2 * speed))
    return normal_moves(level + (X - level) * np.exp(-speed * h), scale)


def poisson(count, mean):
    return 1.0 if np.isnan(count) else stats.poisson.pmf(count, mean)


def smoothed(start, intervals):
    """Return the law at each time given all the data, (times, points), and the log-likelihood."""
    forward, backward = [start / start.sum()], [np.ones(len(start))]
    for matrix in intervals:
        forward.append(forward[-1] @ matrix)
    for matrix in intervals[:0:-1]:
        backward.insert(0, matrix @ backward[0])
    return np.array(forward[1:]) * backward / forward[-1].sum(), np.log(forward[-1].sum())


def moments(laws, x=X):
    mean = laws @ x
    return mean, np.sqrt(laws @ x**2 - mean**2)
