"""Mathematics on the brain's surface, by way of a parameterized grid.

Names are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "TopologyError": "errors",
    "ParamgridWarning": "errors",
    "Surface": "mesh",
    "MeshElements": "mesh",
    "check": "mesh",
    "FlatMap": "flatten",
    "Grid": "grid",
    "Smoother": "diffusion",
    "smooth": "io.images",
    "curvature": "diffusion.curvature",
    "register": "registration",
    "Warp": "registration",
    "HeatKernel": "statistics",
    "HeatKernelClassifier": "statistics",
    "cut_patch": "mesh",
    "eigenbasis": "spectral",
    "Eigenbasis": "spectral",
    "spline": "spectral",
    "load_basis": "io",
    "save_basis": "io",
    "read_surface": "io",
    "write_surface": "io",
    "read_data": "io",
    "write_data": "io",
    "read_mask": "io",
    "load_map": "io",
    "save_map": "io",
    "load_warp": "io",
    "save_warp": "io",
    "read_points": "io",
    "read_curves": "io",
    "write_curves": "io",
}
_PACKAGES = [
    "flatten",
    "mesh",
    "grid",
    "diffusion",
    "spectral",
    "registration",
    "statistics",
    "shape",
    "io",
    "plot",
]

__all__ = [*_HOMES, "flatten", "shape"]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"paramgrid.{_HOMES[name]}"), name)
    if name in _PACKAGES:
        return import_module(f"paramgrid.{name}")
    raise AttributeError(f"module 'paramgrid' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_PACKAGES, "__version__"})
