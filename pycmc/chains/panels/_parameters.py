"""From the parameters of the search to the figures that users read."""

from functools import partial
from typing import Any

import numpy as np

from ..._checks import Floats, number
from ..chain import MarkovChain
from ._model import Model
from ._search import Optimum


def design_at(model: Model, values: list[Any], time: float) -> Floats:
    """Return x just after `time`, for covariates that are numbers or functions of time."""
    now = [
        number(value(time) if callable(value) else value, f"the covariate {name!r}")
        for name, value in zip(model.covariates, values, strict=True)
    ]
    return model.design(np.array([now]), np.array([time]))[0]


def chain_at(model: Model, theta: Floats, values: list[Any], initial: Any) -> MarkovChain:
    at = partial(_generator, model, theta, values)
    if any(map(callable, values)):
        return MarkovChain(at, model.states, initial, breaks=model.breaks)
    if not len(model.breaks):
        return MarkovChain(at(0.0), model.states, initial)
    pieces = np.array([at(t) for t in (0.0, *model.breaks)])
    return MarkovChain(
        (np.append(model.breaks, model.breaks[-1] + 1), pieces), model.states, initial
    )


def _generator(model: Model, theta: Floats, values: list[Any], time: float) -> Floats:
    return model.generators(theta, design_at(model, values, time)[None])[0]


def rate_slopes(model: Model, x: Floats) -> Floats:
    """Return the matrix that takes the parameters to the log rates at `x`."""
    move, column = np.nonzero(model.acts)
    slopes = np.zeros((len(model.acts), len(move) + model.errors.shape[1]))
    slopes[move, np.arange(len(move))] = x[column]
    return slopes


def effects(model: Model) -> tuple[list[str], Floats]:
    """Return the hazard ratios' names, and the matrix that gives their logarithms."""
    units = np.diag(1 / np.concatenate(([1.0], model.scale, np.ones(len(model.breaks)))))
    names, rows = [], [rate_slopes(model, units[0])[:0]]
    for c, term in enumerate(model.terms, 1):
        names += [f"{term} on {model.move_name(r)}" for r in np.flatnonzero(model.acts[:, c])]
        rows.append(rate_slopes(model, units[c])[model.acts[:, c]])
    return names, np.vstack(rows)


def confusion_slopes(model: Model, theta: Floats) -> Floats:
    """Return the derivatives of the misclassification matrix: (d, d, parameters)."""
    slopes = model.confusion_slopes(theta).transpose(1, 2, 0)
    return np.pad(slopes, ((0, 0), (0, 0), (model.n_coefficients, 0)))


def table(model: Model, best: Optimum) -> tuple[list[str], Floats, Floats]:
    """Return the names, logarithms and their errors of the rates, hazard ratios and errors."""
    base = rate_slopes(model, design_at(model, [0.0] * len(model.covariates), -np.inf))
    names, ratios = effects(model)
    linear, (true, seen) = np.vstack((base, ratios)), model.errors
    chances = model.confusion(best.theta)[true, seen]
    curved = confusion_slopes(model, best.theta)[true, seen] / chances[:, None]
    return (
        [f"rate {model.move_name(r)}" for r in range(len(base))]
        + [f"hazard ratio of {name}" for name in names]
        + [f"chance of {model.states[i]} seen as {model.states[j]}" for i, j in model.errors.T],
        np.concatenate((linear @ best.theta, np.log(chances))),
        best.errors(np.vstack((linear, curved))),
    )
