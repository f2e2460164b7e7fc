"""A package's public names, imported on first use, so that a command loads only what it needs."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any


def exports(package: str, **modules: list[str]) -> tuple[Callable[[str], Any], list[str]]:
    """`__getattr__` and `__all__` for a package, from the names that each of its modules holds."""
    homes = {name: module for module, names in modules.items() for name in names}

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return find, sorted(homes)


def make_callable(package: str, name: str) -> None:
    """Let a package that shares its name with a command be called, as its function `name`."""

    class Package(ModuleType):
        def __call__(self, *arguments: Any, **options: Any) -> Any:
            return getattr(self, name)(*arguments, **options)

    sys.modules[package].__class__ = Package
