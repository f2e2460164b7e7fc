"""The options of `paramgrid eigenbasis`."""

from dataclasses import dataclass

from paramgrid.workflows.base import Argument, InputPath, Method, OutputPath


@dataclass(frozen=True, kw_only=True)
class EigenbasisOptions:
    """The options of `eigenbasis_files`.

    Parameters
    ----------
    surface
        A mesh file, or a saved map.
    output
        A saved basis (.npz), or data with one column a mode.
    mask
        The vertices to work on: a .label, a parcellation, or data that is 0 outside.
    k
        How many modes, the constant included; 200 by default.
    share
        Or the fewest modes that carry this share of Σ 1/λ.
    method
        Finite elements on the mesh; the grid; or "auto", for the grid where it resolves the last mode.
    grid
        Nodes along a side of each square.
    plot
        A picture to draw: .png, .pdf or .svg.
    """

    surface: Argument
    output: OutputPath
    mask: InputPath | None = None
    k: int | None = None
    share: float | None = None
    method: Method = "mesh"
    grid: int = 256
    plot: OutputPath | None = None
