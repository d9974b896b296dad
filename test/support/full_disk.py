"""A disk on which no file can grow."""

import contextlib
import resource


@contextlib.contextmanager
def full_disk(pid=0):
    """For that process, or by default for this one."""
    limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        yield
    finally:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)
