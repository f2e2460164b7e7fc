"""The hidden files that outputs are first written to. Each one's name says which process writes it.

Locks would not do: many shared file systems grant them without telling the other hosts.
"""

import hashlib
import os
import re
import secrets
import socket
from contextlib import suppress
from pathlib import Path

_NAME = re.compile(r"\.partial-(?:(?P<host>\w{8})\.(?P<process>\d{1,9})\.)?\w{8}-(?P<output>.*)", re.DOTALL)
_LONGEST_NAME = 200


def this_host() -> str:
    """The same for all processes that can see each other. A container counts as a host of its own."""
    marks = [socket.gethostname()]
    with suppress(OSError):
        marks.append(os.readlink("/proc/self/ns/pid"))
    with suppress(OSError):
        marks.append(Path("/etc/machine-id").read_bytes().hex())
    return hashlib.sha256(ascii(marks).encode()).hexdigest()[:8]


def has_ended(process: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(process).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def start_time(process: int) -> int:
    """In seconds; 0 if it is not known."""
    import psutil

    try:
        return int(psutil.Process(process).create_time())
    except psutil.Error:
        return 0


def partial_name(output: str) -> str:
    """A new name, with the suffixes of `output`, for this process to write to."""
    return f".partial-{this_host()}.{os.getpid()}.{secrets.token_hex(4)}-{output[-_LONGEST_NAME:]}"


def abandoned(folder: Path, outputs: set[str], *, unsigned: bool) -> list[Path]:
    """Partial files of `outputs` whose writer has ended; with `unsigned`, also those that name no writer."""
    wanted, found = {output[-_LONGEST_NAME:] for output in outputs}, []
    for name in os.listdir(folder):
        parts = _NAME.fullmatch(name)
        if parts is None or parts["output"] not in wanted:
            continue
        gone = parts["host"] == this_host() and has_ended(int(parts["process"]))
        if gone or (unsigned and parts["host"] is None):
            found.append(folder / name)
    return found


def own_partials(folder: Path) -> list[Path]:
    """The partial files that this process has in `folder`."""
    return list(folder.glob(f".partial-{this_host()}.{os.getpid()}.*"))
