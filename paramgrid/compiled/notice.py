"""The line that tells why a first run is slow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

NOTICE = "Compiling loops for this machine; this takes some seconds, once. See: paramgrid compile --help"
_waiting: ContextVar[list[Callable[[str], object]] | None] = ContextVar("waiting", default=None)


@contextmanager
def when_compiling(echo: Callable[[str], object] | None) -> Iterator[None]:
    """`echo` gets the line once, if any loop has to be compiled inside."""
    token = _waiting.set([echo] if echo else None)
    try:
        yield
    finally:
        _waiting.reset(token)


def announce() -> None:
    if waiting := _waiting.get():
        waiting.pop()(NOTICE)
