"""Laws on product spaces. See kernels/tensors.h."""

include "dispatch.pxi"

cdef extern from "tensors.h" nogil:
    void along_axis(
        const double *x, const double *m, Py_ssize_t outer, Py_ssize_t d, Py_ssize_t inner,
        int add, double *out,
    )


def apply(const double[::1] x, const double[:, ::1] m, Py_ssize_t outer, bint add, double[::1] out):
    """`outer` is the number of states of the components before the one that `m` acts on."""
    cdef Py_ssize_t d = m.shape[0]
    with nogil:
        along_axis(&x[0], &m[0, 0], outer, d, x.shape[0] // (outer * d), add, &out[0])
