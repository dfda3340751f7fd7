cdef extern from "dispatch.h":
    ctypedef struct Stream:
        unsigned long long key
        unsigned int first, step, channel


cdef inline Stream as_stream(source):
    """Convert a pycmc._random.Stream."""
    return Stream(source.key, source.first, source.step, source.channel)
