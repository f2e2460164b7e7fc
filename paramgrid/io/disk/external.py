"""The files in which a GIFTI file keeps its numbers, found without parsing it."""

import gzip
import html
import os
import re
import zlib
from pathlib import Path, PureWindowsPath

_NAME = re.compile(rb"""ExternalFileName\s*=\s*(?:"([^"]+)"|'([^']+)')""")
_HEAD = 2**20  # bytes. A file that names none this early holds its own numbers


def places_of(name: str, path: Path) -> tuple[Path, Path]:
    """The file that `path` names, and one of that name beside it, for when both have moved."""
    return path.parent / name, path.parent / PureWindowsPath(name).name


def external_files(path: str) -> list[str]:
    """None for another format, or for a file that cannot be read."""
    if not path.lower().endswith((".gii", ".gii.gz")):
        return []
    try:
        with (gzip.open if path.lower().endswith(".gz") else open)(path, "rb") as stream:
            text = stream.read(_HEAD)
            text += stream.read(64 * _HEAD) if _NAME.search(text) else b""
    except (OSError, ValueError, EOFError, zlib.error):
        return []
    names = {html.unescape(os.fsdecode(b"".join(found))) for found in _NAME.findall(text)}
    return sorted({str(file) for name in names for file in places_of(name, Path(path))})
