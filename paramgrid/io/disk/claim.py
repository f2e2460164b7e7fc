"""One run at a time in a folder, with no lock: shared file systems grant those without telling other hosts.

A run works in `.work/NAME`, where the name is its own. It takes over an earlier run's work by renaming that
folder, which only one run can do. If the earlier run was only asleep, its folder is gone when it wakes, so it
can do no harm.
"""

import os
import secrets
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from paramgrid.errors import InputError
from paramgrid.io.disk.partial import has_ended, start_time, this_host

_WORK, _IDLE, _PULSE = ".work", "idle", "pulse"
_BEAT, _PATIENCE = (
    0.5,
    30.0,
)  # seconds between a run's signs of life, and without any before it counts as dead


def _pulse(work: Path) -> bytes | None:
    try:
        return (work / _PULSE).read_bytes()  # a file that is opened anew is fresh, on NFS too
    except OSError:
        return None


def _is_running(work: Path) -> bool:
    if work.name == _IDLE:
        return False
    host, process, started, *_ = work.name.split(".")
    if host == this_host() and int(process) != os.getpid():
        if has_ended(int(process)):
            return False
        if start_time(int(process)) == int(started):  # and so it is no other program with that number
            return True
    first, end = _pulse(work), time.monotonic() + _PATIENCE  # the hosts' clocks need not agree
    while time.monotonic() < end:
        time.sleep(_BEAT)
        if _pulse(work) != first:
            return True
    return False


def _take(folder: Path) -> Path:
    name = f"{this_host()}.{os.getpid()}.{start_time(os.getpid())}.{secrets.token_hex(4)}"
    work, fresh = folder / _WORK / name, folder / f"{_WORK}-{name}"
    busy = InputError(f"{folder}: another run is writing there; wait for it, or choose another `output`")
    earlier = [*work.parent.glob(_IDLE), *work.parent.glob("?*.[0-9]*.[0-9]*.*")]
    if any(map(_is_running, earlier)):
        raise busy
    try:
        if earlier:
            earlier[0].rename(work)
        else:
            (fresh / name).mkdir(parents=True)
            with suppress(OSError):
                for stray in filter(Path.is_file, work.parent.iterdir()):  # such as .DS_Store
                    stray.unlink()
                work.parent.rmdir()  # only if it is empty
            fresh.rename(work.parent)
        (work / _PULSE).write_bytes(b"")
    except OSError as error:
        shutil.rmtree(fresh, ignore_errors=True)
        if work.parent.exists() and os.access(work.parent, os.W_OK) and not work.exists():
            raise busy from error  # it came first
        raise InputError(f"{folder}: cannot be written: {error.strerror}; choose another `output`") from error
    for left in folder.glob(f"{_WORK}-*"):
        shutil.rmtree(left, ignore_errors=True)
    return work


def _release(work: Path) -> None:
    """What is left in it waits for the next run."""
    with suppress(OSError):
        (work / _PULSE).unlink()
    with suppress(OSError):
        for inner, _, _ in os.walk(work, topdown=False):
            with suppress(OSError):
                os.rmdir(inner)
        if work.exists():
            work.rename(work.with_name(_IDLE))
        else:
            work.parent.rmdir()


@contextmanager
def claimed(folder: Path) -> Iterator[Path]:
    """This run's own folder in `folder`, with what an interrupted run left. Refused while another runs."""
    work, done = _take(folder), threading.Event()

    def beat() -> None:
        while not done.wait(_BEAT):
            with suppress(OSError):
                (work / _PULSE).write_bytes(secrets.token_bytes(8))

    beating = threading.Thread(target=beat, daemon=True)
    try:
        beating.start()
        yield work
    finally:
        done.set()
        beating.join()
        _release(work)
