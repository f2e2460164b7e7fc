"""What paramgrid raises and warns with."""

import math
import numbers
import warnings


class InputError(ValueError):
    """The input cannot be used. The message names the cause and, where there is one, the mend."""


class TopologyError(InputError):
    """The surface is a sound mesh, but not of a shape that can be mapped onto squares."""


class ParamgridWarning(UserWarning):
    """There is a result, and something about it that its user must know."""


def warn(message: str) -> None:
    warnings.warn(message, ParamgridWarning, stacklevel=3)


def positive(name: str, value: float, *, or_zero: bool = False) -> float:
    """`value` as a float, if it is a finite number above zero."""
    real = isinstance(value, numbers.Real) and math.isfinite(value)
    if not real or value < 0 or (value == 0 and not or_zero):
        kind = "zero or a positive number" if or_zero else "a positive number"
        raise InputError(f"{name} must be {kind}, not {value}")
    return float(value)


def whole(name: str, value: int, lowest: int, highest: int) -> int:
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
