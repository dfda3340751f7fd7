"""Walks over a tree of groups, in which each group comes after its parent. The root's is -1."""

from libc.math cimport INFINITY
from libc.stdlib cimport qsort

import numpy as np


ctypedef struct Ranked:
    double key
    Py_ssize_t place


def rooms(const Py_ssize_t[::1] parents, const double[:, ::1] least, const double[:, ::1] shares):
    """Return (groups, pieces): what of `least` the ancestors leave, when each takes its share."""
    result = np.empty((least.shape[0], least.shape[1]))
    cdef double[:, ::1] room = result, total = np.empty_like(result)
    cdef Py_ssize_t g, k
    cdef double above
    with nogil:
        for g in range(least.shape[0]):
            for k in range(least.shape[1]):
                above = total[parents[g], k] if parents[g] >= 0 else 0
                room[g, k] = max(least[g, k] - above, 0)
                total[g, k] = above + shares[g, k] * room[g, k]
    return result


def net_slopes(
    const Py_ssize_t[::1] parents, const double[:, ::1] shares, const double[:, :, :] per_rate
):
    """Return `per_rate` (quotes, groups, pieces) with the descendants' loss of room counted."""
    result = np.zeros((per_rate.shape[0], per_rate.shape[1], per_rate.shape[2]))
    cdef double[:, :, ::1] net = result
    cdef Py_ssize_t c, g, k
    cdef double below
    with nogil:
        for c in range(net.shape[0]):
            for g in range(net.shape[1] - 1, -1, -1):
                for k in range(net.shape[2]):
                    below = net[c, g, k]
                    net[c, g, k] += per_rate[c, g, k]
                    if parents[g] >= 0:
                        net[c, parents[g], k] += below - net[c, g, k] * shares[g, k]
    return result


cdef int falling(const void *a, const void *b) noexcept nogil:
    cdef Ranked x = (<const Ranked *>a)[0], y = (<const Ranked *>b)[0]
    if x.key != y.key:
        return -1 if x.key > y.key else 1
    return -1 if x.place < y.place else 1


def best_order(
    const Py_ssize_t[::1] group, const double[:, ::1] keys, const double[:, ::1] exposed,
    Py_ssize_t size,
):
    """Return `group` sorted by one column of `keys`, for a split after `size` names.

    That column leaves the most of `exposed` (names, pieces) usable, when each part can use only the
    least among its members on each piece.
    """
    cdef Py_ssize_t n = group.shape[0], c, i, k
    result = np.empty(n, np.intp)
    cdef Py_ssize_t[::1] best = result
    cdef double[::1] space = np.empty(2 * n)
    cdef Ranked *ranked = <Ranked *>&space[0]
    cdef double most = -INFINITY, usable, first, rest
    with nogil:
        for c in range(keys.shape[1]):
            for i in range(n):
                ranked[i] = Ranked(keys[group[i], c], i)
            qsort(ranked, n, sizeof(Ranked), falling)
            usable = 0
            for k in range(exposed.shape[1]):
                first = rest = INFINITY
                for i in range(size):
                    first = min(first, exposed[group[ranked[i].place], k])
                for i in range(size, n):
                    rest = min(rest, exposed[group[ranked[i].place], k])
                usable += size * first + (n - size) * rest
            if usable > most or c == 0:
                most = usable
                for i in range(n):
                    best[i] = group[ranked[i].place]
    return result
