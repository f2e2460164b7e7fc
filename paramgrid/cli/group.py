"""The list of commands."""

from collections import UserDict
from collections.abc import Callable, Iterator

import click

SECTIONS = {
    "Everyday commands": ("demo", "label", "study", "glm", "plot"),
    "The steps, one at a time": ("register", "resample", "smooth", "curvature", "check"),
    "Further methods": (
        "template",
        "classify",
        "landmarks",
        "flatten",
        "patch",
        "eigenbasis",
        "spline",
        "shape",
    ),
    "Many jobs, and containers": ("batch", "compile"),
}


class LazyCommands(UserDict[str, click.Command]):
    """Each is made when it is asked for, since to make all would slow the start of every one."""

    def __init__(self) -> None:
        super().__init__()
        self.makers: dict[str, Callable[[], click.Command]] = {}

    def __missing__(self, name: str) -> click.Command:
        return self.data.setdefault(name, self.makers[name]())

    def __contains__(self, name: object) -> bool:
        return name in self.makers

    def __iter__(self) -> Iterator[str]:
        return iter(self.makers)

    def __len__(self) -> int:
        return len(self.makers)


class InSections(click.Group):
    """Its help lists the commands by `SECTIONS`."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for heading, names in SECTIONS.items():
            with formatter.section(heading):
                formatter.write_dl(
                    [(name.ljust(width), self.commands[name].get_short_help_str(200)) for name in names]
                )
