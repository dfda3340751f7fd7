"""Compiled kernels. Callers check the arguments; the sources are in csrc/."""
