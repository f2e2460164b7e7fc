"""Click's arguments and options, made from the fields of a job's options."""

from typing import Any

import click

from paramgrid.workflows.described import Option

_TYPES = {"number": float, "whole": int}
_METAVARS = {"input": "FILE", "output": "OUT", "number": "X", "whole": "N", "text": "NAME"}
_SPELLINGS = {"jobs": "-j --jobs", "k": "-k --modes", "output": "-o --output", "p": "-p"}


def parameter(option: Option, spelling: str | None = None) -> click.Parameter:
    """A flag is the field's name, unless `spelling` lists its own."""
    if option.positional:
        return click.Argument([option.name], required=option.required, nargs=-1 if option.many else 1)
    flags = (spelling or _SPELLINGS.get(option.name) or "--" + option.name.replace("_", "-")).split()
    if option.kind == "flag":
        return click.Option([*flags, option.name], is_flag=True, help=option.help)
    given: dict[str, Any] = {}
    if option.default not in (None, ()):
        given = {"default": [option.default] if option.many else option.default, "show_default": True}
    return click.Option(
        [*flags, option.name],
        type=click.Choice(option.choices) if option.choices else _TYPES.get(option.kind, str),
        metavar=option.metavar or _METAVARS.get(option.kind),
        multiple=option.many,
        required=option.required,
        help=option.help + " May be repeated." * option.many,
        **given,
    )
