# Points this module's PICK at the one setting that pycmc._native.cpu holds.

from cpython.pycapsule cimport PyCapsule_GetPointer

from pycmc._native.cpu import setting

cdef extern from *:
    """
    static const int *pycmc_variant;
    """
    const int *pycmc_variant

pycmc_variant = <const int *>PyCapsule_GetPointer(setting, NULL)
