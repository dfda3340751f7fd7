"""The instruction set that the kernels run on: the best one, unless PYCMC_SIMD names another."""

from cpython.pycapsule cimport PyCapsule_New

import os

cdef extern from "dispatch.h":
    int best_variant()

supported = ("baseline", "avx2", "avx512")[:best_variant() + 1]

cdef int variant = 0
setting = PyCapsule_New(&variant, NULL, NULL)


def current():
    return supported[variant]


def use(name):
    global variant
    if name not in supported:
        raise ValueError(
            f"PYCMC_SIMD is {name!r}, but this machine and build support {', '.join(supported)}"
        )
    variant = supported.index(name)


use(os.environ.get("PYCMC_SIMD") or supported[best_variant()])
