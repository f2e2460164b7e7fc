"""Reading that fails plainly, and writing that loses nothing."""

from __future__ import annotations

import errno
import gzip
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import TypeAlias
from xml.parsers import expat

import numpy as np

from paramgrid.errors import InputError, ParamgridWarning
from paramgrid.io.disk import compression, partial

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
        except Exception as error:
            if _is_our_fault(error):
                raise
            raise InputError(_cause(error)) from error


def _is_our_fault(error: Exception) -> bool:
    """A missing name in our code. Parsers that meet damage also miss attributes, of None or their objects."""
    if isinstance(error, AttributeError):
        return isinstance(error.obj, ModuleType) or type(error.obj).__module__.startswith("paramgrid.")
    return isinstance(error, ImportError) or type(error) is NameError


def _is_xml_out_of_memory(error: Exception) -> bool:
    """Expat reports it as a fault of the file. ElementTree passes its code on, in a SyntaxError."""
    no_memory = expat.errors.codes[expat.errors.XML_ERROR_NO_MEMORY]
    return isinstance(error, expat.ExpatError | SyntaxError) and getattr(error, "code", None) == no_memory


def _cause(error: Exception) -> str:
    """Why reading failed. The file is blamed only if the system is not."""
    detail = " ".join(str(error).split())[:200] or type(error).__name__
    code = error.errno if isinstance(error, OSError) else None
    if isinstance(error, MemoryError) or code == errno.ENOMEM or _is_xml_out_of_memory(error):
        return "there is not enough memory to read it; ask for more, or run fewer jobs at once"
    if isinstance(error, PermissionError):
        return "no permission to read it"
    if code not in (None, errno.EINVAL):  # a damaged offset makes a seek invalid
        return f"cannot be read: {detail}"
    return f"the file is truncated or damaged ({detail}); copy or make it again"


def is_gzip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


def content(path: Path, size: int = -1) -> bytes:
    """The file's bytes, or the first `size` of them, decompressed if they are gzipped."""
    zipped = is_gzip(path)
    if zipped and not 0 <= size <= compression.ANY_BYTES:
        whole = compression.unpacked(path, compression.ANY_BYTES)
        return whole if size < 0 else whole[:size]
    with gzip.open(path) if zipped else path.open("rb") as stream:
        return stream.read(size if zipped else min(size, path.stat().st_size))  # it allocates what is asked


def content_size(path: Path, allowance: int = compression.ARRAY_BYTES) -> int:
    """The length of `content`, found without holding it. `allowance` bytes may pack however tightly."""
    if is_gzip(path):
        return sum(map(len, compression.pieces(path, allowance)))
    return path.stat().st_size


def announced_content(path: Path, need: int, what: str) -> bytes:
    """The `content` of a file whose header announces `what`, an array that ends at byte `need`."""
    if not is_gzip(path):
        require_size(path.stat().st_size, need, what)
        return path.read_bytes()
    if not compression.is_plausible(path.stat().st_size, need, compression.ARRAY_BYTES):
        # It is either shorter than announced or past the limit, and counting tells which.
        require_size(content_size(path, compression.ANY_BYTES), need, what)
    raw = compression.unpacked(path, min(need, compression.ARRAY_BYTES) + compression.ANY_BYTES)
    require_size(len(raw), need, what)
    return raw


def require_plausible_packing(packed: int, unpacked: int) -> None:
    """Refuse arrays, compressed inside a file, that would unpack past the limit. Both sizes are in bytes."""
    compression.require_plausible(packed, unpacked, compression.ARRAY_BYTES)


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


def stem(path: PathLike) -> str:
    """The name without its `suffix`, and without ".gz"."""
    file = Path(path)
    return Path(file.stem).stem if file.suffix.lower() == ".gz" else file.stem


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


def not_replaced(path: PathLike, error: OSError, state: str) -> InputError:
    """For a rename that failed, as it does on Windows while a spreadsheet has the file open."""
    mend = "if another program has it open, close the file, and run again"
    return InputError(f"{path}: cannot be replaced: {error.strerror or error}; {mend} ({state})")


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
        written: list[str] = []
        while staged:
            temporary, path = staged[0]
            try:
                temporary.replace(path)
            except OSError as error:
                raise not_replaced(
                    path, error, f"this run wrote {', '.join(written) or 'nothing'}"
                ) from error
            written.append(staged.pop(0)[1].name)
    finally:
        _staged.reset(token)
        for temporary, _ in staged:
            temporary.unlink(missing_ok=True)


@contextmanager
def writing(path: PathLike) -> Iterator[Path]:
    """A temporary file beside `path`, with the same suffixes, which replaces it on success."""
    check_outputs([path])
    target = Path(path).resolve()
    remove_partial([path], unsigned=False)
    temporary = target.with_name(partial.partial_name(Path(path).name))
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


def remove_partial(paths: Iterable[PathLike], *, unsigned: bool = True) -> None:
    """Remove what killed writers left of these files; with `unsigned`, also what names no writer."""
    names: dict[Path, set[str]] = {}
    for path in paths:
        names.setdefault(Path(os.path.realpath(path)).parent, set()).add(Path(path).name)
    for folder, outputs in names.items():
        with suppress(OSError):
            for temporary in partial.abandoned(folder, outputs, unsigned=unsigned):
                with suppress(OSError):  # it may be another user's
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
            for temporary in partial.own_partials(folder):
                temporary.unlink()
            if not any(folder.iterdir()):
                folder.rmdir()
        raise
