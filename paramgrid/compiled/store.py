"""Machine code on disk. No state of the disk can fail a command: at worst, a loop is compiled again.

Numba's own cache shares an index among processes, raises if that is damaged or cannot be written, and holds
for one processor and one date of the source. Here each loop is one file, named by a digest of all that it
depends on, checked when it is read, and renamed into place when it is whole.
"""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

_CHECK = 32  # bytes of SHA-256


def folders() -> list[Path]:
    """All are read, and the first that can be is written."""
    asked = os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    found = [Path(asked, "paramgrid")] if asked else []
    found.append(Path(__file__).parent / "__pycache__")
    return [*found, Path(home, "paramgrid")] if os.path.isabs(home) else found


def _check(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def read(name: str) -> bytes | None:
    """The first sound copy."""
    for folder in folders():
        with suppress(OSError):
            raw = (folder / name).read_bytes()
            if raw[:_CHECK] == _check(name, raw[_CHECK:]):
                return raw[_CHECK:]
    return None


def write_to(folder: Path, name: str, content: bytes) -> None:
    temporary = folder / f".{name}.{os.urandom(4).hex()}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(_check(name, content) + content)
        temporary.replace(folder / name)
    finally:
        with suppress(OSError):
            temporary.unlink(missing_ok=True)


def write(name: str, content: bytes) -> Path | None:
    """The folder that took it, if any did."""
    for folder in folders():
        with suppress(OSError):
            write_to(folder, name, content)
            return folder
    return None


def keep_newest(folder: Path, pattern: str, most: int) -> None:
    """Remove the older files of those whose names match."""
    with suppress(OSError):
        for path in sorted(folder.glob(pattern), key=os.path.getmtime)[:-most]:
            path.unlink()


def first_writable() -> Path | None:
    if folder := write(name := f"trial-{os.urandom(4).hex()}", b""):
        (folder / name).unlink()
    return folder
