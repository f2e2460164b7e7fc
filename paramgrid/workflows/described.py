"""A job's options as its dataclass describes them. Flags, `--help` and manifest columns come from this."""

from collections.abc import Iterator, Sequence
from dataclasses import MISSING, dataclass, fields
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from paramgrid.docstrings import parameters_of

_KINDS = {bool: "flag", float: "number", int: "whole", str: "text"}


@dataclass(frozen=True)
class Option:
    """`kind` is "input", "output", "flag", "number", "whole", "choice" or "text".

    `metavar` names its value in `--help`. A type gives that in capitals, as `Annotated[float, "MM"]` does.
    """

    name: str
    kind: str
    choices: tuple[str, ...]
    positional: bool
    many: bool
    required: bool
    default: Any
    metavar: str | None
    help: str


def _parts(hint: Any) -> Iterator[Any]:
    """The types and marks that `hint` is made of, from left to right."""
    origin = get_origin(hint)
    yield hint if origin in (None, Literal) else origin
    if origin is Annotated:
        yield from (*hint.__metadata__, *_parts(hint.__origin__))
    elif origin is not Literal:
        for inner in get_args(hint):
            yield from _parts(inner)


@cache
def described(options: Any) -> tuple[Option, ...]:
    """In the order of the fields."""
    hints, texts, found = get_type_hints(options, include_extras=True), parameters_of(options), []
    for field in fields(options):
        parts = list(_parts(hints[field.name]))
        marks = [part for part in parts if isinstance(part, str)]
        choices = next((get_args(part) for part in parts if get_origin(part) is Literal), ())
        kinds = [mark for mark in marks if mark in ("input", "output")] or ["choice"] * bool(choices)
        found.append(
            Option(
                name=field.name,
                kind=(kinds or [_KINDS[part] for part in parts if part in _KINDS])[0],
                choices=choices,
                positional="argument" in marks,
                many=Sequence in parts,
                required=field.default is MISSING,
                default=None if field.default is MISSING else field.default,
                metavar=next(filter(str.isupper, marks), None),
                help=" ".join(texts.get(field.name, "").split()),
            )
        )
    return tuple(found)
