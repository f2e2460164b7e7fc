"""Reports and messages, in the words of the command line."""

import math
import re
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import click

from paramgrid import __version__

# Names in messages that are not those of the command's own options.
_FLAGS = {"areas": "--corrected-areas", "distances": "--json", "method": "--method", "sphere": "--sphere"}


def with_flags(text: str, command: click.Command) -> str:
    """`text` with each Python argument in backticks, such as `method="mesh"`, as its flag."""
    if "`" not in text:
        return text
    options = [option for option in command.params if isinstance(option, click.Option)]
    flags = _FLAGS | {option.name: option.opts[0 if len(option.opts[0]) > 2 else -1] for option in options}

    def flag(found: re.Match[str]) -> str:
        name, value = found.groups()
        if name not in flags:  # the user's own text, or the column of a manifest
            return found[0]
        return flags[name] if value in (None, "True") else f"{flags[name]} {value}"

    return re.sub(r'`([a-z_]+)(?:="?([\w.]+)"?)?`', flag, text)


def _plain(value: Any, command: click.Command) -> Any:
    """`value` in the types of strict JSON, which has no NaN."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, command) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, command) for item in value]
    if isinstance(value, str):
        return with_flags(value, command)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(
    command: click.Command, report: object, notes: list[str], warnings: list[str], seconds: float
) -> str:
    import json

    closing = {
        "notes": _plain(notes, command),
        "warnings": _plain(warnings, command),
        "seconds": round(seconds, 3),
    }
    return json.dumps(
        {"command": command.name, "version": __version__} | _plain(report, command) | closing, indent=2
    )
