"""Random numbers and steps of diffusions. See kernels/processes.h."""

include "dispatch.pxi"
include "stream.pxi"

cdef extern from "processes.h" nogil:
    enum:
        ORNSTEIN_UHLENBECK, SQUARE_ROOT, GEOMETRIC

    void fill_random(const Stream *stream, int normal, Py_ssize_t n_rows, Py_ssize_t n, double *out)
    void diffuse(
        int kind, const double *parameters, Py_ssize_t n_sets, double step, const Stream *stream,
        const double *normals, const double *x, Py_ssize_t n, double *out,
    )

OU, CIR, GBM = ORNSTEIN_UHLENBECK, SQUARE_ROOT, GEOMETRIC


def fill(source, bint normal, double[:, ::1] out):
    cdef Stream stream = as_stream(source)
    with nogil:
        fill_random(&stream, normal, out.shape[0], out.shape[1], &out[0, 0])


def advance(
    int kind,
    const double[:, ::1] parameters,
    double step,
    source,
    const double[::1] normals,
    const double[::1] x,
    double[::1] out,
):
    cdef Stream stream = as_stream(source)
    cdef const double *given = NULL
    if normals is not None:
        given = &normals[0]
    with nogil:
        diffuse(
            kind, &parameters[0, 0], parameters.shape[1], step, &stream, given, &x[0], x.shape[0],
            &out[0],
        )
