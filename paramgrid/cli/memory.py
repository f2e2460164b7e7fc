"""Knowing a lack of memory in its disguises, and what a command's user can do about it."""

import errno
import mmap
import sys

import click

_MEGABYTE = 1 << 20
# With less address space, OpenBLAS ends the process as it loads, or tries again for ever.
_LEAST = 400 * _MEGABYTE
_LARGEST_LIBRARY = 256 * _MEGABYTE  # LLVM, with room to spare
_SAVINGS = {
    "jobs": "fewer `jobs`",
    "k": "fewer `k`",
    "grid": "a smaller `grid`",
    "columns": "fewer `columns`",
}


def _limit() -> int | None:
    """The bytes of address space that `ulimit -v` or a cluster's scheduler allows."""
    if sys.platform != "linux":
        return None
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def require_room_to_start() -> None:
    if (limit := _limit()) and limit < _LEAST:
        raise MemoryError


def is_lack_of_memory(error: Exception) -> bool:
    """Near the limit, a library fails to load or a thread to start, and neither says why."""
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    if not (limit := _limit()) or not isinstance(error, ImportError | OSError | RuntimeError | SystemError):
        return False
    try:
        mmap.mmap(-1, min(limit, _LARGEST_LIBRARY)).close()
    except (OSError, MemoryError):
        return True
    return False


def memory_advice(command: click.Command) -> str:
    """One line, which names only options that the command has."""
    limit, names = _limit(), {parameter.name for parameter in command.params}
    if limit:
        mend = f"raise the limit of {limit // _MEGABYTE} MB on this process (ulimit -v)"
    else:
        mend = "ask for more, or close other programs"
    savings = [saving for name, saving in _SAVINGS.items() if name in names]
    if savings and not (limit and limit < _LEAST):
        mend += f", or try {' or '.join(savings)}"
    return f"not enough memory for {command.name}; {mend}"
