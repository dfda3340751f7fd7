"""Product integrals over batches of scenarios."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, as_floats, finite
from .._parallel import Workers, run, stacked
from ._batch import Batch, NotGenerators
from ._by_state import all_by_state
from ._generators import MAX_STATES, valid_generators

MAX_SPAN = 1e12
_CHUNK_WORK = 1e7  # scenarios x steps x states^3: a few milliseconds


def product_integral(generators: ArrayLike, steps: ArrayLike, workers: Workers = 1) -> Floats:
    r"""Return the transition matrix of a run of constant generators, for each scenario.

    No entry is negative, rows sum to 1, and small entries keep their relative accuracy.

    Parameters
    ----------
    generators : array_like, shape (..., K, d, d)
        Rates per year. Rows are "from", and sum to 0.
    steps : float or array_like, shape (K,)
        The years for which each generator holds.
    workers : int or Executor
        The number of threads, or -1 for all cores. The result does not depend on it.

    Returns
    -------
    ndarray, shape (..., d, d)
        The probability of each state at the end (column), by the state at the start (row).

    Notes
    -----
    For generators :math:`Q_k` and steps :math:`h_k`, the result is

    .. math:: P = e^{h_1 Q_1} e^{h_2 Q_2} \cdots e^{h_K Q_K}.

    A generator plus a multiple of the identity is non-negative, so its series and the squarings
    after it subtract nothing. The degree is chosen to bound each entry's relative error, however
    small the entry and however many jumps it takes.

    Examples
    --------
    >>> from pycmc import chains
    >>> chains.product_integral([[[-1, 1], [0, 0]], [[-2, 2], [0, 0]]], 0.5).round(4)
    array([[0.2231, 0.7769],
           [0.    , 1.    ]])
    """
    if isinstance(generators, list | tuple):
        generators = all_by_state(generators, "generators", None)[0]
    # The generators may fill most of the memory, so they are copied only if they must be.
    ready = (
        type(generators) is np.ndarray
        and generators.dtype == float
        and generators.flags.c_contiguous
    )
    q = np.require(generators, requirements="A") if ready else as_floats(generators, "generators")
    if q.ndim < 3 or q.shape[-1] != q.shape[-2] or not 1 <= q.shape[-1] <= MAX_STATES:
        raise ValueError(
            f"generators has shape {q.shape}; it must be (..., steps, d, d), "
            f"with d from 1 to {MAX_STATES:,}"
        )
    *outer, n_steps, d, _ = q.shape
    widths = finite(steps, "steps", 0.0, MAX_SPAN)
    if widths.shape not in ((), (n_steps,)):
        raise ValueError(f"steps has shape {widths.shape}; give one number or {n_steps}")
    if not q.size:
        return np.broadcast_to(np.eye(d), (*outer, d, d)).copy()
    flat = q.reshape(-1, n_steps, d, d)
    # Multiples of 8 scenarios fill the widest vectors.
    size = 8 * max(int(_CHUNK_WORK / (8 * n_steps * (d + 2) ** 3)), 1)
    chunks = [flat[first : first + size] for first in range(0, len(flat), size)]
    job = partial(_chunk, np.broadcast_to(widths, n_steps).copy())
    try:
        products = stacked(run(job, chunks, workers, "products"), len(flat), "the products")
    except NotGenerators:
        # The kernel knows only that some matrix is wrong. This finds it, and says how.
        valid_generators(q, lambda *index: f"generators{list(index)}")
        raise
    return products.reshape(*outer, d, d)


def _chunk(widths: Floats, generators: Floats) -> Floats:
    return Batch(generators).products(np.arange(len(widths)), widths, np.array([len(widths)]))[:, 0]
