"""Pictures of surfaces and squares, drawn without a display.

The package is also the command of the same name: `paramgrid.plot(surface, data)` calls `draw_brain`, which
draws a map or a parcellation on an atlas or a mesh, and returns the Matplotlib figure.
"""

from importlib import import_module
from typing import Any

from paramgrid.callable_package import make_callable
from paramgrid.plot.panels import draw_square, draw_surface

__all__ = ["draw_brain", "draw_square", "draw_surface"]


def __getattr__(name: str) -> Any:
    # It reads files and atlases, so it lives on a higher floor, and is loaded when it is asked for.
    if name == "draw_brain":
        return import_module("paramgrid.workflows.plot.figure").draw_brain
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


make_callable(__name__, "draw_brain")
