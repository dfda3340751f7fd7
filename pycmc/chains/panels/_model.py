"""What is fitted: the moves, what acts on them, and how states are seen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._checks import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Model:
    """log rate[r] = sum over c of coefficients[r, c] x[c], with x = (1, covariates, later pieces).

    The parameters are the coefficients that `acts` marks, for centred and scaled covariates, and
    then the log odds of each error against the true state.

    A visit has a code: one for each state, then the censored sets, then one for "not seen". A
    subject's first visit has its code plus the number of codes.
    """

    states: tuple[str, ...]
    moves: Ints  # (2, moves): from and to
    exact: Bools  # (d,)
    sets: Floats  # (codes, d): 1 for the states that a code stands for
    errors: Ints  # (2, errors): true and seen
    initial: Floats | None
    covariates: tuple[str, ...]
    centre: Floats
    scale: Floats
    breaks: Floats
    acts: Bools  # (moves, columns of x)

    @cached_property
    def n_coefficients(self) -> int:
        return int(self.acts.sum())

    @cached_property
    def absorbing(self) -> Bools:
        return ~np.isin(np.arange(len(self.states)), self.moves[0])

    @cached_property
    def unseen(self) -> Floats:
        """1 for the moves that can happen between visits without a row of their own."""
        return 1.0 - (self.exact & ~self.absorbing)[self.moves[1]]

    @cached_property
    def terms(self) -> list[str]:
        return [*self.covariates, *(f"after {t:g}" for t in self.breaks)]

    def move_name(self, r: int | np.integer) -> str:
        return " -> ".join(self.states[k] for k in self.moves[:, r])

    def design(self, covariates: Floats, times: Floats) -> Floats:
        """Return x, (n, columns), for the moments just after `times`."""
        piece = np.searchsorted(self.breaks, times, "right")
        later = piece[:, None] == np.arange(1, len(self.breaks) + 1)
        return np.column_stack(
            (np.ones(len(times)), (covariates - self.centre) / self.scale, later)
        )

    def coefficients(self, theta: Floats) -> Floats:
        full = np.zeros(self.acts.shape)
        full[self.acts] = theta[: self.n_coefficients]
        return full

    def generators(self, theta: Floats, x: Floats) -> Floats:
        """Return (n, d, d) for the rows of `x`."""
        d = len(self.states)
        q = np.zeros((len(x), d, d))
        with np.errstate(over="ignore"):
            q[:, self.moves[0], self.moves[1]] = np.exp(x @ self.coefficients(theta).T)
        q[:, range(d), range(d)] = -q.sum(axis=2)
        return q

    def confusion(self, theta: Floats) -> Floats:
        """Return the chance of seeing each state (column), by the true one."""
        odds = np.eye(len(self.states))
        odds[self.errors[0], self.errors[1]] = np.exp(theta[self.n_coefficients :].clip(max=300))
        return odds / odds.sum(axis=1, keepdims=True)

    def confusion_slopes(self, theta: Floats) -> Floats:
        """Return the derivatives of `confusion` by the log odds: (errors, d, d)."""
        e = self.confusion(theta)
        slopes = np.zeros((self.errors.shape[1], *e.shape))
        for slope, true, seen in zip(slopes, *self.errors, strict=True):
            slope[true] = e[true, seen] * ((np.arange(len(e)) == seen) - e[true])
        return slopes

    def evidence(self, theta: Floats) -> Floats:
        """Return the weight that each code gives to each true state: (2 codes, d)."""
        later = self.sets @ self.confusion(theta).T
        return np.vstack((later, self.sets if self.initial is None else later * self.initial))

    def evidence_slopes(self, theta: Floats) -> Floats:
        """Return the derivatives of `evidence` by the log odds: (errors, 2 codes, d)."""
        later = self.sets @ self.confusion_slopes(theta).transpose(0, 2, 1)
        return np.hstack((later, later * (0.0 if self.initial is None else self.initial)))
