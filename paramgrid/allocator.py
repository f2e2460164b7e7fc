"""Settings of the C library's allocator, for processes that are ours alone."""

import ctypes
import sys

_MALLOC = {-1: 1 << 28, -3: 1 << 25, -8: 1}  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD in bytes; M_ARENA_MAX


def reuse_memory() -> None:
    """glibc hands each large array back to the system, which then has to clear fresh pages for the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting, size in _MALLOC.items():
            mallopt(setting, size)
