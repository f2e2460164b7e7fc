"""What paramgrid raises and warns with.

A message names an argument in backticks, as `max_distance` or `method="mesh"`. The command line shows those
as its flags.
"""

import math
import numbers
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

NOT_LABELS = "this is a parcellation, and labels cannot be averaged; did you mean it as the `mask`?"

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


class InputError(ValueError):
    """The input cannot be used. The message names the cause and, where there is one, the mend."""


class TopologyError(InputError):
    """The surface is a sound mesh, but not of a shape that can be mapped onto squares."""

    obstacle = ""  # what keeps it from being flattened, without the advice


def cannot_flatten(obstacle: str, advice: str = "") -> TopologyError:
    error = TopologyError(f"the surface cannot be flattened: {obstacle}" + (f". {advice}" if advice else ""))
    error.obstacle = obstacle
    return error


class ParamgridWarning(UserWarning):
    """There is a result, and something about it that its user must know."""


def warn(message: str) -> None:
    if listener := _listener.get():
        listener(message)
    else:
        warnings.warn(message, ParamgridWarning, stacklevel=3)


@contextmanager
def collected_warnings(echo: Callable[[str], object] | None = None) -> Iterator[list[str]]:
    """Our warnings, each once, in a list and to `echo`. They bypass Python's filters, which are global."""
    messages: list[str] = []

    def listen(message: str) -> None:
        if message not in messages:
            messages.append(message)
            if echo:
                echo(message)

    token = _listener.set(listen)
    try:
        yield messages
    finally:
        _listener.reset(token)


@contextmanager
def overheard_warnings() -> Iterator[list[str]]:
    """Our warnings in a list, which also go on to whoever would have had them."""
    outer = _listener.get() or (lambda message: warnings.warn(message, ParamgridWarning, stacklevel=5))
    with collected_warnings(outer) as messages:
        yield messages


def note(message: str) -> None:
    """Say how an input was understood. Nothing is amiss, so only a command's summary shows it."""
    if (notes := _notes.get()) is not None and message not in notes:
        notes.append(message)


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """The notes that are made inside, each once."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def require_positive(name: str, value: float, *, or_zero: bool = False) -> float:
    """`value` as a float, if it is a finite number above zero."""
    real = isinstance(value, numbers.Real) and math.isfinite(value)
    if not real or value < 0 or (value == 0 and not or_zero):
        kind = "zero or a positive number" if or_zero else "a positive number"
        raise InputError(f"{name} must be {kind}, not {value}")
    return float(value)


def require_integer(name: str, value: int, lowest: int, highest: int) -> int:
    """`value` as an int, if it is a whole number within the limits."""
    if not isinstance(value, numbers.Integral) or not lowest <= value <= highest:
        raise InputError(f"{name} must be a whole number from {lowest} to {highest}, not {value}")
    return int(value)


def count(number: int, noun: str, plural: str = "") -> str:
    """A count with its noun, for messages.

    >>> count(1, "hole"), count(2, "vertex", "vertices")
    ('1 hole', '2 vertices')
    """
    return f"{number} {noun if number == 1 else plural or noun + 's'}"
