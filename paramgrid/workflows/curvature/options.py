"""The options of `paramgrid curvature`."""

from dataclasses import dataclass
from typing import Literal

from paramgrid.workflows.base import Argument, InputPath, Method, Millimetres, OutputPath


@dataclass(frozen=True, kw_only=True)
class CurvatureOptions:
    """The options of `curvature_files`.

    Parameters
    ----------
    surface
        A mesh file, or a saved map.
    output
        The file to write, in the format that its name asks for.
    mask
        The vertices to work on: a .label, a parcellation, or data that is 0 outside.
    kind
        "both" writes two columns.
    fwhm
        Smooth the result by this width, in mm.
    method
        The grid's fundamental forms, or quadratic fits on the mesh. "auto" takes the grid where it resolves
        the detail asked for.
    grid
        Nodes along a side of each square.
    plot
        A picture to draw: .png, .pdf or .svg; or .html, for a surface that can be turned.
    """

    surface: Argument
    output: OutputPath
    mask: InputPath | None = None
    kind: Literal["mean", "gaussian", "both"] = "mean"
    fwhm: Millimetres = 0.0
    method: Method = "auto"
    grid: int = 256
    plot: OutputPath | None = None
