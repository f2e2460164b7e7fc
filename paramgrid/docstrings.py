"""The Parameters of a NumPy docstring, so that one description serves a keyword, a field and a flag."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

_SECTION = re.compile(r"^Parameters\n-+\n((?:.+\n?)+)", re.MULTILINE)
_ENTRY = re.compile(r"^(\w+)(?: :.*)?\n((?: {4}.*\n?)+)", re.MULTILINE)


def parameters_of(thing: object) -> dict[str, str]:
    """What its docstring says of each parameter. Under `python -OO` there is none."""
    section = _SECTION.search(inspect.getdoc(thing) or "")
    return {
        name: textwrap.dedent(text).strip() for name, text in _ENTRY.findall(section[1] if section else "")
    }


def described_by(source: object) -> Callable[[Documented], Documented]:
    """Add to a docstring the parameters that it leaves out, in the words of `source`."""

    def complete(thing: Documented) -> Documented:
        text, own, taken = (
            inspect.getdoc(thing) or "",
            parameters_of(thing),
            inspect.signature(thing).parameters,
        )
        if section := _SECTION.search(text):
            added = [
                f"{name}\n{textwrap.indent(words, ' ' * 4)}"
                for name, words in parameters_of(source).items()
                if name in taken and name not in own
            ]
            thing.__doc__ = "\n".join([text[: section.end()].rstrip(), *added, text[section.end() :]])
        return thing

    return complete
