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


def _this_host() -> str:
    """The same for all processes that can see each other. A container counts as a host of its own."""
    marks = [socket.gethostname()]
    with suppress(OSError):
        marks.append(os.readlink("/proc/self/ns/pid"))
    with suppress(OSError):
        marks.append(Path("/etc/machine-id").read_bytes().hex())
    return hashlib.sha256(ascii(marks).encode()).hexdigest()[:8]


def _has_ended(process: int) -> bool:
    if os.name != "posix":  # on Windows, the signal below would end it
        return False
    try:
        os.kill(process, 0)
        state = Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()[0]
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return state == b"Z"


def partial_name(output: str) -> str:
    """A new name, with the suffixes of `output`, for this process to write to."""
    return f".partial-{_this_host()}.{os.getpid()}.{secrets.token_hex(4)}-{output[-_LONGEST_NAME:]}"


def abandoned(folder: Path, outputs: set[str], *, unsigned: bool) -> list[Path]:
    """Partial files of `outputs` whose writer has ended; with `unsigned`, also those that name no writer."""
    wanted, found = {output[-_LONGEST_NAME:] for output in outputs}, []
    for name in os.listdir(folder):
        parts = _NAME.fullmatch(name)
        if parts is None or parts["output"] not in wanted:
            continue
        gone = parts["host"] == _this_host() and _has_ended(int(parts["process"]))
        if gone or (unsigned and parts["host"] is None):
            found.append(folder / name)
    return found


def own_partials(folder: Path) -> list[Path]:
    """The partial files that this process has in `folder`."""
    return list(folder.glob(f".partial-{_this_host()}.{os.getpid()}.*"))
