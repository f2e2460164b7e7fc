"""Reading that fails plainly, and writing that loses nothing."""

from __future__ import annotations

import gzip
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

import numpy as np

from paramgrid.errors import InputError, ParamgridWarning

PathLike: TypeAlias = str | os.PathLike[str]

_staged: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("staged", default=None)


@contextmanager
def naming_file(path: PathLike | None) -> Iterator[None]:
    """Name the file in any InputError that does not yet name one."""
    try:
        yield
    except InputError as error:
        if path is not None and not hasattr(error, "path"):
            error.args = (f"{path}: {error}",)
            error.path = path  # type: ignore[attr-defined]
        raise


@contextmanager
def reading(path: PathLike) -> Iterator[Path]:
    """Turn whatever a parser raises on a bad file into an InputError that names the file."""
    file = Path(path)
    with naming_file(path):
        try:
            if not file.is_file():
                raise InputError("is a folder, not a file" if file.is_dir() else "no such file")
            if file.stat().st_size == 0:
                raise InputError("the file is empty")
            with np.errstate(all="ignore"):  # damaged bytes overflow in parsers; what they give is checked
                yield file
        except (InputError, ParamgridWarning):
            raise
        except PermissionError as error:
            raise InputError("no permission to read it") from error
        except Exception as error:
            detail = " ".join(str(error).split())[:200] or type(error).__name__
            raise InputError(f"the file is truncated or damaged ({detail}); copy or make it again") from error


def is_gzip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


def content(path: Path, size: int = -1) -> bytes:
    """The file's bytes, or the first `size` of them, decompressed if they are gzipped."""
    with gzip.open(path) if is_gzip(path) else path.open("rb") as stream:
        return stream.read(size)


def content_size(path: Path) -> int:
    """The length of `content`, found without holding it."""
    with gzip.open(path) if is_gzip(path) else path.open("rb") as stream:
        return stream.seek(0, os.SEEK_END)


def require_size(have: int, need: int, what: str) -> None:
    """Refuse a header that claims more than the file holds, before anything is allocated for it."""
    if need < 0 or have < need:
        raise InputError(
            f"the file is truncated or damaged: its header announces {what}, which take {need} bytes, "
            f"but there are {have}; copy or make it again"
        )


def suffix(path: PathLike) -> str:
    """The last suffix in lower case, ignoring ".gz"."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, outputs that cannot be written or would replace an input."""
    sources = [Path(path) for path in inputs if path is not None and Path(path).exists()]
    seen = set()
    for path in (Path(path) for path in outputs if path is not None):
        with naming_file(path):
            if path.is_dir():
                raise InputError("is a folder; give the name of a file")
            if not path.parent.is_dir():
                raise InputError(f"the folder {path.parent} does not exist; create it first")
            if not os.access(path.parent, os.W_OK):
                raise InputError(f"no permission to write in {path.parent}")
            if path.exists() and not path.is_file():
                raise InputError("is not a regular file; choose another name")
            if path.exists() and any(path.samefile(source) for source in sources):
                raise InputError("the output would replace an input; choose another name")
            if path.resolve() in seen:
                raise InputError("is named as two different outputs")
            seen.add(path.resolve())


@contextmanager
def together() -> Iterator[list[tuple[Path, Path]]]:
    """Files written inside take their names only when the whole block has succeeded."""
    if (staged := _staged.get()) is not None:
        yield staged
        return
    staged = []
    token = _staged.set(staged)
    try:
        yield staged
        for temporary, path in staged:
            temporary.replace(path)
    finally:
        _staged.reset(token)
        for temporary, _ in staged:
            temporary.unlink(missing_ok=True)


@contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """A temporary file beside `path`, with the same suffixes, which replaces it on success."""
    check_outputs([path])
    target = Path(path).resolve()
    temporary = target.with_name(f".partial-{secrets.token_hex(4)}-{Path(path).name[-200:]}")
    with naming_file(path), together() as staged:
        staged.append((temporary, target))
        try:
            yield temporary
            with temporary.open("rb+") as stream:
                os.fsync(stream.fileno())
        except BaseException as error:
            staged.remove((temporary, target))
            temporary.unlink(missing_ok=True)
            if isinstance(error, OSError):
                raise InputError(f"cannot be written: {error.strerror or error}") from error
            raise


def remove_partial(paths: Iterable[PathLike]) -> None:
    """Remove what `writing` left of these files when its process was killed."""
    names: dict[Path, set[str]] = {}
    for path in paths:
        names.setdefault(Path(os.path.realpath(path)).parent, set()).add(Path(path).name[-200:])
    for folder, wanted in names.items():
        with suppress(OSError):
            for temporary in folder.glob(".partial-*-*"):
                if temporary.name.split("-", 2)[2] in wanted:
                    temporary.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    """Write, gzipped if the name says so."""
    zipped = path.name.lower().endswith((".gz", ".mgz"))
    path.write_bytes(gzip.compress(data, compresslevel=3, mtime=0) if zipped else data)


@contextmanager
def output_folder(path: PathLike) -> Iterator[Path]:
    """A folder for outputs, made if need be, and removed again if the work fails and leaves it empty."""
    folder = Path(path)
    existed = folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be made a folder: {error.strerror}") from error
    try:
        yield folder
    except BaseException:
        if not existed:
            for temporary in folder.glob(".partial-*"):
                temporary.unlink()
            if not any(folder.iterdir()):
                folder.rmdir()
        raise
