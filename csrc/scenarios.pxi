# The combinations of shock counts that matter. See credit/_engine/scenarios.py.

from libc.math cimport exp, expm1, lgamma, log
from libc.string cimport memcpy

import numpy as np


cdef Py_ssize_t last_count(double mean, double tolerance) noexcept nogil:
    """Return the count past which the Poisson law is under the tolerance."""
    cdef Py_ssize_t k = <Py_ssize_t>mean + 1
    while k * log(max(mean, 1e-300)) - mean - lgamma(k + 1) >= log(tolerance):
        k += 1
    return k - 1


def count_laws(const double[:, :] means, const unsigned char[::1] full, double tolerance):
    """Return (shocks, 2, counts, dates): the law of each count, and of that count plus one.

    A `full` shock counts 0 or 1, since only its first arrival matters.
    """
    cdef Py_ssize_t j, k, t, n_dates = means.shape[1], n_counts
    cdef double largest = 0, mean
    for j in range(means.shape[0]):
        for t in range(n_dates):
            if not full[j]:
                largest = max(largest, means[j, t])
    n_counts = last_count(largest, tolerance) + 2
    result = np.zeros((means.shape[0], 2, n_counts, n_dates))
    cdef double[:, :, :, ::1] laws = result
    with nogil:
        for j in range(means.shape[0]):
            for t in range(n_dates):
                mean = max(means[j, t], 0.0)
                laws[j, 0, 0, t] = exp(-mean)
                if full[j]:
                    laws[j, 0, 1, t], laws[j, 1, 1, t] = -expm1(-mean), 1
                    continue
                for k in range(1, n_counts):
                    laws[j, 1, k, t] = laws[j, 0, k - 1, t]
                    if mean < 500:
                        laws[j, 0, k, t] = laws[j, 1, k, t] * (mean / k)
                    else:  # exp(-mean) underflows
                        laws[j, 0, k, t] = exp(k * log(mean) - mean - lgamma(k + 1))
    return result


def likely_counts(
    const double[:, :, ::1] peaks, double tolerance, bint one_more, Py_ssize_t most
):
    """Return (scenarios, shocks): the combinations whose bound passes the tolerance.

    `peaks` (shocks, 2, counts) are the largest of `count_laws` over the dates. Their product bounds
    a combination's probability, and only falls as shocks are added, so pruning early is safe.
    Returns None past `most` combinations.
    """
    cdef Py_ssize_t n = peaks.shape[0], j = 0, k, found = 0, tries = 0
    cdef Py_ssize_t[::1] at = np.full(n, -1, np.intp)
    cdef Py_ssize_t[:, ::1] counts
    # Bounds on the probability of the counts before shock j, without and with one more arrival.
    cdef double[:, ::1] bound = np.zeros((n + 1, 2))
    counts = result = np.empty((512, n), np.intp)
    bound[0, 0] = 1
    while j >= 0:
        k = at[j] = at[j] + 1
        tries += 1
        if k == peaks.shape[2]:
            at[j] = -1
            j -= 1
            continue
        bound[j + 1, 0] = bound[j, 0] * peaks[j, 0, k]
        bound[j + 1, 1] = max(bound[j, 1] * peaks[j, 0, k], one_more * bound[j, 0] * peaks[j, 1, k])
        if found > most or tries > 5000 * most:
            return None
        if max(bound[j + 1, 0], bound[j + 1, 1]) < tolerance:
            continue
        if j < n - 1:
            j += 1
            continue
        if found == counts.shape[0]:
            counts = result = np.concatenate((result, result))
        for k in range(n):
            counts[found, k] = at[k]
        found += 1
    return result[:found]


def scenario_weights(
    const double[:, :, :, ::1] laws, const Py_ssize_t[:, ::1] counts, Py_ssize_t n_weightings
):
    """Return (weightings, scenarios, dates). Weighting 1 + j has one more arrival of shock j."""
    cdef Py_ssize_t m, s, j, t, n_dates = laws.shape[3]
    cdef const double *factor
    cdef double *row
    result = np.empty((n_weightings, counts.shape[0], n_dates))
    cdef double[:, :, ::1] weights = result
    with nogil:
        for m in range(n_weightings):
            for s in range(counts.shape[0]):
                row = &weights[m, s, 0]
                memcpy(row, &laws[0, m == 1, counts[s, 0], 0], n_dates * sizeof(double))
                for j in range(1, counts.shape[1]):
                    factor = &laws[j, m == j + 1, counts[s, j], 0]
                    for t in range(n_dates):
                        row[t] *= factor[t]
    return result


def scenario_chances(const double[:, ::1] hits, const Py_ssize_t[:, ::1] counts):
    """Return (2, scenarios, names): the chances to be hit and to be spared by all the arrivals."""
    cdef Py_ssize_t s, i, j, k, n = hits.shape[1], n_shocks = hits.shape[0], last
    result = np.empty((2, counts.shape[0], n))
    cdef double[:, :, ::1] out = result
    # The chances after the arrivals of the shocks before j. In `likely_counts`' order, most
    # scenarios are the one before with one more arrival.
    cdef double[:, :, ::1] before = np.zeros((n_shocks + 1, 2, n))
    cdef double *struck
    cdef double *spared
    cdef const double *hit
    before[0, 1] = 1
    with nogil:
        for s in range(counts.shape[0]):
            last = 0
            while s and last < n_shocks - 1 and counts[s, last] == counts[s - 1, last]:
                last += 1
            for j in range(last, n_shocks):
                struck, spared, hit = &before[j + 1, 0, 0], &before[j + 1, 1, 0], &hits[j, 0]
                k = counts[s, j]
                if s and j == last and k >= counts[s - 1, j]:
                    k -= counts[s - 1, j]
                else:
                    memcpy(struck, &before[j, 0, 0], 2 * n * sizeof(double))
                for _ in range(k):
                    for i in range(n):
                        struck[i] += spared[i] * hit[i]
                        spared[i] *= 1 - hit[i]
            memcpy(&out[0, s, 0], &before[n_shocks, 0, 0], n * sizeof(double))
            memcpy(&out[1, s, 0], &before[n_shocks, 1, 0], n * sizeof(double))
    return result
