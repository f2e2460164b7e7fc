"""The list of commands."""

from collections import UserDict
from collections.abc import Callable, Iterator

import click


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
