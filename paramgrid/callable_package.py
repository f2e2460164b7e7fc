"""`paramgrid.flatten(...)`, `paramgrid.plot(...)` and `paramgrid.shape(...)`, which are packages too."""

import sys
from types import ModuleType
from typing import Any


def make_callable(package: str, name: str) -> None:
    """Let a package that shares its name with a command be called, as its function `name`."""

    class Package(ModuleType):
        def __call__(self, *arguments: Any, **options: Any) -> Any:
            return getattr(self, name)(*arguments, **options)

    sys.modules[package].__class__ = Package
