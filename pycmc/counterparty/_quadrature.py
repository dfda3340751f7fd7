"""Gauss rules on panels that grow away from where a function changes fast."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._checks import Floats


@cache
def gauss(order: int) -> Floats:
    """Return (2, order): the nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return np.array([(nodes + 1) / 2, weights / 2])


class Panels(NamedTuple):
    edges: Floats
    order: int

    @classmethod
    def graded(
        cls, length: float, first: float, longest: float, order: int, cuts: Floats
    ) -> "Panels":
        """Return panels from 0 to `length` that double from `first` up to `longest`."""
        edges, width = [0.0], min(first, longest)
        while edges[-1] + 1.3 * width < length:
            edges.append(edges[-1] + width)
            width = min(2 * width, longest)
        inner = cuts[(cuts > 1e-9 * length) & (cuts < length * (1 - 1e-9))]
        return cls(
            np.union1d([*edges, length], inner) if len(inner) else np.array([*edges, length]), order
        )

    def rule(self) -> tuple[Floats, Floats]:
        widths, (nodes, weights) = np.diff(self.edges)[:, None], gauss(self.order)
        return (self.edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()

    def interpolation(self, points: Floats) -> Floats:
        """Return (points, nodes): the matrix that takes values at the nodes to `points`."""
        panel = self.edges[1:-1].searchsorted(points)
        place = (points - self.edges[panel]) / np.diff(self.edges)[panel]
        return lagrange(
            gauss(self.order)[0], place, panel * self.order, (len(self.edges) - 1) * self.order
        )


def lagrange(nodes: Floats, places: Floats, first: np.ndarray, size: int) -> Floats:
    """Return (places, size): each row has its place's weights on `nodes`, from column `first`."""
    # The barycentric form, which is stable. A place on a node gets a tiny gap, and so all weight.
    gaps = places[:, None] - nodes
    gaps[gaps == 0] = 1e-30
    weights = 1 / (gaps * (nodes[:, None] - nodes + np.eye(len(nodes))).prod(axis=1))
    matrix = np.zeros((len(places), size))
    columns = first[:, None] + np.arange(len(nodes))
    matrix[np.arange(len(places))[:, None], columns] = weights / weights.sum(axis=1, keepdims=True)
    return matrix
