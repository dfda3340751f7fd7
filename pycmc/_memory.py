"""How much more memory this process is allowed, where something caps it."""

import math
import sys
from contextlib import suppress
from pathlib import Path


def room() -> float:
    """Return the bytes left under `ulimit -v` or a container's limit; inf if neither is known."""
    if sys.platform != "linux":
        return math.inf
    import resource

    left = math.inf
    with suppress(OSError, ValueError):  # no such file, or a limit of 'max'
        pages = Path("/proc/self/statm").read_text().split()
        mapped, resident = (int(count) * resource.getpagesize() for count in pages[:2])
        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            left = cap - mapped
        left = min(left, int(Path("/sys/fs/cgroup/memory.max").read_text()) - resident)
    return max(left, 0)
