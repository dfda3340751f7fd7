# Legs as weighted sums over dates. See credit/pricing/leg_weights.py.

from libc.math cimport exp, sqrt


def distinct_edges(const double[::1] ordered, double now, double horizon):
    """Return `now`, and the times after it up to `horizon` that differ by more than rounding."""
    result = np.empty(ordered.shape[0] + 2)
    cdef double[::1] edges = result
    cdef Py_ssize_t k, n = 1
    edges[0] = now
    for k in range(ordered.shape[0]):
        if now + 1e-10 < ordered[k] <= horizon and ordered[k] - edges[n - 1] > 1e-12:
            edges[n] = ordered[k]
            n += 1
    edges[n] = horizon
    return result[:max(n, 2)]


def steepest_root(const double[::1] events):
    """Return the largest step in ``sqrt(events + 1)``."""
    cdef Py_ssize_t k
    cdef double most = 0
    for k in range(1, events.shape[0]):
        most = max(most, sqrt(events[k] + 1) - sqrt(events[k - 1] + 1))
    return most


def dates(
    const double[::1] edges,
    const double[::1] nodes,
    const double[::1] knots,
    const double[::1] rates,
):
    """Return (3, dates): the rule's times, their discount factors, and the interval's short rate.

    Neighbouring intervals share a date, which takes the rate of the later one.
    """
    cdef Py_ssize_t inner = nodes.shape[0] - 1, n = edges.shape[0] - 1, last = knots.shape[0] - 1
    cdef Py_ssize_t j, i, piece = 0, middle = 0
    cdef double t, reached = edges[0], integral = 0
    result = np.empty((3, inner * n + 1))
    cdef double[:, ::1] out = result
    for j in range(inner * n + 1):
        i = min(j // inner, n - 1)
        t = edges[n] if j == inner * n else edges[i] + (edges[i + 1] - edges[i]) * nodes[j % inner]
        while piece < last and knots[piece] < t:
            if knots[piece] > reached:
                integral += rates[piece] * (knots[piece] - reached)
                reached = knots[piece]
            piece += 1
        while middle < last and knots[middle] < (edges[i] + edges[i + 1]) / 2:
            middle += 1
        out[0, j], out[2, j] = t, rates[middle]
        out[1, j] = exp(-integral - rates[piece] * (t - reached))
    return result


def add_weights(
    const double[:, ::1] grid,
    const double[::1] node_weights,
    const double[::1] edges,
    const double[::1] origins,
    const double[::1] coupons,
    double accruing,
    double[:, ::1] out,
):
    """Add a schedule's weights on the `dates` to `out`: the protection's, then the annuity's.

    With the discount factor D and the short rate r::

        integral of D dX = D(T) X(T) + integral of r D X dt
        integral of (t - origin) D dY over a period
            = [(t - origin) D Y] - integral of (1 - r (t - origin)) D Y dt

    The second is the premium accrued at defaults. Coupons are lost on Y at the periods' ends.
    """
    cdef Py_ssize_t inner = node_weights.shape[0] - 1, last = grid.shape[1] - 1, at = 0, period, k
    cdef double width, rate, measure, origin
    for period in range(coupons.shape[0]):
        origin = origins[period]
        if period:
            out[1, at] += accruing * (edges[period] - origin) * grid[1, at]
        while at < last and (grid[0, at] + grid[0, at + inner]) / 2 < edges[period + 1]:
            width, rate = grid[0, at + inner] - grid[0, at], grid[2, at]
            for k in range(at, at + inner + 1):
                measure = width * node_weights[k - at] * grid[1, k]
                out[0, k] += measure * rate
                out[1, k] += accruing * measure * (1 - rate * (grid[0, k] - origin))
            at += inner
        out[1, at] += coupons[period] - accruing * (edges[period + 1] - origin) * grid[1, at]
    out[0, at] += grid[1, at]
