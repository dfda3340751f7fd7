"""Random numbers and steps of diffusions. See kernels/processes.h."""

include "dispatch.pxi"
include "stream.pxi"

cdef extern from "processes.h" nogil:
    enum:
        ORNSTEIN_UHLENBECK, SQUARE_ROOT, GEOMETRIC, MOST_REGIMES

    ctypedef struct Regimes:
        Py_ssize_t n_regimes, d, n_sets
        int by_norm
        const double *parameters

    void switch_regimes(
        const Regimes *regimes, double step, Py_ssize_t n_steps, const Stream *stream,
        const double *x, Py_ssize_t n, double *out,
    )
    void fill_random(const Stream *stream, int normal, Py_ssize_t n_rows, Py_ssize_t n, double *out)
    void diffuse(
        int kind, const double *parameters, Py_ssize_t n_sets, double step, const Stream *stream,
        const double *normals, const double *x, Py_ssize_t n, double *out,
    )

OU, CIR, GBM = ORNSTEIN_UHLENBECK, SQUARE_ROOT, GEOMETRIC
MAX_REGIMES = MOST_REGIMES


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


def switch(
    Py_ssize_t n_regimes,
    bint by_norm,
    const double[:, ::1] parameters,
    double step,
    Py_ssize_t n_steps,
    source,
    const double[:, ::1] x,
    double[:, ::1] out,
):
    cdef Regimes regimes = Regimes(
        n_regimes, x.shape[0], parameters.shape[1], by_norm, &parameters[0, 0]
    )
    cdef Stream stream
    cdef const Stream *noise = NULL
    if source is not None:
        stream = as_stream(source)
        noise = &stream
    with nogil:
        switch_regimes(&regimes, step, n_steps, noise, &x[0, 0], x.shape[1], &out[0, 0])
