# How many names a shock hits, and which ones given how many. See credit/hedging/hit_sets.py.

from libc.string cimport memset

import numpy as np

cdef double TINY = 1e-100  # smaller chances are dropped, so that no product underflows


cdef class HitCounts:
    """The laws of the number hit among all the names, in each half of them, and so on down.

    The law for names `low` to `high` starts at ``laws[level, 2 * low]``.
    """

    cdef double[:, ::1] laws
    cdef readonly object law

    def __init__(self, const double[::1] hits):
        n = len(hits)
        self.laws = laws = np.zeros((n.bit_length() + 1, 2 * n))
        with nogil:
            self.fill(&hits[0], 0, 0, hits.shape[0])
        self.law = laws[0, :n + 1]

    def sets(self, const Py_ssize_t[::1] sizes, const double[:, ::1] uniforms):
        """Return (sizes, names): independent hits, given that there are so many."""
        result = np.zeros_like(uniforms, dtype=bool)
        cdef unsigned char[:, ::1] out = result.view(np.uint8)
        cdef Py_ssize_t s
        with nogil:
            for s in range(sizes.shape[0]):
                self.share_out(sizes[s], 0, 0, out.shape[1], &uniforms[s, 0], &out[s, 0])
        return result

    cdef void fill(
        self, const double *hits, int level, Py_ssize_t low, Py_ssize_t high
    ) noexcept nogil:
        cdef Py_ssize_t i, j, middle = (low + high) // 2
        cdef double *law = &self.laws[level, 2 * low]
        cdef const double *right
        cdef double left
        if middle == low:
            law[0], law[1] = 1 - hits[low], hits[low]
        else:
            self.fill(hits, level + 1, low, middle)
            self.fill(hits, level + 1, middle, high)
            right = &self.laws[level + 1, 2 * middle]
            for i in range(middle - low + 1):
                left = self.laws[level + 1, 2 * low + i]
                if left > 0:
                    for j in range(high - middle + 1):
                        law[i + j] += left * right[j]
        for i in range(high - low + 1):
            if law[i] < TINY:
                law[i] = 0

    cdef void share_out(
        self,
        Py_ssize_t size,
        int level,
        Py_ssize_t low,
        Py_ssize_t high,
        const double *uniforms,
        unsigned char *out,
    ) noexcept nogil:
        """Draw how many of `size` hits fall in each half, by the uniform at their border."""
        if size == 0 or size == high - low:
            memset(out + low, 1, size)
            return
        cdef Py_ssize_t k, middle = (low + high) // 2, taken = max(size - (high - middle), 0)
        cdef const double *left = &self.laws[level + 1, 2 * low]
        cdef const double *right = &self.laws[level + 1, 2 * middle]
        cdef double chance, rest = uniforms[middle] * self.laws[level, 2 * low + size]
        for k in range(taken, min(size, middle - low) + 1):
            chance = left[k] * right[size - k]
            if chance > 0:
                taken, rest = k, rest - chance
                if rest < 0:
                    break
        self.share_out(taken, level + 1, low, middle, uniforms, out)
        self.share_out(size - taken, level + 1, middle, high, uniforms, out)
