"""The decorators for compiled loops.

Most of Numba's time goes to the NumPy functions and lists that a loop uses, each of which it compiles too. So
a loop that smoothing needs takes its results and its scratch as arguments, and counts with `range`.
"""

import hashlib
import inspect
import os
import pickle
import platform
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

from paramgrid import __version__
from paramgrid.compiled import store
from paramgrid.compiled.kinds import converter, hints_of, numba_type
from paramgrid.compiled.notice import announce
from paramgrid.compiled.processors import LEVELS, targets

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise; NaN and Inf keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}, "no_cfunc_wrapper": True}
_IN_PUBLIC_CACHE = b"see Numba's cache"  # stands in a loop's file for machine code that we could not keep
_NUMBERS = None, bool, int, float, "None", "bool", "int", "float"

LOOPS: list["Loop"] = []  # of the modules that have been imported
_parts: dict[Callable[..., Any], bool] = {}  # and whether Numba has been told of each
_inlined: set[Callable[..., Any]] = set()
_lock = threading.RLock()


@cache
def _sources(module: str) -> bytes | None:
    """Those that a module's loops draw on. They are read on import, as they may be replaced while we run."""
    names = {module, __name__, converter.__module__}
    for item in vars(sys.modules[module]).values():
        is_named_tuple = inspect.isclass(item) and hasattr(item, "_fields")
        if is_named_tuple or (inspect.isfunction(item) and item in _parts):
            names.add(item.__module__)
    with suppress(OSError):
        return b"".join(Path(sys.modules[name].__file__ or "").read_bytes() for name in sorted(names))
    return None


@cache
def _digest(sources: bytes) -> str:
    """Of all that machine code depends on, but for the processor."""
    import llvmlite
    import numba

    versions = __version__, numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
    facts = versions, platform.system(), numba.config.BOUNDSCHECK, str(numba.config.OPT)
    return hashlib.sha256(repr(facts).encode() + sources).hexdigest()[:16]


def _reduced(result: Any) -> bytes:
    from numba.core.serialize import dumps

    if result.library.has_dynamic_globals:
        raise ValueError("the loop holds an address of this process")
    *parts, environments = result._reduce()
    # An empty environment is never read, and loading it would import its module: SciPy's BLAS, for one.
    return cast(bytes, dumps((*parts, tuple(found for found in environments if found.consts))))


def _rebuilt(content: bytes, allocates: bool) -> Any:
    """As Numba's own cache does it, but without first loading all that Numba could compile."""
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    with global_compiler_lock:
        if allocates:
            rtsys.initialize(cpu_target.target_context)
        return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(content))


def run_as_python() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"


class Loop:
    """A function that is compiled, or read from disk, when it is first called."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self.failed = function, False
        self.name = f"{function.__module__}.{function.__name__}"
        self._sources = _sources(function.__module__)
        self._result: Any = None
        self._allocates = function.__annotations__["return"] not in _NUMBERS
        update_wrapper(self, function)

    def _file_name(self, target: str) -> str:
        if self._sources is None:
            raise OSError("the install has no source files, by which machine code is told apart")
        return f"{self.name}.{target}.{_digest(self._sources)}.loop"

    def _jit(self, function: Callable[..., Any], **options: bool) -> Any:
        """Numba's dispatcher, with the one version that the annotations ask for."""
        import numba
        from numba.extending import register_jitable

        for inner in [inner for inner, known in _parts.items() if not known]:
            register_jitable(**_OPTIONS, forceinline=inner in _inlined)(inner)
            _parts[inner] = True
        signature, self.failed = tuple(map(numba_type, hints_of(self._function))), True
        dispatcher = numba.njit(signature, nogil=True, **_OPTIONS, **options)(function)
        self.failed = False
        return dispatcher

    def _from_public_cache(self) -> Any:
        """By `cache=True`, which needs none of Numba's private names, but is slower to start."""
        # Numba watches only the loop's own file. The digest in its name answers for the others.
        renamed = FunctionType(self._function.__code__, self._function.__globals__)
        renamed.__qualname__ = f"{self._function.__name__}_{_digest(self._sources or b'')}"
        try:
            dispatcher = self._jit(renamed, cache=True)
        except Exception:  # Numba raises if its cache is damaged, or cannot be written
            dispatcher = self._jit(self._function)
        if dispatcher.stats.cache_misses:
            announce()
        (result,) = dispatcher.overloads.values()
        return result

    def _compiled(self) -> tuple[Any, bytes]:
        """The loop, and what its file should hold."""
        announce()
        try:
            (result,) = self._jit(self._function, _nrt=self._allocates).overloads.values()
            content = _reduced(result)
            _rebuilt(content, self._allocates)  # or the next process would be the one to find that it fails
        except Exception:  # all three rest on private names, which a new Numba may change
            return self._from_public_cache(), _IN_PUBLIC_CACHE
        return result, content

    def _made(self) -> Any:
        with suppress(Exception):  # a file that cannot be used is replaced
            for target in targets():
                content = store.read(self._file_name(target))
                if content == _IN_PUBLIC_CACHE:
                    return self._from_public_cache()
                if content:
                    return _rebuilt(content, self._allocates)
        result, content = self._compiled()
        with suppress(Exception):
            store.write(self._file_name(targets()[0]), content)
        return result

    def save_to(self, folder: Path) -> None:
        """Make sure that `folder` has it, for this process's own processor. Here a failure counts."""
        name = self._file_name(targets()[0])
        content = store.read(name)
        if not content or content == _IN_PUBLIC_CACHE:
            _, content = self._compiled()
        if content == _IN_PUBLIC_CACHE and targets()[0] in LEVELS:
            raise RuntimeError("this version of Numba keeps loops only for one processor; use --this-machine")
        store.write_to(folder, name, content)

    def machine_code(self) -> Callable[..., Any]:
        """It takes only arguments of exactly the right types."""
        if run_as_python():
            return self._function
        if self._result is None:
            with _lock:
                self._result = self._result or self._made()
        return cast(Callable[..., Any], self._result.entry_point)

    @cached_property
    def _converters(self) -> list[Callable[[Any], Any]]:
        return [converter(hint) for hint in hints_of(self._function)]

    def __call__(self, *arguments: Any) -> Any:
        converted = [convert(given) for convert, given in zip(self._converters, arguments, strict=True)]
        return self.machine_code()(*converted)


def prepare(loop: Callable[..., Any]) -> None:
    """Read or compile a `kernel` now."""
    cast(Loop, loop).machine_code()


def kernel(function: Function) -> Function:
    """For a loop that Python calls. Its arguments are annotated with the types of `kinds`.

    One that returns a number or nothing can make no array. That spares it the counting of references.
    """
    LOOPS.append(Loop(function))
    return cast(Function, LOOPS[-1])


def part(function: Function) -> Function:
    """For a function that only loops call. It is compiled into each of them."""
    _parts[function] = False
    return function


def inlined_part(function: Function) -> Function:
    """A `part` that is copied into each call, so that a constant argument can unroll its loops."""
    _inlined.add(function)
    return part(function)
