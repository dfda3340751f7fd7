"""Generators by scenario and step, and their products."""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints, check_size
from .._native import chains
from ._generators import SLACK, valid_generators

_MOST_IN_LANES = 40  # states; beyond, one matrix at a time through BLAS is faster
_TRUNCATION = 2e-14  # the relative error allowed in any entry of one exponential
_CALL_WORK = 4e7  # steps x states^3 in one native call for one scenario: Ctrl-C waits for it


class Batch(NamedTuple):
    """Generators (scenarios, steps, d, d), or weighted sums of fixed ones.

    In the second form `matrices` is (1, terms, d, d) and `weights` is (steps, terms, scenarios).
    """

    matrices: Floats
    weights: Floats | None = None

    @property
    def n(self) -> int:
        return len(self.matrices) if self.weights is None else self.weights.shape[2]

    def dense(self) -> Floats:
        if self.weights is None:
            return self.matrices
        return np.tensordot(self.weights.transpose(2, 0, 1), self.matrices[0], 1)

    def products(self, index: Ints, widths: Floats, marks: Ints) -> Floats:
        """Return (scenarios, marks, d, d): the products of the first ``marks[m]`` factors.

        Factor f is the exponential of step ``index[f]``'s generator over ``widths[f]`` years.
        """
        d = self.matrices.shape[-1]
        check_size(self.n * len(marks) * d * d, "the transition matrices")
        out = np.empty((self.n, len(marks), d, d))
        if not len(index):
            out[:] = np.eye(d)
        elif d > _MOST_IN_LANES:
            _products_by_blas(self.dense(), index, widths, marks, out)
        elif len(index) * (d + 4) ** 3 > _CALL_WORK:
            # P(a, c) = P(a, b) P(b, c), so a long product splits into calls that Ctrl-C can end.
            half = len(index) // 2
            early = marks <= half
            first = self.products(index[:half], widths[:half], np.append(marks[early], half))
            out[:, early] = first[:, :-1]
            if not early.all():
                rest = self.products(index[half:], widths[half:], marks[~early] - half)
                out[:, ~early] = first[:, -1:] @ rest
        elif not chains.multiply(*self, index, widths, marks, _plans(d), SLACK, out):
            raise NotGenerators("a rate is past the limit of 1e100 a year")
        return out

    def between(self, edges: Floats, s: float, times: Floats) -> Floats:
        """Return P(s, t) for increasing `times`, where step k holds from ``edges[k]``."""
        # P(s, t) is multiplied up from s. The shortcut P(0, s)^-1 P(0, t) fails: the inverse grows
        # exponentially with s, and takes the accuracy with it.
        cuts = np.unique(np.concatenate(([s], times, edges[(edges > s) & (edges < times[-1])])))
        n_steps = self.matrices.shape[1] if self.weights is None else len(self.weights)
        index = edges[1:n_steps].searchsorted(cuts[:-1], "right")
        return self.products(index, np.diff(cuts), cuts.searchsorted(times))


class NotGenerators(ValueError):
    """The kernel met a matrix that is not a generator."""


def exponentials(generators: Floats, widths: Floats) -> Floats:
    """Return the product over each row of `generators` (n, K, d, d), with `widths` (n, K)."""
    # The kernel takes one set of widths for all scenarios, so these go into the generators.
    scaled = Batch(np.ascontiguousarray(generators * widths[..., None, None]))
    n_steps = generators.shape[1]
    return scaled.products(np.arange(n_steps), np.ones(n_steps), np.array([n_steps]))[:, 0]


@cache
def _plans(d: int) -> Floats:
    """Return rows (reach, powers, blocks, squarings), each the farthest-reaching for its cost.

    An entry may need d - 1 jumps, and the shift adds a Poisson number of idle ones with mean
    `reach`. The series drops the cases in which more than its degree of them fall in one of the
    2^squarings parts of the step. That chance bounds the entry's relative error.
    """
    # With s squarings, idle jumps of mean x in one part, and m = degree + 1, the bound is
    #   2^s sum_i C(d - 1, i) 2^(-s i) x^(m - i) / (m - i)!:
    # in any of the 2^s parts, i of the real jumps fall together with m - i or more idle ones.
    reaches = 2.0 ** np.arange(-30, 2.1, 0.25)  # of one part
    best: dict[int, tuple[float, int, int, int]] = {}
    for powers, blocks in ((2, 2), (3, 2), (3, 3), (4, 3), (4, 4), (5, 4), (5, 5), (6, 5), (6, 6)):
        too_many = powers * blocks + 1
        for squarings in range(d.bit_length() + 2):
            chance = sum(
                math.comb(d - 1, i) * 2.0 ** (squarings * (1 - i)) * reaches ** (too_many - i)
                / math.factorial(too_many - i)
                for i in range(min(d - 1, too_many) + 1)
            )  # fmt: skip
            if len(good := reaches[chance <= _TRUNCATION]):
                plan = good[-1] * 2**squarings, powers, blocks, squarings
                cost = powers + blocks + squarings
                best[cost] = max(best.get(cost, plan), plan)
    return np.array([best[cost] for cost in sorted(best)])


def _products_by_blas(
    matrices: Floats, index: Ints, widths: Floats, marks: Ints, out: Floats
) -> None:
    for generators, results in zip(matrices, out, strict=True):
        product = np.eye(out.shape[-1])
        for m, (first, last) in enumerate(pairwise([0, *marks])):
            for f in range(first, last):
                product = product @ _exponential(generators[index[f]], widths[f])
            results[m] = product / product.sum(axis=1, keepdims=True)


def _exponential(generator: Floats, width: float) -> Floats:
    """The kernel's method (see csrc/kernels/products.h) for one large matrix."""
    # exp(Q h) = exp(-c) exp(Q h + c I), where c = `reach` is the largest exit rate times h. The
    # shifted matrix is non-negative, so nothing cancels and small entries keep their relative
    # accuracy, which a Padé approximant loses. Normalising the rows supplies exp(-c).
    try:
        a = valid_generators(generator, lambda: "a generator") * width
    except ValueError as error:
        raise NotGenerators(*error.args) from None
    eye, plans, reach = np.eye(len(a)), _plans(len(a)), -a.diagonal().min()
    covered, n_powers, n_blocks, squarings = plans[
        np.argmax(plans[:, 0] >= min(reach, plans[-1, 0]))
    ]
    squarings = int(squarings) + math.ceil(math.log2(max(reach / covered, 1.0)))
    powers = [eye, (a + reach * eye) / 2.0**squarings]
    while len(powers) <= n_powers:
        powers.append(powers[-1] @ powers[1])
    # Paterson and Stockmeyer: the series in blocks, by Horner's rule in the highest power.
    step = len(powers) - 1
    p = eye / float(math.factorial(step * int(n_blocks)))
    for block in reversed(range(int(n_blocks))):
        p = p @ powers[step]
        for j in range(step):
            p += powers[j] / float(math.factorial(block * step + j))
    for _ in range(squarings):
        p = p @ p
        # Each squaring would double any error in a row's sum.
        p /= p.sum(axis=1, keepdims=True)
    return p / p.sum(axis=1, keepdims=True)
